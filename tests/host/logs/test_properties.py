"""Whatever way a log is saved it reads the same, and whatever befalls a file, its reader does not crash."""

import contextlib
import gzip
import warnings

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cellgauge import CellgaugeError, Model
from cellgauge.cell.cellfile import read_cell_file
from cellgauge.logs.bdf import format_bdf
from cellgauge.logs.reader import Reading
from cellgauge.runs.summary import describe_log
from support.cycler import assert_holds, cells, clock, refusal, simulate, text, write_workbook
from support.paths import SAMPLES

MODEL = (SAMPLES / "model-v1.cgm").read_bytes()
SHORT = simulate(((0, 40), (-2, 80), (0, 40), (1, 60)))
# For each column: its names, and its units with the way to write a record in each.
COLUMNS = (
    (
        ("Time", "Test Time", "Elapsed_Time", "Zeit"),
        {
            "s": lambda r: r.s,
            "ms": lambda r: 1000 * r.s,
            "min": lambda r: r.s / 60,
            "h": lambda r: r.s / 3600,
            "h:m:s": lambda r: clock(r.s),
        },
    ),
    (("Current", "I", "Cell Current"), {"A": lambda r: r.a, "mA": lambda r: 1000 * r.a}),
    (("Voltage", "U", "Potential"), {"V": lambda r: r.v, "mV": lambda r: 1000 * r.v}),
    (("Temperature", "Temp"), {"°C": lambda r: r.c, "K": lambda r: r.c + 273.15, "°F": lambda r: 1.8 * r.c + 32}),
    (("Capacity", "Net Capacity"), {"Ah": lambda r: r.net_ah, "mAh": lambda r: 1000 * r.step_ah}),
    (("Power",), {"W": lambda r: r.a * r.v}),
)
JUNK = [b"", b"\n", b",", b";", b'"', b"-", b".", b":", b"e308", b"nan", b"inf", b"\0", b"\xff", b"9" * 30, b"\t", b" "]


def one_of(draw, *choices):
    return draw(st.sampled_from(choices))


@st.composite
def simulated_tests(draw):
    loads = draw(
        st.lists(st.tuples(st.sampled_from([-3, -1.5, -0.5, 0.5, 2]), st.integers(6, 15)), min_size=2, max_size=4)
    )
    interval_s = one_of(draw, 1, 2, 10)
    steps = [step for amps, rows in loads for step in ((0, 8 * interval_s), (amps, rows * interval_s))]
    return simulate(steps, interval_s, soc=0.6)


@st.composite
def saved_logs(draw):
    records = draw(simulated_tests())
    columns = []
    for names, units in draw(st.permutations(COLUMNS)):
        unit = one_of(draw, *units)
        columns.append((one_of(draw, str, str.upper, str.lower)(one_of(draw, *names)), unit, units[unit]))
    label = one_of(draw, "{} ({})", "{}[{}]", "{} / {}", "{}_{}", None)
    if label is None:
        rows = [[name for name, _, _ in columns], [unit for _, unit, _ in columns]]
    else:
        rows = [[(label if ":" not in unit else "{} ({})").format(name, unit) for name, unit, _ in columns]]
    delimiter, decimal = one_of(draw, ",.", ";.", ";,", "\t.", "\t,")
    figures = one_of(draw, "{:.9f}", "{:.9E}", "{:.12g}")
    for r in records:
        values = (value(r) for _, _, value in columns)
        rows.append([each if isinstance(each, str) else figures.format(each).replace(".", decimal) for each in values])
    quote, trailer = one_of(draw, "{}", '"{}"', " {}"), one_of(draw, "", delimiter)
    lines = [delimiter.join(map(quote.format, row)) + trailer for row in rows]
    for place in draw(st.lists(st.integers(2, len(lines)), max_size=3)):
        lines.insert(place, one_of(draw, "", delimiter * (len(columns) - 1)))
    preamble = draw(
        st.lists(st.sampled_from(["Cell 7", "", f"Max voltage{delimiter}4.2", "# start time: noon"]), max_size=3)
    )
    content = one_of(draw, "\n", "\r\n", "\r").join([*preamble, *lines, ""])
    return records, one_of(draw, bytes, gzip.compress)(content.encode(one_of(draw, "utf-8-sig", "utf-16", "cp1252")))


