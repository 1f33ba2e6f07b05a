"""A log of many cycles: its discharges, and how far below full the cell is through all of them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cellgauge.ground.records import Cell, Floats, Log, Run
from cellgauge.logs.meaning.gaps import find_gaps, net_charge_ah, sudden_pauses
from cellgauge.logs.series import without_markers
from cellgauge.runs.kinds import REST_C_RATE
from cellgauge.runs.truth import first_voltage_at_rest_v, full_at_rest_v, full_charge_rows

_TURN = 0.1  # of the capacity: less than this, the other way, does not end a charge or a discharge
_AT_END = 0.03  # of the capacity
_UNTOUCHED_V = 0.05
_LEAP = 0.25  # of the voltage range
_NEAR_CUTOFF = 0.1  # of the voltage range: means over a second, and sparse rows, miss the last of the plunge


@dataclass(frozen=True)
class Discharge:
    """Rows of a run. The first is the one before the load comes on, where there is one."""

    first: int
    last: int
    from_full: bool
    to_cutoff: bool
    left_ah: Floats  # on each row, what the cell went on to give until the last

    @property
    def rows(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def delivered_ah(self) -> float:
        return float(self.left_ah[0])


@dataclass(frozen=True)
class History:
    below_full_ah: Floats  # NaN where a gap hides it
    discharges: tuple[Discharge, ...]
    assumed_full: int  # how often a high voltage after a gap was taken for a full cell


def read_history(run: Run, cell: Cell) -> History:
    """From the run's log; a run without one, such as a simulated one, has its true SOC to tell where it is full."""
    if run.log is None or run.cell is None:
        net_ah = np.cumsum(run.current_a * run.dt_s) / 3600
        below_ah = (1 - run.soc_pct / 100) * cell.capacity_ah
        starts, assumed = [0, *(np.flatnonzero(run.dt_s[1:] == 0) + 1).tolist()], 0
    else:
        log, logged_ah = run.log, net_charge_ah(run.log)
        edges = [0, *_breaks(log, logged_ah, cell), len(logged_ah)]
        pieces = [
            _below_full_ah(_part(log, slice(first, after)), cell, None if first else run.initial_soc_pct)
            for first, after in pairwise(edges)
        ]
        # Of rows with one time the first is the sample, so a break at such a row shows from the next time on.
        row = np.searchsorted(log.time_s, run.time_s)
        net_ah, below_ah = logged_ah[row], np.concatenate([piece for piece, _ in pieces])[row]
        starts, assumed = np.searchsorted(row, edges[:-1]).tolist(), sum(guessed for _, guessed in pieces[1:])
    discharges = [
        _discharge(run, net_ah, below_ah, first + peak, first + trough, cell)
        for first, after in pairwise([*starts, len(run)])
        for peak, trough in _falls(net_ah[first:after], _TURN * cell.capacity_ah)
    ]
    return History(below_ah, tuple(each for each in discharges if each.delivered_ah > 0), assumed)


def _breaks(log: Log, net_ah: Floats, cell: Cell) -> list[int]:
    """The rows before which the cell may have been charged or drained unseen."""
    dt_s, step_v = (np.diff(column, prepend=column[0]) for column in (log.time_s, log.voltage_v))
    uncounted = np.abs(np.diff(net_ah, prepend=0)) < 0.01 * cell.capacity_ah
    in_gaps = find_gaps(log) & uncounted & (np.abs(step_v) > _UNTOUCHED_V)
    # Tests that were joined end to end, or a pause that a cycler's counter sat through, show only by the voltage.
    pauses = np.union1d(sudden_pauses(dt_s), np.flatnonzero(dt_s == 0))
    range_v = cell.voltage_max_v - cell.voltage_min_v
    leaps = (
        (step_v > _LEAP * range_v)
        & (log.voltage_v > full_at_rest_v(cell) - _NEAR_CUTOFF * range_v)
        & (log.current_a < REST_C_RATE * cell.capacity_ah)
        & (np.maximum.accumulate(net_ah) - net_ah > 2 * _TURN * cell.capacity_ah)
    )
    in_gaps[pauses] |= (leaps & uncounted)[pauses]
    return np.flatnonzero(in_gaps).tolist()


