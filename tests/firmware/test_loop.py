"""The 1 Hz loop: what it measures, its timing and its memory."""

import math

import pytest

from cellgauge.board.config.packages import firmware_folder
from cellgauge.model.modelfile import load_model
from cellgauge_hil.bench.front_end import Profile, SensorFaults

TICKS_MS_PERIOD_S = 2**30 / 1000
TICKS_US_PERIOD_S = 2**30 / 1e6

OWN_PROGRAM = """
import gc, sys, time
sys.path.append("cellgauge")
from cellgauge_firmware.battery import Battery
"""


@pytest.mark.parametrize(("amperes", "volts", "celsius"), [(-3.2, 3.41, -15), (0, 3.7, 25), (1.5, 4.1, 55)])
def test_measures_current_voltage_and_temperature(rig, amperes, volts, celsius):
    record = rig(Profile.steady(amperes, volts, celsius)).after(2)
    assert record["current_a"] == pytest.approx(amperes, abs=0.005)
    assert record["voltage_v"] == pytest.approx(volts, abs=0.001)
    assert record["temperature_c"] == pytest.approx(celsius, abs=0.05)


@pytest.mark.parametrize("hertz", [3, 50, 60, 100])
def test_ripple_averages_out_within_each_second(rig, hertz):
    times = [step / 20_000 for step in range(80_000)]
    currents = [-2 + 2 * math.sin(2 * math.pi * hertz * t) for t in times]
    board = rig(Profile(times, currents, [3.7] * len(times), [25] * len(times)))
    assert [record["current_a"] for record in board.seconds(4)[2:]] == pytest.approx([-2, -2], abs=0.2)


def test_a_pack_is_gauged_by_its_mean_cell(rig):
    single = rig(Profile.steady(-1, 3.7)).after(3)
    wiring = {"sensor": "adc", "pin": 27, "divider": 8.0}
    pack = rig(Profile.steady(-1, 3.7), pack={"series": 4, "parallel": 3}, voltage=wiring).after(3)
    assert (pack["voltage_v"], pack["current_a"]) == pytest.approx((14.8, -3), abs=0.01)
    assert pack["soc"] == pytest.approx(single["soc"], abs=0.3)
    assert pack["remaining_ah"] == pytest.approx(3 * single["remaining_ah"], rel=0.01)
    assert pack["faults"] == []


def test_two_minutes_without_drift_or_growth_and_within_the_budgets(rig):
    largest = load_model("panasonic-ncr18650pf")
    board = rig(Profile.steady(-1, 3.7), model=largest, methods=["fused"], cold=True)
    board.seconds(30)
    began_s, busy_s = board.pico.now_s(), board.pico.busy_s()
    before = board.ask("stats")
    records = board.seconds(120)
    elapsed_s = board.pico.now_s() - began_s
    stats = board.ask("stats")
    assert elapsed_s == pytest.approx(120, abs=0.02)
    assert [record["uptime_s"] for record in records] == list(range(31, 151))
    assert stats["missed_ticks"] == 0
    assert abs(stats["heap_free"] - before["heap_free"]) < 600
    assert stats["heap_free_min"] >= 60_000  # no worse than today; the benchmark holds the target
    # Emulated cycles repeat exactly, whatever the load on the host.
    awake_pct = 100 * (board.pico.busy_s() - busy_s) / elapsed_s
    reported_pct = (150 * stats["busy_percent"] - 30 * before["busy_percent"]) / 120
    assert 0.7 * awake_pct < reported_pct < awake_pct <= 2


@pytest.mark.parametrize("name", ["pico-w", "pico-ina226"])
def test_sampling_allocates_nothing(rig, name):
    board = rig(board=name, files={"main.py": None})
    program = """
def count(battery):
    while not battery.poll():
        time.sleep_ms(battery.wait_ms)
    gc.collect()
    before = gc.mem_alloc()
    for _ in range(6):
        time.sleep_ms(125)
        battery.poll()
    return gc.mem_alloc() - before, battery.sampler.tally[8]
print(*count(Battery()))
"""
    assert board.pico.execute(OWN_PROGRAM + program).split() == ["0", "6"]


