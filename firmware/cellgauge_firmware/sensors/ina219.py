"""Texas Instruments' INA219 current and voltage monitor. It has no identity, so it is known by keeping its setting."""

from micropython import const

from cellgauge_firmware.sensors.channel import Channel
from cellgauge_firmware.sensors.shunt_monitor import ShuntMonitor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONFIGURATION = const(0x00)
_SHUNT_VOLTAGE = const(0x01)
_BUS_VOLTAGE = const(0x02)

_CONTINUOUS = const(0x3DC7)  # 32 V and 320 mV, 8 conversions of the bus; bits 3 to 5 double those of the shunt
_CONVERSION_US = const(532)
_SHUNT_LSB_V = 1e-5
_SHUNT_RANGE = const(32000)
_BUS_LSB_V = 4e-3
_SIGN_BIT = const(0x8000)


class Driver(ShuntMonitor):
    def __init__(self, wiring: "dict[str, Any]", samples_per_second: int) -> None:
        # The chip averages for as long as we look away, but for 68 ms at most.
        doublings = sum((_CONVERSION_US << power) * samples_per_second < 1_000_000 for power in range(7))
        super().__init__(wiring, (_CONFIGURATION, _CONTINUOUS | doublings << 3))

    def current_channel(self, shunt_ohm: float) -> Channel:
        rails = (_SIGN_BIT - _SHUNT_RANGE, _SIGN_BIT + _SHUNT_RANGE)
        return Channel(self._read_shunt, _SIGN_BIT, _SHUNT_LSB_V / shunt_ohm, rails, (0.05, 0.001))

    def voltage_channel(self, divider: float) -> Channel:
        return Channel(self._read_bus, 0, _BUS_LSB_V, (12, 8000), (0.01, 0.0))

    def _read_shunt(self) -> int:
        return self._read(_SHUNT_VOLTAGE, _SIGN_BIT)

    def _read_bus(self) -> int:
        return self._read(_BUS_VOLTAGE) >> 3
