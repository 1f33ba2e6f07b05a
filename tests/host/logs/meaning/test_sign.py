"""Voltages that mislead about the current's sign."""

from dataclasses import replace

import numpy as np
import pytest

from support.cycler import RECORDS, noted, simulate, text

PLAIN = "Time (s),Current (A),Voltage (V)"


def saved(records, sign=1):
    return text(PLAIN, lambda r: f"{r.s},{sign * r.a},{r.v}", records)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("lag", [1, -1])
def test_a_voltage_a_row_out_of_step_with_a_restless_load(read, sign, lag):
    records = simulate([(amps, 10) for amps in np.random.default_rng(0).uniform(-3, 2, 200).round(2)])
    shifted = [replace(r, v=volts) for r, volts in zip(records, np.roll([r.v for r in records], lag), strict=True)]
    assert read(saved(shifted[1:-1], sign)).current_a.tolist() == [r.a for r in records[1:-1]]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_long_trend_outweighs_blips_at_the_edges_and_warns(read, sign):
    records = simulate(((0, 900), (1, 3000), (0, 900), (-1.5, 3000), (0, 900)) * 2, 100, soc=0.5)
    blipped = [replace(r, v=round(3.7 + 0.4 * r.net_ah - 0.06 * r.a, 4)) for r in records]
    log = read(saved(blipped, sign))
    assert log.current_a.tolist() == [r.a for r in records]
    assert noted(log, "warning", "disagree on the sign", "--sign")


def test_a_cold_cell_that_warms_under_load_keeps_the_sign_of_its_step(read):
    records = simulate(((0, 200), (-0.2, 500)))
    log = read(saved([replace(r, v=round(r.v - (0.3 - 3e-4 * r.step_s) * bool(r.a), 4)) for r in records]))
    assert log.current_a.min() == -0.2
    assert noted(log, "warning", "disagree on the sign")


def test_a_marker_for_a_failed_reading_decides_neither_sign_nor_unit(read):
    log = read(text("t,I,V", lambda r: f"{r.s},-999,-999" if r.number == 40 else f"{r.s},{-r.a},{r.v}"))
    assert log.current_a.tolist() == [-999 if r.number == 40 else r.a for r in RECORDS]
