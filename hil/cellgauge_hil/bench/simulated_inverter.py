"""A simulated solar inverter that knows its battery only by the Pylontech frames that it hears."""

import struct

_RAMP_S = 3.0
_VOLTAGE_GAIN_PER_S = 10.0  # of its rating, for an error of the whole voltage


class SimulatedInverter:
    """It obeys the limits a little late, regulates the voltage, and stops at 100 % and at its owner's `empty_pct`."""

    def __init__(self, rating_a: float, empty_pct: int = 5) -> None:
        self.current_a = 0.0  # into the battery
        self.charge_limit_a = self.discharge_limit_a = self.charge_v = self.discharge_v = 0.0
        self.soc_pct = 0
        self.protections = 0
        self._rating_a, self._empty_pct = rating_a, empty_pct
        self._allowed = 0

    def hear(self, identifier: int, data: bytes) -> None:
        if identifier == 0x351:
            figures = (tenths / 10 for tenths in struct.unpack("<HhhH", data))
            self.charge_v, self.charge_limit_a, self.discharge_limit_a, self.discharge_v = figures
        elif identifier == 0x355:
            self.soc_pct = int.from_bytes(data[:2], "little")
        elif identifier == 0x359:
            self.protections = int.from_bytes(data[:2], "little")
        elif identifier == 0x35C:
            self._allowed = data[0]

    def step(self, wanted_a: float, voltage_v: float) -> float:
        """The battery's current for the next second. `wanted_a` is what the sun or the house asks for."""
        most_in_a = self.charge_limit_a if self._allowed & 0x80 and self.soc_pct < 100 else 0.0
        most_out_a = self.discharge_limit_a if self._allowed & 0x40 and self.soc_pct > self._empty_pct else 0.0
        gain = _VOLTAGE_GAIN_PER_S * self._rating_a / voltage_v
        most_in_a = min(most_in_a, self._rating_a, max(0.0, self.current_a + gain * (self.charge_v - voltage_v)))
        most_out_a = min(most_out_a, self._rating_a, max(0.0, gain * (voltage_v - self.discharge_v) - self.current_a))
        target_a = max(-most_out_a, min(wanted_a, most_in_a))
        self.current_a += (target_a - self.current_a) / _RAMP_S if most_in_a or most_out_a else -self.current_a
        return self.current_a
