"""`fused` with one ingredient at a time taken out."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any
from unittest.mock import patch

import numpy as np
from cellgauge_shared.methods.fused.hypotheses import PRIORS

from cellgauge.fit.fitter import Training
from cellgauge.fit.fused.circuit import Candidate, CircuitFit, fit_circuit
from cellgauge.fit.fused.sigma import finish
from cellgauge.model.circuit_tables import Shape
from cellgauge.model.modelfile import build_model
from cellgauge_shared.methods.fused.circuit import ERROR
from cellgauge_shared.methods.fused.states import GAIN, OFFSET, RESISTANCE
from cellgauge_shared.model import Model

_NEVER = 1e-9


@dataclass(frozen=True)
class Omission:
    constants: dict[str, Any] = field(default_factory=dict)  # of the modules in cellgauge_shared.methods.fused
    priors: dict[int, tuple[float, float, float]] = field(default_factory=dict)
    refit_as: Candidate | None = None
    flat_error: bool = False


def _pinned(state: int) -> Omission:
    return Omission(priors={state: (2e-5, 1e-5, 1.0)})


OMISSIONS = {
    "nothing": Omission(),
    "the two slow time constants": Omission(refit_as=Candidate(Shape(taus_s=(4.0, 25.0, 25.0, 25.0)))),
    "resistance that falls with current": Omission({"circuit.BEND_C_RATE": 1e3}, refit_as=Candidate()),
    "hysteresis": Omission(refit_as=Candidate(hysteresis=False)),
    "the table of its own error": Omission(flat_error=True),
    "the two slow error states": Omission(
        {"tracker.BIAS_LASTS": (_NEVER, _NEVER), "tracker.LOAD_ERROR_LASTS": (_NEVER, _NEVER)}
    ),
    "the load before the start": Omission({"prediction.HISTORY_C_RATE": 0.0}),
    "the full-cell hypothesis": Omission({"start.FULL_ODDS": 0.0}),
    "the offset state": _pinned(OFFSET),
    "the gain state": _pinned(GAIN),
    "the resistance state": _pinned(RESISTANCE),
    "the narrow hypotheses": Omission(priors={state: (*PRIORS[state][:2], _NEVER**2) for state in PRIORS}),
}
NO_ANCHOR = Omission({"full_charge.NEAR_LIMIT_V": -1.0})


@contextmanager
def without(omission: Omission, training: Training, usual: CircuitFit) -> Iterator[Model]:
    """A model, and the code changed to match, for as long as the context lasts."""
    with ExitStack() as stack:
        for name, value in omission.constants.items():
            stack.enter_context(patch(f"cellgauge_shared.methods.fused.{name}", value))
        stack.enter_context(patch.dict(PRIORS, omission.priors))
        stack.enter_context(patch("cellgauge.fit.fused.circuit.CHOICES", ()))
        fitted = fit_circuit(training, omission.refit_as) if omission.refit_as else usual
        if omission.flat_error:
            tables = fitted.circuit.tables.copy()
            tables[:, ERROR:] = np.median(tables[:, ERROR:], axis=0)
            fitted = replace(fitted, circuit=replace(fitted.circuit, tables=tables))
        yield build_model(training.cell, finish(training, fitted).sections)
