"""The true SOC of a log: a point where it is known, and the charge counted from there."""

from dataclasses import replace

import numpy as np

from cellgauge.ground.records import Cell, Floats, Log
from cellgauge.logs.meaning.gaps import net_charge_ah
from cellgauge.logs.series import counted, stretches
from cellgauge.runs.kinds import REST_C_RATE, sensor_noise
from cellgauge_shared.errors import CellgaugeError

_AT_LIMIT_V = 0.03
_NEAR_LIMIT_V = 0.25
_HELD_WITHIN_V = 0.01
_TAPERED_C_RATE = 0.11  # data sheets end a charge at C/10 or below
_SHORTEST_TAPER_S = 60
_FULL_AT_REST_V = 0.06  # how far below the charge voltage a full cell settles
_FULL_IRON_PHOSPHATE_V = 3.38  # LFP falls much further, but stays above its plateau
_IRON_PHOSPHATE_LIMITS_V = (3.45, 3.85)
_QUICK_SHARE = 0.8  # of the resistance, at most, shows within a fraction of a second
_USUAL_OHM_AH = 0.12  # resistance times capacity, at room temperature


class UnknownSocError(CellgaugeError):
    """The log has no point of known SOC."""


def true_soc_pct(log: Log, cell: Cell, initial_soc_pct: float | None) -> tuple[Floats, list[str]]:
    """The SOC on each row of `log`, and a note on where it is known from."""
    change_pct = 100 * net_charge_ah(log) / cell.capacity_ah
    source = "the integrated current" if log.net_charge_ah is None else "the cycler's counter"
    if initial_soc_pct is not None:
        return initial_soc_pct + change_pct, [f"starts at {initial_soc_pct:g} % as given, then follows {source}"]
    if ends := full_charge_rows(log, cell):
        # Each full charge starts the count again, so that a sensor's offset does not pile up over many cycles.
        latest = np.maximum(np.searchsorted(ends, np.arange(len(change_pct)), "right") - 1, 0)
        where = f"full at {log.time_s[ends[0]]:.0f} s, where a constant-voltage charge tapers off"
        again = f" (and after {counted(len(ends) - 1, 'later charge')})" if ends[1:] else ""
        return 100 + change_pct - change_pct[ends][latest], [f"{where}{again}; SOC follows {source}"]
    rested_v = first_voltage_at_rest_v(log, cell.capacity_ah)
    if rested_v >= full_at_rest_v(cell) and change_pct.max() < 3:
        return 100 + change_pct, [
            f"assumed to start full, from its first voltage of {rested_v:.3f} V; follows {source}"
        ]
    lower = replace(cell, voltage_max_v=round(float(np.percentile(log.voltage_v, 99)), 2))
    other_cure = ""
    if lower.voltage_max_v > cell.voltage_max_v - _NEAR_LIMIT_V and full_charge_rows(log, lower):
        other_cure = f", or voltage_max_v = {lower.voltage_max_v:g} if the charge that tapers off there is a full one"
    raise UnknownSocError(
        f"{log.path}: no point of known SOC: no charge tapers off at {cell.voltage_max_v:g} V, and it does not start "
        f"like a full cell ({rested_v:.3f} V at rest); give its starting SOC as initial_soc{other_cure}"
    )


def full_charge_rows(log: Log, cell: Cell) -> list[int]:
    """The last row of each constant-voltage charge whose current has tapered off."""
    c_rate = log.current_a / cell.capacity_ah
    noise = sensor_noise(c_rate)
    at_limit = (c_rate > max(REST_C_RATE, 3 * noise)) & (log.voltage_v >= cell.voltage_max_v - _AT_LIMIT_V)
    for start, end in zip(*stretches(~at_limit), strict=True):
        if end - start <= 3 and start > 0 and end < len(at_limit) and (c_rate[start:end] > 0).all():
            at_limit[start:end] = True  # noise takes single rows out of the band
    return [
        int(after) - 1
        for first, after in zip(*stretches(at_limit), strict=True)
        if log.time_s[after - 1] - log.time_s[first] >= _SHORTEST_TAPER_S
        and _tapers(c_rate[first:after], log.voltage_v[first:after], noise)
    ]


def _tapers(c_rate: Floats, voltage_v: Floats, noise: float) -> bool:
    """Whether the current falls to a trickle while the voltage holds, as it does not when a charge just stops."""
    last = 1 if len(c_rate) <= 10 else min(3 + len(c_rate) // 30, 15)
    final = np.median(c_rate[-last:])
    before_v = voltage_v[c_rate >= 1.5 * final + 5 * noise]
    if final > _TAPERED_C_RATE or len(before_v) < min(3, len(c_rate) / 3):
        return False
    sag_v = np.median(before_v[-3:]) - np.median(voltage_v[-last:])
    return bool(sag_v <= _HELD_WITHIN_V + np.median(np.abs(np.diff(voltage_v))))


def first_voltage_at_rest_v(log: Log, capacity_ah: float) -> float:
    """The first voltage less the drop across the resistance that the log's first steps of current show."""
    step_a, step_v = np.diff(log.current_a), np.diff(log.voltage_v)
    steps = np.flatnonzero(np.abs(step_a) > 0.05 * np.abs(log.current_a).max())[:20]
    if not len(steps):
        return float(log.voltage_v[0])
    ohms = max(float(np.median(step_v[steps] / step_a[steps])), 0)
    if np.median(log.time_s[steps + 1] - log.time_s[steps]) < 0.5:
        ohms /= _QUICK_SHARE
    if abs(net_charge_ah(log)[steps[0]]) > capacity_ah / 4:
        # The only step of a steady discharge is at its end, where the resistance is several times that at its start.
        ohms = min(ohms, _USUAL_OHM_AH / capacity_ah)
    return float(log.voltage_v[0] - ohms * log.current_a[0])


def full_at_rest_v(cell: Cell) -> float:
    lowest_v, highest_v = _IRON_PHOSPHATE_LIMITS_V
    if lowest_v <= cell.voltage_max_v <= highest_v:
        return _FULL_IRON_PHOSPHATE_V
    return cell.voltage_max_v - _FULL_AT_REST_V
