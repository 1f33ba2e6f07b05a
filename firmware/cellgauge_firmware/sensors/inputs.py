"""Current, voltage and temperature: sampled many times a second without allocating, then averaged."""

from array import array
from math import log

from machine import ADC, Pin
from micropython import const

from cellgauge_firmware.parts import load_part, pin_id
from cellgauge_firmware.sensors.channel import Channel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FULL_SCALE = const(65535)
_RAIL_MARGIN = const(655)  # 1 %: a grounded input still reads a few codes
_ZERO_C_IN_K = 273.15


class Sensors:
    """The board's inputs, as its file describes them and before calibration."""

    def __init__(self, config: "dict[str, Any]", samples_per_second: int) -> None:
        current, voltage, self._thermistor = config["current"], config["voltage"], config["temperature"]
        self._chips: dict[str, Any] = {}
        for name in (current["sensor"], voltage["sensor"]):
            if name != "adc" and name not in self._chips:
                self._chips[name] = load_part("sensors", name).Driver(config[name], samples_per_second)
        volts_per_code = config["adc"]["reference_v"] / _FULL_SCALE
        if current["sensor"] == "adc":
            zero = current["zero_v"] / volts_per_code
            self.current = _adc_channel(current["pin"], zero, volts_per_code / current["volts_per_amp"])
            self.current.tolerance = (0.05, 0.015)  # the shunt and the amplifier, on top of the reference
        else:
            self.current = self._chips[current["sensor"]].current_channel(current["shunt_ohm"])
        if voltage["sensor"] == "adc":
            self.voltage = _adc_channel(voltage["pin"], 0, volts_per_code * voltage["divider"])
        else:
            self.voltage = self._chips[voltage["sensor"]].voltage_channel(voltage.get("divider", 1))
        channels = [self.current, self.voltage]
        self._fraction = None
        if self._thermistor["sensor"] == "ntc":
            self._fraction = _adc_channel(self._thermistor["pin"], 0, 1 / _FULL_SCALE)
            channels.append(self._fraction)
        for channel in channels:
            channel.codes = array("H", [0] * samples_per_second)
        self._inputs = [(channel.read, channel.codes) for channel in channels]
        self._count = 0

    def sample(self) -> None:
        count = self._count
        for read, codes in self._inputs:
            codes[count] = read()
        self._count = count + 1

    def take_means(self) -> "tuple[float | None, float | None, float | None]":
        """Amperes, volts and degrees since the last call; None for a faulty sensor."""
        count, self._count = self._count, 0
        for chip in self._chips.values():
            chip.check()
        return self.current.mean(count), self.voltage.mean(count), self._temperature_c(count)

    def nominal(self) -> "dict[str, list[float]]":
        """The figures that a calibration corrects. It is void once the board file changes them."""
        thermistor = [self._thermistor.get(key, 0) for key in ("r25_ohm", "beta_k", "series_ohm", "value_c")]
        return {
            "current": [self.current.zero, self.current.scale],
            "voltage": [self.voltage.scale],
            "temperature": thermistor,
        }

    def _temperature_c(self, count: int) -> "float | None":
        part = self._thermistor
        if self._fraction is None:
            return float(part["value_c"])
        fraction = self._fraction.mean(count)
        if fraction is None:
            return None
        resistance_ohm = part["series_ohm"] * fraction / (1 - fraction)
        return 1 / (1 / (25 + _ZERO_C_IN_K) + log(resistance_ohm / part["r25_ohm"]) / part["beta_k"]) - _ZERO_C_IN_K


def _adc_channel(pin: "int | str", zero: float, scale: float) -> Channel:
    return Channel(ADC(Pin(pin_id(pin))).read_u16, zero, scale, (_RAIL_MARGIN, _FULL_SCALE - _RAIL_MARGIN))
