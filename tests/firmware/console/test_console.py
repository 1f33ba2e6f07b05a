"""The console, with a program, a person, a deaf host and a noisy wire at the other end."""

import json
import random
import re

import pytest

from cellgauge_firmware.console.usage import help_lines
from cellgauge_hil.bench.front_end import Profile
from cellgauge_hil.links.client import CommandError
from cellgauge_shared.protocol import REPLAY_TIMEOUT_S
from support.paths import ROOT

MANUAL = (ROOT / "docs" / "console.md").read_text()
CONVERSIONS_PER_S = 32 * 2 + 4


def type_slowly(pico, keys):
    for key in keys:
        pico.write(bytes([key]))
        pico.run_for(0.35)
    return pico.read(0).decode()


def counted_conversions(board):
    conversions, convert = [], board.pico.mcu.adc.on_adc_read
    board.pico.mcu.adc.on_adc_read = lambda channel: (conversions.append(channel), convert(channel))
    return conversions


def test_every_command_and_key_is_in_the_manual(running):
    running.pico.send_line("help")
    running.pico.run_for(0.2)
    commands = re.findall(r"^# (\w+)", running.pico.read(0).decode(), re.MULTILINE)
    assert list(commands) == [line.split()[1].decode() for line in help_lines()]
    keys = [*running.after(1), *running.ask("info"), *running.ask("stats"), *running.ask("calibrate")]
    assert [word for word in commands + keys if f"`{word}" not in MANUAL] == []


@pytest.mark.parametrize("ending", [b"\r", b"\n", b"\r\n"])
def test_any_line_ending_and_letter_case_gets_one_reply(running, ending):
    running.pico.write(b"  Stream \t OFF " + ending)
    running.pico.run_for(3)
    assert json.loads(running.pico.read(0)) == {"reply": "stream", "ok": True, "stream": False}
    assert running.ask("status")["uptime_s"] == 5


def test_a_person_sees_their_typing_can_correct_it_and_has_time_to_read(running):
    screen = type_slowly(running.pico, b"soc 78\x7f5\r")
    assert screen.startswith("soc 78\b \b5\r\n")
    assert json.loads(screen.splitlines()[1]) == {"reply": "soc", "ok": True, "soc": 75}
    assert running.pico.read(20) == b""
    assert running.client.telemetry(timeout_s=15)["uptime_s"] > 30


@pytest.mark.parametrize(("typed", "at_once", "reply"), [(b"st", b"atus\r", "status"), (b"x", b"stats\n", "stats")])
def test_the_rest_of_a_typed_command_may_come_at_once_but_a_stray_key_is_dropped(running, typed, at_once, reply):
    type_slowly(running.pico, typed)
    running.pico.write(at_once)
    running.pico.run_for(0.2)
    assert f'"reply":"{reply}","ok":true' in running.pico.read(0).decode()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("frobnicate", "type help"),
        ('"quoted\\', "type help"),
        ("soc", "usage: soc PCT"),
        ("soc 101", "from 0 to 100"),
        ("soc nan", "not a number"),
        ("soc 5O", "not a number"),
        ("stream maybe", "usage"),
        ("status now", "usage: status"),
        ("methods best", "choose from"),
        ("methods ckf,ckf", "once"),
        ("methods ,", "once"),
        ("calibrate current", "usage"),
        ("calibrate zero 3", "usage"),
        ("fetch calibration 0", "usage"),
        ("fetch state -1", "not a number"),
        ("sample 1 0 3.7 25", "replay start"),
        ("replay stop", "replay start"),
        ("replay start ckf 200", "from 0 to 100"),
    ],
)
def test_a_wrong_command_is_refused_with_its_cause(shared_board, command, cause):
    with pytest.raises(CommandError, match=cause):
        shared_board.ask(command)


@pytest.fixture(scope="module")
def shared_board(rig):
    return rig()


def test_methods_run_side_by_side_keep_the_soc_and_outlast_a_reset(rig):
    board = rig(methods=["count"], cold=True)
    board.ask("soc 60")
    assert board.after(1)["soc"] == pytest.approx(60, abs=0.01)
    board.ask("methods count, cca ckf")
    record = board.after(1)
    assert record["soc"] == pytest.approx(60, abs=0.01)
    assert list(record["others"]) == ["cca", "ckf"]
    assert board.cut_power()["methods"] == ["count", "cca", "ckf"]
    assert rig(files=board.data_files(), methods=["rcca"]).client.hello()["methods"] == ["rcca"]


