"""Gaps: intervals over which a log does not say what the current was."""

import numpy as np
from numpy.typing import NDArray

from cellgauge.ground.records import Floats, Log, Mask
from cellgauge.logs.series import counted, without_markers

_JUMP = 5  # a gap is this many times longer than each of the intervals just before it
_INTERVALS_BEFORE = 3
_SHORTEST_COUNTED_S = 5
_SHORTEST_UNCOUNTED_S = 65  # cyclers commonly slow down to a row a minute
_SLOWEST_LOGGING_S = 610


def find_gaps(log: Log) -> Mask:
    """True on each row that follows a gap. No row's answer depends on a later row.

    A long interval alone is no gap: cyclers log rests and steady currents slowly. It is one where the counter moved
    by more than the current explains. With no counter it is one where the currents at its ends differ, or where the
    log stopped outright while the cell was not at rest.
    """
    dt_s = np.diff(log.time_s, prepend=log.time_s[0])
    rows = sudden_pauses(dt_s)
    before_a, after_a, pause_s = log.current_a[rows - 1], log.current_a[rows], dt_s[rows]
    peak_a = np.maximum.accumulate(np.abs(log.current_a))[rows]
    if log.net_charge_ah is None:
        unsteady = np.abs(after_a - before_a) > 0.02 * np.maximum(np.abs(after_a), 0.1 * peak_a)
        disturbed = (np.abs(after_a) > 0.01 * peak_a) | (np.abs(log.voltage_v[rows] - log.voltage_v[rows - 1]) > 0.03)
        stopped = (pause_s > _SLOWEST_LOGGING_S) & (pause_s > 100 * dt_s[rows - 1])
        unknown = (unsteady & (pause_s > _SHORTEST_UNCOUNTED_S)) | (disturbed & stopped)
    else:
        moved_as = 3600 * (log.net_charge_ah[rows] - log.net_charge_ah[rows - 1])
        unknown = np.abs(moved_as - after_a * pause_s) > 2 * peak_a + 0.1 * np.abs(moved_as)
    gaps = np.zeros(len(dt_s), bool)
    gaps[rows[unknown]] = True
    return gaps


def sudden_pauses(dt_s: Floats) -> NDArray[np.intp]:
    """The rows whose interval is far longer than those before it."""
    rows = np.flatnonzero(dt_s > _SHORTEST_COUNTED_S)
    earlier = np.maximum(rows[:, None] - np.arange(1, _INTERVALS_BEFORE + 1), 0)
    usual_s = dt_s[earlier].max(axis=1, initial=0)
    return np.compress((dt_s[rows] > _JUMP * usual_s) & (usual_s > 0), rows)


def net_charge_ah(log: Log) -> Floats:
    """Charge taken in since the first row: the cycler's counter, else the current summed everywhere but in gaps."""
    if log.net_charge_ah is not None:
        return log.net_charge_ah
    dt_s = np.where(find_gaps(log), 0, np.diff(log.time_s, prepend=log.time_s[0]))
    return np.cumsum(without_markers(log.current_a) * dt_s) / 3600


def gap_notes(log: Log) -> list[str]:
    rows = np.flatnonzero(find_gaps(log))
    if not len(rows):
        return []
    where = f"{counted(len(rows), 'gap')} in the log, first at {log.time_s[rows[0] - 1]:.0f} s"
    if log.net_charge_ah is None:
        return [f"warning: {where}, with no capacity counter to bridge it; no charge is counted across a gap"]
    moved_ah = np.sum(log.net_charge_ah[rows] - log.net_charge_ah[rows - 1])
    return [f"{where}; the counter moved {moved_ah:+.3g} Ah meanwhile, and no current is filled in"]
