"""How the voltage answers the current: the evidence for the current's sign and scale."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.ground.records import Floats
from cellgauge.logs.series import stretches

_ROWS_EXAMINED = 300_000
_SMALLEST_RESPONSE_V = 0.001
_SMALLEST_TREND_V = 0.02
_PLAIN_TREND_V = 0.3
_SETTLING_ROWS = 5  # a meter's filter, or a contact just made
_LASTING_ROWS = 4


@dataclass(frozen=True)
class Response:
    sign: int = 0  # 1 if a positive current raises the voltage, -1 if it lowers it, 0 if the log does not show
    beyond_doubt: bool = False
    mixed: bool = False  # many clear steps go each way
    volts_per_unit: float | None = None  # the resistance, if the current is in amperes
    conflicting: bool = False  # the steps and the long trend disagree
    trend_v: float = 0.0  # how far the voltage drifts under one load


def voltage_response(current: Floats, voltage_v: Floats) -> Response:
    """From the steps in the current, and from the voltage's long trend under a steady one, which outweighs blips."""
    if len(current) < 3 or not current.any():
        return Response()
    drift = _drift(current, voltage_v)
    drift = drift if drift.sign else _drift_of_each_load(current, voltage_v)
    current, voltage_v = _aligned(current, voltage_v)
    # Some loggers read the voltage a row late, and some cyclers ramp the current over many rows.
    steps = _steps(current, voltage_v, (1, 2))
    if not steps.beyond_doubt and (ramps := _steps(current, voltage_v, (8,))).sign and steps.sign in (0, ramps.sign):
        steps = replace(ramps, volts_per_unit=steps.volts_per_unit or ramps.volts_per_unit)
    if not steps.sign:
        return replace(drift, mixed=steps.mixed)
    if steps.sign == drift.sign:
        return replace(steps, beyond_doubt=True)
    if not drift.sign:
        return steps
    # A sparse log can miss the plunge to cut-off, and then the rest after it looks like a fall.
    # A cell that warms under load does drift the wrong way, but by less than its step.
    stands = not drift.beyond_doubt and steps.sign * _lasting_step_v(current, voltage_v) > drift.trend_v
    return replace(steps, sign=steps.sign if stands else drift.sign, beyond_doubt=False, conflicting=True)


def _aligned(current: Floats, voltage_v: Floats) -> tuple[Floats, Floats]:
    """Shifted by a row, where the voltage plainly moves a row after the current or before it.

    Under a load that changes on every row, a late voltage would otherwise seem to answer the wrong way.
    """
    step, step_v = np.diff(current[:_ROWS_EXAMINED]), np.diff(voltage_v[:_ROWS_EXAMINED])
    if np.count_nonzero(np.abs(step) > 0.1 * np.abs(current).max()) < 20:
        return current, voltage_v
    level, late, early = abs(step @ step_v), abs(step[:-1] @ step_v[1:]), abs(step[1:] @ step_v[:-1])
    if max(late, early) < 1.25 * level:
        return current, voltage_v
    return (current[:-1], voltage_v[1:]) if late > early else (current[1:], voltage_v[:-1])


def _lasting_step_v(current: Floats, voltage_v: Floats) -> float:
    """The voltage's answer to a rise in the current, by the steps that last some rows and are past the opening."""
    if len(current) <= _SETTLING_ROWS + _LASTING_ROWS or not current[_SETTLING_ROWS:].any():
        return 0
    _, step, step_v, _ = _steps_over(current[_SETTLING_ROWS:], voltage_v[_SETTLING_ROWS:], _LASTING_ROWS)
    return float(step @ step_v / np.abs(step).sum()) if abs(_lead(step * step_v)) > 0.8 else 0


def _steps(current: Floats, voltage_v: Floats, spans: tuple[int, ...]) -> Response:
    rows, step, step_v, clear = map(
        np.concatenate, zip(*(_steps_over(current, voltage_v, each) for each in spans), strict=True)
    )
    if not len(rows):
        return Response()
    votes = np.abs(step) * np.sign(step * step_v)
    lead, clear_lead = _lead(votes), _lead((step * step_v)[clear])
    ohms = float(np.median(np.abs(step_v / step))) or None
    minority = min(np.sum(votes[clear] > 0), np.sum(votes[clear] < 0))
    if abs(lead) > 0.5 and abs(votes.sum()) > (4 + spans[-1]) * np.sqrt(votes @ votes):  # too one-sided for chance
        mixed = minority >= 10 and abs(_lead(np.sign(votes[clear]))) < 0.85
        return Response(int(np.sign(lead)), True, bool(mixed), ohms)
    if abs(clear_lead) > 0.6:
        several = np.ptp(rows[clear]) > 2 * spans[-1]
        return Response(int(np.sign(clear_lead)), bool(abs(clear_lead) > 0.9 and several), bool(minority >= 10), ohms)
    return Response(mixed=bool(minority >= 5))


