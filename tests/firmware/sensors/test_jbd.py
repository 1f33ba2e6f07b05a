"""The JBD's driver against its fake, and the fake against an outside client."""

import io
import math

import pytest
from bmstools.jbd import JBD

from support.packs import pack_board

CELLS_V = [3.549, 3.703, 3.805, 3.711]  # 3549 is 0x0DDD, and 3703 0x0E77: the bytes that start and end a frame
# A real BMS's replies, from the README of syssi/esphome-jbd-bms.
CAPTURED = {
    3: "DD03001D060B000001ED01F400002C7C00000000100080630204030BA00B9D0B98FA5577",
    4: "DD0400080F230F1C0F120F1DFF4E77",
}


class Wire(io.BytesIO):
    """pyserial's port, as far as bmstools uses it."""

    def __init__(self, bms):
        super().__init__()
        self.open = self.close = lambda: None
        self.write = lambda request: io.BytesIO.__init__(self, bms.receive(request))
        self.read = lambda: io.BytesIO.read(self, 1)


@pytest.fixture(scope="module")
def booted(rig):
    return pack_board(rig, "pico-jbd", CELLS_V, outputs={"charge_pin": 14, "discharge_pin": 15})


@pytest.fixture
def board(booted):
    bms = booted.cell.monitor
    bms.protections = bms.balancing = bms.missed_requests = bms.damaged_replies = 0
    bms.switches = 0b11
    booted.cell.hold(cell_voltages_v=CELLS_V, temperatures_c=[21.5, 24.5], current_a=0.0)
    for _ in range(6):
        booted.ask("clear")
        if not booted.after(1)["faults"]:
            break
    assert booted.outputs() == (True, True)
    yield booted
    assert bms.commands == {0xA5}  # it is only read


def test_bmstools_and_the_driver_get_the_same_figures(board):
    board.cell.hold(current_a=-1.23)
    board.cell.monitor.balancing = 0b0100
    record, client = board.after(2), JBD(Wire(board.cell.monitor))
    basics, cells = client.readBasicInfo(), client.readCellInfo()
    assert record["cell_v"] == [millivolts / 1000 for millivolts in cells.values()] == CELLS_V
    assert record["current_a"] == basics["pack_ma"] / 1000 == -1.23
    assert record["voltage_v"] == pytest.approx(basics["pack_mv"] / 1000, abs=0.005)
    assert record["temperature_c"] == pytest.approx((basics["ntc0"] + basics["ntc1"]) / 2, abs=0.001)
    assert record["balancing"] == [cell + 1 for cell in range(16) if basics[f"bal{cell}"]] == [3]


def test_a_real_bms_s_replies_are_read_as_its_own_tool_reads_them(board, monkeypatch):
    monkeypatch.setattr(
        board.cell.monitor, "_answer", lambda _, register: b"\0\xdd" + bytes.fromhex(CAPTURED[register])
    )
    record = board.after(2)
    assert (record["cell_v"], record["current_a"]) == ([3.875, 3.868, 3.858, 3.869], 0)
    assert (record["temperature_c"], record["faults"]) == (pytest.approx(24.133), ["bms_charge_off"])


def test_a_cell_over_its_limit_and_the_bms_s_own_protection_each_open_an_output(board):
    board.cell.hold(cell_voltages_v=[*CELLS_V[:3], 4.26])
    assert (board.after(3)["faults"], board.outputs()) == (["over_voltage"], (False, True))
    board.cell.monitor.protections = 1 << 6
    assert "discharge_hot" in board.after(1)["faults"] and board.outputs() == (False, False)


def test_a_few_lost_requests_are_no_fault(board):
    board.cell.monitor.missed_requests, board.cell.monitor.damaged_replies = 2, 1
    assert [record["faults"] for record in board.seconds(3)] == [[]] * 3


@pytest.mark.parametrize(
    ("trouble", "fault"), [("missed_requests", "monitor_silent"), ("damaged_replies", "monitor_crc")]
)
def test_a_bms_that_cannot_be_read_is_named(board, trouble, fault):
    setattr(board.cell.monitor, trouble, math.inf)
    record = board.after(3)
    assert fault in record["faults"] and (record["cell_v"], record["voltage_v"]) == ([], None)
    assert (board.outputs(), record["charge_limit_a"], record["discharge_limit_a"]) == ((False, False), 0, 0)


def test_another_count_of_cells_is_told(board):
    board.cell.hold(cell_voltages_v=[3.7] * 8)
    record = board.after(1)
    assert "cell_count" in record["faults"] and (len(record["cell_v"]), record["voltage_v"]) == (8, None)
