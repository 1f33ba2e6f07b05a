"""Small operations on columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.ground.records import Floats, Mask

_MARKERS = (-999, -999.9, -999.99, -9999, -99999)


def stretches(mask: Mask) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row of each unbroken stretch of True, and the row after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def hold_last(values: Floats) -> Floats:
    """Each NaN replaced by the last value before it; those at the start by the first value."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))]


def without_markers(values: Floats) -> Floats:
    """A logger's -999 for a reading that failed would drown all other evidence; the reading before stands for it."""
    if values.min() > max(_MARKERS):
        return values
    marked = np.isin(values, _MARKERS)
    if marked.mean() > 0.1 or np.abs(values[~marked]).max() > -max(_MARKERS) / 2:  # then it may be milliamperes
        return values
    return hold_last(np.where(marked, np.nan, values))


def counted(count: int | np.integer[Any], noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
