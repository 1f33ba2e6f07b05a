"""From a time column to seconds that never fall."""

from dataclasses import dataclass

import numpy as np

from cellgauge.ground.records import Floats, Mask
from cellgauge.logs.meaning.clock import DAY_S, Clock, read_clock
from cellgauge.logs.meaning.names import meaning
from cellgauge.logs.meaning.units import size
from cellgauge.logs.options import UNIT_CHOICES, ReadOptions, override
from cellgauge.logs.series import counted
from cellgauge.logs.table import LogError, Table, quoted

_UNIX_YEARS_S = (9e8, 4.2e9)  # 1998 to 2103
_SERIAL_DAYS = ((25_000, 75_000), (715_000, 770_000))  # of spreadsheets and of MATLAB
_ROWS_COMPARED = 5000
_COUNTER_BITS = (30, 32)  # MicroPython and Arduino


@dataclass(frozen=True)
class Times:
    """A time column. `unit` is set where the values themselves prove it; `absolute` times have no useful zero."""

    values: Floats
    unit: str | None = None
    absolute: bool = False


def read_times(table: Table, options: ReadOptions, notes: list[str]) -> Times:
    field, cells = table.every("time")[0]
    if not field.is_text:
        known = meaning(field.name)
        if "time" not in options.units and (
            stamps := _numeric_stamps(cells, bool(known and known.role == "stamp"), field.unit)
        ):
            notes.append(f"read {quoted(field.name)} as {'serial dates' if stamps.unit == 'd' else 'Unix time'}")
            return stamps
        return Times(cells)
    clock = read_clock(cells, options.date_order, options.units.get("time", field.unit))
    if not clock.dated and _holds_dates_alone(table):
        whole = read_clock(
            np.strings.add(np.strings.add(table.column("stamp"), " "), np.strings.strip(cells)),
            options.date_order,
            None,
        )
        # An elapsed time beside a date does not turn over when the date does.
        clock = whole if _turns_over_together(whole, clock) else clock
    notes += clock.notes
    return Times(clock.seconds, "s", clock.dated)


def _holds_dates_alone(table: Table) -> bool:
    return (
        bool(table.every("stamp"))
        and table.field_of("stamp").is_text
        and ":" not in "".join(table.column("stamp")[:50])
    )


def _turns_over_together(whole: Clock, alone: Clock) -> bool:
    if (
        not np.array_equal(np.isfinite(whole.seconds), np.isfinite(alone.seconds))
        or np.nanmin(alone.seconds, initial=DAY_S) == alone.seconds[0] == 0
    ):
        return False
    return not (np.diff(whole.seconds) < -3600).any()


def _numeric_stamps(values: Floats, named_as_stamp: bool, unit: str | None) -> Times | None:
    opening = values[np.isfinite(values)][:_ROWS_COMPARED]
    if len(opening) < 2:
        return None
    typical, step = np.median(opening), np.median(np.diff(opening))
    for candidate in ("s", "ms", "us"):
        if _UNIX_YEARS_S[0] < typical * size("time", candidate) < _UNIX_YEARS_S[1] and (
            unit in (None, candidate) or typical > 1e11
        ):
            # A logger's millisecond counter reaches the same figures in two weeks, but in far longer strides.
            return Times(values, candidate, True) if named_as_stamp or step * size("time", candidate) < 100 else None
    if _UNIX_YEARS_S[0] < typical / 1e9 < _UNIX_YEARS_S[1]:
        return Times(values / 1e3, "us", True)
    serial = any(low < typical < high for low, high in _SERIAL_DAYS)
    return (
        Times(values, "d", True)
        if serial and unit in (None, "d") and step < (0.05 if named_as_stamp else 0.0009)
        else None
    )


def stamp_seconds(table: Table, options: ReadOptions, rows: slice = slice(None)) -> Floats | None:
    """The date-time column that many cyclers write beside the test time, if there is a readable one."""
    if not table.every("stamp"):
        return None
    field, cells = table.every("stamp")[0]
    if not field.is_text:
        stamps = _numeric_stamps(cells[rows], True, field.unit)
        return stamps.values * size("time", stamps.unit or "s") if stamps else None
    try:
        return None if _holds_dates_alone(table) else read_clock(cells[rows], options.date_order, "h").seconds
    except LogError:
        return None


def unit_by_stamps(values: Floats, table: Table, options: ReadOptions) -> str | None:
    """The unit in which the time column keeps pace with the date-times."""
    stamps_s = stamp_seconds(table, options, slice(_ROWS_COMPARED))
    if stamps_s is None:
        return None
    ticks, steps_s = np.diff(values[:_ROWS_COMPARED]), np.diff(stamps_s)
    usable = (ticks >= 0) & (steps_s >= 0)
    ticks, steps_s = ticks[usable], steps_s[usable]
    if not (steps_s > 0).any():
        return None
    resolution_s = steps_s[steps_s > 0].min() if (steps_s == 0).any() else 0
    # The median over several pieces, so that a pause in the test does not count.
    pieces = min(9, len(ticks), int(np.count_nonzero(steps_s) / (10 if resolution_s else 1)))
    if pieces < 1:
        return None
    paces = [
        each_s.sum() / each.sum()
        for each, each_s in zip(np.array_split(ticks, pieces), np.array_split(steps_s, pieces), strict=True)
        if each.sum()
    ]
    return next(
        (unit for unit in UNIT_CHOICES["time"] if paces and 0.8 < np.median(paces) / size("time", unit) < 1.25), None
    )


