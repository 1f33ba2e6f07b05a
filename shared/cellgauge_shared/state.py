"""The bytes of a gauge's saved state, and whose they are. docs/formats.md gives the layout."""

import struct
from array import array
from math import isfinite

from cellgauge_shared.model import Model
from cellgauge_shared.readout.cutoff import SAVED_COUNT

STATE_VERSION = 2
FIGURES_BYTES = 21  # what changes from second to second comes first

_FIGURES = "<B5f"  # version, SOC, its sigma, displayed SOC, cycles, net charge
_OWNER = "<I3fB"  # the model's CRC, capacity, rated capacity, highest voltage and chemistry
_OWNER_BYTES = 17
_SAME_CAPACITY_RATIO = 1.08
_SAME_CHEMISTRY_V = 0.3


def pack_figures(figures: "tuple[float, ...]") -> bytes:
    return struct.pack(_FIGURES, STATE_VERSION, *figures)


def pack_state(model: Model, figures: "tuple[float, ...]", habits: bytes, learned: bytes) -> bytes:
    owner = struct.pack(_OWNER, model.crc, model.capacity_ah, model.rated_ah, model.voltage_max_v, model.chemistry)
    return pack_figures(figures) + owner + habits + learned


def is_same_cell(model: Model, rated_ah: float, voltage_max_v: float, chemistry: int) -> bool:
    return (
        1 / _SAME_CAPACITY_RATIO < rated_ah / model.rated_ah < _SAME_CAPACITY_RATIO
        and abs(voltage_max_v - model.voltage_max_v) < _SAME_CHEMISTRY_V
        and (chemistry == model.chemistry or not chemistry or not model.chemistry)
    )


class SavedState:
    """Raises ValueError if `state` is unreadable. One of version 1 names no model, and passes for any."""

    def __init__(self, state: bytes) -> None:
        version = state[0] if state else 0
        if version > STATE_VERSION:
            raise ValueError("the saved state has version %d, and this gauge reads up to %d" % (version, STATE_VERSION))
        end = FIGURES_BYTES if version == 1 else FIGURES_BYTES + _OWNER_BYTES + 4 * SAVED_COUNT
        if len(state) < end or not version:
            raise ValueError("the saved state is cut short")
        self.figures = struct.unpack_from(_FIGURES, state)[1:]
        soc_pct, sigma_pct, shown_pct, cycles, net_ah = self.figures
        sound = 0 <= soc_pct <= 100 and 0 <= shown_pct <= 100 and sigma_pct >= 0 and cycles >= 0
        self._owner = struct.unpack_from(_OWNER, state, FIGURES_BYTES) if version > 1 else None
        if not (sound and isfinite(sigma_pct + cycles + net_ah) and (not self._owner or 0 < self._owner[1] < 1e9)):
            raise ValueError("the saved state holds figures that are not possible")
        self.habits = array("f", bytes(state[FIGURES_BYTES + _OWNER_BYTES : end]))
        self.learned, self.whole = bytes(state[end:]), state

    def is_of_cell(self, model: Model) -> bool:
        return not self._owner or is_same_cell(model, *self._owner[2:])

    def capacity_ratio(self, model: Model) -> "float | None":
        """`model`'s capacity over that of the model which saved the state, or None if they are the same model."""
        return model.capacity_ah / self._owner[1] if self._owner and self._owner[0] != model.crc else None
