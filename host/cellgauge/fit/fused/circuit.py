"""Fit the circuit of `fused`: choose its shape by validation, solve for its tables, and table its own error."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cellgauge.fit.fitter import Training, UnsupportedError
from cellgauge.fit.fused.rows import Rows
from cellgauge.fit.fused.solver import Solver
from cellgauge.ground.numerics import relax
from cellgauge.ground.records import Floats, Mask
from cellgauge.model.circuit_tables import CircuitTables, Grid, Inputs, Shape
from cellgauge_shared.methods.fused.circuit import HYSTERESIS, LOAD_ERROR_SHARE, R0, REST_ERROR_V

_LEAST_SPAN_PCT = 5.0
_FULL_BELOW_LIMIT_V = 0.03
_MOST_HYSTERESIS_V = 0.08
_NOISE_V = 0.002
_NOISE_SHARE = 0.01
_SLOW_ERROR_TAU_S = 30.0
_WORTHWHILE_GAIN = 1.05
_OTHER_KINDS_WEIGHT = 0.1
_UNSEEN_ERROR = 10.0  # in the error tables' units, where no log reaches
_UNSEEN_CHARGED_ERROR = 4.0
_UNSEEN_WORTH_S = 0.5
_NO_DRIVE_CYCLE_SPREAD = 2.0
_LEAST_STEADY_ERROR = 2.0  # steady loads cannot show how wrong the model is under a changing one


@dataclass(frozen=True)
class Candidate:
    shape: Shape = Shape()  # noqa: RUF009 (it is frozen)
    hysteresis: bool = True


@dataclass(frozen=True)
class CircuitFit:
    circuit: CircuitTables
    hysteresis: bool
    validation_v: list[Floats]  # each run's voltage, as if the circuit's error were that of a fit that left it out
    notes: tuple[str, ...] = ()


def _time_scaled(factor: float) -> Callable[[Candidate], Candidate]:
    return lambda now: replace(now, shape=replace(now.shape, taus_s=tuple(factor * t for t in now.shape.taus_s)))


def _narrow_hysteresis(now: Candidate) -> Candidate:
    return replace(now, shape=replace(now.shape, hysteresis_width_pct=5.0))


# Each line is one choice: its best alternative replaces the candidate if it is clearly better on the rows left out.
CHOICES: tuple[tuple[Callable[[Candidate], Candidate], ...], ...] = (
    (_time_scaled(0.5), _time_scaled(2.0)),
    (_narrow_hysteresis, lambda now: replace(now, hysteresis=False)),
)


def spans_enough(soc_pct: Floats) -> bool:
    return bool(np.ptp(np.clip(soc_pct, 0, 100)) >= _LEAST_SPAN_PCT)


def fit_circuit(training: Training, first: Candidate | None = None) -> CircuitFit:
    if not spans_enough(np.concatenate([run.soc_pct for run in training.runs])):
        raise UnsupportedError(f"the logs span less than {_LEAST_SPAN_PCT:g} points of SOC; add a full discharge")
    best = first or Candidate()
    rows = Rows(training)
    problem, notes = _Problem(rows, best), []
    for index, gap_v in problem.implausible_charges().items():
        rows.disbelieve_charge(index)
        notes.append(
            f"{training.runs[index].name}: its charge lies {1000 * gap_v:.0f} mV above the discharges, which no "
            "hysteresis explains, so it is left out; check that log's current and starting SOC"
        )
    if notes:
        problem = _Problem(rows, best)
    residual_v = problem.left_out_residual_v(best)
    for choice in CHOICES:
        tried = [(change(best), problem.left_out_residual_v(change(best))) for change in choice]
        rival, rival_residual_v = min(tried, key=lambda pair: problem.loss(pair[1]))
        if _WORTHWHILE_GAIN * problem.loss(rival_residual_v) < problem.loss(residual_v):
            best, residual_v = rival, rival_residual_v
    inputs = rows.inputs(best.shape)
    tables = problem.solve(best, inputs, rows.fitted)
    tables = np.column_stack([tables, *problem.error_tables(inputs, residual_v)])
    validation_v = rows.grid.parts_v(tables, inputs).sum(axis=1) + residual_v
    by_run = np.split(validation_v, np.flatnonzero(np.diff(rows.run_index)) + 1)
    return CircuitFit(CircuitTables(best.shape, rows.grid, tables), best.hysteresis, by_run, tuple(notes))


class _Problem:
    """The rows, and the variance of each, which a first fit reveals."""

    def __init__(self, rows: Rows, first: Candidate) -> None:
        self.rows = rows
        full_v = rows.training.cell.voltage_max_v - _FULL_BELOW_LIMIT_V
        self._solvers = {
            kept: Solver(rows.grid, rows.step_resistance, full_v, kept, rows.all_steady) for kept in (True, False)
        }
        inputs = rows.inputs(first.shape)
        resistance = np.interp(inputs.temperature_c, rows.grid.temperatures_c, rows.step_resistance)
        self._variance = _NOISE_V**2 + (_NOISE_SHARE * 2 * resistance * inputs.terms[:, R0]) ** 2
        parts_v = rows.grid.parts_v(self.solve(first, inputs, rows.fitted), inputs)
        self._hysteresis_v = parts_v[:, HYSTERESIS]
        self._mid_charge = (inputs.terms[:, HYSTERESIS] > 0.9) & (inputs.soc_pct > 25)
        overpotential_v = parts_v[:, R0:HYSTERESIS].sum(axis=1)
        noise = _NOISE_V**2 + (_NOISE_SHARE * overpotential_v) ** 2
        misfit = _smoothed(rows.grid, inputs, (rows.voltage_v - parts_v.sum(axis=1)) ** 2 / noise, rows.seconds, 1.0)
        self._variance = noise * (0.5 + rows.grid.read(misfit[:, None], inputs)[:, 0])
        self._usual_variance = REST_ERROR_V**2 + (LOAD_ERROR_SHARE * overpotential_v) ** 2
        self._error_seconds = rows.seconds * np.where(rows.is_drive | ~rows.is_drive.any(), 1, _OTHER_KINDS_WEIGHT)

    def implausible_charges(self) -> dict[int, float]:
        """By run, the hysteresis that its charge would need, where that is more than a cell has."""
        run_index = self.rows.run_index
        gaps_v = {
            int(index): float(np.median(self._hysteresis_v[self._mid_charge & (run_index == index)]))
            for index in np.unique(run_index[self._mid_charge])
        }
        return {index: gap_v for index, gap_v in gaps_v.items() if gap_v > _MOST_HYSTERESIS_V}

    def solve(self, candidate: Candidate, inputs: Inputs, which: Mask) -> Floats:
        rows = self.rows
        columns = (rows.voltage_v[which], rows.fitted_seconds[which], self._variance[which])
        return self._solvers[candidate.hysteresis].solve(inputs.rows(which), *columns, rows.passage[which])

    def left_out_residual_v(self, candidate: Candidate) -> Floats:
        rows = self.rows
        inputs, residual_v = rows.inputs(candidate.shape), rows.voltage_v.copy()
        for left_out in rows.left_out:
            kept = rows.fitted & ~left_out
            tables = self.solve(candidate, inputs, kept if kept.any() else rows.fitted)
            residual_v[left_out] -= rows.grid.parts_v(tables, inputs.rows(left_out)).sum(axis=1)
        return residual_v

    def _slow_misfit(self, residual_v: Floats) -> Floats:
        """The square of the error that averaging does not remove, in the error tables' units."""
        misfit: Floats = relax(residual_v, self.rows.dt_s, _SLOW_ERROR_TAU_S) ** 2 / self._usual_variance
        return misfit

    def loss(self, residual_v: Floats) -> float:
        """A mean size and not a mean square, which the last minute of each discharge would decide."""
        return float(np.average(np.sqrt(self._slow_misfit(residual_v)), weights=self._error_seconds))

    def error_tables(self, inputs: Inputs, residual_v: Floats) -> tuple[Floats, Floats]:
        """The error after discharge and after charge. Few logs test the second, so it is never put below the first."""
        grid, misfit, charged = self.rows.grid, self._slow_misfit(residual_v), inputs.terms[:, HYSTERESIS]
        spread = 1.0 if self.rows.is_drive.any() else _NO_DRIVE_CYCLE_SPREAD
        error, charged_error = (
            spread * np.sqrt(_smoothed(grid, inputs, misfit, self._error_seconds * share, unseen**2))
            for share, unseen in ((1.02 - charged, _UNSEEN_ERROR), (charged**2, _UNSEEN_CHARGED_ERROR))
        )
        error = np.maximum(error, _LEAST_STEADY_ERROR if self.rows.all_steady else 0.0)
        return error, np.maximum(error, charged_error)


def _smoothed(grid: Grid, inputs: Inputs, values: Floats, seconds: Floats, unseen: float) -> Floats:
    """A table of the local mean of `values`, which tends to `unseen` far from any row."""
    nodes, weights = grid.corners(inputs)
    places = np.arange(len(grid.knots_pct))
    kernel = (1 + ((places[:, None] - places) / 2) ** 2) ** -3.0

    def total(per_row: Floats) -> Floats:
        sums = np.bincount(nodes.ravel(), (weights * per_row[:, None]).ravel(), grid.size)
        return np.asarray(kernel @ sums.reshape(len(places), -1), float).ravel()

    return (total(seconds * values) + _UNSEEN_WORTH_S * unseen) / (total(seconds) + _UNSEEN_WORTH_S)
