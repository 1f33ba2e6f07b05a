"""Faults that logs show in the field: in the sign, the units, the clock and the counter."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from cellgauge.ground.records import Cell
from cellgauge.runs import prepare_run
from support.cycler import CAPACITY_AH, DRIVE, RECORDS, assert_holds, clock, noted, refusal, simulate, text

CELL = Cell("simulated", CAPACITY_AH, 3.0, 4.2)
PLAIN = "Time (s),Current (A),Voltage (V)"
COUNTED = PLAIN + ",Capacity (Ah)"
BDF = "Test Time / s,Current / A,Voltage / V"


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("State", lambda r: r.state("C", "D", "R")),
        ("Mode", lambda r: r.state("Charging", "Discharging", "Idle")),
        ("Direction", lambda r: r.state(1, -1, 0)),
        ("Charge (Ah),Discharge (Ah)", lambda r: f"{r.in_ah},{r.out_ah}"),
        ("Net Capacity (Ah)", lambda r: r.net_ah),
        ("Capacity (Ah)", lambda r: r.step_ah),
        ("State", lambda r: r.state("Charge", "Profile", "Rest")),
        ("Step", lambda r: r.step),
    ],
)
def test_an_unsigned_current_is_signed_and_says_so(read, names, cells):
    log = read(text(f"{PLAIN},{names}", lambda r: f"{r.s},{abs(r.a)},{r.v},{cells(r)}"))
    assert_holds(log, temperature=False)
    assert noted(log, "the current has no sign")


def test_an_unsigned_drive_cycle_with_no_labels_does_not_pass_in_silence(read):
    records = simulate(((-2, 20), (-1, 20), (0.5, 20), (2, 20), (1, 20), (-0.5, 20)) * 20, 2)
    log = read(text(PLAIN, lambda r: f"{r.s},{abs(r.a)},{r.v}", records))
    assert noted(log, "warning: the current has one sign", "--column direction=NAME")


@pytest.mark.parametrize("records", [RECORDS, RECORDS[25:70], simulate(DRIVE)], ids=["steps", "steady", "drive"])
def test_discharge_positive_is_flipped_and_says_so(read, records):
    log = read(text(PLAIN, lambda r: f"{r.s},{-r.a},{r.v}", records))
    assert_holds(log, records, temperature=False)
    assert noted(log, "discharge", "flipped")


def test_a_sign_that_bdf_declares_yields_only_to_proof_and_with_a_warning(read):
    assert noted(read(text(BDF, lambda r: f"{r.s},{-r.a},{r.v}")), "warning: against its BDF header", "flipped")
    hinted = read(text(BDF, lambda r: f"{r.s},{-r.a},{r.v}", RECORDS[25:70]))
    assert (hinted.current_a == 2).all()
    assert noted(hinted, "warning: the voltage hints")


def test_a_given_sign_is_obeyed_even_against_the_voltage(read):
    log = read(text(), sign="discharge-positive")
    assert log.current_a.max() == 3
    assert noted(log, "warning", "charging lowers the voltage")


def test_a_sign_that_nothing_shows_is_reported_as_assumed(read):
    assert noted(read(text(PLAIN, "{r.s},0.5,3.3")), "assumed charge positive")


def test_a_sparse_log_that_misses_the_plunge_to_cut_off_keeps_its_sign(read):
    volts = [3.58, 3.57, 3.57, 3.45, 3.38, *np.linspace(3.33, 3.17, 60), 3.05, 2.9, 2.7, 2.1, 2.12, 2.13, 2.13]
    amps = [0] * 3 + [-0.1] * 65 + [0] * 4
    rows = [f"{600 * row},{amp},{volt:.4f}" for row, (amp, volt) in enumerate(zip(amps, volts, strict=True))]
    assert read("\n".join([PLAIN, *rows])).current_a.tolist() == amps


@pytest.mark.parametrize(
    ("header", "row", "found"),
    [
        (COUNTED, lambda r: f"{1000 * r.s},{r.a},{r.v},{r.net_ah}", "'Time (s)' is labelled s but holds ms"),
        (PLAIN + ",Date Time", lambda r: f"{1000 * r.s},{r.a},{r.v},{r.at}", "'Time (s)' is labelled s but holds ms"),
        (PLAIN, lambda r: f"{r.s},{r.a},{1000 * r.v}", "'Voltage (V)' is labelled V but holds mV"),
        (
            COUNTED + ",Date Time",
            lambda r: f"{r.s},{1000 * r.a},{r.v},{r.net_ah},{r.at}",
            "'Current (A)' is labelled A but holds mA",
        ),
        (COUNTED, lambda r: f"{r.s},{r.a},{r.v},{2 * r.net_ah}", "disagrees with the capacity counter 'Capacity (Ah)'"),
    ],
)
def test_a_wrong_label_is_caught_and_named(read, header, row, found):
    records = simulate(interval_s=1)
    log = read(text(header, row, records))
    assert_holds(log, records, temperature=False)
    assert noted(log, "warning", found)


def test_milliseconds_labelled_as_seconds_with_nothing_to_check_them_by_are_asked_about(read):
    with refusal("looks like milliseconds", "--unit time=ms|s"):
        read(text(PLAIN, lambda r: f"{1000 * r.s},{r.a},{r.v}"))


def test_a_given_unit_is_not_overruled(read):
    log = read(text(COUNTED, lambda r: f"{1000 * r.s},{r.a},{r.v},{r.net_ah}"), units={"time": "s"})
    assert log.time_s[-1] == 1000 * RECORDS[-1].s


CLOCKS = {
    "past 24 hours": lambda r: clock(r.s + 86_000),
    "past 100 hours": lambda r: clock(r.s + 359_500),
    "days and hours": lambda r: f'"{timedelta(seconds=r.s + 86_000)}"',
    "time of day through midnight": lambda r: f"{r.at:%I:%M:%S %p}",
    "iso": lambda r: f"{r.at.isoformat()}.000+01:00",
    "month first": lambda r: f"{r.at:%m/%d/%Y %H:%M:%S}",
    "day first": lambda r: f"{r.at:%d.%m.%y %H:%M:%S}",
    "day first, both under 13": lambda r: f"{r.at - timedelta(10):%d/%m/%Y %H:%M:%S}",
    "time before date": lambda r: f"{r.at:%H:%M:%S %d/%m/%Y}",
    "ctime": lambda r: r.at.ctime(),
    "a zone's name": lambda r: f"[{r.at} CET]",
    "packed": lambda r: f"{r.at:%Y%m%d%H%M%S}",
    "as in a file name": lambda r: f"{r.at:%Y-%m-%d_%H-%M-%S}",
    "clocks going back": lambda r: r.at - timedelta(hours=r.s >= 1000),
    "unix": lambda r: 1.7e9 + r.s,
    "unix milliseconds": lambda r: int(1.7e12 + 1000 * r.s),
    "spreadsheet days": lambda r: 45_365.99 + r.s / 86_400,
    "a millisecond counter that wraps": lambda r: (int(1000 * r.s) - 504_000) % 2**32,
    "restarting at each step": lambda r: r.step_s,
    "clock text restarting at each step": lambda r: clock(r.step_s),
}


@pytest.mark.parametrize("form", CLOCKS)
def test_any_clock_gives_the_same_as_plain_seconds(read, form):
    assert_holds(read(text("Time,Current,Voltage", lambda r: f"{CLOCKS[form](r)},{r.a},{r.v}")), temperature=False)


@pytest.mark.parametrize(
    "count", [lambda r: r.step_ah, lambda r: r.state(1, -1, 0) * r.step_ah, lambda r: 5 - r.net_ah]
)
def test_a_counter_is_followed_however_it_is_signed_or_reset(read, count):
    assert_holds(read(text(COUNTED, lambda r: f"{r.s},{r.a},{r.v},{count(r)}")), temperature=False, counter=True)


WITH_GAP = [r for r in simulate(interval_s=1) if r.step != 2]


def test_across_a_gap_soc_follows_the_counter_and_no_current_is_invented(read):
    log = read(text(COUNTED, "{r.s},{r.a},{r.v},{r.net_ah}", WITH_GAP))
    assert_holds(log, WITH_GAP, temperature=False, counter=True)
    assert noted(log, "1 gap", "first at 100 s", "-0.333 Ah")
    run = prepare_run(log, CELL, initial_soc_pct=90)
    np.testing.assert_allclose(run.soc_pct, [90 + 100 * r.net_ah / CAPACITY_AH for r in WITH_GAP], atol=1e-6)
    assert run.dt_s[101] == 0
    assert run.current_a @ run.dt_s == pytest.approx(400 - 600)


def test_a_gap_with_no_counter_is_warned_of_and_counts_no_charge(read):
    records = [replace(r, s=r.s + 5000) if r.step > 1 else r for r in RECORDS]
    log = read(text(records=records))
    assert noted(log, "warning: 1 gap", "no capacity counter")
    assert prepare_run(log, CELL, initial_soc_pct=90).soc_pct[11] == 90


def test_a_rest_logged_slowly_is_no_gap(read):
    records = [r for r in simulate(interval_s=1) if r.a or r.step_s % 100 == 0]
    assert not noted(read(text(COUNTED, "{r.s},{r.a},{r.v},{r.net_ah}", records)), "gap")
