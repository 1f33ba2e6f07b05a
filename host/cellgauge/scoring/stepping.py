"""The one loop that takes a gauge, an estimator or a filter through a log."""

from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Protocol, TypeVar

import numpy as np

from cellgauge.ground.records import Floats

OnProgress = Callable[[float], None]

_CHUNK_ROWS = 1024


class Measurements(Protocol):
    """All that a gauge may see of a log. `dt_s` is 0 on the first row and after a gap."""

    @property
    def dt_s(self) -> Floats: ...
    @property
    def current_a(self) -> Floats: ...
    @property
    def voltage_v(self) -> Floats: ...
    @property
    def temperature_c(self) -> Floats: ...


class Steps(Protocol):
    @property
    def step(self) -> Callable[..., object]: ...


_Stepper = TypeVar("_Stepper", bound=Steps)


def stepped(
    stepper: _Stepper, measured: Measurements, on_progress: OnProgress | None = None, *, thermal: bool = True
) -> Iterator[_Stepper]:
    """`stepper`, after each row. `on_progress` gets the rows done. Unless `thermal`, it is given no temperature."""
    columns = (measured.dt_s, measured.current_a, measured.voltage_v, *([measured.temperature_c] if thermal else []))
    count, step = len(measured.dt_s), stepper.step
    for start in range(0, count, _CHUNK_ROWS):
        # Plain floats, on which the estimators run several times faster than on numpy's.
        for row in zip(*(column[start : start + _CHUNK_ROWS].tolist() for column in columns), strict=True):
            step(*row)
            yield stepper
        if on_progress:
            on_progress(min(start + _CHUNK_ROWS, count))


def trace(stepper: Steps, measured: Measurements, *outputs: str, thermal: bool = True) -> Floats:
    """A row for each attribute named, with its value after each step."""
    answers = list(map(attrgetter(*outputs), stepped(stepper, measured, thermal=thermal)))
    return np.array(answers, float).reshape(-1, len(outputs)).T.copy()
