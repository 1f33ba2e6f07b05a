"""Settling the units: from the header where it gives them, checked against physics."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cellgauge.ground.records import Floats
from cellgauge.logs.meaning.counter import Counter, Pace, pace
from cellgauge.logs.meaning.names import QUANTITIES
from cellgauge.logs.meaning.units import base_unit, size, to_base
from cellgauge.logs.options import UNIT_CHOICES, ReadOptions, override
from cellgauge.logs.table import Field, LogError, quoted

_PLAUSIBLE_C = (-60, 150)
_LARGEST_CELL_AH = 1500
_LARGEST_OHM_AH = 8  # resistance times capacity is 0.02 to 0.5 for most cells, whatever their size
_ROUND_INTERVALS_S = {"min": (1, 2, 5, 10), "h": (0.1, 1, 2, 5, 10, 20, 30, 60), "d": (1, 2, 5, 10, 30, 60)}
_CLEAR_MARGIN = 1.6  # in decades of implausibility


@dataclass(frozen=True)
class Scale:
    """The unit that a column is read in. One that is `settled` is not open to the cross-checks."""

    field: Field
    unit: str
    settled: bool = False
    reason: str = ""

    @property
    def quantity(self) -> str:
        return QUANTITIES[self.field.role]

    @property
    def size(self) -> float:
        return size(self.quantity, self.unit)

    def proven(self, unit: str, reason: str) -> "Scale":
        return replace(self, unit=unit, settled=True, reason=reason)


def declared_scale(field: Field, options: ReadOptions) -> Scale:
    quantity = QUANTITIES[field.role]
    if quantity in options.units:
        return Scale(replace(field, unit=options.units[quantity]), options.units[quantity], True)
    if field.unknown_unit and quantity in ("current", "voltage"):
        cure = override(f"units.{quantity}", *UNIT_CHOICES[quantity])
        raise LogError(
            f"{quoted(field.name)} is in an unknown unit, {quoted(field.unknown_unit)}; give it with {cure}, "
            "or as a factor such as 0.01"
        )
    return Scale(field, field.unit or base_unit(quantity))


def scale_notes(scales: list[Scale]) -> list[str]:
    """A note for each label that was overruled, and one for all the units that the header left out."""
    notes = [
        f"warning: {quoted(each.field.name)} is labelled {each.field.unit} but holds {each.unit}, by {each.reason}; "
        f"read it as {each.unit} ({override(f'units.{each.quantity}', each.field.unit)} insists)"
        for each in scales
        if each.field.unit not in (None, each.unit)
    ]
    unlabelled: dict[str, dict[str, None]] = {}
    for each in scales:
        if each.field.unit is None:
            unlabelled.setdefault(each.reason, {})[f"{each.quantity} in {each.unit}"] = None
    if unlabelled:
        taken = [f"{' and '.join(units)} ({f'by {why}' if why else 'assumed'})" for why, units in unlabelled.items()]
        cure = "; --unit (units in a cell file) says otherwise" if "" in unlabelled else ""
        notes.append(f"units not in the header: {', '.join(taken)}{cure}")
    return notes


def voltage_scale(scale: Scale, values: Floats) -> Scale:
    if scale.settled:
        return scale
    level = float(np.percentile(np.abs(values), 90))
    if scale.field.unit is None and 100 < level <= 1000:
        cure = override("units.voltage", "V", "mV")
        raise LogError(
            f"{quoted(scale.field.name)} has no unit and reads about {level:.0f}, too much for a cell's volts; "
            f"give it with {cure}"
        )
    if 0.01 < level * scale.size <= 1000 or level == 0:
        return scale.proven(scale.unit, "its size")
    fitting = [unit for unit in UNIT_CHOICES["voltage"] if 0.5 < level * size("voltage", unit) < 100]
    return scale.proven(fitting[0], "its size") if fitting else scale


def current_scale(scale: Scale, values: Floats, volts_per_unit: float | None) -> Scale:
    """Unlabelled figures are amperes, unless that takes a cell far larger than any that is made."""
    peak = np.abs(values).max()
    if scale.settled or scale.field.unit:
        return scale
    if peak > 300 or (peak > 30 and volts_per_unit is not None and volts_per_unit < 1.5e-4):
        return replace(scale, unit="mA", reason="its size")
    return scale


def celsius(scale: Scale, values: Floats) -> tuple[Scale, Floats]:
    """The temperatures, with NaN for readings that only an open or shorted sensor gives."""
    level = float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else math.nan
    if not scale.settled and scale.unit == "C" and 220 < level < 370:
        scale = scale.proven("K", "its size")
    elif not scale.settled and scale.field.unit is None and 65 < level < 150:
        scale = scale.proven("F", "its size")
    degrees = to_base(values, "temperature", scale.unit)
    return scale, np.where((degrees > _PLAUSIBLE_C[0]) & (degrees < _PLAUSIBLE_C[1]), degrees, np.nan)


def reconcile(
    time: Scale, current: Scale, count: Scale, counter: Counter, times: Floats, currents: Floats
) -> tuple[Scale, Scale, Scale] | Pace | None:
    """Units in which the counter keeps pace with the current, or else the pace that no units explain.

    As few labels as possible are overruled. Milliseconds for seconds and milliamperes for amperes look alike to the
    counter, so the more ordinary test wins, and a close call is left to the user.
    """
    measured = pace(counter, times, currents, time.size)
    if measured is None:
        return None
    scales = (time, current, count)
    if measured.matches(time.size * current.size / count.size / 3600):
        return _agreed(scales, tuple(each.unit for each in scales))
    choices = [(each.unit,) if each.settled else UNIT_CHOICES[each.quantity] for each in scales]
    fitting = [
        units
        for units in product(*choices)
        if measured.matches(size("time", units[0]) * size("current", units[1]) / size("counter", units[2]) / 3600)
    ]
    changes = {
        units: sum(
            (10 if each.field.unit else 1) for each, unit in zip(scales, units, strict=True) if unit != each.unit
        )
        for units in fitting
    }
    fewest = min(changes.values(), default=math.inf)
    if fewest >= 20 or fewest % 10 > 2:
        return replace(measured, ratio=measured.ratio / (time.size * current.size / count.size / 3600))
    oddness = sorted((_oddness(units, times, currents), units) for units in fitting if changes[units] == fewest)
    if len(oddness) > 1 and oddness[1][0] - oddness[0][0] < _CLEAR_MARGIN:
        doubts = [
            next((each, unit) for each, unit in zip(scales, units, strict=True) if unit != each.unit)
            for _, units in oddness[:2]
        ]
        either = " or ".join(f"{quoted(each.field.name)} is in {unit}" for each, unit in doubts)
        cures = " or ".join(override(f"units.{each.quantity}", unit) for each, unit in doubts)
        raise LogError(f"the current disagrees with {counter.name} unless {either}; say which with {cures}")
    return _agreed(scales, oddness[0][1])


def _agreed(scales: tuple[Scale, Scale, Scale], units: tuple[str, ...]) -> tuple[Scale, Scale, Scale]:
    time, current, count = (
        each if each.settled else each.proven(unit, "the charge balance")
        for each, unit in zip(scales, units, strict=True)
    )
    return time, current, count


def _oddness(units: tuple[str, ...], times: Floats, currents: Floats) -> float:
    """Decades away from an ordinary test: a row every few seconds, about 1C, a few amperes."""
    interval_s = _usual_step(times) * size("time", units[0])
    peak = np.abs(currents).max()
    hours_at_peak = _charge_span(times, currents) / peak * size("time", units[0]) / 3600
    peak_a = peak * size("current", units[1])
    return (
        abs(math.log10(interval_s / 3)) + abs(math.log10(max(hours_at_peak, 1e-12))) + abs(math.log10(peak_a / 2)) / 2
    )


def _usual_step(times: Floats) -> float:
    steps = np.diff(times[:100_000])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0


def _charge_span(times: Floats, currents: Floats) -> float:
    return float(np.ptp(np.append(0, np.cumsum(currents[1:] * np.minimum(np.diff(times), 10 * _usual_step(times))))))


def check_unaided(time: Scale, current: Scale, times: Floats, currents: Floats, volts_per_unit: float | None) -> Scale:
    """With no counter to go by, catch a time base or a current that no real cell could have."""
    step = _usual_step(times)
    span_ah = _charge_span(times, currents) * time.size * current.size / 3600
    ohm_ah = span_ah * (volts_per_unit or 0) / current.size
    if not current.settled and np.abs(currents).max() * current.size > 1000 and (volts_per_unit or 0) < 1e-4:
        cure = override("units.current", "mA", "A")
        raise LogError(
            f"{quoted(current.field.name)} reaches {np.abs(currents).max():.0f} {current.unit}, "
            f"which looks like milliamperes; say which with {cure}"
        )
    if time.settled or time.unit != "s":
        return time
    cure = override("units.time", "ms", "s")
    too_much = span_ah > _LARGEST_CELL_AH or ohm_ah > _LARGEST_OHM_AH
    if time.field.unit is None and ((step >= 50 and too_much) or step >= 950):
        if step >= 9500 and (span_ah > 1000 * _LARGEST_CELL_AH or ohm_ah > 1000 * _LARGEST_OHM_AH):
            cure = override("units.time", "us", "ms")
            raise LogError(f"{quoted(time.field.name)} has no unit and steps by {step:.4g}; give it with {cure}")
        return time.proven("ms", "the size of its steps")
    if step >= 95 and too_much:
        raise LogError(
            f"{quoted(time.field.name)} looks like milliseconds: in seconds the cell would hold {span_ah:,.0f} "
            f"Ah; say which with {cure}"
        )
    for unit, intervals_s in _ROUND_INTERVALS_S.items() if time.field.unit is None else ():
        if any(abs(step * size("time", unit) / interval_s - 1) < 0.01 for interval_s in intervals_s):
            cure = override("units.time", "s", "min", "h", "d")
            raise LogError(
                f"{quoted(time.field.name)} has no unit and steps by {step:.4g}, which looks like minutes, "
                f"hours or days; give it with {cure}"
            )
    return time
