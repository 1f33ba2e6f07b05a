import numpy as np
import pytest

from cellgauge.fit.thevenin import svr
from cellgauge.fit.thevenin.ckf import FilterTrace
from support.two_rc_cell import drive, fit_all, follow, samples_of


def traces(shortfall_of):
    random = np.random.default_rng(0)
    for run in range(4):
        soc_pct = np.linspace(100, 0, 1500)
        voltage_v, residual_v = 3.3 + soc_pct / 120 + random.normal(0, 0.05, 1500), random.normal(0, 0.005, 1500)
        yield run, FilterTrace(voltage_v, soc_pct, residual_v, shortfall_of(run, soc_pct))


def corrections(monkeypatch, shortfall_of):
    """Train on made-up errors of the filter. Gives its SOC, what svr-ckf adds to that, and the model."""
    monkeypatch.setattr(svr, "out_of_fold_traces", lambda *_: traces(shortfall_of))
    model, _ = fit_all([drive(0)], fitters=["thevenin", "svr"])
    plain, corrected = (follow(model, method, samples_of(drive(1)))[0] for method in ("ckf", "svr-ckf"))
    return plain, corrected - plain, model


def test_an_error_that_repeats_from_run_to_run_is_removed(monkeypatch):
    soc_pct, added_pct, model = corrections(monkeypatch, lambda run, soc_pct: -1 - np.sin(soc_pct / 25))
    assert np.sqrt(np.mean((added_pct + 1 + np.sin(soc_pct / 25)) ** 2)) < 0.3
    assert 0 < len(model.arrays("SVR")[3]) <= 64


def test_an_error_that_differs_from_run_to_run_is_left_alone(monkeypatch):
    _, added_pct, _ = corrections(monkeypatch, lambda run, soc_pct: (-1) ** run * np.sin(soc_pct / 25))
    assert added_pct == pytest.approx(0, abs=1e-12)
