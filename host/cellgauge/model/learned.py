"""What a gauge has learned, as a model of its own."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cellgauge.ground.records import Cell
from cellgauge.model import generic
from cellgauge.model.modelfile import build_model
from cellgauge.model.prior import Belief
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods.fused.filter import Fused
from cellgauge_shared.methods.fused.prior import TRAINED_SIGMAS
from cellgauge_shared.methods.fused.states import GAIN, OFFSET, WIRING
from cellgauge_shared.model import Model
from cellgauge_shared.pack import MARK, Pack
from cellgauge_shared.state import SavedState

_SAME_CAPACITY = (0.0, 0.02, 2.3)  # the rival, for the next cell or board: mean, sigma and odds
_OTHER_WIRING_SIGMA = 0.02


def belief_of(fused: Fused) -> tuple[float, Belief]:
    """The gain that the filter has learned, and the rest as a prior for a gauge whose capacity already allows for it.

    The sensor's offset is left out, and the wiring is doubted again: both belong to one board.
    """
    wide = Belief.unpacked(fused.response.knots_pct, np.frombuffer(fused.kalman.pack(GAIN), "<f4"))
    mixture = replace(wide, mean=np.array(fused.response.learned, float))
    gain = 1 + float(mixture.mean[GAIN])
    belief = mixture.given(GAIN, TRAINED_SIGMAS[0]).given(OFFSET, TRAINED_SIGMAS[1])
    belief.covariance[WIRING, WIRING] += _OTHER_WIRING_SIGMA**2
    return gain, belief


def learned_model(model: Model, state: bytes) -> Model:
    """`model`, with the capacity, curve, resistances and cut-off of a gauge that saved `state`.

    Of a pack, that is the cell which its filter was following.
    """
    gauge = Pack(model, state[-len(MARK) - 1]) if state.endswith(MARK) else Gauge(model)
    unknown_v: Any = [math.nan] * gauge.series if isinstance(gauge, Pack) else math.nan
    try:
        saved = SavedState(state)
        resumed = gauge.restore(state, math.nan, unknown_v, math.nan)
    except ValueError as error:
        raise CellgaugeError(f"{model.source}: {error}; flash this version of cellgauge first") from error
    if not (resumed and saved.learned):
        raise CellgaugeError(f"{model.source}: nothing has been learned; only the method fused learns")
    fused = gauge.estimators[0]
    assert isinstance(fused, Fused)
    gain, belief = belief_of(fused)
    sections = {tag: [np.array(table) for table in model.arrays(tag)] for tag in model.section_sizes() if tag != "CELL"}
    capacity = (0.0, max(_SAME_CAPACITY[1], min(fused.capacity_sigma, 0.08)), _SAME_CAPACITY[2])
    sections["PRIO"] = belief.section(generic.rivals(capacity))
    if saved.habits:
        sections["CUTS"] = [np.array(saved.habits)]
    cell = Cell(model.name, model.capacity_ah / gain, model.voltage_min_v, model.voltage_max_v)
    return build_model(cell, sections, rated_ah=model.rated_ah, chemistry=model.chemistry)
