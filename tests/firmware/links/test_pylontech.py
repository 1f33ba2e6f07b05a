"""Pylontech frames out of the fake MCP2515, against bytes worked by hand from the protocol, and through cantools."""

import cantools
import pytest

from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.bundle import build_bundle
from cellgauge_hil.bench.fake_mcp2515 import FakeMcp2515
from cellgauge_hil.emulator.pico import Pico
from cellgauge_shared.protocol import fault_bits
from support.paths import ROOT

WIRING = {"bus": 0, "sck": 18, "mosi": 19, "miso": 16, "cs": 17, "crystal_mhz": 8}
DBC = cantools.database.load_file(ROOT / "tests" / "support" / "pylontech.dbc")
IMPORTS = """
import sys, time
sys.path.append("cellgauge")
from cellgauge_firmware.links.pylontech import Link
from cellgauge_firmware.reading import Reading
def second():
    more = link.send(reading)
    while more:
        more = link.resume()
    time.sleep_ms(5)
"""
PACK = f"""
class gauge:
    display_soc_pct, health_pct, flags = 62.6, 97.2, 0
    class model:
        voltage_min_v, voltage_max_v, capacity_ah = 2.5, 3.65, 100.0
reading = Reading(16, 1)
reading.gauge, reading.voltage_v, reading.current_a, reading.temperature_c = gauge, 52.34, -12.3, -5.5
reading.charge, reading.discharge, reading.charge_limit_a, reading.discharge_limit_a = True, True, 50.0, 100.09
settings = {WIRING}
link = Link(settings)
"""
STOPPED = {0x351: "48 02 00 00 00 00 90 01", 0x35C: "00 00"}


class Bench:
    def __init__(self, model):
        config = load_board("pico-w").config_for(model) | {"pylontech": WIRING}
        self.pico = Pico(build_bundle(model, config, join=False) | {"main.py": b""})
        self.chip = FakeMcp2515(self.pico, WIRING)
        self.pico.execute(IMPORTS)

    def frames(self, code):
        self.chip.frames.clear()
        self.pico.execute(code)
        self.pico.run_for(0.005)
        return {frame.identifier: frame.data.hex(" ").upper() for frame in self.chip.frames}

    def decoded(self, change=""):
        frames = self.frames(f"{change}\nsecond()").items()
        return {key: value for at, data in frames for key, value in DBC.decode_message(at, bytes.fromhex(data)).items()}

    def state(self):
        return self.pico.execute("print(link.state)").strip()


@pytest.fixture(scope="module")
def shared(calce_model):
    return Bench(calce_model)


@pytest.fixture
def bench(shared):
    shared.chip.answering = True
    shared.chip.set_listener(present=True)
    shared.pico.execute(PACK)
    return shared


def test_the_frames_are_those_worked_by_hand_and_the_limits_go_first(bench):
    assert list(bench.frames("second()").items()) == [
        (0x351, "48 02 F4 01 E8 03 90 01"),  # 584, 500, 1000, 400
        (0x35C, "C0 00"),
        (0x359, "00 00 00 00 01 50 4E"),
        (0x355, "3F 00 61 00"),  # 63, 97
        (0x356, "72 14 85 FF C9 FF"),  # 5234, -123, -55
        (0x35E, "50 59 4C 4F 4E 20 20 20"),
    ]
    assert [bench.chip.registers[at] for at in (0x2A, 0x29, 0x28)] == [0x00, 0x91, 0x01]


def test_cantools_reads_them_and_voltages_stay_inside_the_ratings(bench):
    values = bench.decoded("settings['charge_v'], settings['discharge_v'] = 3.55, 2.0")
    expected = {"charge_v": 56.8, "discharge_v": 40, "charge_limit_a": 50, "discharge_limit_a": 100, "soc_pct": 63}
    expected |= {"health_pct": 97, "voltage_v": 52.34, "current_a": -12.3, "temperature_c": -5.5}
    expected |= {"may_charge": 1, "may_discharge": 1, "modules": 1}
    assert {key: value for key, value in values.items() if value} == pytest.approx(expected)
    assert bench.decoded("settings['charge_v'] = 4.2")["charge_v"] == pytest.approx(58.4)


