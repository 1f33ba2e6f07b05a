"""An INA226 on the emulated I2C bus, register by register. It converts at once: its averaging time is not modelled."""

from collections.abc import Callable
from typing import Any

CONFIGURATION = 0x00

_SHUNT_VOLTAGE = 0x01
_BUS_VOLTAGE = 0x02
_WRITABLE = (CONFIGURATION, 0x05, 0x06, 0x07)
_POWER_ON = {CONFIGURATION: 0x4127, 0xFE: 0x5449, 0xFF: 0x2260}
_RESET_BIT = 0x8000
_CONTINUOUS_SHUNT = 0b101
_CONTINUOUS_BUS = 0b110
_SHUNT_LSB_V = 2.5e-6
_BUS_LSB_V = 1.25e-3


class FakeIna226:
    """While `answering` is false it acknowledges nothing, like a chip with a loose wire."""

    def __init__(self, bus: Any, address: int, shunt_v: Callable[[], float], bus_v: Callable[[], float]) -> None:
        self.answering = True
        self.registers = dict(_POWER_ON)
        self._bus = bus
        self._address = address
        self._shunt_v = shunt_v
        self._bus_v = bus_v
        self._pointer = 0
        self._written: list[int] = []
        self._unread: list[int] = []
        bus.on_connect = self._on_connect
        bus.on_write_byte = self._on_write
        bus.on_read_byte = self._on_read

    def power_cycle(self) -> None:
        self.registers = dict(_POWER_ON)

    def _on_connect(self, address: int, _mode: object) -> None:
        self._written, self._unread = [], []
        self._bus.complete_connect(self.answering and address == self._address)

    def _on_write(self, byte: int) -> None:
        self._written.append(byte)
        self._pointer = self._written[0]
        if len(self._written) == 3 and self._pointer in _WRITABLE:
            self.registers[self._pointer] = word = self._written[1] << 8 | self._written[2]
            if self._pointer == CONFIGURATION and word & _RESET_BIT:
                self.power_cycle()
        self._bus.complete_write(True)

    def _on_read(self, _acknowledge: bool) -> None:
        if not self._unread:
            self._convert()
            self._unread = list(self.registers.get(self._pointer, 0).to_bytes(2, "big"))
        self._bus.complete_read(self._unread.pop(0))

    def _convert(self) -> None:
        mode = self.registers[CONFIGURATION]
        if self._pointer == _SHUNT_VOLTAGE and mode & _CONTINUOUS_SHUNT == _CONTINUOUS_SHUNT:
            self.registers[_SHUNT_VOLTAGE] = min(max(round(self._shunt_v() / _SHUNT_LSB_V), -0x8000), 0x7FFF) & 0xFFFF
        if self._pointer == _BUS_VOLTAGE and mode & _CONTINUOUS_BUS == _CONTINUOUS_BUS:
            self.registers[_BUS_VOLTAGE] = min(max(round(self._bus_v() / _BUS_LSB_V), 0), 0x7FFF)
