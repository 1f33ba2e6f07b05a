"""Canonical correlation analysis with one output, by the alternating ADMM of Ni, Xiu and Yang (2022).

Every vector of the algorithm lies in the span of X's columns and y. So it runs on their coordinates in an orthonormal
basis of that span, which the Gram matrix gives, and an iteration costs nothing per row.
"""

from dataclasses import dataclass

import numpy as np

from cellgauge.ground.records import Floats

_PENALTY = 0.1  # nu
_TOLERANCE = 1e-12
_MOST_ITERATIONS = 2000
_MOST_ALTERNATIONS = 20


@dataclass(frozen=True)
class Canonical:
    """The prediction of y is X beta / theta."""

    beta: Floats
    theta: float
    correlation: float


class CcaProblem:
    """Takes X'X, X'y and y'y of centred data."""

    def __init__(self, xx: Floats, xy: Floats, yy: float) -> None:
        squares, directions = np.linalg.eigh(xx)
        seen = squares > squares.max() * 1e-15
        self._directions = directions[:, seen]
        singular = np.sqrt(squares[seen])
        along = self._directions.T @ xy / singular
        # X is diagonal here. The last coordinate is the part of y that X cannot reach.
        self._x = np.append(singular, 0.0)
        self._y = np.append(along, np.sqrt(max(yy - along @ along, 0.0)))

    def solve(self, ridge: float, theta_ridge: float = 0.01, error_penalty: float | None = None) -> Canonical:
        """Minimise |X beta - y theta - E|^2 + ridge |beta|^2 + theta_ridge theta^2 + error_penalty |E|^2.

        Without `error_penalty` there is no error vector E, and this is plain CCA.
        """
        y_norm = float(np.linalg.norm(self._y))
        theta = 1 / y_norm
        for _ in range(_MOST_ALTERNATIONS):
            beta = _relaxed_stage(self._x, self._y * theta, ridge, error_penalty)
            beta /= np.linalg.norm(self._x * beta)  # the relaxed constraint would let both vectors shrink to zero
            correlation = float((self._x * beta) @ self._y) / y_norm
            previous = theta
            theta = float(_relaxed_stage(np.array([y_norm]), np.array([correlation]), theta_ridge, error_penalty)[0])
            theta /= abs(theta) * y_norm
            if abs(theta - previous) <= _TOLERANCE * abs(theta):
                break
        return Canonical(self._directions @ beta[:-1], theta, correlation)


def _relaxed_stage(x: Floats, target: Floats, ridge: float, error_penalty: float | None) -> Floats:
    """Algorithm 1: minimise |x w - target - E|^2 + ridge |w|^2 subject to |x w| <= 1, for a diagonal x."""
    fitted, multiplier, error = np.zeros_like(x), np.zeros_like(x), np.zeros_like(x)
    gain = x / ((2 + _PENALTY) * x**2 + 2 * ridge)
    for _ in range(_MOST_ITERATIONS):
        alpha = fitted + multiplier / _PENALTY
        alpha /= max(1.0, float(np.linalg.norm(alpha)))
        weights: Floats = gain * (2 * (target + error) + _PENALTY * alpha - multiplier)
        previous, fitted = fitted, x * weights
        multiplier -= _PENALTY * (alpha - fitted)
        if error_penalty is not None:
            error = (fitted - target) / (1 + error_penalty)
        if max(np.abs(fitted - previous).max(), np.abs(alpha - fitted).max()) < _TOLERANCE:
            break
    return weights
