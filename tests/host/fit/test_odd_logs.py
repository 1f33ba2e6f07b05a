"""Training on logs that are thin, odd or of any cell: a reduced form or a message, and never a crash."""

from dataclasses import replace

import numpy as np
import pytest

from cellgauge.fit.regression.selection import low_passed
from cellgauge.ground.records import Cell
from cellgauge.model.contents import format_model
from cellgauge_shared.methods import available_methods
from cellgauge_shared.methods.estimator import OUT_OF_RANGE
from support.two_rc_cell import FITTERS, METHODS, drive, fit_all, follow, pulse_test, rmse, samples_of, simulate, sweep


def held_at(run, **columns):
    return replace(run, **{name: np.full(len(run), value) for name, value in columns.items()})


ODD_LOGS = {
    "one row": lambda: [drive().rows(0, 1)],
    "five rows": lambda: [drive().rows(0, 5)],
    "a minute": lambda: [drive().rows(0, 60)],
    "five minutes at 6C": lambda: [simulate(np.full(300, -6.0), "constant")],
    "rest": lambda: [simulate(np.zeros(500), "constant")],
    "twenty rows of a whole discharge": lambda: [simulate(np.full(20, -1.0), "constant", dt_s=170.0)],
    "a charge": lambda: [simulate(np.full(600, 0.5), "constant", dt_s=10.0, start_pct=5.0)],
    "a steady load from the first row": lambda: [sweep().rows(1)],
    "stuck voltage": lambda: [held_at(drive(), voltage_v=3.7)],
    "stuck voltage and current": lambda: [held_at(drive(), voltage_v=3.7, current_a=-2.0)],
    "capacity understated": lambda: [replace(drive(), soc_pct=3 * drive().soc_pct - 200)],
    "a drive wholly below zero": lambda: [sweep(), replace(drive(), soc_pct=drive().soc_pct - 200)],
    "a stub beside a drive": lambda: [drive(), drive(1).rows(0, 2)],
    "a stub of a drive beside a sweep": lambda: [sweep(), drive(1).rows(0, 1)],
    "ten temperatures": lambda: [drive(n, 800, temperature_c=9.0 * n - 25, dt_s=4.0) for n in range(10)],
    "a temperature ramp": lambda: [replace(drive(), temperature_c=np.linspace(-10, 50, 3201))],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD_LOGS)
def test_whatever_is_fitted_runs(name):
    model, said = fit_all(ODD_LOGS[name]())
    assert all(said[fitter] for fitter in FITTERS)
    assert model.name in format_model(model)
    for method in available_methods(model):
        soc_pct, sigma_pct, _ = follow(model, method, samples_of(drive(9).rows(0, 200)))
        assert ((soc_pct >= 0) & (soc_pct <= 100) & (sigma_pct > 0) & (sigma_pct < 200)).all()


@pytest.mark.parametrize(
    "cell", [Cell("coin", 0.004, 2.0, 3.0), Cell("NiMH", 2.0, 1.0, 1.45), Cell("rack", 600.0, 42.0, 57.6)], ids=str
)
def test_accuracy_does_not_depend_on_the_cells_size_or_voltage(cell):
    model, _ = fit_all([drive(0, cell=cell), pulse_test(cell=cell)], cell)
    assert available_methods(model) == list(METHODS)
    assert model.has("HPPC")
    for method, limit_pct in (("ckf", 0.7), ("rcca-kf", 1.5), ("kpca", 3.0)):
        assert rmse(model, method, drive(7, cell=cell)) < limit_pct


def test_a_lone_sweep_gives_reduced_forms_and_says_so():
    model, said = fit_all([sweep()])
    assert available_methods(model) == list(METHODS)
    assert "one temperature" in said["cca"]
    assert "too few current steps" in said["kpca"]
    assert said["hppc"].startswith("left out: no log has current pulses")
    for method in ("ckf", "cca", "kpca"):
        assert rmse(model, method, sweep()) < 2
        assert follow(model, method, [(0.0, -4.0, 3.7, 25.0)])[2] == OUT_OF_RANGE


def test_the_hysteresis_of_slow_sweeps_is_not_taken_for_resistance():
    down, up = sweep(), simulate(np.full(1180, 0.05), "sweep", dt_s=60.0, start_pct=1.0)
    model, said = fit_all([down, replace(up, voltage_v=up.voltage_v + 0.04)], fitters=["thevenin"])
    assert "a usual one is assumed" in said["thevenin"]
    assert rmse(model, "ckf", drive(7)) < 5


def test_kpca_of_one_log_bears_a_shift_in_the_measured_resistance():
    model, _ = fit_all([drive(0)], fitters=["kpca"])
    run = drive(7)
    flicker_v = 0.004 * (run.current_a - low_passed(run).current_a)  # a sixth more resistance to fast steps
    assert rmse(model, "kpca", replace(run, voltage_v=run.voltage_v + flicker_v)) < 3


def test_the_same_logs_give_the_same_bytes(simulated_model):
    assert fit_all([drive(0), drive(1, temperature_c=5.0), pulse_test()])[0].data == simulated_model.data
