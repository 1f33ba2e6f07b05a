"""The BQ769x0's driver against its fake, and what protection makes of each cell and thermistor."""

import math

import pytest

from cellgauge_hil.bench import fake_bq769x0 as bq
from support.packs import pack_board

CELLS_V = [3.70, 3.72, 3.74, 3.76]
OFF, ON = (False, False), (True, True)


@pytest.fixture(scope="module")
def booted(rig):
    board = pack_board(rig, "pico-bq76920", CELLS_V)
    board.client.telemetry(10)
    return board


@pytest.fixture
def board(booted):
    """One board for these tests, brought back to health before each."""
    chip = booted.cell.monitor
    chip.answering, chip.damaged_reads = True, 0
    booted.cell.hold(cell_voltages_v=CELLS_V, temperatures_c=[25.0], current_a=0.0)
    for _ in range(10):
        if chip.switches == ON:
            break
        booted.ask("clear")
        booted.seconds(1)
    assert chip.switches == ON
    return booted


def test_the_fake_s_crc_is_that_of_smbus():
    assert bq.crc8(b"123456789") == 0xF4


def test_the_chip_is_woken_read_and_given_the_board_file_s_trips(board):
    board.cell.hold(current_a=-1.5)
    record, registers = board.after(2), board.cell.monitor.registers
    assert record["cell_v"] == pytest.approx(CELLS_V, abs=0.0005)
    assert (record["current_a"], record["temperature_c"]) == pytest.approx((-1.5, 25), abs=0.02)
    # 33 A after 200 us, 15.3 A after 1.28 s, and the voltages after 4 and 2 s
    assert registers[bq.PROTECT1 : bq.OV_TRIP] == bytes([0b0_00_10_100, 0b0_111_1000, 0b01_01_0000])
    over_v, under_v = (
        (base + 16 * step) * 378e-6 - 0.009 for base, step in zip((0x2008, 0x1000), registers[9:11], strict=True)
    )
    assert 4.25 <= over_v < 4.257 and 2.493 < under_v <= 2.5


@pytest.mark.parametrize(
    ("volts", "fault", "switches"), [(4.252, "over_voltage", (False, True)), (2.497, "under_voltage", (True, False))]
)
def test_one_cell_past_its_limit_opens_the_switch_before_the_chip_would(board, volts, fault, switches):
    board.cell.hold(cell_voltages_v=[*CELLS_V[:2], volts, CELLS_V[3]])
    record = board.after(3)
    assert (record["faults"], board.cell.monitor.switches) == ([fault], switches)
    assert 0 in (record["charge_limit_a"], record["discharge_limit_a"])


def test_a_short_circuit_that_only_the_chip_saw_is_named_and_held(board):
    board.cell.monitor.trip(bq.SCD)
    assert [record["faults"] for record in board.seconds(3)] == [["discharge_current", "short_circuit"]] * 3
    assert board.cell.monitor.switches == (True, False)


@pytest.mark.parametrize(
    ("fault", "cells_v", "change"),
    [
        ("open_wire", [3.70, 3.52, 3.94, 3.76], None),
        ("open_wire", [3.70, 0.0, 6.2, 3.76], None),
        ("dead_cell", [3.70, 3.72, 0.2, 3.76], None),
        ("cell_count", [3.7] * 5, None),
        ("monitor_crc", CELLS_V, lambda chip: setattr(chip, "damaged_reads", math.inf)),
        ("monitor_silent", CELLS_V, lambda chip: chip.power_cycle()),
        ("monitor_fault", CELLS_V, lambda chip: chip.trip(bq.XREADY)),
    ],
)
def test_a_false_reading_is_named_opens_both_switches_and_is_kept_from_the_gauge(board, fault, cells_v, change):
    board.cell.hold(cell_voltages_v=cells_v)
    if change:
        change(board.cell.monitor)
    record = board.after(1)
    assert fault in record["faults"] and record["voltage_v"] is None and "bad_sample" in record["flags"]
    assert board.cell.monitor.switches == OFF


def test_one_damaged_transfer_is_read_again(board):
    board.cell.monitor.damaged_reads = 1
    record = board.after(1)
    assert (record["faults"], record["current_a"], board.cell.monitor.damaged_reads) == ([], 0, 0)


def test_thirteen_cells_and_three_thermistors_on_a_chip_without_crc(rig):
    cells_v = [3.6 + 0.01 * cell for cell in range(13)]
    board = pack_board(rig, "pico-bq76940", cells_v)
    board.cell.monitor.has_crc = False
    board.cell.hold(temperatures_c=[20, 25, 48])
    record = board.client.telemetry(10)
    assert record["cell_v"] == pytest.approx(cells_v, abs=0.0005)
    assert (record["temperature_c"], record["faults"]) == (pytest.approx(31, abs=0.1), ["charge_hot"])
    board.cell.hold(temperatures_c=[20, -100, 25])
    assert "temperature_sensor" in board.after(3)["faults"] and board.cell.monitor.switches == OFF
