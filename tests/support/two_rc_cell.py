"""A simulated cell of any size and voltage. It has two RC pairs, so no estimator shares its equations."""

import numpy as np
from scipy.signal import lfilter

from cellgauge.fit import training
from cellgauge.fit.fitter import Training, UnsupportedError
from cellgauge.ground.records import Cell, Run
from cellgauge.model.modelfile import build_model
from cellgauge_shared.methods import METHOD_NAMES, create_estimator

CELL = Cell("simulated", 2.0, 3.0, 4.2)
METHODS = tuple(name for name in METHOD_NAMES if name != "fused")
FITTERS = ("thevenin", "hppc", "cca", "rcca", "pca", "kpca", "svr")


def simulate(c_rate, kind, cell=CELL, temperature_c=25.0, dt_s=1.0, start_pct=100.0):
    c_rate = np.concatenate(([0.0], c_rate))
    soc_pct = start_pct + np.cumsum(c_rate) * dt_s / 36
    x = soc_pct / 100
    shape = 0.35 + 0.3 * x + 0.33 * x**2 - 0.2 * np.exp(-15 * x)
    drop = 0.04 * c_rate
    for share, tau_s in ((0.015, 8.0), (0.015, 70.0)):
        keep = np.exp(-dt_s / tau_s)
        drop = drop + share * lfilter([1 - keep], [1, -keep], c_rate)
    window_v = cell.voltage_max_v - cell.voltage_min_v
    voltage_v = cell.voltage_min_v + window_v * (shape + drop * np.exp((25 - temperature_c) / 40))
    time_s = dt_s * np.arange(len(x))
    steps_s, celsius = np.diff(time_s, prepend=0), np.full(len(x), temperature_c)
    return Run(kind, kind, time_s, steps_s, c_rate * cell.capacity_ah, voltage_v, celsius, soc_pct)


def drive(seed=0, seconds=3200, **options):
    levels = np.random.default_rng(seed).uniform(-2.6, 0.6, seconds // 8)
    return simulate(np.repeat(levels - levels.mean() - 1, 8), "drive", **options)


def pulse_test(**options):
    return simulate(np.tile(np.repeat([0, -1, 0, -1], [700, 10, 60, 530]), 6), "pulse", **options)


def sweep(**options):
    return simulate(np.full(1180, -0.05), "sweep", dt_s=60.0, **options)


def fit_all(runs, cell=CELL, fitters=FITTERS):
    """The model, and what each fitter said."""
    sections, said = {}, {}
    for name in fitters:
        try:
            fit = training.FITTERS[name](Training(cell, tuple(runs)), sections)
        except UnsupportedError as reason:
            said[name] = f"left out: {reason}"
        else:
            sections |= fit.sections
            said[name] = "; ".join(fit.notes)
    return build_model(cell, sections), said


def samples_of(run):
    return np.column_stack((run.dt_s, run.current_a, run.voltage_v, run.temperature_c)).tolist()


def follow(model, method, samples, belief_pct=None):
    """Columns of SOC, sigma and flags."""
    estimator = create_estimator(method, model)
    if belief_pct is not None:
        estimator.believe(belief_pct, 2.0)
    answers = []
    for sample in samples:
        estimator.step(*sample)
        answers.append((estimator.soc_pct, estimator.sigma_pct, estimator.flags))
    soc_pct, sigma_pct, flags = np.array(answers).T
    return soc_pct, sigma_pct, flags.astype(int)


def rmse(model, method, run):
    return float(np.sqrt(np.mean((follow(model, method, samples_of(run))[0] - run.soc_pct) ** 2)))