def _steps_over(current: Floats, voltage_v: Floats, span: int) -> tuple[NDArray[Any], ...]:
    """Where the current steps within `span` rows, by how much, the voltage's step, and whether that is above noise."""
    stepped = np.abs(current[span:] - current[:-span]) > 0.1 * np.abs(current).max()
    rows, quiet = (np.flatnonzero(mask)[:_ROWS_EXAMINED] for mask in (stepped, ~stepped))
    noise_v = np.median(np.abs(voltage_v[quiet + span] - voltage_v[quiet])) if len(quiet) >= 3 else np.inf
    # A current that tapers because the voltage is held at a limit is no cause of the voltage.
    at_limit = np.abs(voltage_v[rows + span] - (voltage_v.max() + voltage_v.min()) / 2) > np.ptp(voltage_v) / 2 - 0.003
    tapering = (np.abs(current[rows + span]) < np.abs(current[rows])) & (
        np.abs(current[rows + span]) > 0.01 * np.abs(current[rows])
    )
    rows = rows[~(at_limit & tapering & (current[rows + span] * current[rows] > 0))]
    step_v = voltage_v[rows + span] - voltage_v[rows]
    return rows, current[rows + span] - current[rows], step_v, np.abs(step_v) > max(6 * noise_v, _SMALLEST_RESPONSE_V)


def _lead(votes: Floats) -> float:
    return float(votes.sum() / np.abs(votes).sum()) if votes.any() else 0.0


def _drift(current: Floats, voltage_v: Floats) -> Response:
    """Charging raises the voltage all along, whereas relaxation from an earlier load soon dies away."""
    loaded = np.abs(current) > 0.1 * np.abs(current).max()
    current, voltage_v = current[loaded], voltage_v[loaded]
    if len(current) < 3 or abs(current.sum()) < 0.9 * np.abs(current).sum():
        return Response()
    usual = np.percentile(current, 50, method="lower")
    voltage_v = voltage_v[np.abs(current - usual) <= 0.2 * abs(usual)]  # under a lighter load the voltage recovers
    if len(voltage_v) < 3:
        return Response()
    fifth = max(len(voltage_v) // 5, 1)
    start_v, middle_v, end_v = (
        np.median(voltage_v[at : at + fifth]) for at in (0, (len(voltage_v) - fifth) // 2, len(voltage_v) - fifth)
    )
    rise_v = end_v - start_v
    if (
        abs(rise_v) < max(_SMALLEST_TREND_V, 3 * np.median(np.abs(np.diff(voltage_v))))
        or (end_v - middle_v) / rise_v < 0.25
    ):
        return Response()
    # Iron phosphate is flat but for its two ends.
    end_to_end_v = np.sign(rise_v) * (np.median(voltage_v[-3:]) - np.median(voltage_v[:3]))
    is_plain = max(abs(rise_v), end_to_end_v) > _PLAIN_TREND_V
    return Response(int(np.sign(rise_v * current.sum())), bool(is_plain), trend_v=float(abs(rise_v)))


def _drift_of_each_load(current: Floats, voltage_v: Floats) -> Response:
    """The same for a log that goes both ways: each steady load has a vote, the size of its drift between its edges."""
    least = 0.1 * np.abs(current).max()
    first, last = stretches((np.abs(current[1:]) > least) & (np.abs(np.diff(current)) < least))
    first, rows = first[last - first >= 5], (last - first)[last - first >= 5]
    start, middle, end = first + (rows + 4) // 5, first + rows // 2, first + 4 * rows // 5
    rise_v, late_rise_v = voltage_v[end] - voltage_v[start], voltage_v[end] - voltage_v[middle]
    cells = max(float(np.median(voltage_v[:_ROWS_EXAMINED])) / 4.2, 1)
    noise_v = np.median(np.abs(np.diff(voltage_v[:_ROWS_EXAMINED])))
    counts = (
        (np.abs(current[end] - current[start]) < 0.2 * np.abs(current[start]))
        & (np.abs(rise_v) > max(cells * _SMALLEST_TREND_V, 3 * noise_v))
        & (late_rise_v * rise_v > 0.25 * rise_v**2)
    )
    votes = (rise_v * np.sign(current[start]))[counts]
    if abs(_lead(votes)) < 0.8:
        return Response()
    trend_v = float(np.abs(votes).max())
    return Response(int(np.sign(votes.sum())), trend_v > cells * _PLAIN_TREND_V, trend_v=trend_v)
