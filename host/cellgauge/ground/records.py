"""The records that pass between reading, fitting and scoring. Charge is positive in all of them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
RunKind = Literal["drive", "pulse", "sweep", "constant"]


@dataclass(frozen=True)
class Cell:
    name: str
    capacity_ah: float
    voltage_min_v: float
    voltage_max_v: float


@dataclass(frozen=True)
class Log:
    """A file's rows in the project's units, with time never falling. `notes` says what was inferred or dropped."""

    path: Path
    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    surface_temperature_c: Floats | None = None
    ambient_temperature_c: Floats | None = None
    net_charge_ah: Floats | None = None  # the cycler's own counter, unwrapped, zero on the first row
    notes: tuple[str, ...] = ()
    cell_voltages_v: Floats | None = None  # of a series pack: rows by cells, from its negative end


@dataclass(frozen=True)
class Run:
    """A log as a board would see it (rows faster than 1 Hz averaged to seconds), with its true SOC.

    A row holds the means over the `dt_s` before it. Where `dt_s` is 0 the past is unknown: on the first row, and
    after a gap, across which only `soc_pct` carries on.
    """

    name: str
    kind: RunKind
    time_s: Floats
    dt_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats
    soc_pct: Floats
    fingerprint: str = ""  # of the measurements, so that a renamed training log is still recognised
    log: Log | None = None
    notes: tuple[str, ...] = ()
    cell: Cell | None = None  # the ratings that `soc_pct` was counted by, unless it is known outright
    initial_soc_pct: float | None = None  # where the user gave it
    assumptions: tuple[str, ...] = ()  # the notes that a score rests on and that may be wrong
    temperature_is_assumed: bool = False

    def __len__(self) -> int:
        return len(self.time_s)

    def rows(self, start: int, stop: int | None = None) -> "Run":
        """The rows from `start` on, as a gauge switched on there would see them."""
        part = slice(start, stop)
        dt_s = self.dt_s[part].copy()
        dt_s[:1] = 0
        columns = ("time_s", "current_a", "voltage_v", "temperature_c", "soc_pct")
        return replace(self, dt_s=dt_s, **{name: getattr(self, name)[part] for name in columns})
