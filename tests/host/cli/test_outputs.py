"""No command destroys a file. A forgotten output name lets the shell put the first log in its place."""

from pathlib import Path

import pytest

from cellgauge import samples

MODEL = "panasonic-ncr18650pf"
WRITERS = {
    "estimate": ("estimate", MODEL, "b.csv", "-o"),
    "evaluate": ("evaluate", MODEL, "b.csv", "--method", "count", "--report"),
    "convert": ("convert", "b.csv", "-o"),
    "init": ("init", "b.csv", "-o"),
    "train": ("train", "cell.toml", "-o"),
    "hil": ("hil", MODEL, "b.csv", "-o"),
    "hil's report": ("hil", MODEL, "b.csv", "--report"),
    "monitor": ("monitor", "--port", "absent", "--count", 1, "--record"),
}


@pytest.fixture(autouse=True)
def precious(run, short_log):
    """`a.csv` is a cycler's export, and `b.csv` is in the form that `convert` writes."""
    short_log("b.csv", stop=60)
    Path("cell.toml").write_text('capacity_ah = 5\nvoltage_min_v = 2.5\nvoltage_max_v = 4.2\n[[log]]\npath = "b.csv"')
    Path("a.csv").write_text("Time,Amps,Volts\n0,0,4.2\n1,-1,4.1\n")


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("output", ["a.csv", "b.csv", "a.csv/out"])
@pytest.mark.parametrize("command", WRITERS)
def test_another_kind_an_input_and_an_unwritable_path_are_refused_before_the_work(run, command, output):
    before = files()
    status, out, err = run(*WRITERS[command], output)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert err.startswith(f"cellgauge: {output}: ")
    assert files() == before


@pytest.mark.parametrize("command", ["estimate", "evaluate", "convert", "init"])
def test_force_replaces_another_kind_and_an_earlier_output_needs_none(run, command):
    assert run(*WRITERS[command], "a.csv", "--force").status == 0
    assert "Amps" not in Path("a.csv").read_text("utf-8")
    assert run(*WRITERS[command], "a.csv").status == 0


@pytest.mark.parametrize("name", ["report.html", "samples/cell.toml"])
def test_the_demo_keeps_a_users_own_files(run, name):
    Path("samples").mkdir()
    Path("samples/cell.toml").write_bytes(samples.CELL_FILE.read_bytes())
    Path(name).write_text("mine")
    assert f"{name}: is not" in run("demo", "-o", ".").err
    assert Path(name).read_text() == "mine"
