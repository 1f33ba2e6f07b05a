"""Taking a `Pack` through a log that has a voltage for each cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from cellgauge.ground.records import Floats
from cellgauge.runs import Samples
from cellgauge.scoring.stepping import Measurements, OnProgress, stepped
from cellgauge_shared.methods import DEFAULT_METHOD
from cellgauge_shared.model import Model
from cellgauge_shared.pack import MOST_CELLS, Pack


class CellFigures(NamedTuple):
    """What a pack adds to a gauge's outputs."""

    soc_pct: tuple[float, ...]
    health_pct: tuple[float, ...]
    limiting_cell: int  # from 1
    balance_gain_ah: float

    @classmethod
    def of(cls, pack: Pack) -> "CellFigures":
        return cls(tuple(pack.cell_soc_pct), tuple(pack.cell_health_pct), pack.limiting_cell + 1, pack.balance_gain_ah)


@dataclass(frozen=True)
class _ByCell:
    dt_s: Floats
    current_a: Floats
    voltage_v: Floats  # rows by cells
    temperature_c: Floats


def cell_voltages_v(measured: Measurements, method: str = DEFAULT_METHOD) -> Floats | None:
    """Rows by cells, if there are cells that this method follows."""
    cells_v: Floats | None = getattr(measured, "cell_voltages_v", None)
    return cells_v if cells_v is not None and cells_v.shape[1] <= MOST_CELLS and method == DEFAULT_METHOD else None


def cell_count(measured: Measurements, method: str = DEFAULT_METHOD) -> int:
    cells_v = cell_voltages_v(measured, method)
    return 0 if cells_v is None else cells_v.shape[1]


def pack_notes(samples: Samples, method: str = DEFAULT_METHOD) -> list[str]:
    if samples.cell_voltages_v is None:
        return []
    if count := cell_count(samples, method):
        return [f"following each of its {count} cells"]
    return [f"following only the mean cell: each cell needs the method {DEFAULT_METHOD}, and {MOST_CELLS} or fewer"]


def stepped_pack(
    model: Model,
    measured: Measurements,
    cells_v: Floats,
    initial_soc_pct: float | None = None,
    on_progress: OnProgress | None = None,
) -> Iterator[Pack]:
    """A fresh pack, after each row."""
    by_cell = _ByCell(measured.dt_s, measured.current_a, cells_v, measured.temperature_c)
    return stepped(Pack(model, cells_v.shape[1], initial_soc_pct), by_cell, on_progress)
