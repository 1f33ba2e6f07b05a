"""From a log to a run: its kind, its full charges, its true SOC, and the samples that a gauge is fed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cellgauge.cell.coverage import coverage_warnings
from cellgauge.ground.records import Cell, Log
from cellgauge.runs import prepare_run, samples
from cellgauge.runs.truth import full_charge_rows
from support.cycler import CAPACITY_AH, DRIVE, TAPER, charged_then_driven, noted, refusal, simulate

CELL = Cell("simulated", CAPACITY_AH, 3.0, 4.2)
TESTS = {
    "drive": DRIVE,
    "pulse": ((0, 600), (-4, 10), (0, 60), (3, 10), (0, 60), (-2, 320)) * 9,
    "sweep": ((0, 600), (-0.1, 68_000)),
    "constant": ((0, 600), (-2, 3300), (0, 600), (1, 6000)),
}


def as_log(records, noise_a=0.0, noise_v=0.0):
    time_s, current_a, voltage_v = np.array([(r.s, r.a, r.v) for r in records]).T
    noise = np.random.default_rng(0).normal(size=(2, len(records)))
    return Log(Path("test.csv"), time_s, current_a + noise_a * noise[0], voltage_v + noise_v * noise[1])


def run_of(steps, soc=1.0, celsius=25):
    return prepare_run(as_log(simulate(steps, soc=soc)), CELL, initial_soc_pct=100 * soc, temperature_c=celsius)


@pytest.mark.parametrize("noise_a", [0, 0.02])
@pytest.mark.parametrize("kind", TESTS)
def test_the_kind_of_test_is_told_even_through_noise(kind, noise_a):
    log = as_log(simulate(TESTS[kind], soc=1), noise_a)
    assert prepare_run(log, CELL, initial_soc_pct=100).kind == kind


@pytest.mark.parametrize("noise", [(0, 0), (0.01, 0.004)])
def test_the_end_of_a_taper_is_full(noise):
    records = charged_then_driven()
    run = prepare_run(as_log(records, *noise), CELL)
    full_ah = max(r.net_ah for r in records)
    np.testing.assert_allclose(run.soc_pct, [100 + 100 * (r.net_ah - full_ah) / CAPACITY_AH for r in records], atol=0.1)
    assert noted(run, "full at 2160 s")


def test_each_full_charge_starts_the_count_again():
    once = [r for r in charged_then_driven() if r.s <= 3600]
    log = as_log(once + [replace(r, s=r.s + 3610) for r in once])
    assert prepare_run(log, CELL).soc_pct[full_charge_rows(log, CELL)].tolist() == pytest.approx([100, 100])


def test_a_given_initial_soc_comes_before_a_taper():
    assert prepare_run(as_log(charged_then_driven()), CELL, initial_soc_pct=70).soc_pct[0] == 70


@pytest.mark.parametrize("noise_a", [0, 0.01])
@pytest.mark.parametrize("current_a", [0.1, 1])
def test_a_charge_that_only_touches_the_limit_is_not_full(current_a, noise_a):
    seconds = (0.5 - 0.075 * current_a) * 3600 * CAPACITY_AH / current_a
    log = as_log(simulate(((current_a, seconds), (0, 3600)), soc=0.5), noise_a)
    assert log.voltage_v.max() == pytest.approx(4.2, abs=0.002)
    with refusal("test.csv: no point of known SOC", "initial_soc"):
        prepare_run(log, CELL)


def test_a_taper_that_is_broken_off_early_is_not_full():
    records = [r for r in charged_then_driven() if not 10 < r.step <= len(TAPER)]
    assert full_charge_rows(as_log(records), CELL) == []


def test_a_taper_below_the_stated_limit_is_pointed_out():
    with refusal("no point of known SOC", "voltage_max_v = 4.2 "):
        prepare_run(as_log(charged_then_driven()), replace(CELL, voltage_max_v=4.3))


def test_a_first_voltage_is_corrected_for_its_load():
    run = prepare_run(as_log(simulate(DRIVE, 1, soc=0.99)), CELL)
    assert run.voltage_v[0] < 4.1
    assert run.soc_pct[0] == 100
    assert noted(run, "assumed to start full")
    with refusal("no point of known SOC"):
        prepare_run(as_log(simulate(DRIVE[:100], 1, soc=0.8)), CELL)


def test_the_rebound_from_cut_off_does_not_make_a_steady_discharge_look_full():
    records = simulate(((-2, 2400), (0, 100)), soc=0.7)
    records = [r if r.a else replace(r, v=r.v + 0.5) for r in records]
    with refusal("no point of known SOC"):
        prepare_run(as_log(records), CELL)


def test_a_fast_log_is_averaged_to_seconds_and_a_slow_one_is_left_alone():
    fast = samples(as_log(simulate(((-1, 0.5), (-3, 0.5)) * 20, 0.1)))
    np.testing.assert_allclose(fast.time_s, np.arange(21), atol=1e-9)
    np.testing.assert_allclose(fast.current_a[1:], -2)
    log = as_log(simulate())
    assert samples(log).current_a.tolist() == log.current_a.tolist()
    assert set(samples(log).dt_s) == {0, 10}


def test_the_temperature_is_the_logs_own_else_the_given_else_an_assumed_one():
    bare = as_log(simulate())
    own = replace(bare, ambient_temperature_c=np.full(len(bare.time_s), 5.0))
    for log, given, used, note in ((own, 40, 5, "was not used"), (bare, 40, 40, None), (bare, None, 25, "assumed")):
        seen = samples(log, temperature_c=given)
        assert set(seen.temperature_c) == {used}
        assert noted(seen, note) if note else not seen.notes


CHARGE = run_of(((1, 7000),), soc=0.02)
COVERING = [*(run_of(DRIVE + DRIVE[:24], celsius=celsius) for celsius in (0, 22, 45)), CHARGE]


def test_logs_that_cover_the_cell_get_no_warning():
    assert coverage_warnings(CELL, COVERING) == []


@pytest.mark.parametrize(
    ("runs", "warning"),
    [
        ([run_of(DRIVE[:120])], "no log covers 0 to 60 % SOC"),
        ([run_of(DRIVE[:120]), CHARGE], "no drive cycle or pulse test covers 0 to 60 % SOC"),
        ([CHARGE], "no log has a changing load"),
        ([CHARGE], "little or no discharging"),
        ([run_of(((-3, 10), (-1, 10)) * 170)], "little or no charging"),
        (COVERING[1:2], "every log is near 22 °C"),
        (COVERING[::2], "no log lies between 0 and 45 °C"),
        (COVERING[1:], "no log is colder than 22 °C"),
        (COVERING[:2], "no log is warmer than 22 °C"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_the_logs_miss_is_warned_of(runs, warning):
    assert any(warning in each for each in coverage_warnings(CELL, runs))