def runs_backwards(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.sum(steps < 0) > 1 + 20 * np.sum(steps > 0))


def mend(
    values: Floats, times: Times, unit: str, table: Table, options: ReadOptions, notes: list[str]
) -> tuple[Floats, Mask]:
    """`values` (in `unit`) with restarts and clock changes undone, and the rows whose times are then in order."""
    if not (np.diff(values) < 0).any():
        return values, np.ones(len(values), bool)
    if times.unit == "s":
        values = _without_clock_changes(values, times.absolute, table, notes)
    if not times.absolute:
        stamps_s = stamp_seconds(table, options)
        values = _without_restarts(
            values, None if stamps_s is None else stamps_s / size("time", unit), size("time", unit), table, notes
        )
    return values, _rows_in_order(values, table, notes)


def _without_clock_changes(seconds: Floats, dated: bool, table: Table, notes: list[str]) -> Floats:
    steps_s = np.diff(seconds, prepend=seconds[0])
    slack_s = 2 * np.median(np.abs(steps_s)) + 1
    period_s, event = (3600, "the clocks go back an hour") if dated else (DAY_S, "the clock passes midnight")
    turns = (steps_s < 0) & (steps_s >= -period_s) & (steps_s <= slack_s - period_s)
    turns[:-1] &= steps_s[1:] < period_s / 2
    if not turns.any() or (not dated and (seconds.max() >= DAY_S or np.count_nonzero(steps_s < 0) > 2 * turns.sum())):
        return seconds
    notes.append(f"{event} at {table.place(np.argmax(turns))}; time carries on")
    return np.asarray(seconds + period_s * np.cumsum(turns))


def _without_restarts(values: Floats, stamps: Floats | None, unit_s: float, table: Table, notes: list[str]) -> Floats:
    """A time that restarts counts from the last row of the step before, unless the date-times show a pause."""
    steps = np.diff(values, prepend=values[0])
    longest = np.percentile(steps[steps >= 0], 99)
    restarts = np.flatnonzero((steps < 0) & (values <= 2 * longest) & (values >= 0))
    following = values[np.minimum(restarts + 1, len(values) - 1)]
    # A stray zero is followed by the old time again; a restart, by a time that counts on from it.
    if not ((following < values[restarts - 1]) & (restarts + 1 < len(values))).any():
        return values
    if _repeats_itself(table, restarts[0]):
        return values
    steps[restarts] = values[restarts]
    for bits in _COUNTER_BITS:  # a logger's tick counter starts again when it is full
        room = 2.0**bits - values[restarts - 1]
        steps[restarts] += np.where((room > 0) & (room + values[restarts] <= 1.5 * longest), room, 0)
    if stamps is not None:
        pauses = np.nan_to_num(stamps[restarts] - stamps[restarts - 1] - steps[restarts]) * unit_s
        steps[restarts] += np.where((pauses > 2) | ((np.median(pauses) > 0.5) & (pauses > 0)), pauses, 0) / unit_s
    notes.append(
        f"the time has {counted(len(restarts), 'restart')}, first at {table.place(restarts[0])}; "
        "the pieces were joined end to end"
    )
    return float(values[0]) + np.cumsum(steps)


def _repeats_itself(table: Table, row: int) -> bool:
    """Whether the log starts over from its first row, as when an export is appended to an earlier copy."""
    voltage = table.column("voltage")
    return row > 10 and np.ptp(voltage[:row]) > 0 and np.array_equal(voltage[:row], voltage[row : 2 * row])


def _rows_in_order(values: Floats, table: Table, notes: list[str]) -> Mask:
    before, after = np.append(-np.inf, values[:-1]), np.append(values[1:], np.inf)
    second_after = np.append(after[1:], np.inf)
    ahead = (values > after) & (values > second_after) & (after >= before)  # one row far in the future
    keep = ~ahead & (values >= np.maximum.accumulate(np.where(ahead, -np.inf, values)))
    if keep.all():
        return keep
    first, rows = table.place(np.argmin(keep)), counted(np.count_nonzero(~keep), "row")
    voltage = table.column("voltage")
    copies = np.isin(values[~keep] + 1j * voltage[~keep], values[keep] + 1j * voltage[keep])
    if np.count_nonzero(~copies) > max(3, len(values) / 20):
        raise LogError(
            f"{first}: {quoted(table.field_of('time').name)} steps back, leaving {rows} out of order; "
            f"sort or split the log, or choose another column with {override('columns.time', 'NAME')}"
        )
    notes.append(f"left out {rows} whose time is out of order, first at {first}")
    return keep
