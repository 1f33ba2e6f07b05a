"""The currents that a charger and a load should keep to. They fall at once, and rise only slowly and with room to.

It touches no hardware, and works the limits out anew every few seconds, or each second near a voltage limit.
"""

import cellgauge_shared.readout.limits  # noqa: F401  the gauge would load it in its first second, which is long enough
from cellgauge_firmware.reading import Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_INTERVAL_S = 5
_TRIP_SHARE = 0.9
_TAPER_C = 10.0
_TAPER_PCT = 10.0
_TAPER_V = 0.1
_TAPERED_C_RATE = 0.1  # a SOC that is wrong must not stop a charge
_LEAST_SHARE = 0.05
_NEAR_SHARE = 0.2  # of the cell's range of voltage
_HOLD_S = 30
_HOLD_NEAR_LIMIT_S = 300  # the voltage recovers as soon as the current falls, but the cell does not
_RISE_PER_S = 0.02  # from nothing to the most in two minutes
_DEAD_BAND = 1.1
_AIM_INSIDE_V = 0.003
_ROOM_PCT = 0.5
_FALL_PER_V = 8.0


class _Side:
    """Charging has the sign 1, and discharging -1."""

    def __init__(self, name: str, sign: int, limits: "dict[str, Any]") -> None:
        def trip(key: str, otherwise: float) -> float:
            return float(limits[key]["trip"]) if key in limits else otherwise

        self._sign = sign
        self._most_a = _TRIP_SHARE * trip(name + "_current", 0.0)
        self._cold_c, self._hot_c = trip(name + "_cold", -999.0), trip(name + "_hot", 999.0)
        self._end_pct = 100.0 if sign > 0 else trip("low_soc", 0.0)
        # The same distance from the trip as the rating has by default.
        self._end_v = trip("over_voltage", 9.0) - 0.05 if sign > 0 else trip("under_voltage", 0.0)
        self.limit_a = -1.0  # not yet worked out
        self._hold_s = 0

    def update(self, reading: Reading, gauge: "Any", cell_v: float, dt_s: int) -> bool:
        """True if the voltage is near its limit."""
        sign, model = self._sign, gauge.model
        capacity_ah = gauge.capacity_ah * reading.parallel
        most_a = self._most_a or capacity_ah * (1 if sign > 0 else 2)
        each_c = reading.temperatures_c or (reading.temperature_c or 0.0,)
        inside_c = min(self._hot_c - max(each_c), min(each_c) - self._cold_c)
        end_v = min(self._end_v, model.voltage_max_v) if sign > 0 else max(self._end_v, model.voltage_min_v)
        room_v, room_pct = sign * (end_v - cell_v) - _AIM_INSIDE_V, sign * (self._end_pct - gauge.soc_pct)
        target_a = min(
            most_a * min(max(inside_c / _TAPER_C, _LEAST_SHARE), 1.0),
            most_a * max(min(room_pct / _TAPER_PCT, room_v / _TAPER_V), 0.0) + _TAPERED_C_RATE * capacity_ah,
            reading.parallel * (gauge.charge_limit_a if sign > 0 else gauge.discharge_limit_a),
        )
        current_a = sign * (reading.current_a or 0.0)
        if room_v < 0.0 < current_a:  # the model was wrong, and the measurement has the last word
            target_a = min(target_a, current_a * max(1.0 + _FALL_PER_V * room_v, 0.5))
        self._hold_s = max(self._hold_s - dt_s, 0)
        if target_a < self.limit_a or self.limit_a < 0.0:
            self.limit_a = target_a
            self._hold_s = max(self._hold_s, _HOLD_S if room_v > _TAPER_V else _HOLD_NEAR_LIMIT_S)
        elif not self._hold_s and room_v > _TAPER_V and room_pct > _ROOM_PCT:
            worth_it = target_a > self.limit_a * _DEAD_BAND or target_a == most_a
            self.limit_a = min(target_a, self.limit_a + worth_it * (self.limit_a + 0.1 * most_a) * _RISE_PER_S * dt_s)
        return bool(current_a > 0.0 and room_v < _NEAR_SHARE * (model.voltage_max_v - model.voltage_min_v))


class CurrentLimits:
    def __init__(self, limits: "dict[str, Any]") -> None:
        self.charge, self.discharge = _Side("charge", 1, limits), _Side("discharge", -1, limits)
        self._due_s = self._last_s = 0

    def update(self, reading: Reading) -> None:
        """Fill in a reading that protection has judged. Without an estimate there are no limits, but zero."""
        charge, discharge, gauge = self.charge, self.discharge, reading.gauge
        if reading.uptime_s >= self._due_s and gauge and reading.voltage_v is not None:
            cells_v = reading.cell_voltages_v or (reading.voltage_v / reading.series,)
            dt_s, self._last_s = min(reading.uptime_s - self._last_s, _INTERVAL_S), reading.uptime_s
            near = charge.update(reading, gauge, max(cells_v), dt_s)
            near = discharge.update(reading, gauge, min(cells_v), dt_s) or near
            self._due_s = reading.uptime_s + (1 if near else _INTERVAL_S)
        if not reading.charge and charge.limit_a > 0.0:
            charge.limit_a = 0.0
        if not reading.discharge and discharge.limit_a > 0.0:
            discharge.limit_a = 0.0
        if self._due_s:
            reading.charge_limit_a, reading.discharge_limit_a = charge.limit_a, discharge.limit_a
