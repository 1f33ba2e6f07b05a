"""Least squares for the Thevenin tables. With the time constant fixed, the voltage is linear in every entry."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls

from cellgauge.fit.fitter import Training, UnsupportedError
from cellgauge.fit.thevenin.tables import SOC_KNOTS_PCT, TheveninTables, interpolation_matrix
from cellgauge.ground.numerics import relax
from cellgauge.ground.records import Floats, Mask, Run
from cellgauge.runs.temperatures import temperature_groups

_TIME_CONSTANTS_S = (6.0, 12.0, 24.0, 48.0, 96.0)
_MOST_TEMPERATURES = 6
_MOST_ROWS = 120_000
_KNOTS = len(SOC_KNOTS_PCT)

# As shares of the cell's top voltage, so that they suit any chemistry. Resistance is in volts at 1C.
_LEAST_ERROR = 5e-4
_LEAST_OCV_RISE = 2e-5
_LEAST_RESISTANCE = 1e-5
_USUAL_RESISTANCE = 0.015


def temperature_nodes(runs: Sequence[Run]) -> Floats:
    """One table for each test temperature, thinned evenly where there are more than the file has room for."""
    groups = temperature_groups(runs)
    centres = np.array([np.median(np.concatenate([runs[i].temperature_c for i in group])) for group in groups])
    everything = np.concatenate([run.temperature_c for run in runs])
    low, high = np.percentile(everything, (0.5, 99.5))
    centres = np.unique(np.round([*centres, *(end for end in (low, high) if np.abs(centres - end).min() > 8)]))
    while len(centres) > _MOST_TEMPERATURES:
        centres = np.delete(centres, 1 + np.argmin(centres[2:] - centres[:-2]))
    return centres


def _differences(count: int, order: int) -> Floats:
    """The quadratic form of a sequence's summed squared differences."""
    rows = np.diff(np.eye(count), order, axis=0)
    return rows.T @ rows


def _smoothness(nodes: int) -> Floats:
    """Penalties on OCV, R0 and Rp, against data whose weights sum to one for each table entry."""
    same_knot, same_node, across = np.eye(_KNOTS), np.eye(nodes), _differences(nodes, 1)
    ocv = (
        2e-3 * np.kron(same_node, _differences(_KNOTS, 2))
        + 2e-2 * np.kron(across, _differences(_KNOTS, 1))
        + 1e-4 * np.kron(across, same_knot)
    )
    resistance = 2e-2 * np.kron(same_node, _differences(_KNOTS, 1)) + 1e-5 * np.kron(across, same_knot)
    return np.asarray(block_diag(ocv, resistance, 3 * resistance))


