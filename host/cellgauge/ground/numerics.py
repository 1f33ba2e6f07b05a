"""Operations on whole columns that fitting and scoring share."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_banded

from cellgauge.ground.records import Floats

Indices = NDArray[np.intp]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


def relax(target: Floats, dt_s: Floats, tau_s: Floats | float) -> Floats:
    """A first-order lag behind `target`, starting from zero wherever the past is unknown."""
    keep = np.exp(-dt_s / tau_s)
    bands = np.ones((2, len(target)))
    bands[1, :-1] = -np.where(dt_s > 0, keep, 0.0)[1:]
    lagged: Floats = solve_banded((1, 0), bands, (1 - keep) * target, check_finite=False)
    return lagged


def bracket(values: Floats, nodes: Floats) -> tuple[Indices, Floats]:
    """The node below each value, which is never the last of several, and the share of the way to the next."""
    place = np.interp(values, nodes, np.arange(len(nodes)))
    low = np.minimum(place.astype(np.intp), max(len(nodes) - 2, 0))
    return low, place - low
