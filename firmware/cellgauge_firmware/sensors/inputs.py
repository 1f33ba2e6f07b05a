"""The inputs for current, voltage and temperature, as the board file describes them."""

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
_PER_25_C = 1 / 298.15


class Sensors:
    """Before calibration. A `Sampler` reads the channels `current` and `voltage`."""

    def __init__(self, config: "dict[str, Any]", samples_per_second: int) -> None:
        current, voltage, self._thermistor = config["current"], config["voltage"], config["temperature"]
        self._chips: dict[str, Any] = {}
        self.monitor: Any = None
        if "cell_monitor" in config:
            self.monitor = self._chips["cell_monitor"] = load_part("sensors", "cell_monitor").CellMonitor(config)
        for name in (current["sensor"], voltage["sensor"]):
            if name != "adc" and name not in self._chips:
                self._chips[name] = load_part("sensors", name).Driver(config[name], samples_per_second)
        volts_per_code = config["adc"]["reference_v"] / _FULL_SCALE
        if current["sensor"] == "adc":
            zero = current["zero_v"] / volts_per_code
            self.current = _adc_channel(current["pin"], zero, volts_per_code / current["volts_per_amp"])
            self.current.tolerance = (0.05, 0.015)  # the shunt and the amplifier, on top of the reference
        else:
            self.current = self._chips[current["sensor"]].current_channel(current.get("shunt_ohm"))
        if voltage["sensor"] == "adc":
            self.voltage = _adc_channel(voltage["pin"], 0, volts_per_code * voltage["divider"])
        else:
            self.voltage = self._chips[voltage["sensor"]].voltage_channel(voltage.get("divider", 1))
        self._read_thermistor = None
        if self._thermistor["sensor"] == "ntc":
            self._read_thermistor = ADC(Pin(pin_id(self._thermistor["pin"]))).read_u16

    def check(self) -> None:
        """Call once a second."""
        for name in self._chips:
            self._chips[name].check()

    def temperature_c(self) -> "float | None":
        """None for a faulty sensor. A temperature moves slowly, so four codes a second are enough."""
        part, read = self._thermistor, self._read_thermistor
        if read is None:
            return float(part.get("value_c", 0))
        code = read() + read() + read() + read()
        if not 4 * _RAIL_MARGIN < code < 4 * (_FULL_SCALE - _RAIL_MARGIN):
            return None
        ratio = code / (4 * _FULL_SCALE - code) * part["series_ohm"] / part["r25_ohm"]
        return 1.0 / (_PER_25_C + log(ratio) / part["beta_k"]) - _ZERO_C_IN_K  # type: ignore[no-any-return]

    def nominal(self) -> "dict[str, list[float]]":
        """The figures that a calibration corrects. It is void once the board file changes them."""
        thermistor = [self._thermistor.get(key, 0) for key in ("r25_ohm", "beta_k", "series_ohm", "value_c")]
        return {
            "current": [self.current.zero, self.current.scale],
            "voltage": [self.voltage.scale],
            "temperature": thermistor,
        }


def _adc_channel(pin: "int | str", zero: float, scale: float) -> Channel:
    return Channel(ADC(Pin(pin_id(pin))).read_u16, zero, scale, (_RAIL_MARGIN, _FULL_SCALE - _RAIL_MARGIN))
