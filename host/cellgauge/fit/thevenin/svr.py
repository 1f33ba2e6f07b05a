"""Fit `svr-ckf`: a support vector regression of the cubature filter's error, measured out of fold."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from cellgauge.fit.fitter import Fit, Training, UnsupportedError
from cellgauge.fit.regression.kpca import landmarks
from cellgauge.fit.regression.surfaces import Box, FittedSurface, as_stored
from cellgauge.fit.thevenin.ckf import FilterTrace, out_of_fold_traces
from cellgauge.fit.thevenin.solver import TheveninSolver
from cellgauge.fit.validation import WORTHWHILE_GAIN, Folds
from cellgauge.ground.numerics import rms
from cellgauge.ground.records import Floats
from cellgauge.model.modelfile import Sections
from cellgauge_shared.numeric.surfaces import GAUSSIANS

_WIDTHS = (2.0, 1.0)
_PENALTIES = (0.3, 3.0)  # C, in units of the error's RMS
_TUBE = 0.05  # epsilon, likewise
_MOST_ROWS = 20_000
_LEAST_ROWS = 200
_MOST_PARTS = 4


class SupportVectorFit:
    """Rows are pooled into at most 64 clusters first, so that the SVR cannot keep more support vectors than that."""

    def __init__(self, inputs: Floats, shortfall_pct: Floats) -> None:
        self._box = Box.around(inputs, np.zeros(3), (0.5, 0.5, 0.5))
        held = self._box.hold(inputs)
        centres, deviation = landmarks(held), np.maximum(held.std(axis=0), 1e-30)
        nearest = cdist(held / deviation, centres / deviation).argmin(axis=1)
        counts = np.bincount(nearest, minlength=len(centres))
        self._inputs, self._centres, self._counts = held, centres[counts > 0], counts[counts > 0]
        self._targets_pct = np.bincount(nearest, shortfall_pct, len(centres))[counts > 0] / self._counts
        self._unit_pct = max(rms(shortfall_pct), 1e-6)

    def solve(self, width: float, penalty: float) -> FittedSurface:
        from sklearn.svm import SVR

        box = self._box.with_kernel_width(self._inputs, width)
        centres = as_stored(box.place(self._centres))
        svr = SVR(kernel="rbf", gamma=np.log(2), C=penalty * self._unit_pct, epsilon=_TUBE * self._unit_pct)
        svr.fit(centres, self._targets_pct, sample_weight=self._counts / self._counts.mean())
        return FittedSurface(GAUSSIANS, box, centres[svr.support_], svr.dual_coef_[0], float(svr.intercept_[0]))


def svr_section(surface: FittedSurface, shrink: float, sigma_ratio: float) -> list[NDArray[Any]]:
    shrunk = replace(surface, weights=shrink * surface.weights, offset=shrink * surface.offset)
    return [*shrunk.arrays(), np.array([sigma_ratio, shrink])]


def _pooled(traces: Sequence[tuple[int, FilterTrace]]) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Inputs, targets, and the part in which each row is left out: by run, or by stretches of a lone run."""
    inputs = np.concatenate([trace.inputs for _, trace in traces])
    shortfall_pct = np.concatenate([trace.shortfall_pct for _, trace in traces])
    runs = np.concatenate([np.full(len(trace.soc_pct), index) for index, trace in traces])
    parts = np.unique(runs, return_inverse=True)[1] % _MOST_PARTS
    if not parts.any():
        parts = np.concatenate([np.arange(len(t.soc_pct)) * _MOST_PARTS // len(t.soc_pct) for _, t in traces])
    rows = np.random.default_rng(0).permutation(len(parts))[:_MOST_ROWS]
    return inputs[rows], shortfall_pct[rows], parts[rows]


def fit(training: Training, earlier_sections: Sections) -> Fit:
    if "THEV" not in earlier_sections:
        raise UnsupportedError("it corrects the cubature filter, which has no Thevenin tables")
    traces = list(out_of_fold_traces(training, TheveninSolver(training), Folds(training.runs)))
    inputs, shortfall_pct, parts = _pooled(traces)
    if len(inputs) < _LEAST_ROWS or not parts.any():
        raise UnsupportedError(f"it needs {_LEAST_ROWS} rows or more")
    predicted_pct = {(width, penalty): np.zeros(len(parts)) for width in _WIDTHS for penalty in _PENALTIES}
    for part in np.unique(parts):
        left_out = parts == part
        partial = SupportVectorFit(inputs[~left_out], shortfall_pct[~left_out])
        for setting, values in predicted_pct.items():
            values[left_out] = partial.solve(*setting)(inputs[left_out])
    shrinks = {s: _shrink(values, shortfall_pct, parts) for s, values in predicted_pct.items()}
    errors_pct = {s: rms(shortfall_pct - shrinks[s] * values) for s, values in predicted_pct.items()}
    best = min(errors_pct, key=errors_pct.__getitem__)
    surface, before_pct = SupportVectorFit(inputs, shortfall_pct).solve(*best), rms(shortfall_pct)
    if before_pct <= WORTHWHILE_GAIN * errors_pct[best]:
        idle = replace(surface, shape=surface.shape[:0], weights=surface.weights[:0])
        return Fit({"SVR": svr_section(idle, 0.0, 1.0)}, ("no gain on rows left out, so svr-ckf answers as ckf does",))
    note = (
        f"{len(surface.weights)} support vectors, applied at {100 * shrinks[best]:.0f} %; "
        f"{before_pct:.2f} to {errors_pct[best]:.2f} points RMS on rows left out"
    )
    return Fit({"SVR": svr_section(surface, shrinks[best], max(errors_pct[best] / before_pct, 0.5))}, (note,))


def _shrink(predicted_pct: Floats, shortfall_pct: Floats, parts: NDArray[np.intp]) -> float:
    """The share of the correction that helps on parts left out, less its standard error between those parts."""
    agreement, power = np.bincount(parts, predicted_pct * shortfall_pct), np.bincount(parts, predicted_pct**2)
    if power.sum() < 1e-12:
        return 0.0
    share = agreement.sum() / power.sum()
    doubt = np.sqrt(np.sum((agreement - share * power) ** 2) * len(power) / (len(power) - 1)) / power.sum()
    return float(np.clip(share - doubt, 0.0, 1.0))
