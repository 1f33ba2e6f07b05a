"""Fitted polynomials and sums of Gaussians: evaluated over many rows, and packed for the board."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from cellgauge.ground.records import Floats
from cellgauge_shared.numeric.surfaces import CENTRE_UNITS, GAUSSIANS, LARGEST_REACH, POLYNOMIAL, WEIGHT_SUM_LIMIT

# Weights that cancel each other on a larger scale than this would cost the board more than 0.01 points in rounding.
_LARGEST_WEIGHT_SUM_PCT = {POLYNOMIAL: 5e5, GAUSSIANS: 1e5}


@dataclass(frozen=True)
class Box:
    """For three inputs: where they are clamped, where they raise a flag, and the half-widths they are mapped to."""

    low: Floats
    high: Floats
    lowest: Floats
    highest: Floats
    reach: Floats

    @classmethod
    def around(cls, inputs: Floats, margin: Floats, trim_pct: tuple[float, float, float] = (0, 0, 0)) -> "Box":
        """`trim_pct` is the share of rows, at either end of each input, that the clamp holds back."""
        ends = [np.percentile(column, (trim, 100 - trim)) for column, trim in zip(inputs.T, trim_pct, strict=True)]
        low, high = np.array(ends, np.float32).astype(float).T
        constant = high - low <= 1e-3 * margin + 1e-12
        high[constant] = low[constant]
        return cls(low, high, inputs.min(axis=0) - margin, inputs.max(axis=0) + margin, np.ones(3))

    def with_kernel_width(self, inputs: Floats, width: Floats | float) -> "Box":
        """Scaled so that 2^-(squared distance) is a Gaussian of `width` standard deviations of each input."""
        deviation = np.maximum(self.hold(inputs).std(axis=0), 1e-30)
        reach = (self.high - self.low) / 2 / (deviation * width * np.sqrt(2 * np.log(2)))
        return replace(self, reach=np.minimum(reach, LARGEST_REACH).astype(np.float32).astype(float))

    def hold(self, inputs: Floats) -> Floats:
        held: Floats = inputs.clip(self.low, self.high)
        return held

    def place(self, inputs: Floats) -> Floats:
        span = np.where(self.high > self.low, self.high - self.low, np.inf)
        placed: Floats = (self.hold(inputs) - (self.low + self.high) / 2) * 2 * self.reach / span
        return placed


def exponents(degree: int, third_degree: int) -> NDArray[np.intp]:
    """Each term's powers of the three inputs, in the order of the file. The constant comes last."""
    powers = range(degree, -1, -1)
    return np.array(
        [(i, j, k) for k in range(third_degree, -1, -1) for j in powers for i in powers if i + j + k <= degree]
    )


def monomials(points: Floats, powers: NDArray[np.intp]) -> Floats:
    raised = [np.vander(points[:, axis], powers.max() + 1, increasing=True).T.copy() for axis in range(3)]
    terms: Floats = (raised[0][powers[:, 0]] * raised[1][powers[:, 1]] * raised[2][powers[:, 2]]).T
    return terms


def gaussians(points: Floats, centres: Floats) -> Floats:
    kernels: Floats = np.exp2(-cdist(points, centres, "sqeuclidean"))
    return kernels


def as_stored(centres: Floats) -> Floats:
    return np.rint(centres * CENTRE_UNITS) / CENTRE_UNITS


@dataclass(frozen=True)
class FittedSurface:
    kind: int
    box: Box
    shape: NDArray[Any]  # a polynomial's degree and its third input's, or the Gaussians' centres
    weights: Floats
    offset: float

    @property
    def suits_the_board(self) -> bool:
        return bool(np.abs(self.weights).sum() <= _LARGEST_WEIGHT_SUM_PCT[self.kind])

    def __call__(self, inputs: Floats) -> Floats:
        values = np.empty(len(inputs))
        for start in range(0, len(inputs), 4096):
            points = self.box.place(inputs[start : start + 4096])
            is_polynomial = self.kind == POLYNOMIAL
            terms = monomials(points, exponents(*self.shape)) if is_polynomial else gaussians(points, self.shape)
            values[start : start + 4096] = terms @ self.weights + self.offset
        return values

    def arrays(self) -> list[NDArray[Any]]:
        scale = float(np.float32(max(np.abs(self.weights).sum(), 1e-6) / (0.999 * WEIGHT_SUM_LIMIT)))
        shape = self.shape if self.kind == POLYNOMIAL else np.rint(self.shape * CENTRE_UNITS)
        return [
            np.array([self.kind, self.offset, scale]),
            np.column_stack((self.box.low, self.box.high, self.box.lowest, self.box.highest, self.box.reach)),
            shape.astype(np.int16),
            np.rint(self.weights / scale).astype(np.int32),
        ]
