"""What the four regressions share: their inputs, the choice among candidates by validation, and their sigma."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.fit.fitter import Training, UnsupportedError
from cellgauge.fit.regression.surfaces import Box, FittedSurface
from cellgauge.fit.trained_range import RANGE_MARGIN_SHARE
from cellgauge.fit.validation import WORTHWHILE_GAIN, Folds, stretches, working_runs
from cellgauge.ground.numerics import rms
from cellgauge.ground.records import Cell, Floats, Mask, Run
from cellgauge.model.modelfile import build_model
from cellgauge.scoring.stepping import trace
from cellgauge_shared.methods.regression.filters import CountingFilter, LowPass

LOW_PASS_S = 30.0

_MOST_ROWS = 40_000
_LEAST_ROWS = 50
_DRIVE_WEIGHT = 4
_TRIM_PCT = 2.0
_LEAST_SOC_SPAN_PCT = 10.0
_SIGMA_KNOTS_PCT = np.linspace(0, 100, 11)
_LEAST_SIGMA_PCT = 0.3
_FILTER_STRIDE = 5

Candidates = Mapping[str, FittedSurface]
FitInBox = Callable[[Box, Floats, Floats], Candidates]


def low_passed(run: Run) -> Run:
    """The run with its current and voltage through the board's own low-pass."""
    current_a, voltage_v = trace(LowPass(LOW_PASS_S), run, "current_a", "voltage_v", thermal=False)
    return replace(run, current_a=current_a, voltage_v=voltage_v)


def with_noise(run: Run, current_sigma_a: float, voltage_sigma_v: float, seed: int) -> Run:
    noise = np.random.default_rng(seed).standard_normal((2, len(run)))
    return replace(
        run, current_a=run.current_a + current_sigma_a * noise[0], voltage_v=run.voltage_v + voltage_sigma_v * noise[1]
    )


def input_boxes(cell: Cell, inputs: Floats, third_margin: float) -> dict[str, Box]:
    """The whole range, and one without the voltage's brief plunge and peak, which cost terms but tell little."""
    spans = (max(float(np.ptp(inputs[:, 0])), cell.capacity_ah), cell.voltage_max_v - cell.voltage_min_v)
    margin = np.array([*(RANGE_MARGIN_SHARE * span for span in spans), third_margin])
    return {"": Box.around(inputs, margin), ", voltage clamped early": Box.around(inputs, margin, (0, _TRIM_PCT, 0))}


@dataclass(frozen=True)
class Choice:
    label: str
    surface: FittedSurface
    validation_rmse_pct: float
    sigmas_pct: Floats
    filter_error_pct: float

    def section(self, low_pass_s: float = 0.0, start_ohm: float = 0.0) -> list[NDArray[Any]]:
        settings = np.array([low_pass_s, self.validation_rmse_pct, self.filter_error_pct, start_ohm])
        return [*self.surface.arrays(), settings, self.sigmas_pct]

    @property
    def note(self) -> str:
        return f"{self.label}; {self.validation_rmse_pct:.1f} points RMS on rows left out"


