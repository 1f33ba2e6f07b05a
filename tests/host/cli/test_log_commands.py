"""`convert`, `inspect` and `init`, and what `train` says of the logs."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from cellgauge import read_log
from cellgauge.cell.cellfile import load_cell
from cellgauge.runs.temperatures import temperature_in_name
from support.cycler import DRIVE, RECORDS, assert_holds, charged_then_driven, simulate, text

NO_TEMPERATURE = ("Time (s),Current (A),Voltage (V)", "{r.s},{r.a},{r.v}")


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content, "utf-8")
    return name


def test_convert_writes_bdf_and_keeps_its_notes_out_of_it(run):
    write("a.txt", text("t/min;I/mA;U/V;T/°C", lambda r: f"{r.s / 60};{-1000 * r.a};{r.v};{r.c}"))
    status, out, err = run("convert", "a.txt", "-o", "-")
    assert status == 0
    assert out.splitlines()[:2] == ["Test Time / s,Current / A,Voltage / V,Surface Temperature / degC", "0,0,4.12,24"]
    assert "flipped the current's sign" in err
    assert run("convert", "a.txt", "-o", "new/a.csv").out == ""
    assert Path("new/a.csv").read_text() == out
    assert_holds(read_log("new/a.csv"))


def test_the_flags_reach_the_reader(run):
    write("a.csv", text("a,b,c,d", lambda r: f"{r.c},{r.v},{-1000 * r.a},{r.s}"))
    columns = [f"--column={pair}" for pair in ("time=d", "current=3", "voltage=b", "temperature=1")]
    outcome = run("convert", "a.csv", *columns, "--unit", "current=mA", "--sign", "discharge-positive", "-o", "b.csv")
    assert outcome.status == 0
    assert_holds(read_log("b.csv"))


@pytest.mark.parametrize("command", [("convert", "-o", "out"), ("inspect",), ("init", "-o", "out")])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv: cannot read it"),
        (["."], "cannot read it"),
        (["bad.csv"], "no current column"),
        (["a.csv", "--column", "current=Curent"], "did you mean 'Current (A)'?"),
        (["a.csv", "--column", "current"], "a value is missing"),
        (["a.csv", "--unit", "time=seconds"], "use one of: s, ms"),
        (["a.csv", "--encoding", "ansi7"], "unknown value 'ansi7'"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(run, command, arguments, message):
    write("a.csv", text())
    write("bad.csv", text("Time (s),Power (W),Voltage (V),Note"))
    status, out, err = run(*command, *arguments)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err
    assert not Path("out").exists()


@pytest.mark.parametrize("command", ["convert", "init"])
def test_a_log_is_never_overwritten(run, command):
    write("a.csv", text())
    assert "is also an input" in run(command, "a.csv", "-o", "./a.csv").err
    assert Path("a.csv").read_text() == text()


def test_inspect_says_what_a_log_holds_and_what_was_assumed(run):
    write("a.csv", text("time,current,voltage,Temp\x1b[2J"))
    facts = json.loads(run("inspect", "a.csv", "--json").out)
    assert (facts["rows"], facts["duration_s"], facts["interval_s"]) == (len(RECORDS), 1700, 10)
    assert facts["current_a"] == {"min": -3, "max": 1}
    assert (facts["charged_ah"], facts["discharged_ah"]) == pytest.approx((RECORDS[-1].in_ah, RECORDS[-1].out_ah))
    shown = run("inspect", "a.csv").out
    assert "171 over 0:28:20" in shown
    assert "current in A and temperature in C (assumed)" in shown
    assert "Temp\\x1b[2J" in shown


def test_inspect_tells_a_model_from_a_log_by_content(run, calce_model):
    Path("model.csv").write_bytes(calce_model.data)
    assert "INR18650-20R" in run("inspect", "model.csv").out


def test_init_drafts_a_file_that_trains_as_it_stands(run):
    logs = [
        write('my "cell"/drive_n10degC.csv', text(*NO_TEMPERATURE, charged_then_driven())),
        write('my "cell"/charge.csv', text(records=simulate(((0, 60), (1, 6000)), soc=0.05))),
    ]
    assert "2 logs" in run("init", *logs, "-o", "cell.toml").err
    draft = Path("cell.toml").read_text("utf-8")
    guessed = [line.split()[0] for line in draft.splitlines() if "  # GUESS" in line]
    assert guessed == ["name", "capacity_ah", "voltage_min_v", "voltage_max_v", "temperature_c", "initial_soc"]
    document = tomllib.loads(draft)
    assert (document["name"], document["voltage_max_v"]) == ('my "cell"', 4.2)
    assert document["log"] == [{"path": logs[0], "temperature_c": -10}, {"path": logs[1], "initial_soc": 0}]

    status, _, err = run("train", "cell.toml", "-o", "cell.cgm")
    assert status == 0
    assert "drive_n10degC.csv: drive, -10 °C; full at 2160 s" in err
    assert "warning: no log is warmer than" in err


def test_init_carries_its_flags_into_the_file_and_comments_out_a_log_it_cannot_place(run):
    header, row = "x,y,z", lambda r: f"{r.s},{1000 * r.a},{r.v}"
    write("full.csv", text(header, row, charged_then_driven()))
    write("middle.csv", text(header, row, simulate(DRIVE[:20], soc=0.6)))
    flags = ["--column=time=x", "--column=current=y", "--column=voltage=z", "--unit=current=mA"]
    assert "left out middle.csv: no point of known SOC" in run("init", "full.csv", "middle.csv", *flags).err
    assert [each.current_a.min() for each in load_cell("cell.toml")[1]] == [-3]
    assert '# path = "middle.csv"' in Path("cell.toml").read_text("utf-8")


@pytest.mark.parametrize(("folder", "name"), [("M50/logs", "M50"), ("M50/n10degC", "M50"), ("data/raw", "My cell")])
def test_init_names_the_cell_after_a_folder_that_says_something(run, folder, name):
    log = write(f"{folder}/a.csv", text())
    assert tomllib.loads(run("init", log, "-o", "-").out)["name"] == name


def test_init_keeps_an_edited_file_unless_forced(run):
    write("a.csv", text(records=charged_then_driven()))
    write("cell.toml", "# mine")
    assert "--force" in run("init", "a.csv").err
    assert Path("cell.toml").read_text() == "# mine"
    assert run("init", "a.csv", "--force").status == 0
    assert load_cell("cell.toml")[1][0].kind == "drive"


@pytest.mark.parametrize(
    ("name", "celsius"),
    [
        ("dst_25C", 25),
        ("SP20-2_0C_DST", 0),
        ("run_-10C", -10),
        ("cell-25C", 25),
        ("n20degC/udds", -20),
        ("OCV_N05_S1", -5),
        ("discharge_1C", None),
        ("rate_0.5C", None),
    ],
)
def test_a_temperature_is_taken_from_a_name_but_a_rate_is_not(name, celsius):
    assert temperature_in_name(Path(f"{name}.csv")) == celsius


def test_the_python_api_prints_no_progress(tmp_path):
    """In a process of its own, since the command line switches progress on for good. Its clock races, to be due."""
    (tmp_path / "a.csv").write_text(text(records=charged_then_driven()))
    (tmp_path / "cell.toml").write_text('capacity_ah=2\nvoltage_min_v=3\nvoltage_max_v=4.2\n[[log]]\npath="a.csv"')
    script = (
        "import itertools, sys, time; time.monotonic = itertools.count(0, 10).__next__\n"
        "from cellgauge.cell import cellfile; from cellgauge.ground import messages\n"
        "cellfile.load_cell('cell.toml'); print('shown', file=sys.stderr)\n"
        "messages.show_progress(); cellfile.load_cell('cell.toml')"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr == "shown\nreading logs: 100 %\n"
