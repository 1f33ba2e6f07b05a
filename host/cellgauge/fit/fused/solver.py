"""The circuit's tables by one smoothed least-squares solve, with OCV kept rising and resistances positive."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from cellgauge.ground.numerics import Indices
from cellgauge.ground.records import Floats
from cellgauge.model.circuit_tables import Grid, Inputs
from cellgauge_shared.methods.fused.circuit import HYSTERESIS, OCV, R0, TERM_COUNT

USUAL_STEP_PCT = 10 / 3

# Weights of the penalties, against data weighted in seconds over volts squared. Resistances are taken as shares of
# the step resistance at their temperature, so the same weights serve any size of cell.
_OCV_CURVATURE = 1.2e6
_OCV_SLOPE_ACROSS_TEMPERATURE = 3e6
_OCV_ACROSS_TEMPERATURE = 1e2
_RESISTANCE_SLOPE = 4e3
_RESISTANCE_SLOPE_ACROSS_TEMPERATURE = 2e3
_RESISTANCE_ACROSS_TEMPERATURE = 30.0
_RESISTANCE_PRIOR = 2.0
_STEADY_PRIOR = 100.0  # in its place where every load is steady, which shows the resistances' sum and not their parts
_HYSTERESIS_SLOPE = 3e5
_HYSTERESIS_ACROSS_TEMPERATURE = 300.0
_HYSTERESIS_PRIOR = 1e4
_USUAL_HYSTERESIS_V = 0.015
_FULL_VOLTAGE_PRIOR = 1e3
_USUAL_STEP_C = 15.0
_PRIOR_SHARES = (0.8, 0.15, 0.15, 0.15, 0.15, 0.0, 0.0)  # decide only where the logs cannot

_GROUP_WORTH_S = 40.0
_LEAST_SLOPE_V_PER_PCT = 2e-4
_CONSTRAINT_WEIGHT = 1e11
_MOST_PASSES = 25


class Solver:
    """Unknowns run node by node, so the normal equations are banded."""

    def __init__(self, grid: Grid, step_resistance: Floats, full_v: float, hysteresis: bool, all_steady: bool) -> None:
        self._grid = grid
        self._unknowns = grid.size * TERM_COUNT
        self._knot_stride = len(grid.temperatures_c) * TERM_COUNT
        self._width = min(2 * self._knot_stride + 2 * TERM_COUNT, self._unknowns)
        prior_weight = np.zeros((len(grid.knots_pct), len(grid.temperatures_c), TERM_COUNT))
        prior = np.zeros_like(prior_weight)
        prior_weight[-1, :, OCV], prior[-1, :, OCV] = _FULL_VOLTAGE_PRIOR, full_v
        prior_weight[:, :, R0:HYSTERESIS] = (_STEADY_PRIOR if all_steady else _RESISTANCE_PRIOR) / step_resistance[
            :, None
        ] ** 2
        prior[:, :, R0:HYSTERESIS] = np.outer(step_resistance, _PRIOR_SHARES)
        prior_weight[:, :, HYSTERESIS] = _HYSTERESIS_PRIOR if hysteresis else 1e3 * _CONSTRAINT_WEIGHT
        prior[:, :, HYSTERESIS] = _USUAL_HYSTERESIS_V if hysteresis else 0.0
        lower = sparse.tril(_smoothness(grid, step_resistance), format="coo")
        self._penalty = self._banded(lower.row, lower.col, lower.data)
        self._penalty[0] += prior_weight.ravel()
        self._pull = (prior_weight * prior).ravel()

    def solve(self, inputs: Inputs, voltage_v: Floats, seconds: Floats, variance: Floats, passage: Indices) -> Floats:
        """The tables, as nodes by terms. Rows of one `passage` (a run, in one direction) share a slow error."""
        nodes, weights = self._grid.corners(inputs)
        terms = self._grid.scaled_terms(inputs)
        group = nodes[:, 0] * (passage.max() + 1) + passage
        order = np.argsort(group, kind="stable")
        edges = [0, *(np.flatnonzero(np.diff(group[order])) + 1).tolist(), len(order)]
        grams: dict[tuple[int, ...], Floats] = {}
        for start, stop in pairwise(edges):
            rows = order[start:stop]
            design = (weights[rows, :, None] * terms[rows, None, :]).reshape(len(rows), -1)
            key = tuple(nodes[rows[0]].tolist())
            gram = _gram(np.column_stack([design, voltage_v[rows]]), seconds[rows] / variance[rows], seconds[rows])
            grams[key] = grams[key] + gram if key in grams else gram
        columns = (np.array(list(grams))[:, :, None] * TERM_COUNT + np.arange(TERM_COUNT)).reshape(len(grams), -1)
        stacked = np.array(list(grams.values()))
        row, column = np.broadcast_arrays(columns[:, :, None], columns[:, None, :])
        lower = row >= column
        bands = self._penalty + self._banded(row[lower], column[lower], stacked[:, :-1, :-1][lower])
        target = self._pull + np.bincount(columns.ravel(), stacked[:, :-1, -1].ravel(), self._unknowns)
        return self._solve_constrained(bands, target).reshape(-1, TERM_COUNT)

    def _banded(self, row: Any, column: Any, values: Floats) -> Floats:
        place = (row - column).astype(np.intp) * self._unknowns + column
        return np.bincount(place, values, self._width * self._unknowns).reshape(self._width, -1).astype(float)

    def _solve_constrained(self, bands: Floats, target: Floats) -> Floats:
        """Penalise whichever constraints the last solution broke, until that set stops changing."""
        stride = self._knot_stride
        ocv_at = np.arange(OCV, self._unknowns - stride, TERM_COUNT)
        least_rise_v = np.repeat(_LEAST_SLOPE_V_PER_PCT * np.diff(self._grid.knots_pct), stride // TERM_COUNT)
        negative, flat = np.zeros(self._unknowns, bool), np.zeros(len(ocv_at), bool)
        for _ in range(_MOST_PASSES):
            held, pulled, at = bands.copy(), target.copy(), ocv_at[flat]
            held[0, negative] += _CONSTRAINT_WEIGHT
            held[stride, at] -= _CONSTRAINT_WEIGHT
            for end, sign in ((at, -1), (at + stride, 1)):
                held[0, end] += _CONSTRAINT_WEIGHT
                pulled[end] += sign * _CONSTRAINT_WEIGHT * least_rise_v[flat]
            solution: Floats = solveh_banded(held, pulled, overwrite_ab=True, lower=True, check_finite=False)
            was_negative, was_flat = negative, flat
            negative, flat = solution < 0, solution[ocv_at + stride] - solution[ocv_at] < least_rise_v
            if (negative == was_negative).all() and (flat == was_flat).all():
                break
        return np.maximum(solution, 0)


def _gram(columns: Floats, weight: Floats, seconds: Floats) -> Floats:
    """Rows that share a slow error say much about their differences, but their mean is worth only a few of them."""
    weighted = columns * weight[:, None]
    total = weighted.sum(axis=0)
    shared_part = np.outer(total, total) / (weight.sum() * (1 + _GROUP_WORTH_S / seconds.sum()))
    gram: Floats = weighted.T @ columns - shared_part
    return gram


def _smoothness(grid: Grid, step_resistance: Floats) -> Any:
    knots, nodes_c = grid.knots_pct, grid.temperatures_c
    steps, middles = np.diff(knots) / USUAL_STEP_PCT, (knots[1:] + knots[:-1]) / 2

    def stiffness(soc_pct: Floats) -> Floats:
        """Every curve bends sharply near empty and near full, so it is left freer there."""
        freedom: Floats = (12 / (soc_pct - knots[0] + 0.2)) ** 3 + (3 / (100.2 - soc_pct)) ** 3
        return 1 / (1 + freedom)

    def square(operator: Floats, weight: Floats) -> Any:
        return sparse.csr_array(operator.T @ (weight[:, None] * operator))

    slopes = np.diff(np.eye(len(knots)), axis=0) / steps[:, None]
    slope = square(slopes, steps * stiffness(middles))
    curvature = square(np.diff(slopes, axis=0), stiffness(knots[1:-1]) * 2 / (steps[1:] + steps[:-1]))
    level = square(np.eye(len(knots)), np.gradient(knots) / USUAL_STEP_PCT)
    each, each_scaled = np.eye(len(nodes_c)), np.diag(1 / step_resistance)
    across, across_scaled = (square(np.diff(e, axis=0), _USUAL_STEP_C / np.diff(nodes_c)) for e in (each, each_scaled))

    def penalty(tables: slice, *parts: tuple[float, Any, Any]) -> Any:
        chosen = np.zeros(TERM_COUNT)
        chosen[tables] = 1
        over_nodes = sum(weight * sparse.kron(soc, warmth, format="csr") for weight, soc, warmth in parts)
        return sparse.kron(over_nodes, sparse.diags_array(chosen), format="csr")

    return (
        penalty(
            slice(OCV, R0),
            (_OCV_CURVATURE, curvature, each),
            (_OCV_SLOPE_ACROSS_TEMPERATURE, slope, across),
            (_OCV_ACROSS_TEMPERATURE, level, across),
        )
        + penalty(
            slice(R0, HYSTERESIS),
            (_RESISTANCE_SLOPE, slope, each_scaled**2),
            (_RESISTANCE_SLOPE_ACROSS_TEMPERATURE, slope, across_scaled),
            (_RESISTANCE_ACROSS_TEMPERATURE, level, across_scaled),
        )
        + penalty(
            slice(HYSTERESIS, None), (_HYSTERESIS_SLOPE, slope, each), (_HYSTERESIS_ACROSS_TEMPERATURE, level, across)
        )
    )