def choose(training: Training, inputs: Sequence[Floats], third_margin: float, fit_in_box: FitInBox) -> Choice:
    """Pick by validation. `inputs` holds each run's; `fit_in_box` fits every candidate to rows, simplest first."""
    folds = Folds(training.runs)
    every_input = np.concatenate(inputs)
    soc_pct = np.concatenate([run.soc_pct for run in training.runs])
    sampled = _rows_to_fit(training.runs)
    left_out = [np.concatenate(fold) for fold in folds.left_out]
    if not all(_can_train(soc_pct[sampled & ~rows]) for rows in left_out):  # logs too short for blocks of minutes
        left_out = [np.arange(len(soc_pct)) // 10 % 2 == fold for fold in range(2)]
    if not all(_can_train(soc_pct[sampled & ~rows]) for rows in left_out):
        raise UnsupportedError(f"it needs {2 * _LEAST_ROWS} rows or more, over {_LEAST_SOC_SPAN_PCT:.0f} % of SOC")
    boxes = input_boxes(training.cell, every_input, third_margin)

    def fit_all(rows: Mask) -> Candidates:
        fits = {suffix: fit_in_box(box, every_input[rows], soc_pct[rows]) for suffix, box in boxes.items()}
        return {label + suffix: surface for suffix, own in fits.items() for label, surface in own.items()}

    final, partial = fit_all(sampled), [fit_all(sampled & ~rows) for rows in left_out]

    def out_of_fold_pct(label: str, rows: Mask) -> Floats:
        estimate_pct = np.zeros(len(soc_pct))
        for candidates, fold_rows in zip(partial, left_out, strict=True):
            estimate_pct[rows & fold_rows] = candidates[label](every_input[rows & fold_rows])
        return estimate_pct[rows].clip(0, 100)

    scored = _sample(sampled, _MOST_ROWS // 8)
    errors = {
        label: rms(out_of_fold_pct(label, scored) - soc_pct[scored].clip(0, 100))
        for label, surface in final.items()
        if surface.suits_the_board and all(label in candidates for candidates in partial)
    }
    if not errors:
        raise UnsupportedError("current and voltage do not vary with SOC in these logs")
    label = next(label for label, error in errors.items() if error <= WORTHWHILE_GAIN * min(errors.values()))
    estimate_pct = out_of_fold_pct(label, np.ones(len(soc_pct), bool))
    error_pct = (estimate_pct - soc_pct.clip(0, 100))[sampled]
    sigmas_pct = folds.spread * _sigma_table(estimate_pct[sampled], error_pct)
    filter_error_pct = folds.spread * _filter_error_pct(training, estimate_pct, sigmas_pct)
    return Choice(label, final[label], rms(error_pct), sigmas_pct, max(filter_error_pct, _LEAST_SIGMA_PCT))


def _can_train(soc_pct: Floats) -> bool:
    return len(soc_pct) >= _LEAST_ROWS and float(np.ptp(soc_pct)) >= _LEAST_SOC_SPAN_PCT


def _rows_to_fit(runs: Sequence[Run]) -> Mask:
    """A share for each run whatever its length, or slow sweeps and long rests would outvote the drive cycles."""
    weights = np.array([_DRIVE_WEIGHT if run.kind == "drive" else 1 for run in runs])
    shares = (_MOST_ROWS * weights // weights.sum()).clip(_LEAST_ROWS).tolist()
    usable = ((run.soc_pct >= -5) & (run.soc_pct <= 105) for run in runs)
    return np.concatenate([_sample(rows, share) for rows, share in zip(usable, shares, strict=True)])


def _sample(rows: Mask, most: int) -> Mask:
    """About `most` of the rows, at random since a stride would beat against a periodic profile."""
    chosen: Mask = rows & (np.random.default_rng(most).random(len(rows)) * rows.sum() < most)
    return chosen


def _sigma_table(estimate_pct: Floats, error_pct: Floats) -> Floats:
    """RMS error by the estimate itself, which is all that the board knows. Thin parts lean on the overall figure."""
    nearness = np.maximum(0, 1 - np.abs(estimate_pct[:, None] - _SIGMA_KNOTS_PCT) / 15)
    leaning = 0.02 * len(error_pct)
    variance = (error_pct**2 @ nearness + leaning * np.mean(error_pct**2)) / (nearness.sum(axis=0) + leaning)
    sigmas_pct: Floats = np.maximum(np.sqrt(variance), _LEAST_SIGMA_PCT)
    return sigmas_pct


def filtered_pct(cell: Cell, run: Run, measured_pct: Floats, sigma_pct: Floats, stride: int = 1) -> Floats:
    """The board's Kalman filter over a regression's answers, stepped on every `stride`th row."""
    counting = CountingFilter(build_model(cell, {}), 0.0)
    dt_s, charge_as = (np.diff(np.cumsum(step)[::stride], prepend=0) for step in (run.dt_s, run.dt_s * run.current_a))
    columns = (dt_s, charge_as / np.maximum(dt_s, 1e-9), measured_pct[::stride], sigma_pct[::stride])
    soc_pct = []
    for sample in zip(*(column.tolist() for column in columns), strict=True):
        counting.update(*sample)
        soc_pct.append(counting.soc_pct)
    return np.array(soc_pct)


def _filter_error_pct(training: Training, estimate_pct: Floats, sigmas_pct: Floats) -> float:
    by_run = np.split(estimate_pct, np.cumsum([len(run) for run in training.runs])[:-1])
    errors = []
    for index in working_runs(training.runs):
        for rows in stretches(training.runs[index], training.cell):
            run, measured_pct = training.runs[index].rows(rows.start, rows.stop), by_run[index][rows]
            sigma_pct = np.interp(measured_pct, _SIGMA_KNOTS_PCT, sigmas_pct)
            soc_pct = filtered_pct(training.cell, run, measured_pct, sigma_pct, _FILTER_STRIDE)
            errors.append(soc_pct - run.soc_pct[::_FILTER_STRIDE].clip(0, 100))
    return rms(np.concatenate(errors))