@pytest.mark.parametrize("period_s", [TICKS_US_PERIOD_S, TICKS_MS_PERIOD_S], ids=["us", "ms"])
def test_time_stays_right_across_a_wrap_of_the_tick_counter(rig, period_s):
    minutes, seconds = divmod(int(period_s - 6), 60)
    wait = f"import time\nfor _ in range({minutes}): time.sleep(60)\ntime.sleep({seconds})\n"
    board = rig(files={"main.py": wait.encode() + (firmware_folder() / "main.py").read_bytes()})
    board.pico.run_for(period_s - 6)
    arrivals = [(board.client.telemetry(), board.pico.now_s()) for _ in range(12)]
    assert arrivals[0][1] < period_s - 1 and period_s + 1 < arrivals[-1][1]
    assert [(record["uptime_s"], record["dt_s"]) for record, _ in arrivals] == [(n, 1) for n in range(1, 13)]
    assert arrivals[-1][1] - arrivals[2][1] == pytest.approx(9, abs=0.04)  # the third step is the probed one
    stats = board.ask("stats")
    assert 0 < stats["step_us_max"] < 1_000_000 and 0 < stats["busy_percent"] < 100  # a wrap would add 18 minutes


def test_uptime_counts_single_seconds_after_thirty_days(rig):
    preset = """
import sys
sys.path.append("cellgauge")
from cellgauge_firmware import app
def aged(folder, new=app.Battery):
    battery = new(folder)
    battery.reading.uptime_s = 30 * 86400
    return battery
app.Battery = aged
app.run()
"""
    records = rig(files={"main.py": preset.encode()}).seconds(3)
    assert [(record["uptime_s"] - 30 * 86400, record["dt_s"]) for record in records] == [(1, 1), (2, 1), (3, 1)]


def test_a_program_that_polls_late_loses_no_time_and_no_charge(rig):
    board = rig(Profile.steady(-2, 3.7), files={"main.py": None})
    program = """
with Battery() as battery:
    for pause_ms in (300, 300, 500, 2600, 450, 900):
        time.sleep_ms(pause_ms)
        battery.poll()
    import struct
    net_ah = struct.unpack_from("<B5f", battery.gauge.save())[5]
    print(battery.uptime_s, battery.runner.stats.missed_ticks, net_ah, battery.reading.charge)
"""
    uptime_s, missed, charge_ah, was_on = board.pico.execute(OWN_PROGRAM + program).split()
    assert (uptime_s, missed, was_on) == ("5", "1", "True")
    assert float(charge_ah) == pytest.approx(-2 * 5 / 3600, rel=0.01)
    assert board.outputs() == (False, False)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-100], "truncated"),
        (lambda data: data[:99] + b"??" + data[101:], "CRC"),
        (None, "cannot read"),
    ],
)
def test_a_damaged_model_is_reported_while_measurements_go_on(rig, calce_model, damage, cause):
    files = {"cellgauge/model.cgm": damage and damage(calce_model.data)}
    board = rig(Profile.steady(-1, 3.7), files=files)
    record = board.after(12)
    assert (record["soc"], record["faults"]) == (None, ["model"])
    assert (record["voltage_v"], record["current_a"]) == pytest.approx((3.7, -1), abs=0.01)
    assert cause in board.client.hello()["model_error"]
    assert [cause in event["error"] for event in board.client.events if event["event"] == "model_error"] == [True] * 2
    assert board.outputs() == (True, False)  # it cannot tell whether the SOC is low


def test_boots_the_old_folder_when_an_install_was_cut_between_its_renames(rig):
    board = rig()
    board.pico.execute("import os; os.rename('cellgauge', 'cellgauge.old'); os.mkdir('cellgauge.new')")
    board.cut_power()
    assert board.after(1)["soc"] is not None


@pytest.mark.parametrize("celsius", [0, 45])
def test_the_stock_wiring_does_not_move_the_reference_as_a_thermistor_on_adc_vref_does(rig, celsius):
    stock = rig(Profile.steady(0, 4.2, celsius))
    record = stock.after(2)
    assert (record["voltage_v"], record["current_a"]) == pytest.approx((4.2, 0), abs=0.004)
    on_reference = {key: value for key, value in stock.config["temperature"].items() if key != "supply"}
    record = rig(Profile.steady(0, 4.2, celsius), temperature=on_reference).after(2)
    high = 200 / (10_000 + 10_000 * math.exp(3950 * (1 / (273.15 + celsius) - 1 / 298.15)))
    assert (record["voltage_v"], record["current_a"]) == pytest.approx((4.2 * (1 + high), 16.5 * high), abs=0.004)
    assert record["temperature_c"] == pytest.approx(celsius, abs=0.05) and record["discharge"]


@pytest.mark.parametrize(("celsius", "low_by_c"), [(-20, 1.8), (0, 0.85), (45, 0.37)])
def test_on_3v3_the_thermistor_reads_a_little_cold_as_the_adc_loads_its_own_reference(rig, celsius, low_by_c):
    record = rig(Profile.steady(0, 3.7, celsius), faults=SensorFaults(reference_error_pct=-1)).after(2)
    assert celsius - record["temperature_c"] == pytest.approx(low_by_c, rel=0.15)
