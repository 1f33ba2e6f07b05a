"""Limits with delay and hysteresis, and the two pins that they drive. This does not replace a hardware protector."""

from machine import Pin
from micropython import const

from cellgauge_firmware.parts import pin_id
from cellgauge_firmware.reading import Reading
from cellgauge_shared.protocol import fault_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Places in the tuple of values that the limits watch.
_CURRENT = const(0)
_VOLTAGE = const(1)
_TEMPERATURE = const(2)
_SOC = const(3)

# name, the value that it watches, whether it trips above its level, the sign of its level
_LIMITS = (
    ("over_voltage", _VOLTAGE, True, 1),
    ("under_voltage", _VOLTAGE, False, 1),
    ("charge_current", _CURRENT, True, 1),
    ("discharge_current", _CURRENT, False, -1),
    ("charge_hot", _TEMPERATURE, True, 1),
    ("charge_cold", _TEMPERATURE, False, 1),
    ("discharge_hot", _TEMPERATURE, True, 1),
    ("discharge_cold", _TEMPERATURE, False, 1),
    ("low_soc", _SOC, False, 1),
)
_SENSORS = (("current_sensor", _CURRENT), ("voltage_sensor", _VOLTAGE), ("temperature_sensor", _TEMPERATURE))
_SENSOR_RELEASE_S = const(3)

# Time back inside a limit cancels only this share of the time beyond it, so that a pulsed excess trips too.
_FORGIVEN_SHARE = 0.25

# A restart ends none of these: each is held until its release, as if the power had stayed on.
LATCHED_FAULTS = fault_bits("current_sensor", *(row[0] for row in _LIMITS))

_STOPS_BOTH = fault_bits("current_sensor", "voltage_sensor", "temperature_sensor", "watchdog")
_STOPS_CHARGE = _STOPS_BOTH | fault_bits("over_voltage", "charge_current", "charge_hot", "charge_cold")
_STOPS_CHARGE |= fault_bits("bms_charge_off")
_STOPS_DISCHARGE = _STOPS_BOTH | fault_bits("under_voltage", "discharge_current", "discharge_hot", "discharge_cold")
_STOPS_DISCHARGE |= fault_bits("low_soc", "short_circuit", "bms_discharge_off")


class Outputs:
    """The charge-enable and discharge-enable pins. They start off."""

    def __init__(self, wiring: "dict[str, Any]") -> None:
        self._off_level = 0 if wiring.get("active_high", True) else 1
        self._charge_pin, self._discharge_pin = (
            Pin(pin_id(wiring[key]), Pin.OUT, value=self._off_level) if key in wiring else None
            for key in ("charge_pin", "discharge_pin")
        )

    def set(self, charge: bool, discharge: bool) -> None:
        if self._charge_pin:
            self._charge_pin.value(self._off_level ^ charge)
        if self._discharge_pin:
            self._discharge_pin.value(self._off_level ^ discharge)


class _Limit:
    def __init__(self, name: str, place: int, above: bool, sign: int, settings: "dict[str, float]") -> None:
        self.bit = fault_bits(name)
        self.place = place
        self.above = above
        self._trip = float(sign * settings["trip"])
        self._release = float(sign * settings["release"])
        self._delay_s = settings["delay_s"]
        self.release_delay_s = settings.get("release_delay_s", self._delay_s)
        self.tripped = False
        self._held_s: float = 0
        self.fresh = True  # with no history, as at boot, a limit that is exceeded does not wait for its delay

    def update(self, value: float, dt_s: int) -> None:
        if self.tripped:
            crossed = value <= self._release if self.above else value >= self._release
        else:
            crossed = value > self._trip if self.above else value < self._trip
        if crossed:
            self._held_s += dt_s
            if self.fresh or self._held_s >= (self.release_delay_s if self.tripped else self._delay_s):
                self.tripped, self._held_s = not self.tripped, 0
        elif self._held_s:
            self._held_s = 0 if self.tripped else max(0, self._held_s - dt_s * _FORGIVEN_SHARE)
        self.fresh = False

    def narrow(self, bands: "list[float]") -> bool:
        """Narrow its value's band to where `update` would change nothing. False if that is nowhere."""
        level, at = self._release if self.tripped else self._trip, 2 * self.place
        if self.above == self.tripped:
            bands[at] = max(bands[at], level)
        else:
            bands[at + 1] = min(bands[at + 1], level)
        return not (self._held_s or self.fresh)

    def forget(self) -> None:
        if self.tripped:
            self.tripped, self.fresh = False, True


