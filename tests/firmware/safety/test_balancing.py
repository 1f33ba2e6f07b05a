"""Which cells are bled, and that none is left bleeding."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellgauge.board.config.boardfile import load_board
from cellgauge_firmware.reading import Reading
from cellgauge_firmware.safety.balancer import Balancer, choose
from cellgauge_shared.protocol import fault_bits
from support.packs import pack_board

CELLS_V = [3.85, 3.85, 4.0, 4.01]  # the last two are neighbours, across a shorted input
# Runs the firmware, and at a signal from the test goes wrong while a cell is being bled.
SABOTAGED_MAIN = """
import sys, time, machine, micropython
micropython.kbd_intr(-1)
sys.path.append("cellgauge")
from cellgauge_firmware import app
from cellgauge_firmware.sensors.bq769x0 import Driver
crash, hang = machine.Pin(20, machine.Pin.IN), machine.Pin(21, machine.Pin.IN)
def sample(self, real=Driver.sample):
    while hang():
        time.sleep(1)
    if crash():
        1 / 0
    real(self)
Driver.sample = sample
try:
    app.run()
finally:
    micropython.kbd_intr(3)
"""


@given(st.lists(st.sampled_from([0.0, 0.0, 0.1, 0.2, 0.3]), min_size=2, max_size=16))
def test_a_cell_with_an_excess_is_bled_unless_a_neighbour_with_no_less_is(excess_ah):
    cells = choose(excess_ah)
    assert not cells & cells << 1
    for cell, own_ah in enumerate(excess_ah):
        beside_ah = [each for at, each in enumerate(excess_ah) if abs(at - cell) == 1 and cells >> at & 1]
        assert own_ah > 0 if cells >> cell & 1 else own_ah <= max(beside_ah, default=0)


@pytest.fixture
def balancer(calce_model):
    reading, taken_ah = Reading(4, 2), [0.0] * 4

    def bled(cell, charge_ah):
        taken_ah[cell] += charge_ah

    reading.gauge = SimpleNamespace(cell_excess_ah=[0.1, 0, 0, 0], bled=bled)
    reading.cell_voltages_v, reading.temperatures_c = [4.1, 3.9, 3.9, 3.9], [25, 25]
    inner = Balancer(load_board("pico-bq76920").config_for(calce_model))

    def run(seconds, **changes):
        vars(reading).update(changes)
        for _ in range(seconds):
            reading.uptime_s += 1
            reading.balancing = inner.update(reading, 0.35 * bool(reading.balancing))
        return reading.balancing

    run.taken_ah = taken_ah
    return run


def test_the_bleed_is_counted_for_one_cell_of_the_group(balancer):
    assert balancer(3601) == 1
    assert balancer.taken_ah == pytest.approx([0.35 * 4.1 / 205 / 2, 0, 0, 0])


@pytest.mark.parametrize(
    "change",
    [
        {"temperatures_c": [25, 46]},
        {"temperatures_c": [-1, 25]},
        {"cell_voltages_v": None},
        {"cell_voltages_v": [4.1, 2.7, 3.9, 3.9]},
        {"faults": fault_bits("watchdog")},
    ],
)
def test_it_stops_at_once_when_it_must(balancer, change):
    assert balancer(2, faults=fault_bits("over_voltage")) == 1
    assert balancer(1, **change) == balancer(20) == 0


def test_the_board_bleeds_unseen_by_its_readings_and_every_way_out_stops_it(rig):
    board = pack_board(rig, "pico-bq76920", CELLS_V, files={"main.py": SABOTAGED_MAIN.encode()})
    pico, chip = board.pico, board.cell.monitor

    def until_bleeding():
        board.reconnect()
        assert any(board.after(1)["balancing"] for _ in range(45))
        assert pico.run_until(lambda: chip.bleeding, 1) and chip.switches == (True, True)

    def signal(pin, level):
        pico.mcu.gpio[pin].set_input_value(level)

    until_bleeding()
    before_s = sum(chip.bled_s)
    for record in board.seconds(4):
        assert record["balancing"] in ([3], [4]) and record["cell_v"] == pytest.approx(CELLS_V, abs=0.0005)
    assert sum(chip.bled_s) - before_s == pytest.approx(4 * 0.45, abs=0.2) and not chip.neighbours_bled

    assert pico.run_until(lambda: chip.bleeding, 1)
    pico.write(b"\x03")
    pico.run_for(0.1)
    assert (chip.bleeding, chip.switches) == (0, (False, False))
    pico.run_for(1)
    pico.reset()
    until_bleeding()
    assert board.ask("info")["state"] == "restored"

    assert pico.run_until(lambda: chip.bleeding, 1)
    signal(21, True)
    pico.run_for(5)
    assert chip.bleeding  # the chip has no watchdog of its own
    assert pico.run_until(lambda: pico.boots == 3, 4)
    signal(21, False)
    assert board.reconnect()["reset_cause"] == "watchdog"
    assert (chip.bleeding, chip.switches) == (0, (False, False))
    pico.reset(power_cut=True)  # which ends the probation

    until_bleeding()
    signal(20, True)
    pico.run_for(0.2)
    assert (chip.bleeding, chip.switches) == (0, (False, False))
    pico.run_for(0.5)
    assert b"ZeroDivisionError" in pico.read(0)
