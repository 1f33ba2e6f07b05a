"""`fused`: fit its circuit, then calibrate its sigma by replaying rows that the circuit was not fitted to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cellgauge.fit.fitter import Fit, Training
from cellgauge.fit.fused.circuit import CircuitFit, fit_circuit, spans_enough
from cellgauge.fit.fused.steady import fit_steady
from cellgauge.fit.trained_range import trained_range
from cellgauge.fit.validation import Folds, stretches, working_runs
from cellgauge.ground.numerics import rms
from cellgauge.ground.records import Floats, Run
from cellgauge.model.modelfile import Sections, build_model
from cellgauge.scoring.disturbances import Disturbance, disturb
from cellgauge.scoring.stepping import trace
from cellgauge_shared.methods.fused.filter import Fused
from cellgauge_shared.model import Model

_LATE_STARTS_PCT = (20.0, 50.0)
_MOST_REPLAYED_ROWS = 300_000
_NORMAL_95_SIGMAS = 1.96
_NEW_RUN_ALLOWANCE = 1.3
_SCALE_LIMITS = (1.0, 4.0)
_UNTESTED_SCALE = 2.0


def fit(training: Training, earlier: Sections) -> Fit:
    steady = all(run.kind in ("constant", "sweep") for run in training.runs)
    spans = spans_enough(np.concatenate([run.soc_pct for run in training.runs]))
    return (fit_steady(training) if steady and spans else None) or finish(training, fit_circuit(training))


def finish(training: Training, fitted: CircuitFit) -> Fit:
    """The sections of `fused`, given its circuit."""
    cell, circuit = training.cell, fitted.circuit
    low_a, high_a, _, _, low_c, high_c = trained_range(cell, training.runs)
    sections = {"CIRC": circuit.section(np.array([low_a / cell.capacity_ah, high_a / cell.capacity_ah, low_c, high_c]))}
    model = build_model(cell, {**sections, "FUSE": [np.ones(1)]})
    replays = [replay(model, run) for run in validation_runs(training, fitted)]
    misses_v = [
        fitted.validation_v[at] - circuit.voltage_v(training.runs[at], cell.capacity_ah)
        for at in working_runs(training.runs)
    ]
    notes = [
        *fitted.notes,
        f"time constants of {', '.join(f'{tau_s:g}' for tau_s in circuit.shape.taus_s)} s, "
        f"{'with' if fitted.hysteresis else 'no'} hysteresis; median voltage error "
        f"{1000 * np.median(np.abs(np.concatenate(misses_v))):.1f} mV on rows left out",
    ]
    scale = _UNTESTED_SCALE
    if replays:
        sigmas = np.concatenate([np.abs(error_pct) / sigma_pct for error_pct, sigma_pct in replays])
        weights = np.concatenate([np.full(len(error_pct), 1 / len(error_pct)) for error_pct, _ in replays])
        spread = np.quantile(sigmas, 0.95, weights=weights, method="inverted_cdf") / _NORMAL_95_SIGMAS
        scale = float(np.clip(spread * _NEW_RUN_ALLOWANCE * Folds(training.runs).spread, *_SCALE_LIMITS))
        error_pct = np.mean([rms(error_pct) for error_pct, _ in replays])
        notes.append(f"RMSE {error_pct:.2f} points on rows left out, late starts included; sigma scaled by {scale:.2f}")
    return Fit({**sections, "FUSE": [np.array([scale])]}, tuple(notes))


def validation_runs(training: Training, fitted: CircuitFit) -> Iterator[Run]:
    """Training runs whose voltage departs from the circuit as that of a new run would, each from several starts."""
    cell = training.cell
    parts = [
        replace(training.runs[at], voltage_v=fitted.validation_v[at]).rows(part.start, part.stop)
        for at in working_runs(training.runs)
        for part in stretches(training.runs[at], cell)
    ]
    parts = [part for part in parts if spans_enough(part.soc_pct)]
    starts = [(part, late_pct) for part in parts for late_pct in (0.0, *_LATE_STARTS_PCT)]
    rows = sum(len(part) * (1 - late_pct / 100) for part, late_pct in starts)
    kept = int(np.ceil(len(starts) * min(1.0, _MOST_REPLAYED_ROWS / max(rows, 1))))
    for at in np.linspace(0, len(starts) - 1, kept).round().astype(int):
        part, late_pct = starts[at]
        run = disturb(part, Disturbance(late_start_pct=late_pct), cell.capacity_ah).rows(0, _MOST_REPLAYED_ROWS)
        if (run.soc_pct >= 0).any():
            yield run


def replay(model: Model, run: Run) -> tuple[Floats, Floats]:
    """The error and the sigma of `fused` at each row above 0 %."""
    soc_pct, sigma_pct = trace(Fused(model), run, "soc_pct", "sigma_pct")
    scored = run.soc_pct >= 0
    return (soc_pct - np.minimum(run.soc_pct, 100))[scored], sigma_pct[scored]