class Protection:
    def __init__(self, limits: "dict[str, Any]", outputs: Outputs, latched: int = 0) -> None:
        self._outputs = outputs
        self._limits = [
            _Limit(name, place, above, sign, limits[name]) for name, place, above, sign in _LIMITS if name in limits
        ]
        # A current past the sensor's range may be a short circuit, so it waits as long as an over-current does.
        waits_s = [limit.release_delay_s for limit in self._limits if limit.place == _CURRENT]
        self._sensor_release_s = (max(waits_s + [_SENSOR_RELEASE_S]), _SENSOR_RELEASE_S, _SENSOR_RELEASE_S)
        self._sensor_wait_s: list[float] = [0, 0, 0]
        self._needs_soc = "low_soc" in limits
        self._calm: list[float] | None = None  # for each value, the band in which nothing can change
        self._own_faults = 0
        for limit in self._limits:
            if latched & limit.bit:
                limit.tripped, limit.fresh = True, False
        if latched & fault_bits("current_sensor"):
            self._sensor_wait_s[_CURRENT] = self._sensor_release_s[_CURRENT]

    def update(self, reading: Reading, faults: int, second_opinions: "Any" = None) -> None:
        """Judge a reading, set the outputs, and note both in it. `faults` are those raised elsewhere.

        A limit takes the worse of the reading and a second opinion: the pack's amperes, volts and degrees.
        The first of `second_opinions` is for the lower limits, and the other for the upper.
        """
        gauge, current_a, pack_v, celsius = reading.gauge, reading.current_a, reading.voltage_v, reading.temperature_c
        cell_v = None if pack_v is None else pack_v / reading.series
        soc_pct, calm = gauge.soc_pct if gauge else None, self._calm
        if not (
            calm
            and not (current_a is None or cell_v is None or celsius is None or soc_pct is None or second_opinions)
            and calm[0] < current_a < calm[1]
            and calm[2] < cell_v < calm[3]
            and calm[4] < celsius < calm[5]
            and calm[6] < soc_pct < calm[7]
        ):
            self._own_faults = self._judge(reading, (current_a, cell_v, celsius, soc_pct), second_opinions)
        faults = reading.faults = faults | self._own_faults
        blind = soc_pct is None and self._needs_soc
        charge = reading.charge = not faults & _STOPS_CHARGE
        discharge = reading.discharge = not (faults & _STOPS_DISCHARGE or blind)
        self._outputs.set(charge, discharge)

    def _judge(self, reading: Reading, values: "tuple[float | None, ...]", second_opinions: "Any") -> int:
        dt_s, waits_s, faults = reading.dt_s, self._sensor_wait_s, 0
        for name, place in _SENSORS:
            if values[place] is None:
                waits_s[place] = self._sensor_release_s[place]
            elif waits_s[place]:
                waits_s[place] = max(0, waits_s[place] - dt_s)
            if waits_s[place]:
                faults |= fault_bits(name)
        bands, settled = [-1e9, 1e9] * len(values), not faults
        for limit in self._limits:
            value = values[limit.place]
            if value is not None:
                if second_opinions and limit.place != _SOC:
                    cells = reading.series if limit.place == _VOLTAGE else 1
                    value = (max if limit.above else min)(value, second_opinions[limit.above][limit.place] / cells)
                limit.update(value, dt_s)
            if limit.tripped:
                faults |= limit.bit
            settled = settled and limit.narrow(bands)
        self._calm = bands if settled else None
        return faults

    def clear(self) -> None:
        """Skip the hysteresis and the delays: only what is still beyond its limit at the next update stays tripped."""
        self._sensor_wait_s, self._calm = [0, 0, 0], None
        for limit in self._limits:
            limit.forget()
