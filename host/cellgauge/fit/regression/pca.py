"""Fit `pca`: least squares on the principal components of current, voltage and DC resistance."""

from dataclasses import dataclass

import numpy as np

from cellgauge.fit.fitter import Fit, Training
from cellgauge.fit.regression.selection import LOW_PASS_S, Candidates, FitInBox, choose, low_passed
from cellgauge.fit.regression.surfaces import Box, FittedSurface
from cellgauge.ground.records import Cell, Floats, Run
from cellgauge.model.modelfile import Sections, build_model
from cellgauge.scoring.stepping import trace
from cellgauge_shared.methods.regression.pca import DcResistance
from cellgauge_shared.numeric.surfaces import POLYNOMIAL

_CONTRIBUTIONS = (0.85, 0.95, 1.0)
_LEAST_STEPS = 10
_RESISTANCE_MARGIN_SHARE = 0.25


def resistance_ohm(cell: Cell, run: Run, start_ohm: float) -> Floats:
    """What the board's own estimator of DC resistance says at each row."""
    (ohm,) = trace(DcResistance(build_model(cell, {}), start_ohm), run, "ohm", thermal=False)
    return np.asarray(ohm)


@dataclass(frozen=True)
class ResistanceInputs:
    """Each run's low-passed current and voltage and its DC resistance. With no current steps, the last is constant."""

    by_run: list[Floats]
    start_ohm: float

    @classmethod
    def of(cls, training: Training) -> "ResistanceInputs":
        cell, runs = training.cell, training.runs
        traces = [resistance_ohm(cell, run, 0.0) for run in runs]
        measured = np.concatenate([trace[1:][np.diff(trace) != 0][_LEAST_STEPS // 2 :] for trace in traces])
        start_ohm = max(float(np.median(measured)), 0.0) if len(measured) >= _LEAST_STEPS else 0.0
        by_run = []
        for run in runs:
            smooth = low_passed(run)
            ohm = resistance_ohm(cell, run, start_ohm) if start_ohm else np.zeros(len(run))
            by_run.append(np.column_stack((smooth.current_a, smooth.voltage_v, ohm)))
        return cls(by_run, start_ohm)


def fit_with_resistance(training: Training, tag: str, fit_in_box: FitInBox) -> Fit:
    inputs = ResistanceInputs.of(training)
    margin_ohm = _RESISTANCE_MARGIN_SHARE * inputs.start_ohm or 1e30  # an unused input raises no flag
    choice = choose(training, inputs.by_run, margin_ohm, fit_in_box)
    reduced = ("reduced form: the logs hold too few current steps to measure resistance, so it is not an input",)
    notes = (choice.note, *(() if inputs.start_ohm else reduced))
    return Fit({tag: choice.section(LOW_PASS_S, inputs.start_ohm)}, notes)


def leading_components(matrix: Floats, contribution: float) -> tuple[Floats, Floats]:
    """The largest eigenvalues of a symmetric matrix that reach this share of their sum, and their vectors."""
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(matrix))
    values = values[values > max(values[0], 0.0) * 1e-12]
    count = int(np.searchsorted(np.cumsum(values), contribution * values.sum() * (1 - 1e-13))) + 1
    return values[:count], vectors[:, : len(values[:count])]


def principal_regression(box: Box, inputs: Floats, soc_pct: Floats, contribution: float) -> FittedSurface:
    """The plane, with projection and regression folded into one weight an input."""
    points = box.place(inputs)
    centre, deviation = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-3)
    standard = (points - centre) / deviation
    _, vectors = leading_components(standard.T @ standard / len(standard), contribution)
    slopes = vectors @ np.linalg.lstsq(standard @ vectors, soc_pct - soc_pct.mean())[0] / deviation
    weights = np.array([*slopes[::-1], -slopes @ centre])
    return FittedSurface(POLYNOMIAL, box, np.array([1, 1]), weights, float(soc_pct.mean()))


def linear_candidates(box: Box, inputs: Floats, soc_pct: Floats) -> Candidates:
    return {
        f"components to {100 * share:g} % contribution": principal_regression(box, inputs, soc_pct, share)
        for share in _CONTRIBUTIONS
    }


def fit(training: Training, earlier_sections: Sections) -> Fit:
    return fit_with_resistance(training, "PCA", linear_candidates)
