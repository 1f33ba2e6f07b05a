"""Texas Instruments' INA228 current and voltage monitor, whose 20 bits reach the mean through 16-bit codes."""

from micropython import const

from cellgauge_firmware.sensors.channel import Channel
from cellgauge_firmware.sensors.shunt_monitor import ShuntMonitor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ADC_CONFIGURATION = const(0x01)
_SHUNT_VOLTAGE = const(0x04)
_BUS_VOLTAGE = const(0x05)
_MANUFACTURER_ID = const(0x3E)
_TEXAS_INSTRUMENTS = const(0x5449)

_CONTINUOUS = const(0xBB40)  # shunt and bus in turn, 1.05 ms each; the lowest three bits choose the averaging
_AVERAGES = (1, 4, 16, 64, 128, 256, 512)
_CYCLE_US = const(2104)
_SHUNT_LSB_V = 16 * 312.5e-9  # in the range that it starts in
_BUS_LSB_V = 16 * 195.3125e-6
_SIGN_BIT = const(0x8000)


class Driver(ShuntMonitor):
    def __init__(self, wiring: "dict[str, Any]", samples_per_second: int) -> None:
        self._bytes = bytearray(3)
        self._owed = bytearray(_BUS_VOLTAGE + 1)  # by register
        # The chip averages for at least as long as we look away, so that no pulse of current goes unseen.
        averaging = sum(count * _CYCLE_US * samples_per_second < 1_000_000 for count in _AVERAGES)
        super().__init__(wiring, (_ADC_CONFIGURATION, _CONTINUOUS | averaging), (_MANUFACTURER_ID, _TEXAS_INSTRUMENTS))

    def current_channel(self, shunt_ohm: float) -> Channel:
        return Channel(self._read_shunt, _SIGN_BIT, _SHUNT_LSB_V / shunt_ohm, (0, 0xFFFF), (0.05, 0.001))

    def voltage_channel(self, divider: float) -> Channel:
        return Channel(self._read_bus, 0, _BUS_LSB_V * divider, (16, 27200), (0.005 if divider == 1 else 0.02, 0.0))

    def _read_shunt(self) -> int:
        return self._read_finely(_SHUNT_VOLTAGE, _SIGN_BIT)

    def _read_bus(self) -> int:
        return self._read_finely(_BUS_VOLTAGE, 0)

    def _read_finely(self, register: int, flip: int) -> int:
        """The four bits that a code has no room for are carried into the next."""
        code = self._read(register, flip, self._bytes)
        if 0 < code < 0xFFFF:
            owed = self._owed[register] + (self._bytes[2] >> 4)
            self._owed[register] = owed & 15
            return code + (owed >> 4)
        return code