class TheveninSolver:
    """Holds the training rows, picks the time constant, and fits the tables to all of them or to a part."""

    def __init__(self, training: Training) -> None:
        self._cell, self._runs = training.cell, training.runs
        # In slow sweeps alone, hysteresis would pass for a resistance ten times too high.
        self.assumes_resistance = all(run.kind == "sweep" for run in self._runs)
        soc_pct = self._joined("soc_pct")
        usable = np.flatnonzero((soc_pct >= SOC_KNOTS_PCT[0]) & (soc_pct <= SOC_KNOTS_PCT[-1]))
        if len(usable) < 10 or np.ptp(soc_pct[usable]) < 1:
            raise UnsupportedError("the logs span less than 1 % of SOC; check capacity_ah, or add a full discharge")
        if len(usable) > _MOST_ROWS:
            usable = np.sort(np.random.default_rng(0).choice(usable, _MOST_ROWS, replace=False))
        self._rows = usable
        self._nodes_c = temperature_nodes(self._runs)
        self._read = interpolation_matrix(soc_pct[usable], self._joined("temperature_c")[usable], self._nodes_c)
        self._c_rate = self._joined("current_a") / self._cell.capacity_ah
        self._voltage_v = self._joined("voltage_v")[usable]
        self._prior = self._priors()
        self._weights = np.ones(len(usable))
        self._design = self._design_for(_TIME_CONSTANTS_S[2])
        self._reweigh()
        self.tau_s = min(_TIME_CONSTANTS_S, key=self._misfit)
        self._design = self._design_for(self.tau_s)
        self._reweigh()

    def _joined(self, column: str) -> Floats:
        return np.concatenate([getattr(run, column) for run in self._runs])

    def _design_for(self, tau_s: float) -> Any:
        polarising = relax(self._c_rate, self._joined("dt_s"), tau_s)
        scaled = (sparse.diags_array(rate[self._rows]) @ self._read for rate in (self._c_rate, polarising))
        return sparse.hstack([self._read, *scaled], format="csr")

    def _priors(self) -> tuple[Floats, Floats]:
        """Smoothness, and faint pulls that decide only what no log does: a steady load's resistance, unseen SOC."""
        cell, nodes = self._cell, len(self._nodes_c)
        window_v = cell.voltage_max_v - cell.voltage_min_v
        line_v = np.tile(cell.voltage_max_v - 0.6 * window_v * (1 - SOC_KNOTS_PCT / 100), nodes)
        usual = np.full(len(line_v), _USUAL_RESISTANCE * cell.voltage_max_v)
        resistance_pull = 1.0 if self.assumes_resistance else 1e-6
        pulls = np.repeat([1e-7, resistance_pull, resistance_pull], len(line_v))
        return _smoothness(nodes) + np.diag(pulls), pulls * np.concatenate([line_v, usual, usual / 2])

    def _normal_equations(self, design: Any, weights: Floats) -> tuple[Floats, Floats]:
        weighted = (sparse.diags_array(weights * (self._read.shape[1] / weights.sum())) @ design).T
        return (weighted @ design).toarray() + self._prior[0], weighted @ self._voltage_v + self._prior[1]

    def _residual_v(self, design: Any) -> Floats:
        matrix, right = self._normal_equations(design, self._weights)
        residual_v: Floats = self._voltage_v - design @ cho_solve(cho_factor(matrix), right)
        return residual_v

    def _misfit(self, tau_s: float) -> float:
        return float(self._weights @ self._residual_v(self._design_for(tau_s)) ** 2)

    def _reweigh(self) -> None:
        """Rows that one RC pair cannot follow, such as the plunge at empty, must not bend the rest."""
        residual_v = np.abs(self._residual_v(self._design))
        usual_v = max(3 * float(np.median(residual_v)), _LEAST_ERROR * self._cell.voltage_max_v)
        self._weights = usual_v / np.maximum(residual_v, usual_v)

    def tables(self, left_out: Sequence[Mask] | None = None) -> TheveninTables:
        kept = np.ones(len(self._rows), bool) if left_out is None else ~np.concatenate(left_out)[self._rows]
        if not kept.any():
            kept[:] = True
        entries = self._solve_bounded(*self._normal_equations(self._design, self._weights * kept))
        ocv_v, r0, rp = entries.reshape(3, len(self._nodes_c), _KNOTS)
        error_v = self._error_table(self._voltage_v - self._design @ entries, kept)
        capacity_ah = self._cell.capacity_ah
        tau_s = np.full_like(ocv_v, self.tau_s)
        return TheveninTables(self._nodes_c, ocv_v, r0 / capacity_ah, rp / capacity_ah, tau_s, error_v)

    def _solve_bounded(self, matrix: Floats, right: Floats) -> Floats:
        """Keep OCV rising and resistances positive, by solving for non-negative steps above the least allowed."""
        nodes, top_v = len(self._nodes_c), self._cell.voltage_max_v
        summing = block_diag(*[np.tri(_KNOTS)] * nodes, np.eye(2 * nodes * _KNOTS))
        least = summing @ np.repeat([_LEAST_OCV_RISE, _LEAST_RESISTANCE, _LEAST_RESISTANCE], nodes * _KNOTS) * top_v
        root = cholesky(matrix)
        target = solve_triangular(root, right - matrix @ least, trans="T")
        steps, _ = nnls(root @ summing, target, maxiter=30 * len(right))
        entries: Floats = least + summing @ steps
        return entries

    def _error_table(self, residual_v: Floats, kept: Mask) -> Floats:
        """RMS residual near each entry. An entry with few rows takes a pessimistic share of the whole fit's."""
        shape = (len(self._nodes_c), _KNOTS)
        blur = np.eye(_KNOTS) + 0.5 * (np.eye(_KNOTS, k=1) + np.eye(_KNOTS, k=-1))
        squares = (self._read.T @ (kept * residual_v**2)).reshape(shape) @ blur
        counts = (self._read.T @ kept.astype(float)).reshape(shape) @ blur
        unseen = 9 * np.mean(residual_v[kept] ** 2)
        error_v: Floats = np.sqrt((squares + unseen) / (counts + 1) + (_LEAST_ERROR * self._cell.voltage_max_v) ** 2)
        return error_v
