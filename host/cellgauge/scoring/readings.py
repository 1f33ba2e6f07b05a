"""Run a gauge over a log's samples, and write its answers as CSV."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import starmap
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from cellgauge.ground.records import Floats
from cellgauge.scoring.packs import CellFigures, cell_voltages_v, stepped_pack
from cellgauge.scoring.stepping import Measurements, OnProgress, stepped
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods import DEFAULT_METHOD
from cellgauge_shared.methods.estimator import flag_names
from cellgauge_shared.model import Model

_HEADER = (
    "Test Time / s,SOC / %,SOC Sigma / %,Displayed SOC / %,Usable SOC / %,Remaining Capacity / Ah,"
    "Time To Empty / s,Time To Full / s,State Of Health / %,Cycle Count / 1,Flags,Learned / %"
)


class Reading(NamedTuple):
    """A gauge's outputs after one step, under the gauge's own names. None is written as an empty cell."""

    soc_pct: float
    sigma_pct: float
    display_soc_pct: float | None = None
    usable_soc_pct: float | None = None
    remaining_ah: float | None = None
    time_to_empty_s: float | None = None
    time_to_full_s: float | None = None
    health_pct: float | None = None
    cycle_count: float | None = None
    flags: int = 0
    learned_pct: float | None = None
    cells: CellFigures | None = None


@dataclass(frozen=True)
class Track:
    """One method's estimate at every row. Only the method that feeds a gauge's outputs has the last two."""

    soc_pct: Floats
    sigma_pct: Floats
    remaining_ah: Floats | None = None
    health_pct: Floats | None = None


def estimate(
    model: Model,
    measured: Measurements,
    method: str = DEFAULT_METHOD,
    initial_soc_pct: float | None = None,
    on_progress: OnProgress | None = None,
) -> Iterator[Reading]:
    """Every output of a fresh gauge, or of a pack where there are cells to follow. `on_progress` gets rows done."""
    outputs = attrgetter(*Reading._fields[:-1])
    if (cells_v := cell_voltages_v(measured, method)) is not None:
        packs = stepped_pack(model, measured, cells_v, initial_soc_pct, on_progress)
        return (Reading._make((*outputs(pack), CellFigures.of(pack))) for pack in packs)
    return starmap(Reading, map(outputs, stepped(Gauge(model, (method,), initial_soc_pct), measured, on_progress)))


def track(
    model: Model,
    measured: Measurements,
    methods: Sequence[str],
    initial_soc_pct: float | None = None,
    on_progress: OnProgress | None = None,
) -> dict[str, Track]:
    """Several methods, run side by side as on a board. The default one feeds the outputs, or else the first."""
    order = sorted(methods, key=lambda method: method != DEFAULT_METHOD)
    gauge = Gauge(model, tuple(order), initial_soc_pct)
    answer = attrgetter("soc_pct", "sigma_pct")
    answers = (
        ((gauge.remaining_ah, gauge.health_pct), *map(answer, gauge.estimators))
        for _ in stepped(gauge, measured, on_progress)
    )
    outputs, *pairs = np.fromiter(answers, np.dtype((float, (len(order) + 1, 2)))).transpose(1, 2, 0)
    tracks = {method: Track(*pair) for method, pair in zip(order, pairs, strict=True)}
    tracks[order[0]] = Track(*pairs[0], *outputs)
    return {method: tracks[method] for method in methods}


def estimate_csv(time_s: Iterable[float], readings: Iterable[Reading], log_time_s: Floats | None = None) -> str:
    """The text of an estimate file, from a reading at each of `time_s`.

    Where the log's own times are more (it is faster than the gauge), each gets a row with the latest reading.
    """
    readings, header = list(readings), _HEADER
    times, cells = list(time_s), [_cells(reading) for reading in readings]
    if readings and readings[0].cells:
        numbers = range(1, len(readings[0].cells.soc_pct) + 1)
        header += ",Limiting Cell / 1,Balance Gain / Ah"
        header += "".join(f",Cell {number} {name} / %" for name in ("SOC", "State Of Health") for number in numbers)
    if log_time_s is not None and len(log_time_s) != len(times):
        latest = np.maximum(np.searchsorted(times, log_time_s, "right") - 1, 0)
        times, cells = log_time_s.tolist(), [cells[row] for row in latest.tolist()]
    return header + "\n" + "".join([f"{seconds:.15g},{text}\n" for seconds, text in zip(times, cells, strict=True)])


def _cells(reading: Reading) -> str:
    soc, sigma, shown, usable, remaining, to_empty, to_full, health, cycles, flags, learned, pack = reading
    return (
        f"{soc:.4f},{sigma:.4f},{_cell(shown, '.2f')},{_cell(usable, '.2f')},{_cell(remaining, '.6g')},"
        f"{_cell(to_empty, '.0f')},{_cell(to_full, '.0f')},{_cell(health, '.2f')},{_cell(cycles, '.3f')},"
        f"{' '.join(flag_names(flags)) if flags else ''},{_cell(learned, '.0f')}{_pack_cells(pack) if pack else ''}"
    )


def _pack_cells(pack: CellFigures) -> str:
    each = "".join([f",{value:.2f}" for value in pack.soc_pct + pack.health_pct])
    return f",{pack.limiting_cell},{pack.balance_gain_ah:.4f}{each}"


def _cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
