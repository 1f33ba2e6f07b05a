"""Fit `cca`: SOC against a polynomial of current, voltage and temperature, by canonical correlation."""

from collections.abc import Sequence
from math import comb

import numpy as np

from cellgauge.fit.fitter import Fit, Training
from cellgauge.fit.regression.admm import CcaProblem
from cellgauge.fit.regression.selection import Candidates, Choice, choose
from cellgauge.fit.regression.surfaces import Box, FittedSurface, exponents, monomials
from cellgauge.fit.trained_range import TEMPERATURE_MARGIN_C
from cellgauge.ground.records import Floats, Run
from cellgauge.model.modelfile import Sections
from cellgauge.runs.temperatures import temperature_groups
from cellgauge_shared.numeric.surfaces import POLYNOMIAL

HIGHEST_DEGREE = 8
_RIDGES_PER_ROW = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)


class PolynomialCca:
    """The Gram matrix of the highest degree's standardised terms, from which every lower degree is solved too."""

    def __init__(self, box: Box, inputs: Floats, soc_pct: Floats, temperature_degree: int) -> None:
        self._box, self._temperature_degree = box, temperature_degree
        self._powers = exponents(HIGHEST_DEGREE, temperature_degree)[:-1]
        points = box.place(inputs)
        # Standardising before the map too keeps the high powers apart, and the ridge even-handed.
        self._centre, self._deviation = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-3)
        terms = monomials((points - self._centre) / self._deviation, self._powers)
        self._term_means = terms.mean(axis=0)
        terms -= self._term_means
        gram = terms.T @ terms
        self._term_deviations = np.maximum(np.sqrt(np.diag(gram) / len(terms)), 1e-6)
        self._soc_mean, self._soc_deviation = float(soc_pct.mean()), float(soc_pct.std())
        self._xx = gram / np.outer(self._term_deviations, self._term_deviations)
        self._xy = (soc_pct - self._soc_mean) @ terms / self._term_deviations / self._soc_deviation
        self._rows = len(terms)
        self._problems: dict[int, CcaProblem] = {}

    @property
    def is_solvable(self) -> bool:
        return bool(np.abs(self._xy[self._powers.sum(axis=1) == 1]).max() > 1e-6 * self._rows)

    def solve(self, degree: int, ridge: float, error_penalty: float | None = None) -> tuple[FittedSurface, float]:
        """The surface and the canonical correlation."""
        used = self._powers.sum(axis=1) <= degree
        if degree not in self._problems:
            self._problems[degree] = CcaProblem(self._xx[np.ix_(used, used)], self._xy[used], self._rows)
        found = self._problems[degree].solve(ridge, error_penalty=error_penalty)
        weights = found.beta / found.theta * self._soc_deviation / self._term_deviations[used]
        cube = np.zeros((HIGHEST_DEGREE + 1,) * 3)
        cube[*self._powers[used].T] = weights
        cube[0, 0, 0] = -weights @ self._term_means[used]
        for axis in range(3):  # each turn rewrites the first axis in the box's coordinate, and moves it last
            cube = np.tensordot(cube, _expansion(self._centre[axis], self._deviation[axis]), (0, 0))
        shape = np.array([degree, min(degree, self._temperature_degree)])
        return FittedSurface(
            POLYNOMIAL, self._box, shape, cube[*exponents(*shape).T], self._soc_mean
        ), found.correlation


def _expansion(centre: float, deviation: float) -> Floats:
    """Row n holds the coefficients of ((x - centre) / deviation)^n in powers of x."""
    powers = range(HIGHEST_DEGREE + 1)
    return np.array([[comb(n, k) * (-centre) ** max(n - k, 0) / deviation**n for k in powers] for n in powers])


def temperature_degree(runs: Sequence[Run]) -> int:
    """n test temperatures pin down n - 1 powers; higher ones would go astray between them."""
    return min(len(temperature_groups(runs)) - 1, HIGHEST_DEGREE)


def polynomial_inputs(run: Run) -> Floats:
    return np.column_stack((run.current_a, run.voltage_v, run.temperature_c))


def choose_polynomial(training: Training, seen: Sequence[Run], error_penalty: float | None = None) -> Choice:
    """Degree and ridge by validation. `seen` holds the training runs as the polynomial is to see them."""
    inputs = [polynomial_inputs(run) for run in seen]
    third_degree = temperature_degree(training.runs)

    def fit_in_box(box: Box, rows: Floats, soc_pct: Floats) -> Candidates:
        cca = PolynomialCca(box, rows, soc_pct, third_degree)
        return {
            f"degree {degree}, ridge {ridge:.0e} a row": cca.solve(degree, ridge * len(rows), error_penalty)[0]
            for degree in range(1, HIGHEST_DEGREE + 1)
            for ridge in _RIDGES_PER_ROW
            if cca.is_solvable
        }

    return choose(training, inputs, TEMPERATURE_MARGIN_C, fit_in_box)


def polynomial_notes(choice: Choice) -> tuple[str, ...]:
    reduced = ("reduced form: the logs hold one temperature, so it is not an input",)
    return (choice.note, *(() if choice.surface.shape[1] else reduced))


def fit(training: Training, earlier_sections: Sections) -> Fit:
    choice = choose_polynomial(training, training.runs)
    return Fit({"CCA": choice.section()}, polynomial_notes(choice))