def damaged(content):
    """`content` with a few stretches replaced by junk."""

    def apply(edits):
        result = content
        for place, length, junk in edits:
            result = result[:place] + junk + result[place + length :]
        return result

    lengths = st.sampled_from([0, 1, 5, 40, len(content)])
    edit = st.tuples(st.integers(0, len(content)), lengths, st.sampled_from(JUNK) | st.binary(max_size=4))
    return st.lists(edit, min_size=1, max_size=5).map(apply)


def assert_sound_or_refused(read, content):
    with warnings.catch_warnings(action="error"), contextlib.suppress(CellgaugeError):
        log = read(content)
        assert np.isfinite([log.time_s, log.current_a, log.voltage_v]).all()
        assert (np.diff(log.time_s) >= 0).all()
        assert describe_log(Reading(log, "", ()))["rows"] == format_bdf(log).count(b"\n") - 1


@settings(max_examples=150)
@given(saved_logs())
def test_every_saved_form_reads_as_the_test_that_was_run(read, saved):
    records, content = saved
    assert_holds(read(content), records, counter=True)


@given(simulated_tests(), st.sampled_from([1, -1]))
def test_converting_settles_everything(read, records, sign):
    converted = format_bdf(read(text("t,I,V,T,Ah", lambda r: f"{r.s},{sign * r.a},{r.v},{r.c},{r.step_ah}", records)))
    again = read(converted)
    assert_holds(again, records, counter=True)
    assert (format_bdf(again), again.notes) == (converted, ())


@given(st.integers(200, len(text(records=SHORT))))
def test_a_file_cut_anywhere_gives_only_its_whole_rows(read, length):
    content = text(records=SHORT)[:length]
    log = read(content)
    assert len(log.time_s) >= content.count("\n") - 1
    assert_holds(log, SHORT[: len(log.time_s)], temperature=False)


@settings(max_examples=300)
@given(
    damaged(text(records=SHORT).encode())
    | damaged(text("Date Time;State;I/mA;U/V;Q/mAh", "{r.at};D;{r.a};{r.v};{r.step_ah}", SHORT).encode())
    | damaged(text("Step Time,Date,Amps,Volts", lambda r: f"{clock(r.step_s)},{r.at},{r.a},{r.v}", SHORT).encode())
)
def test_a_damaged_log_is_sound_or_refused(read, content):
    assert_sound_or_refused(read, content)


@settings(max_examples=150)
@given(st.lists(st.lists(st.floats() | st.integers(-3, 3), min_size=5, max_size=5), max_size=12), st.booleans())
@example([[0, 1, 3, 20, 0], [1e-320, 1, 3, 20, 1]], True)
@example([[0, 1, 3, 20, 0], [1, 1e-308, 3, 20, 0]], True)
def test_any_figures_are_sound_or_refused(read, rows, in_order):
    rows = sorted(rows) if in_order else rows
    assert_sound_or_refused(read, "\n".join(["time,I,V,Temp,Ah", *(",".join(map(str, row)) for row in rows), ""]))


@given(st.data())
def test_a_damaged_workbook_is_sound_or_refused(read, tmp_path_factory, data):
    book = write_workbook(tmp_path_factory.getbasetemp() / "whole.xlsx", {"Data": cells(SHORT)})
    assert_sound_or_refused(read, data.draw(damaged(book.read_bytes())))


@settings(max_examples=150)
@given(damaged((SAMPLES / "cell-v1.toml").read_bytes().replace(b'path = "', f'path = "{SAMPLES.as_posix()}/'.encode())))
def test_a_damaged_cell_file_is_sound_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(content)
    with contextlib.suppress(CellgaugeError):
        cell, entries = read_cell_file(path)
        assert cell.capacity_ah > 0
        assert cell.voltage_min_v < cell.voltage_max_v
        assert all(entry.path.is_file() for entry in entries)


@settings(max_examples=200)
@given(damaged(MODEL).filter(lambda content: not content.startswith(MODEL)))
def test_a_damaged_coefficient_file_is_always_refused(content):
    with refusal():
        Model(content)
