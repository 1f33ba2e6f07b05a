"""The same log as people and spreadsheets save it, and the doubts that only its owner can settle."""

import pytest

from support.cycler import HEADER, RECORDS, ROW, assert_holds, noted, refusal, text

CLEAN = text()
LINES = CLEAN.splitlines()
FORMS = {
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "a hint for excel": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": "\n".join(
        '"' + line.replace(",", '"|"').replace(".", ",") + '"' for line in LINES
    ).replace("|", ","),
    "a title": "Cell 7, second run,,\nOperator:,A. N.,,\n,,,\n" + CLEAN,
    "units on a second row": text("Time,Current,Voltage,Temperature\n[s],[A],[V],[°C]"),
    "no units": text("TIME,CURRENT,VOLTAGE,TEMPERATURE"),
    "units beside the figures": text("time,current,voltage,temp", "{r.s} s,{r.a}A,{r.v} V,{r.c}°C"),
    "the header repeated": "\n".join([*LINES[:80], HEADER, *LINES[80:]]) + "\n",
    "totals": CLEAN + "\nAverage,-0.82,4.0,24.6\n",
    "newest first": text(records=RECORDS[::-1]),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "milli-units and minutes": text(
        "t/min,I/mA,U/mV,T/K", lambda r: f"{r.s / 60},{1000 * r.a},{1000 * r.v},{r.c + 273.15}"
    ),
    "hours and fahrenheit": text("t (h),I (A),U (V),T (°F)", lambda r: f"{r.s / 3600},{r.a},{r.v},{1.8 * r.c + 32}"),
    "thousands marked": text("t (ms)\tI (A)\tU (V)\tT (C)", lambda r: f"{1000 * r.s:,.1f}\t{r.a}\t{r.v}\t{r.c}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_as_the_clean_file(read, form):
    assert_holds(read(FORMS[form]))


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        *(("Zeit (s),Strom (µA),Spannung (V),Temperatur (°C)", each) for each in ("utf-8-sig", "cp1252", "utf-32")),
        *(("Time (s),Current (µA),Voltage (V),T (°C)", each) for each in ("utf-16", "utf-16-le", "utf-16-be")),
        ("时间(s),电流(uA),电压(V),温度(℃)", "gbk"),
        ("時間(s),電流(uA),電圧(V),温度(℃)", "cp932"),
        ("Время (s),Ток (uA),Напряжение (V),Температура (°C)", "cp1251"),
    ],
)
def test_the_encoding_is_found(read, header, encoding):
    assert_holds(read(text(header, lambda r: f"{r.s},{1e6 * r.a},{r.v},{r.c}").encode(encoding)))


@pytest.mark.parametrize(
    "damage", ["400.0,,4.0,24", "400.0,NaN,4.0,24", "#N/A,-2,4.0,24", "400.0,-2,9.9e37,24", "400.0,-2"]
)
def test_a_damaged_row_is_left_out_and_named(read, damage):
    log = read("\n".join([*LINES[:41], damage, *LINES[42:]]) + "\n")
    assert_holds(log, RECORDS[:40] + RECORDS[41:])
    assert noted(log, "left out 1 damaged row", "line 42")


def test_odd_rows_in_a_long_file_are_named_by_their_own_lines(read):
    rows = [f"{second},-1.0,3.7" for second in range(60_000)]
    rows[100], rows[45_000], rows[45_001] = "", "", "45001,-1.0,oops"
    log = read("\n".join(["time,current,voltage", *rows, ""]))
    assert sorted(set(range(60_000)) - set(log.time_s)) == [100, 45_000, 45_001]
    assert noted(log, "left out 1 damaged row", "line 45003")


@pytest.mark.parametrize("lost", [2, 3, 9, 14])
def test_a_last_row_cut_short_is_left_out(read, lost):
    log = read(text("time,current,voltage", "{r.s:.1f},{r.a:.4f},{r.v:.4f}")[:-lost])
    assert_holds(log, RECORDS[:-1], temperature=False)
    assert noted(log, "cut short")


def test_a_blank_temperature_costs_no_row_and_is_not_filled_in(read):
    log = read(text(row=lambda r: ROW.format(r=r) if r.number % 2 else f"{r.s},{r.a},{r.v},"))
    assert_holds(log, temperature=False)
    assert [value == value for value in log.surface_temperature_c] == [bool(r.number % 2) for r in RECORDS]


