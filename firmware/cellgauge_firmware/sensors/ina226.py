"""Texas Instruments' INA226 current and voltage monitor. A chip that does not answer reads as a code on the rail."""

from machine import I2C, Pin
from micropython import const

from cellgauge_firmware.sensors.channel import Channel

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


class Driver:
    def __init__(self, wiring: "dict[str, Any]", samples_per_second: int) -> None:
        pins: dict[str, Any] = {name: Pin(wiring[name]) for name in ("sda", "scl") if name in wiring}
        self._bus = I2C(wiring["bus"], freq=400_000, timeout=5000, **pins)
        self._address: int = wiring["address"]
        self._word = bytearray(2)
        # The chip averages for at least as long as we look away, so that no pulse of current goes unseen.
        too_short = [count for count in _AVERAGES if count * _CYCLE_US * samples_per_second < 1_000_000]
        self._configuration = _CONTINUOUS | len(too_short) << 9
        self._answering = False
        self.check()

    def current_channel(self, shunt_ohm: float) -> Channel:
        return Channel(self._read_shunt, _SIGN_BIT, _SHUNT_LSB_V / shunt_ohm, (0, 0xFFFF), (0.05, 0.001))

    def voltage_channel(self, divider: float) -> Channel:
        return Channel(self._read_bus, 0, _BUS_LSB_V * divider, (40, 0x7FFF), (0.005 if divider == 1 else 0.02, 0.0))

    def check(self) -> None:
        """Once a second: try a silent chip again, and set up one that has lost its power meanwhile."""
        was_answering, self._answering = self._answering, True
        if was_answering and self._read(_CONFIGURATION) == self._configuration:
            return
        if self._read(_MANUFACTURER_ID) != _TEXAS_INSTRUMENTS:
            self._answering = False
            return
        try:
            self._bus.writeto_mem(self._address, _CONFIGURATION, self._configuration.to_bytes(2, "big"))
        except OSError:
            self._answering = False

    def _read_shunt(self) -> int:
        return self._read(_SHUNT_VOLTAGE, _SIGN_BIT)

    def _read_bus(self) -> int:
        return self._read(_BUS_VOLTAGE)

    def _read(self, register: int, flip: int = 0) -> int:
        # After one failure the bus is left alone until the next check, since each try can take the whole timeout.
        if self._answering:
            word = self._word
            try:
                self._bus.readfrom_mem_into(self._address, register, word)
                return (word[0] << 8 | word[1]) ^ flip
            except OSError:
                self._answering = False
        return 0
