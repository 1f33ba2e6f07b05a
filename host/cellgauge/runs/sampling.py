"""A log as a board would have measured it: the mean of each second."""

from dataclasses import dataclass

import numpy as np

from cellgauge.ground.records import Floats, Log
from cellgauge.logs.meaning.gaps import find_gaps
from cellgauge.logs.series import hold_last, stretches
from cellgauge.runs.temperatures import assumed_temperature

_FAST_INTERVAL_S = 0.75
_SHORTEST_AVERAGED_S = 2  # a cycler's few extra rows at a change of step stay as they are


@dataclass(frozen=True)
class Samples:
    """What a gauge is fed. A row holds the means over the `dt_s` before it, which is 0 at first and after a gap."""

    time_s: Floats
    dt_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats
    notes: tuple[str, ...] = ()
    cell_voltages_v: Floats | None = None  # of a series pack: rows by cells, from its negative end

    def __len__(self) -> int:
        return len(self.time_s)


def samples(log: Log, *, temperature_c: float | None = None) -> Samples:
    """Average the stretches logged faster than about 1 Hz to seconds, and keep other rows with their own times.

    No sample holds anything measured after its time. Of rows with the same time, the first stands for the interval.
    `temperature_c` serves where the log records no temperature; without it, one in the file's name does.
    """
    celsius, notes = _temperature_c(log, temperature_c)
    distinct = np.diff(log.time_s, prepend=-np.inf) > 0
    logged_s = log.time_s[distinct]
    time_s = _sample_times_s(logged_s)
    row = np.searchsorted(logged_s, time_s)
    as_logged = (logged_s[row] == time_s) & (np.append(True, logged_s[row[1:] - 1] == time_s[:-1]))

    def means(column: Floats) -> Floats:
        values = column[distinct]
        area = np.append(0, np.cumsum(values[1:] * np.diff(logged_s)))
        averaged = np.append(0, np.diff(np.interp(time_s, logged_s, area)) / np.diff(time_s))
        return np.where(as_logged, values[row], averaged)

    dt_s = np.where(find_gaps(log)[distinct][row], 0, np.diff(time_s, prepend=time_s[0]))
    cells_v = log.cell_voltages_v
    if cells_v is not None:
        cells_v = np.column_stack([means(hold_last(volts)) for volts in cells_v.T])
    return Samples(time_s, dt_s, means(log.current_a), means(log.voltage_v), means(celsius), notes, cells_v)


def _sample_times_s(logged_s: Floats) -> Floats:
    first, last = stretches(np.diff(logged_s) < _FAST_INTERVAL_S)
    long = logged_s[last] - logged_s[first] >= _SHORTEST_AVERAGED_S
    pieces, done = [], 0
    for start, end in zip(first[long], last[long], strict=True):
        # The stretch's last row closes a part of a second; a sliver joins the second before it.
        pieces += [logged_s[done:start], logged_s[start] + np.arange(logged_s[end] - logged_s[start] - 1e-3)]
        done = end
    return np.concatenate((*pieces, logged_s[done:]))


def _temperature_c(log: Log, given_c: float | None) -> tuple[Floats, tuple[str, ...]]:
    recorded = log.ambient_temperature_c if log.surface_temperature_c is None else log.surface_temperature_c
    if recorded is not None:
        unused = f"the log records its own temperature, so {given_c} °C was not used (--column temperature=none would)"
        return hold_last(recorded), () if given_c is None else (unused,)
    if given_c is not None:
        return np.full(len(log.time_s), float(given_c)), ()
    celsius, reason = assumed_temperature(log.path)
    assumed = f"no temperature is recorded: assumed {celsius:g} °C, {reason} (--temperature or temperature_c sets it)"
    return np.full(len(log.time_s), float(celsius)), (assumed,)
