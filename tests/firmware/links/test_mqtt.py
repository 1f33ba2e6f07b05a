"""The MQTT link on the emulated Pico W, against a mosquitto on loopback.

Starting the radio is slow, so the tests share a board. They call its link themselves, ten seconds to the second;
benchmarks/speed/links.py runs the whole firmware through the same troubles.
"""

import json

import pytest

from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.bundle import build_bundle
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.emulator.radio import BROKER_ADDRESS, BROKER_PORT, Radio
from cellgauge_shared.home_assistant import Device
from support.broker import Mosquitto, impostor, wait_for

NAME, STATUS = 'Shéd "1" #', "cellgauge/shed/status"
SETTINGS = {"wifi": "home", "wifi_password": "hunter22", "broker": BROKER_ADDRESS, "port": BROKER_PORT}
SETTINGS |= {"user": "me", "password": "hünter22", "name": NAME, "key": "shed", "interval_s": 10}
LONGEST_CALL_MS = 31  # between two samples
PROGRAM = f"""
import gc, sys, time
sys.path.append("cellgauge")
from cellgauge_firmware.links.mqtt import Link
from cellgauge_firmware.reading import Reading
settings = {SETTINGS}
reading, longest_ms = Reading(2, 1), 0
reading.dt_s, reading.current_a, reading.voltage_v, reading.temperature_c = 1, -5.0, 7.2, 21.0
reading.cell_voltages_v, reading.balancing = [3.5, 3.7], 2
def timed(call, *arguments):
    global longest_ms
    began_ms = time.ticks_ms()
    more = call(*arguments)
    longest_ms = max(longest_ms, time.ticks_diff(time.ticks_ms(), began_ms))
    return more
def run(seconds, until=None):
    for _ in range(seconds):
        reading.uptime_s += 1
        more = timed(link.send, reading)
        while more:
            more = timed(link.resume)
        time.sleep_ms(100)
        if link.state == until:
            break
    print(link.state, longest_ms)
link = Link(settings)
"""


class Board:
    def __init__(self, model, broker):
        config = load_board("pico-w").config_for(model) | {"mqtt": {}}
        self.pico = Pico(build_bundle(model, config, join=False) | {"main.py": b""})
        self.radio = Radio(self.pico, broker.port)
        self.pico.execute(PROGRAM)

    def run(self, seconds, until=None):
        state, _, longest_ms = self.pico.execute(f"run({seconds}, {until!r})").strip().rpartition(" ")
        assert int(longest_ms) <= LONGEST_CALL_MS
        return state

    def reaches(self, state):
        return self.run(60, state) == state


@pytest.fixture(scope="module")
def shared(calce_model, program, tmp_path_factory):
    broker = Mosquitto(program("mosquitto"), tmp_path_factory.mktemp("broker"))
    return Board(calce_model, broker), broker


@pytest.fixture
def linked(shared):
    """A new link that has just connected to a new broker."""
    board, broker = shared
    broker.messages.clear()
    with broker.start(broker.login("me", "hünter22")):
        board.pico.execute("link.close()\nlink, longest_ms = Link(settings), 0")
        assert board.reaches("connected")
        yield board, broker


def test_an_outside_client_sees_discovery_state_and_the_will(linked):
    board, broker = linked
    board.run(12)
    expected = {topic: json.loads(payload) for topic, payload in Device(NAME, "shed").discovery(None, 2)}
    retained = broker.retained()
    assert retained.pop(STATUS) == "online"
    assert {topic: json.loads(payload) for topic, payload in retained.items()} == expected
    state = broker.states()[-1]
    assert (state["power_w"], state["cell_v"], state["balancing"]) == (-36, [3.5, 3.7], ["OFF", "ON"])

    board.pico.execute("reading.faults = 1")
    board.run(2)
    wait_for(lambda: broker.states()[-1]["faults"] == "over_voltage")
    board.pico.execute("reading.faults = 0\nlink.close()")
    wait_for(lambda: broker.texts(STATUS) == ["online", "offline"])
    assert "nter22" not in str(broker.messages)

    board.pico.execute("link = Link(settings)")
    assert board.reaches("connected")
    wait_for(lambda: broker.states()[-1]["energy_out_wh"] >= state["energy_out_wh"] + 0.14)  # 36 W for 14 s


def test_it_names_each_trouble_with_the_broker_and_recovers(linked):
    board, broker = linked
    broker.stop()
    assert board.reaches("no broker")
    with impostor(broker.port, b"\x20\x02\x00\x00"):
        assert board.reaches("the broker is silent")
    with impostor(broker.port, b"\x30\xff\xff\xff\x7f" + bytes(20_000)):  # the longest packet that there can be
        assert board.reaches("unexpected answer")
    with broker.start(broker.login("me", "another")):
        assert board.reaches("password refused")
    broker.start()
    assert board.reaches("connected") and broker.retained()[STATUS] == "online"


def test_a_network_that_acknowledges_nothing_never_blocks_a_write(linked):
    board, _ = linked
    board.pico.execute("reading.cell_voltages_v = [3.3] * 16")  # 30 kB of discovery
    board.radio.gateway.passing = False
    assert board.reaches("the broker is silent")
    board.pico.execute("reading.cell_voltages_v = [3.5, 3.7]")
    board.radio.set_access_point(present=False)
    assert board.reaches("no access point")
    board.radio.set_access_point(present=True)
    assert board.reaches("connected")


def test_without_a_radio_it_gauges_on_and_shows_no_password(rig):
    board = rig(mqtt=SETTINGS)
    record = board.after(2)
    assert record["links"] == {"mqtt": "no radio"} and record["soc"] > 0
    assert "nter22" not in str((record, board.ask("info"), board.client.events))
