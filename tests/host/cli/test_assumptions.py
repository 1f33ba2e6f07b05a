"""What a command had to assume is decided in one way, and is said."""

import json
from pathlib import Path

import pytest

from cellgauge.cell.cellfile import load_cell
from support.cycler import RECORDS, charged_then_driven, text

MODEL = "samsung-inr18650-20r"
BARE = ("Time (s),Current (A),Voltage (V)", "{r.s},{r.a},{r.v}")
RATINGS = "capacity_ah = 2\nvoltage_min_v = 3\nvoltage_max_v = 4.2\n"


def write(name, content):
    Path(name).write_text(content, "utf-8")
    return name


@pytest.mark.parametrize(("name", "celsius"), [("dst_0C.csv", 0), ("dst_45C.csv", 45), ("dst.csv", 25)])
def test_every_command_takes_a_log_at_the_same_temperature(run, name, celsius):
    write(name, text(*BARE, charged_then_driven()))
    assert f"temperature_c = {celsius} " in run("init", name, "-o", "-").out
    assert set(load_cell(write("c.toml", f'{RATINGS}[[log]]\npath = "{name}"'))[1][0].temperature_c) == {celsius}
    assert f"assumed {celsius} °C" in run("inspect", name).out
    by_name, told = (run("estimate", MODEL, name, "-o", "-", *flags) for flags in ((), ("--temperature", celsius)))
    assert by_name.out == told.out
    scored = json.loads(run("evaluate", MODEL, name, "--method", "count", "--json").out)["logs"][0]
    assert scored["temperature_c"] == celsius
    assert f"assumed {celsius} °C" in scored["assumptions"][0]


def test_an_assumption_stands_in_the_verdict(run):
    log = write("dst.csv", text(*BARE, charged_then_driven()))
    assert "dst.csv: no temperature is recorded" in run("evaluate", MODEL, log, "--report", "r.html").out
    verdict = Path("r.html").read_text("utf-8").partition('id="verdict"')[2].partition("</section>")[0]
    for phrase in ("at 25 °C, assumed.", "dst.csv: no temperature is recorded", "First check what was assumed"):
        assert phrase in verdict


def test_evaluate_takes_a_cell_file_whose_keys_come_before_the_flags(run):
    for name in "ab":
        write(f"{name}.csv", text("x,Current (A),Voltage (V)", BARE[1]))
    own = 'temperature_c = 3\ninitial_soc = 90\ncolumns.time = "x"'
    write("c.toml", f'{RATINGS}[[log]]\npath = "a.csv"\n{own}\n[[log]]\npath = "b.csv"\ncolumns.time = 1')
    flags = ("--temperature", 30, "--true-soc", 70, "--initial-soc", 90, "--method", "count", "--json")
    logs = json.loads(run("evaluate", MODEL, "c.toml", *flags).out)["logs"]
    assert [(log["temperature_c"], round(log["methods"]["count"]["rmse"])) for log in logs] == [(3, 0), (30, 20)]
    assert "also an input" in run("evaluate", MODEL, "c.toml", "--report", "b.csv").err


@pytest.mark.parametrize(
    ("header", "row", "note"),
    [
        (
            "Temp",
            lambda r: f"{r.s},{-999 if r.s == 400 else r.a},{r.v},20",
            "1 impossible row for this cell, first at 400 s",
        ),
        ("Temp", lambda r: f"{r.s},{r.a},{0 if r.s > 1680 else r.v},20", "2 impossible rows"),
        ("Temp", "{r.s},{r.a},{r.v},n/a", "'Temp' is not the cell's temperature or holds no numbers"),
        ("CPU Temp", "{r.s},{r.a},{r.v},50", "'CPU Temp' is not the cell's temperature"),
        ("Temp", lambda r: f"{r.s},{r.a},{4 * r.v},20", "4 cells in series, --unit voltage=0.25"),
        ("Temp", lambda r: f"{r.s},{r.a},{r.v / 3},20", "does not fit the model's 2.5 to 4.2 V"),
    ],
)
def test_estimate_notes_what_does_not_fit(run, header, row, note):
    status, out, err = run("estimate", MODEL, write("a.csv", text(f"{BARE[0]},{header}", row)), "-o", "-")
    assert (status, out.count("\n")) == (0, len(RECORDS) + 1)
    assert note in err


def test_estimate_has_nothing_to_say_of_a_sound_log(run):
    assert run("estimate", MODEL, write("a.csv", text()), "-o", "-").err == ""
