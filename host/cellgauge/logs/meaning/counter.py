"""The cycler's charge counter, however it is signed and whenever it resets."""

from dataclasses import dataclass

import numpy as np

from cellgauge.ground.records import Floats, Mask
from cellgauge.logs.meaning.gaps import sudden_pauses
from cellgauge.logs.series import hold_last
from cellgauge.logs.table import Field, Table, quoted

_TOLERANCE = 0.05


@dataclass(frozen=True)
class Counter:
    """One column, or a pair for charge in and charge out, in the file's unit."""

    fields: tuple[Field, ...]
    columns: tuple[Floats, ...]

    @property
    def name(self) -> str:
        return " and ".join(quoted(each.name) for each in self.fields)

    @property
    def unit(self) -> str | None:
        return self.fields[0].unit

    @property
    def one_way(self) -> bool:
        return len(self.fields) == 1 and self.fields[0].role != "counter"


@dataclass(frozen=True)
class Pace:
    """How far a counter moves for each unit of current times time, in the file's own units."""

    ratio: float
    tolerance: float

    def matches(self, ratio: float) -> bool:
        return abs(self.ratio / ratio - 1) <= self.tolerance


def counters_in(table: Table) -> list[Counter]:
    """The counters that move, best first."""
    found = []
    pair = [*table.every("charged"), *table.every("discharged")]
    groups = [pair, table.every("counter")] if len(pair) == 2 else [table.every("counter"), pair]
    for group in groups:
        columns = tuple(np.nan_to_num(hold_last(cells)) for _, cells in group)
        if any(np.ptp(column) > 0 for column in columns):
            found.append(Counter(tuple(field for field, _ in group), columns))
    return found


def pace(counter: Counter, time: Floats, current: Floats, unit_s: float) -> Pace | None:
    """Measured under steady load, away from resets and gaps. None where the log is too short to tell."""
    dt = np.diff(time)
    usable = np.abs(current[1:]) > 0.01 * np.abs(current).max()
    usable[sudden_pauses(np.append(0, dt) * unit_s) - 1] = False
    moved = np.zeros(len(dt))
    for column in counter.columns:
        step = np.abs(np.diff(column))
        usable &= step <= np.abs(column[1:])
        moved += step
    integrated = np.abs(current[1:]) * dt
    steady = usable & (np.abs(np.diff(current)) < 0.05 * np.abs(current[1:]))
    if integrated[steady].sum() > 0.2 * integrated[usable].sum():
        usable = steady
    moved, integrated = moved[usable], integrated[usable]
    if not moved.any() or not integrated.any():
        return None
    is_coarse = np.count_nonzero(moved[integrated > 0] == 0) > 0
    rounding = 2 * moved[moved > 0].min() / moved.sum() if is_coarse or len(moved) < 10 else 0
    return Pace(float(moved.sum() / integrated.sum()), _TOLERANCE + rounding) if rounding < 0.5 else None


def unwrap(counter: Counter, size_ah: float, time_s: Floats, current_a: Floats) -> tuple[Floats, int]:
    """Net charge since the first row, signed like the current, and the number of resets undone."""
    dt_h = np.diff(time_s) / 3600
    expected_ah = current_a[1:] * dt_h
    most_ah = np.maximum(np.abs(current_a[1:]), np.abs(current_a[:-1])) * dt_h
    unwrapped = [_steps_ah(column * size_ah, most_ah) for column in counter.columns]
    steps_ah = unwrapped[0][0]
    if len(unwrapped) == 2:
        gained_ah, lost_ah = (steps * np.sign(steps.sum()) for steps, _ in unwrapped)
        steps_ah = gained_ah - lost_ah
    if steps_ah @ expected_ah < 0:
        steps_ah = -steps_ah
    if len(unwrapped) == 1:
        # Some counters only ever count up, and leave the direction to the current.
        direction = hold_last(np.where(current_a == 0, np.nan, np.sign(current_a)))[1:]
        by_current_ah = np.abs(steps_ah) * np.nan_to_num(direction)
        if np.abs(by_current_ah - expected_ah).sum() < 0.7 * np.abs(steps_ah - expected_ah).sum() and _only_grows(
            unwrapped[0][0]
        ):
            steps_ah = by_current_ah
    return np.append(0, np.cumsum(steps_ah)), int(np.count_nonzero(np.any([resets for _, resets in unwrapped], axis=0)))


def _only_grows(steps_ah: Floats) -> bool:
    return bool(abs(steps_ah.sum()) > 0.99 * np.abs(steps_ah).sum())


def _steps_ah(count_ah: Floats, most_ah: Floats) -> tuple[Floats, Mask]:
    """Each row's change. After a reset the counter holds no more than one interval can add, and that is the change."""
    steps_ah, now_ah, before_ah = np.diff(count_ah), np.abs(count_ah[1:]), np.abs(count_ah[:-1])
    near_zero = now_ah <= 1.5 * most_ah + 0.02 * before_ah
    falls = now_ah < before_ah
    only_grows = np.count_nonzero(falls & ~near_zero) < 0.1 * np.count_nonzero(falls) and not (
        count_ah.min() < 0 < count_ah.max()
    )
    too_far = (np.abs(steps_ah) > 1.5 * most_ah) & (np.abs(steps_ah) > now_ah)
    resets = near_zero & (falls if only_grows else too_far)
    return np.where(resets, count_ah[1:], steps_ah), resets
