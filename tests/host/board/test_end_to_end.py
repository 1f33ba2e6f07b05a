"""The commands as separate processes, in real time, over pseudo-terminals."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from cellgauge import runs, samples
from cellgauge.board.config.boardfile import board_path
from cellgauge.logs import read_log
from support.ports import COMMAND, cellgauge, on_pty, wired_pico

MODEL = "samsung-inr18650-20r"
HEADER = "Test Time / s,Current / A,Voltage / V,Surface Temperature / degC\n"


def succeed(*arguments):
    result = cellgauge(*arguments)
    assert result.returncode == 0, result.stderr
    return result


def monitored(port, count):
    lines = succeed("monitor", "--port", port, "--json", "--count", count).stdout.splitlines()
    assert len(lines) == count
    return [json.loads(line) for line in lines]


@contextmanager
def emulating(*arguments):
    with subprocess.Popen([*COMMAND, "emulate", *map(str, arguments)], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
        assert process.wait(30) == 0


@pytest.fixture
def drive_log(request, tmp_path):
    """Five minutes of a real drive where the real data is at hand, else of a simulated one."""
    try:
        source = next((request.getfixturevalue("data_dir") / "panasonic-18650pf").glob("25degC/*US06*.mat"))
    except pytest.skip.Exception:
        source = samples.TEST_LOGS[1]
    log = runs.samples(read_log(source))
    rows = zip(log.time_s, log.current_a, log.voltage_v, log.temperature_c, strict=True)
    path = tmp_path / "drive.csv"
    path.write_text(HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows if row[0] < log.time_s[0] + 300))
    return path


def test_flash_flash_again_replay_and_monitor_on_a_bare_board(calce_model, drive_log):
    with on_pty(wired_pico(calce_model, files={})) as port:
        assert "the gauge is running" in succeed("flash", MODEL, "--port", port).stderr
        assert "the gauge is running" in succeed("flash", "panasonic-ncr18650pf", "--port", port).stderr
        replay = json.loads(succeed("hil", "panasonic-ncr18650pf", drive_log, "--port", port, "--json").stdout)
        assert replay["samples"] >= 299 and replay["max_diff_from_host"] < 0.05
        for record in monitored(port, 3):
            assert record["voltage_v"] == pytest.approx(3.8, abs=0.01) and abs(record["current_a"]) < 0.02
            assert record["temperature_c"] == pytest.approx(25, abs=0.5) and 40 < record["soc"] < 80


def test_emulate_plays_a_log_in_real_time_to_monitor_and_to_mpremote(tmp_path):
    log = tmp_path / "heavy.csv"
    log.write_text(HEADER + "".join(f"{t},{0 if t < 100 else -30},{4.0 if t < 100 else 3.5},30\n" for t in range(900)))
    began_s = time.monotonic()
    with emulating(MODEL, log, "--start", 200) as port:
        first, _, third = monitored(port, 3)
        assert third["uptime_s"] <= time.monotonic() - began_s
        listing = subprocess.run(
            [sys.executable, "-m", "mpremote", "connect", port, "ls"], capture_output=True, timeout=60
        )
    assert first["current_a"] == pytest.approx(-30, abs=0.1)  # beyond the stock shunt, so it was resized
    assert third["uptime_s"] - first["uptime_s"] == 2
    assert b"main.py" in listing.stdout


def test_emulate_without_a_log_rests_inside_the_cells_limits():
    with emulating("a123-lfp", "--board", "pico-ina226") as port:
        record = monitored(port, 2)[-1]
    assert record["faults"] == [] and record["current_a"] == 0 and record["soc"] > 20


def test_a_printed_board_file_can_be_checked_without_a_board(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(succeed("flash", "--print-board", "pyboard").stdout)
    assert path.read_text() == board_path("pyboard").read_text()
    assert "charge on pin Y5" in succeed("flash", MODEL, "--board", path, "--check").stdout
