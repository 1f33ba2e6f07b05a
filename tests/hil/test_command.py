"""`cellgauge hil`, as a user runs it."""

import csv
import json
import sys

import pytest

from cellgauge.cli import main
from cellgauge_hil.emulator.warm_start import WarmPico
from cellgauge_shared.gauge import Gauge

MODEL = "samsung-inr18650-20r"
FIGURES = {
    *("samples", "missed_ticks", "max_diff_from_host", "step_us_median", "step_us_mean", "step_us_max"),
    *("busy_percent", "alloc_bytes_per_step", "heap_free_min"),
}


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "drive.csv"
    rows = [f"{100 + 1.5 * row},{-(row // 4 % 2)},{3.8 - 0.07 * (row // 4 % 2):.3f},25" for row in range(20)]
    path.write_text("\n".join(["Test Time / s,Current / A,Voltage / V,Surface Temperature / degC", *rows]) + "\n")
    return path


@pytest.fixture
def hil(monkeypatch, capsys):
    monkeypatch.setattr("cellgauge.board.live.replay.Pico", WarmPico)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["cellgauge", "hil", *map(str, arguments)])
        with pytest.raises(SystemExit) as exited:
            main()
        return exited.value.code, *capsys.readouterr()

    return run


def soc_column(path):
    return [float(row["SOC / %"]) for row in csv.DictReader(path.read_text().splitlines())]


def test_writes_figures_a_row_for_each_of_the_log_s_and_a_report(hil, log, tmp_path):
    out, report = tmp_path / "out.csv", tmp_path / "report.html"
    code, printed, _ = hil(
        MODEL, log, "--json", "-o", out, "--report", report, "--method", "count", "--initial-soc", 42
    )
    figures = json.loads(printed)
    assert code == 0 and set(figures) >= FIGURES
    assert figures["samples"] in (29, 30) and 0 < figures["step_us_median"] <= figures["step_us_max"]
    assert 0 < figures["step_us_mean"] < figures["step_us_max"]
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert [float(row["Test Time / s"]) for row in rows] == [100 + 1.5 * row for row in range(20)]
    assert (soc_column(out)[0], soc_column(out)[-1]) == pytest.approx((42, 42 - 100 * 12 / 3600 / 2), abs=0.01)
    assert "drive.csv" in report.read_text()


@pytest.mark.parametrize(
    "fault",
    [("--noise-mv", 20), ("--noise-ma", 300), ("--offset-ma", 300), ("--reference-error", -1), ("--adc-faults",)],
    ids=lambda fault: fault[0],
)
def test_each_injected_fault_reaches_the_estimate(hil, log, tmp_path, fault):
    for name, flags in (("clean", ()), ("faulty", fault)):
        assert hil(MODEL, log, "--method", "cca", "-o", tmp_path / name, *flags)[0] == 0
    assert soc_column(tmp_path / "faulty") != pytest.approx(soc_column(tmp_path / "clean"), abs=0.1)


def test_exits_non_zero_when_board_and_host_disagree(hil, log, monkeypatch):
    step = Gauge.step
    monkeypatch.setattr(Gauge, "step", lambda self, dt_s, amperes, *rest: step(self, dt_s, amperes - 1, *rest))
    code, printed, message = hil(MODEL, log, "--method", "count", "--json")
    assert code == 1 and json.loads(printed)["max_diff_from_host"] > 0.05
    assert "board and host differ" in message


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--method", "best"), "unknown method"),
        (("--image", "absent.uf2"), "no such MicroPython image"),
        (("--image", "drive.csv"), "not a whole MicroPython .uf2"),
        (("--reset-at", 500), "outside the log"),
        (("--board", "pyboard"), "the emulator is an RP2040"),
        (("--port", "absent", "--adc-faults"), "emulated Pico only"),
        (("--report", "drive.csv"), "is also an input"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(hil, log, monkeypatch, flags, cause):
    monkeypatch.chdir(log.parent)
    code, printed, message = hil(MODEL, log, "-o", "out.csv", *flags)
    assert (code, printed) == (1, "") and cause in message.splitlines()[-1]
    assert list(log.parent.iterdir()) == [log]