def _part(log: Log, rows: slice) -> Log:
    counted_ah = None if log.net_charge_ah is None else log.net_charge_ah[rows] - log.net_charge_ah[rows][0]
    current_a = without_markers(log.current_a[rows])
    return Log(log.path, log.time_s[rows], current_a, log.voltage_v[rows], net_charge_ah=counted_ah)


def _below_full_ah(log: Log, cell: Cell, initial_soc_pct: float | None) -> tuple[Floats, bool]:
    """Through an unbroken log, counted from its full charges; and whether its start was assumed to be one."""
    net_ah = net_charge_ah(log)
    ends = full_charge_rows(log, cell) if len(net_ah) > 1 else []
    full_at = {end: net_ah[end] for end in ends}
    opening_ah = net_ah[: ends[0] + 1] if ends else net_ah
    # A recharge after a discharge may overshoot by the sensor's error, so only the rows before the first fall count.
    opening_ah = opening_ah[: np.argmax(opening_ah < -_TURN * cell.capacity_ah) or None]
    is_assumed = (
        initial_soc_pct is None
        and opening_ah.max() < _AT_END * cell.capacity_ah
        and first_voltage_at_rest_v(log, cell.capacity_ah) >= full_at_rest_v(cell)
    )
    if initial_soc_pct is not None or is_assumed:
        full_at = {0: (1 - (100 if initial_soc_pct is None else initial_soc_pct) / 100) * cell.capacity_ah} | full_at
    if not full_at:
        return np.full(len(net_ah), np.nan), False
    # What the count is off by at a full charge is spread over the charging since the one before.
    charged_ah = np.cumsum(np.maximum(np.diff(net_ah, prepend=0), 0))
    return np.interp(charged_ah, charged_ah[list(full_at)], list(full_at.values())) - net_ah, bool(is_assumed)


def _falls(net_ah: Floats, turn_ah: float) -> list[tuple[int, int]]:
    """Each peak and the trough after it, where the charge falls by over `turn_ah` before it rises as far."""
    falls, peak, trough = [], 0, 0
    values = net_ah.tolist()
    for row, value in enumerate(values):
        is_falling = values[peak] - values[trough] > turn_ah
        if is_falling and value > values[trough] + turn_ah:
            falls.append((peak, trough))
            peak = trough = row
        elif value < values[trough]:
            trough = row
        elif not is_falling and value >= values[peak]:
            peak = trough = row
    return falls + [(peak, trough)] * (bool(values) and values[peak] - values[trough] > turn_ah)


def _discharge(run: Run, net_ah: Floats, below_ah: Floats, peak: int, trough: int, cell: Cell) -> Discharge:
    """Without the rests at its ends. It is over where the voltage first reaches the cut-off."""
    loaded = peak + np.flatnonzero(run.current_a[peak : trough + 1] < -REST_C_RATE * cell.capacity_ah)
    loaded = loaded if len(loaded) else np.arange(peak, trough + 1)
    first, loaded_v = max(int(loaded[0]) - 1, peak), run.voltage_v[loaded]
    cut = loaded[(loaded_v <= cell.voltage_min_v) & (loaded_v > cell.voltage_min_v / 2)]
    last = int(cut[0] if len(cut) else loaded[-1])
    closing_v = loaded_v[net_ah[loaded] - net_ah[last] < _AT_END * cell.capacity_ah]
    near_v = cell.voltage_min_v + _NEAR_CUTOFF * (cell.voltage_max_v - cell.voltage_min_v)
    from_full = below_ah[first] < _AT_END * cell.capacity_ah
    left_ah = net_ah[first : last + 1] - net_ah[last]
    return Discharge(first, last, bool(from_full), bool(closing_v.min() <= near_v), left_ah)
