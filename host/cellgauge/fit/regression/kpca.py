"""Fit `kpca`: least squares on kernel principal components, with the kernel taken at a few landmarks."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from cellgauge.fit.fitter import Fit, Training
from cellgauge.fit.regression.pca import fit_with_resistance, leading_components
from cellgauge.fit.regression.selection import Candidates
from cellgauge.fit.regression.surfaces import Box, FittedSurface, as_stored, gaussians
from cellgauge.ground.records import Floats
from cellgauge.model.modelfile import Sections
from cellgauge_shared.numeric.surfaces import GAUSSIANS

MOST_LANDMARKS = 64
_WIDTHS = (2.8, 2.0, 1.4, 1.0, 0.7)
_CONTRIBUTIONS = (0.99, 0.999, 0.9999, 0.99999)
_STRETCH = np.array([2.0, 1.0, 2.0])  # SOC bends sharply with voltage, and gently with current and resistance
_LEAST_RESISTANCE_SPREAD = 0.25  # as a share of its mean
_ROWS_CLUSTERED = 4000


def landmarks(inputs: Floats, stretch: Floats | float = 1.0) -> Floats:
    """Centres of k-means clusters of the standardised rows, in the inputs' own units."""
    deviation = stretch * np.maximum(inputs.std(axis=0), 1e-30)
    random = np.random.default_rng(0)
    points = np.unique(random.permutation(inputs)[:_ROWS_CLUSTERED] / deviation, axis=0)
    if len(points) <= MOST_LANDMARKS:
        return np.asarray(points * deviation)
    with warnings.catch_warnings(action="ignore"):  # an empty cluster keeps its last centre, which serves as well
        centres, _ = kmeans2(points - points.mean(axis=0), MOST_LANDMARKS, iter=20, minit="++", seed=random)
    return np.asarray((centres + points.mean(axis=0)) * deviation)


class KernelPca:
    """The paper's steps 2 to 8, with the kernel matrix built on `centres` and the regression on every row."""

    def __init__(self, box: Box, centres: Floats, inputs: Floats, soc_pct: Floats) -> None:
        self._box, self.centres = box, as_stored(box.place(centres))
        kernel = gaussians(self.centres, self.centres)
        self._column_means = kernel.mean(axis=0)
        self._centred = self._centre(kernel)
        rows = gaussians(box.place(inputs), self.centres)
        self._row_means, self._soc_mean = rows.mean(axis=0), float(soc_pct.mean())
        rows -= self._row_means
        self._gram, self._moment = rows.T @ rows, rows.T @ (soc_pct - self._soc_mean)

    def _centre(self, kernel: Floats) -> Floats:
        shifted = kernel - self._column_means
        centred: Floats = shifted - shifted.mean(axis=1, keepdims=True)
        return centred

    def _axes(self, contribution: float) -> Floats:
        values, vectors = leading_components(self._centred, contribution)
        axes: Floats = (vectors - vectors.mean(axis=0)) / np.sqrt(values)
        return axes

    def project(self, inputs: Floats, contribution: float) -> Floats:
        return self._centre(gaussians(self._box.place(inputs), self.centres)) @ self._axes(contribution)

    def regression(self, contribution: float) -> FittedSurface:
        """Centring, projection and regression are all linear, so they fold into one weight a landmark."""
        axes = self._axes(contribution)
        weights = axes @ np.linalg.lstsq(axes.T @ self._gram @ axes, axes.T @ self._moment)[0]
        return FittedSurface(GAUSSIANS, self._box, self.centres, weights, self._soc_mean - self._row_means @ weights)


def _stretch(inputs: Floats) -> Floats:
    """The estimate of resistance shifts with the load's pattern, by more than it may vary within a few logs."""
    ohm = inputs[:, 2]
    widening = _LEAST_RESISTANCE_SPREAD * abs(float(ohm.mean())) / max(float(ohm.std()), 1e-9)
    return np.array([*_STRETCH[:2], _STRETCH[2] * max(widening, 1.0)])


def kernel_candidates(box: Box, inputs: Floats, soc_pct: Floats) -> Candidates:
    held = box.hold(inputs)
    stretch = _stretch(held)
    centres = landmarks(held, stretch)
    fits = {
        width: KernelPca(box.with_kernel_width(inputs, width * stretch), centres, inputs, soc_pct) for width in _WIDTHS
    }
    return {
        f"kernel width {width:g}, components to {100 * share:g} % contribution": fits[width].regression(share)
        for share in _CONTRIBUTIONS
        for width in _WIDTHS
    }


def fit(training: Training, earlier_sections: Sections) -> Fit:
    return fit_with_resistance(training, "KPCA", kernel_candidates)