def test_zero_degrees_throughout_is_meant_in_a_narrow_file_but_not_in_a_cyclers(read):
    assert not read(text(row="{r.s},{r.a},{r.v},0")).surface_temperature_c.any()
    wide = text(HEADER + ",a,b,c1,d1,e1,f1", "{r.s},{r.a},{r.v},0,1,1,1,1,1,1").replace(",a,b,", ",a1,b1,")
    assert read(wide).surface_temperature_c is None
    assert noted(read(wide), "is 0 throughout")
    assert read(wide, columns={"temperature": "Temperature"}).surface_temperature_c is not None


def test_a_repeated_row_goes_but_both_sides_of_a_step_stay(read):
    step = f"{RECORDS[10].s},-2,4.04,24"
    log = read("\n".join([*LINES[:6], *LINES[5:12], step, *LINES[12:]]) + "\n")
    assert len(log.time_s) == len(RECORDS) + 1
    assert noted(log, "left out 1 row repeating", "line 7")
    assert noted(log, "kept 1 row with a repeated time", "line 14")


@pytest.mark.parametrize("time", [0, 385, 1e6])
def test_a_row_with_a_stray_time_is_left_out(read, time):
    log = read("\n".join([*LINES[:41], f"{time},-2,4,24", *LINES[42:]]) + "\n")
    assert_holds(log, RECORDS[:40] + RECORDS[41:])
    assert noted(log, "out of order", "line 42")


@pytest.mark.parametrize(
    ("content", "doubt", "options"),
    [
        (
            text("Zeitpunkt A,x,y,z"),
            "--column current=NAME",
            {"columns": {"time": "1", "current": "x", "voltage": "y"}},
        ),
        (
            text("time,current,Supply Voltage,Probe Voltage", "{r.s},{r.a},3.3,{r.v}"),
            "--column voltage=NAME",
            {"columns": {"voltage": "probe voltage"}},
        ),
        (
            text("", "{r.number},{r.s},{r.v},{r.a}"),
            "--column time=1",
            {"columns": {"time": "2", "current": "4", "voltage": "3"}},
        ),
        (text("time,I,V", lambda r: f"{r.s / 3600},{r.a},{r.v}"), "--unit time=", {"units": {"time": "h"}}),
        (text("time,I,V", lambda r: f"{r.s * 1e6},{r.a},{r.v}"), "--unit time=us", {"units": {"time": "us"}}),
        (
            text("time,I,V", lambda r: f"{r.s // 60:.0f}:{r.s % 60:02.0f},{r.a},{r.v}"),
            "--unit time=h|min",
            {"units": {"time": "min"}},
        ),
        (text("time,Current (counts),V", "{r.s},{r.a},{r.v}"), "--unit current=", {"units": {"current": "A"}}),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(read, content, doubt, options):
    with refusal("export.dat", doubt, "in a cell file"):
        read(content)
    assert_holds(read(content, **options), temperature=False)


def test_a_comma_that_could_mark_thousands_is_asked_about(read):
    content = "time;I (mA);U (mV)\n" + "".join(f"{second};-1,500;3,7{99 - second}\n" for second in range(20))
    with refusal("could mark decimals or thousands", "--decimal"):
        read(content)
    log = read(content, decimal="point")
    assert (log.current_a[0], log.voltage_v[0]) == pytest.approx((-1.5, 3.799))


def test_dates_that_fit_either_order_are_asked_about(read):
    content = "time,current,voltage\n01/02/2024 10:00:00,0,3.7\n03/05/2024 10:00:00,0,3.7\n"
    with refusal("more than one order", "--date-order"):
        read(content)
    assert [read(content, date_order=order).time_s[-1] / 86400 for order in ("dmy", "mdy")] == [92, 63]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        (HEADER, "no rows of data"),
        (text("Time (s),Current (A),Power (W),T (C)"), "no voltage column among 'Time (s)'"),
        (CLEAN.replace(".", ","), "commas both part the cells and mark decimals"),
        (text(row="5,{r.a},{r.v},{r.c}"), "never advances"),
        (text(records=RECORDS[:100] + RECORDS[20:21] + RECORDS[120:130][::-1] + RECORDS[100:120]), "steps back"),
        (text("t,Charge Current,Discharge Current,V"), "each hold a part of the current"),
        (text("0:00 -> time,current,voltage", "0:00 -> {r.s},x{r.a},{r.v}"), "hold no numbers"),
        (text("", "{r.s},2.5,{r.v}"), "no row names its columns"),
        (text("", "{r.s},{r.v},{r.c}"), "no row names its columns"),
        (text("Sample,Power,Batt", "{r.s},{r.a},{r.v}"), "no time or current or voltage column"),
        (bytes(range(256)) * 20, "binary file"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, cause):
    with refusal("export.dat", cause, "; "):
        read(content)