@pytest.mark.parametrize(
    ("fault", "alarm", "charge", "discharge"),
    [
        ("over_voltage", "over_voltage", False, True),
        ("under_voltage", "under_voltage", True, False),
        ("charge_current", "charge_current", False, True),
        ("discharge_current", "discharge_current", True, False),
        ("charge_cold", "cold", False, True),
        ("discharge_hot", "hot", True, False),
        ("low_soc", "low_warning", True, False),
        ("watchdog", "system_error", False, False),
    ],
)
def test_a_fault_is_an_alarm_and_an_open_output_a_zero_limit(bench, fault, alarm, charge, discharge):
    values = bench.decoded(
        f"reading.faults, reading.charge, reading.discharge = {fault_bits(fault), charge, discharge}"
    )
    alarms = [signal.name for signal in DBC.get_message_by_name("Alarms").signals if values[signal.name]]
    assert alarms == [alarm, "modules"]
    assert (values["may_charge"], values["charge_limit_a"]) == (charge, 50 * charge)
    assert (values["may_discharge"], values["discharge_limit_a"]) == (discharge, 100 * discharge)


@pytest.mark.parametrize("lost", ["current_a", "voltage_v", "temperature_c", "gauge"])
def test_whatever_is_lost_stops_both(bench, lost):
    values = bench.decoded(f"reading.{lost} = None")
    assert [values[key] for key in ("charge_limit_a", "discharge_limit_a", "may_charge", "may_discharge")] == [0] * 4
    assert ("soc_pct" if lost == "gauge" else "current_a") not in values


def test_only_a_completed_charge_is_100_percent(bench):
    assert bench.decoded("gauge.display_soc_pct = 100.0")["soc_pct"] == 99
    assert bench.decoded("gauge.flags = 4")["soc_pct"] == 100


def test_the_soc_creeps_up_only_under_charge(bench):
    steps = [(5, -9.0), (7, 0.1), (9, 0.1), (10, 5.0)]
    sent = [bench.decoded(f"gauge.display_soc_pct, reading.current_a = {step}")["soc_pct"] for step in steps]
    assert sent == [5, 5, 9, 10]


def test_figures_that_do_not_fit_never_wrap(bench):
    values = bench.decoded(
        "reading.current_a, reading.charge_limit_a, reading.discharge_limit_a = -9e3, 9e3, float('nan')"
    )
    assert [values[key] for key in ("current_a", "charge_limit_a", "discharge_limit_a")] == pytest.approx(
        [-3276.7, 3276.7, 0]
    )


def test_a_listener_that_comes_late_gets_the_zeros_and_no_stale_limit(bench):
    bench.chip.set_listener(present=False)
    assert bench.frames("second()\nsecond()") == {} and bench.state() == "no listener"
    bench.pico.execute("link.close()")
    bench.chip.set_listener(present=True)
    bench.pico.run_for(0.005)
    assert [(frame.identifier, frame.data.hex(" ").upper()) for frame in bench.chip.frames] == list(STOPPED.items())


def test_a_chip_that_was_unplugged_is_set_up_again(bench):
    bench.chip.answering = False
    assert bench.frames("second()") == {} and bench.state() == "no chip"
    bench.chip.power_cycle()
    bench.chip.answering = True
    assert len(bench.frames("second()\nsecond()")) == 6 and bench.state() == "sending"


def test_a_program_that_polls_once_a_second_still_sends_every_frame(bench):
    assert len(bench.frames("for _ in range(5):\n link.send(reading)\n time.sleep_ms(2)")) == 6


def test_the_firmware_sends_each_second_with_or_without_a_listener_and_zeros_as_it_stops(rig):
    board = rig(pylontech=WIRING | {"crystal_mhz": 16})
    chip = board.cell.mcp2515
    assert board.after(3)["links"] == {"pylontech": "sending"}
    chip.set_listener(present=False)
    assert board.after(4)["links"] == {"pylontech": "no listener"} and board.ask("stats")["missed_ticks"] == 0
    chip.set_listener(present=True)
    board.seconds(1)
    board.pico.run_for(0.2)
    chip.frames.clear()
    board.pico.write(b"\r\x03")
    board.pico.run_for(0.3)
    assert [(frame.identifier, frame.data.hex()) for frame in chip.frames] == [
        (0x351, "2a00000000001900"),
        (0x35C, "0000"),
    ]
