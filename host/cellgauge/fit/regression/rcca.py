"""Fit `rcca`: CCA with the paper's error vector, on noisy inputs behind a low-pass."""

from cellgauge.fit.fitter import Fit, Training
from cellgauge.fit.regression.cca import choose_polynomial, polynomial_notes
from cellgauge.fit.regression.selection import LOW_PASS_S, low_passed, with_noise
from cellgauge.ground.records import Cell, Run
from cellgauge.model.modelfile import Sections

ERROR_PENALTY = 1.0  # mu. It only scales the ridge, by (1 + mu) / mu, and validation chooses the ridge.

_CURRENT_NOISE_C_RATE = 0.005
_VOLTAGE_NOISE_SHARE = 0.010 / 4.2  # of the top voltage: 10 mV on a lithium-ion cell


def roughened(run: Run, cell: Cell, seed: int) -> Run:
    """The run as a modest sensor and the low-pass would deliver it."""
    current_sigma_a = _CURRENT_NOISE_C_RATE * cell.capacity_ah
    return low_passed(with_noise(run, current_sigma_a, _VOLTAGE_NOISE_SHARE * cell.voltage_max_v, 1000 + seed))


def fit(training: Training, earlier_sections: Sections) -> Fit:
    seen = [roughened(run, training.cell, seed) for seed, run in enumerate(training.runs)]
    choice = choose_polynomial(training, seen, ERROR_PENALTY)
    return Fit({"RCCA": choice.section(LOW_PASS_S)}, polynomial_notes(choice))
