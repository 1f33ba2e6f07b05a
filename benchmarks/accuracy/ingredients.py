"""`fused` with one ingredient at a time taken out."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any
from unittest.mock import patch

import numpy as np

from cellgauge.fit.fitter import Training
from cellgauge.fit.fused.circuit import Candidate, CircuitFit, fit_circuit
from cellgauge.fit.fused.sigma import finish
from cellgauge.model.circuit_tables import Shape
from cellgauge.model.modelfile import build_model
from cellgauge_shared.methods.fused.circuit import ERROR
from cellgauge_shared.methods.fused.prior import TRAINED_RIVALS, TRAINED_SIGMAS
from cellgauge_shared.methods.fused.states import FAST, GAIN, OFFSET, WIRING
from cellgauge_shared.model import Model

_NEVER = 1e-9


@dataclass(frozen=True)
class Omission:
    constants: dict[str, Any] = field(default_factory=dict)  # of the modules in cellgauge_shared.methods.fused
    refit_as: Candidate | None = None
    flat_error: bool = False


def _pinned(*states: int) -> Omission:
    sigmas = tuple(1e-5 if GAIN + at in states else sigma for at, sigma in enumerate(TRAINED_SIGMAS))
    return Omission({"prior.TRAINED_SIGMAS": sigmas})


OMISSIONS = {
    "nothing": Omission(),
    "the two slow time constants": Omission(refit_as=Candidate(Shape(taus_s=(4.0, 25.0, 25.0, 25.0)))),
    "resistance that falls with current": Omission({"circuit.BEND_C_RATE": 1e3}, refit_as=Candidate()),
    "hysteresis": Omission(refit_as=Candidate(hysteresis=False)),
    "the table of its own error": Omission(flat_error=True),
    "the two slow error states": Omission(
        {"tracker.BIAS_LASTS": (_NEVER, _NEVER), "tracker.LOAD_ERROR_LASTS": (_NEVER, _NEVER)}
    ),
    "the load before the start": Omission({"lags.HISTORY_C_RATE": 0.0}),
    "the full-cell hypothesis": Omission({"start.FULL_ODDS": 0.0}),
    "the offset state": _pinned(OFFSET),
    "the gain state": _pinned(GAIN),
    "the resistance states": _pinned(FAST, WIRING),
    "the narrow rivals": Omission({"prior.TRAINED_RIVALS": (0.0,) * len(TRAINED_RIVALS)}),
}
NO_ANCHOR = Omission({"full_charge._HOLD_S": 1e9})


@contextmanager
def without(omission: Omission, training: Training, usual: CircuitFit) -> Iterator[Model]:
    """A model, and the code changed to match, for as long as the context lasts."""
    with ExitStack() as stack:
        for name, value in omission.constants.items():
            stack.enter_context(patch(f"cellgauge_shared.methods.fused.{name}", value))
        stack.enter_context(patch("cellgauge.fit.fused.circuit.CHOICES", ()))
        fitted = fit_circuit(training, omission.refit_as) if omission.refit_as else usual
        if omission.flat_error:
            tables = fitted.circuit.tables.copy()
            tables[:, ERROR:] = np.median(tables[:, ERROR:], axis=0)
            fitted = replace(fitted, circuit=replace(fitted.circuit, tables=tables))
        yield build_model(training.cell, finish(training, fitted).sections)
