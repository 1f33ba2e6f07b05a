"""Texas Instruments' INA226 current and voltage monitor."""

from micropython import const

from cellgauge_firmware.sensors.channel import Channel
from cellgauge_firmware.sensors.shunt_monitor import ShuntMonitor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONFIGURATION = const(0x00)
_SHUNT_VOLTAGE = const(0x01)
_BUS_VOLTAGE = const(0x02)
_MANUFACTURER_ID = const(0xFE)
_TEXAS_INSTRUMENTS = const(0x5449)

_CONTINUOUS = const(0x4127)  # shunt and bus in turn, 1.1 ms each; bits 9 to 11 choose the averaging
_AVERAGES = (1, 4, 16, 64, 128, 256, 512)
_CYCLE_US = const(2200)
_SHUNT_LSB_V = 2.5e-6
_BUS_LSB_V = 1.25e-3
_SIGN_BIT = const(0x8000)


class Driver(ShuntMonitor):
    def __init__(self, wiring: "dict[str, Any]", samples_per_second: int) -> None:
        # The chip averages for at least as long as we look away, so that no pulse of current goes unseen.
        averaging = sum(count * _CYCLE_US * samples_per_second < 1_000_000 for count in _AVERAGES)
        super().__init__(wiring, (_CONFIGURATION, _CONTINUOUS | averaging << 9), (_MANUFACTURER_ID, _TEXAS_INSTRUMENTS))

    def current_channel(self, shunt_ohm: float) -> Channel:
        return Channel(self._read_shunt, _SIGN_BIT, _SHUNT_LSB_V / shunt_ohm, (0, 0xFFFF), (0.05, 0.001))

    def voltage_channel(self, divider: float) -> Channel:
        return Channel(self._read_bus, 0, _BUS_LSB_V * divider, (40, 0x7FFF), (0.005 if divider == 1 else 0.02, 0.0))

    def _read_shunt(self) -> int:
        return self._read(_SHUNT_VOLTAGE, _SIGN_BIT)

    def _read_bus(self) -> int:
        return self._read(_BUS_VOLTAGE)
