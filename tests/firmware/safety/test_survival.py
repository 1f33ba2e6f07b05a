"""Crashes, hangs and the watchdog."""

import json
import re

import pytest

from support.paths import ROOT

OFF = (False, False)

# Runs the firmware with a gauge whose third step goes wrong.
SABOTAGED_MAIN = """
import sys, time, micropython
micropython.kbd_intr(-1)
sys.path.append("cellgauge")
from cellgauge_firmware import app
from cellgauge_shared.gauge import Gauge
steps = []
def step(self, *sample, real=Gauge.step):
    steps.append(1)
    if len(steps) == 3:
        %s
    return real(self, *sample)
Gauge.step = step
try:
    app.run()
finally:
    micropython.kbd_intr(3)
"""
HANG = "while True: time.sleep(1)"


def sabotaged(rig, statement, **changes):
    board = rig(files={"main.py": (SABOTAGED_MAIN % statement).encode()}, **changes)
    board.seconds(2)
    assert board.outputs() == (True, True)
    return board


@pytest.mark.parametrize(("statement", "error"), [("1 / 0", "ZeroDivisionError"), ("bytes(1 << 20)", "MemoryError")])
def test_a_crash_switches_the_outputs_off_is_recorded_and_restarts_the_board(rig, statement, error):
    board = sabotaged(rig, statement)
    board.pico.run_for(1.1)
    assert board.outputs() == OFF
    assert f'"event":"crash","error":"{error}' in board.pico.read(0).decode()
    assert board.pico.run_until(lambda: board.pico.boots == 2, 6)
    info = board.reconnect()
    assert info["last_fault"]["fault"].startswith(f"crash: {error}")
    assert (info["last_fault"]["uptime_s"], info["reset_cause"]) == (3, "hard")
    assert board.after(1)["charge"]


def test_a_heap_filled_to_its_last_block_still_ends_in_a_restart(rig):
    board = sabotaged(rig, "while True: steps[0] = (steps[0], 1)")
    board.pico.run_for(3)
    assert board.outputs() == OFF
    assert board.pico.run_until(lambda: board.pico.boots == 2, 6)
    info = board.reconnect()
    assert info["reset_cause"] == "hard" and "MemoryError" in info["last_fault"]["fault"]


def test_a_board_that_crashes_at_every_start_says_why_writes_once_and_can_be_stopped(rig):
    board = rig(files={"cellgauge/board.json": b'{"format": 2}'})
    board.pico.run_for(2)
    assert b"board.json: not in format 1; run `cellgauge flash` again" in board.pico.read(0)
    stored = board.data_files()
    board.pico.run_for(12)
    assert board.pico.boots == 3 and board.data_files() == stored
    assert board.pico.execute("import time; time.sleep(20); print('in')") == "in\n"


def test_a_crash_report_names_the_line_of_the_source_though_its_module_was_joined_to_others(rig):
    board = rig(files={"cellgauge/board.json": b'{"format": 2}'})
    board.pico.run_for(2)
    traceback = json.loads(board.pico.read(0).splitlines()[-1])["traceback"]
    name, number = re.findall(r'File "(.+)", line (\d+)', traceback)[-1]
    assert "not in format" in (ROOT / "firmware/cellgauge_firmware" / name).read_text().splitlines()[int(number) - 1]


def test_the_watchdog_ends_a_hang_and_then_leaves_a_way_in(rig):
    board = sabotaged(rig, HANG)
    assert board.pico.run_until(lambda: board.pico.boots == 2, 8.4)
    assert board.reconnect()["reset_cause"] == "watchdog"
    assert (board.after(1)["faults"], board.outputs()) == (["watchdog"], OFF)
    board.pico.run_for(30)  # it has hung again by now
    assert board.pico.execute("print('in')") == "in\n"
    assert (board.pico.boots, board.outputs()) == (2, OFF)


def test_after_a_timeout_the_outputs_and_the_watchdog_come_back_by_themselves(running):
    running.pico.start("import machine; machine.WDT(timeout=100)")
    assert running.pico.run_until(lambda: running.pico.boots == 2, 1)
    running.reconnect()
    assert [record["charge"] for record in running.seconds(22)] == [False] * 20 + [True] * 2
    assert running.pico.mcu.read_uint32(0x40058000) >> 30 & 1  # the ENABLE bit
    assert running.cut_power()["last_fault"]["fault"] == "watchdog"


def test_the_boot_rom_s_reboot_after_a_uf2_is_no_fault(rig):
    """It clears SCRATCH4 and lets the watchdog run out, as the SDK's `watchdog_reboot` does."""
    board = rig(watchdog=True)
    board.seconds(1)
    board.pico.mcu.write_uint32(0x4005801C, 0)
    board.pico.mcu.write_uint32(0x40058004, 2000)
    assert board.pico.run_until(lambda: board.pico.boots == 2, 0.5)
    assert board.pico.mcu.read_uint32(0x40058008) == 1  # REASON says that the timer ran out
    assert board.reconnect()["reset_cause"] == "hard"
    assert (board.after(1)["faults"], board.outputs()) == ([], (True, True))


def test_the_watchdog_can_be_left_out(rig):
    board = sabotaged(rig, HANG, watchdog=False)
    board.pico.run_for(20)
    assert board.pico.boots == 1


def test_a_tool_can_soft_reset_and_copy_for_twenty_seconds_without_feeding_the_watchdog(running):
    assert running.pico.mcu.read_uint32(0x40058000) >> 30 & 1
    running.pico.execute("pass")
    running.pico.write(b"\x04")
    running.pico.run_for(1)
    assert b"soft reboot" in running.pico.read(0)
    running.pico.execute(
        "import time\nwith open('copy', 'wb') as file:\n"
        "  for _ in range(20):\n    file.write(bytes(256)); time.sleep(1)"
    )
    assert (running.pico.boots, len(running.pico.files()["copy"])) == (1, 20 * 256)
    assert not any(running.outputs())


def test_where_the_watchdog_cannot_be_stopped_a_timer_feeds_it_at_the_repl(rig):
    as_on_stm32 = """
import sys
sys.path.append("cellgauge")
from cellgauge_firmware import app
from cellgauge_firmware.safety import watchdog
class stm32:
    platform = "pyboard"
watchdog.sys = stm32
class machine:
    from machine import Timer, reset_cause
    def WDT(timeout):
        import machine
        return machine.WDT(timeout=min(timeout, 8000))
watchdog.machine = machine
app.run()
"""
    board = rig(files={"main.py": as_on_stm32.encode()}, join=False)
    board.seconds(1)
    board.pico.execute("import gc, time\nfor _ in range(20): gc.collect(); time.sleep(1)")
    assert board.pico.boots == 1 and board.pico.mcu.read_uint32(0x40058000) >> 30 & 1


def test_reset_saves_the_state_and_is_not_taken_for_a_timeout(running):
    assert running.ask("info")["reset_cause"] == "power_on"
    running.ask("reset")
    assert running.pico.run_until(lambda: running.pico.boots == 2, 1)
    assert running.reconnect()["reset_cause"] == "hard"
    assert running.after(1)["faults"] == []
    assert running.ask("info")["state"] == "restored"