def test_a_host_that_stops_reading_for_a_minute_costs_no_tick_and_no_sample(rig):
    times = [step / 4 for step in range(400)]
    currents = [-4.0 if step % 4 == 1 else -1.0 for step in range(400)]  # lost samples would change the mean
    profile = Profile(times, currents, [3.7] * 400, [25] * 400)
    board = rig(profile)
    expected_pct = board.after(3)["soc"] - 100 * 1.75 * 67 / 3600 / 2
    board.pico.mcu.usb_ctrl.write_delay_microseconds = 60_000_000
    board.pico.write(b"help\n" * 10)
    board.pico.run_for(4)  # the commands' code is loaded and run, which does take a few samples' time
    conversions = counted_conversions(board)
    board.pico.run_for(56)
    assert len(conversions) >= 56 * CONVERSIONS_PER_S - 6
    board.pico.mcu.usb_ctrl.write_delay_microseconds = 10
    while (record := board.client.telemetry())["uptime_s"] < 70:
        pass
    assert (record["uptime_s"], record["soc"]) == (70, pytest.approx(expected_pct, abs=0.01))
    stats = board.ask("stats")
    assert stats["missed_ticks"] == 0 and stats["dropped_lines"] >= 55


def test_a_cable_pulled_with_the_port_open_costs_no_sample_and_the_console_comes_back(running):
    running.pico.run_for(0.5)
    running.pico.suspend_usb()
    conversions = counted_conversions(running)
    running.pico.run_for(8)
    assert len(conversions) == 8 * CONVERSIONS_PER_S and running.pico.read(0) == b""
    running.pico.resume_usb()
    stats = running.ask("stats")
    assert stats["missed_ticks"] == 0 and stats["dropped_lines"] == 7


def test_a_console_on_a_uart_costs_no_sample(rig):
    as_on_a_nucleo = """
import sys, time
sys.path.append("cellgauge")
from cellgauge_firmware import app
def at_115200_baud(new=app.ConsoleOutput):
    output = new()
    output._write = lambda data, at, size: (time.sleep_us(87 * size), sys.stdout.buffer.write(data, at, size))
    return output
app.ConsoleOutput = at_115200_baud
app.run()
"""
    board = rig(files={"main.py": as_on_a_nucleo.encode()})
    board.seconds(2)
    board.ask("faults")  # the first command's import can cost a sample
    board.pico.run_for(0.515)
    conversions = counted_conversions(board)
    board.pico.send_line("help")
    board.pico.run_for(3)
    assert len(conversions) == 3 * CONVERSIONS_PER_S and board.after(3)["uptime_s"] == 5


JUNK = {
    "no newline": b"x" * 6000,
    "a few letters": b"xyz",
    "every byte": bytes(range(256)) * 4,
    "every byte, backwards": bytes(range(255, -1, -1)) * 2,
    "from Ctrl-C up": bytes(range(3, 256)),
    "random": random.Random(1).randbytes(6000),
    "ending in Ctrl-C": b"\xff\x00\n\x03",
    "short lines": b"?\n" * 300,
}


@pytest.mark.parametrize("junk", JUNK.values(), ids=JUNK)
def test_junk_leaves_the_gauge_running_and_the_next_command_works(running, junk):
    heap_before = running.ask("stats")["heap_free"]
    running.pico.write(junk)
    assert [record["dt_s"] for record in running.seconds(4)] == [1] * 4
    assert running.outputs() == (True, True)
    assert running.ask("stats")["missed_ticks"] == 0
    running.seconds(3)  # for the code that refused the junk to be unloaded
    stats = running.ask("stats")
    assert stats["missed_ticks"] == 0 and heap_before - stats["heap_free"] < 1000


def test_a_command_straight_after_binary_junk_works_but_the_tail_of_a_long_line_does_not(running):
    running.pico.write(bytes(range(256)))
    assert running.ask("status")["uptime_s"] == 2
    for padding in range(119, 124):
        running.pico.send_line("x" * padding + "stream off")
    assert running.after(2)["uptime_s"] == 4


def test_junk_during_boot_does_not_stop_it(rig):
    board = rig(cold=True)
    board.pico.run_for(0.15)
    board.pico.write(bytes(range(256)))
    assert board.after(2)["uptime_s"] == 2


@pytest.mark.parametrize("keys", [b"\x03", b"sta\x03", b"\r\x03\x03", b"\r\x03\r", b"\xff\xfe\r\x03\r"])
def test_ctrl_c_reaches_the_repl_and_ctrl_d_comes_back(running, keys):
    running.pico.write(keys)
    running.pico.run_for(0.3)
    assert b">>>" in running.pico.read(0)
    running.pico.write(b"\x04")
    assert running.after(1)["uptime_s"] == 1
    assert running.ask("info")["state"] == "restored"


def test_a_replay_reaches_neither_the_outputs_nor_the_saved_state_and_ends_when_its_host_vanishes(rig):
    board = rig(Profile.steady(0, 3.7, -5))
    live = board.after(11)
    saved = board.data_files()
    board.ask("replay start ckf 99")
    for _ in range(30):
        answer = board.ask("sample 1 0 4.18 25")
        board.pico.run_for(0.5)
        assert board.outputs() == (False, True)
    assert answer["soc"] > 95
    record = board.client.telemetry(timeout_s=REPLAY_TIMEOUT_S + 2)
    assert record["soc"] == pytest.approx(live["soc"], abs=0.3)
    assert board.client.events[-1]["event"] == "replay_abandoned"
    assert board.data_files() == saved
