"""An INA219, INA226 or INA228 on the emulated I2C bus, register by register. Its averaging time is not modelled."""

from collections.abc import Callable
from typing import Any, ClassVar

CONFIGURATION = 0x00

_RESET_BIT = 0x8000


class FakeIna:
    """While `answering` is false it acknowledges nothing, like a chip with a loose wire."""

    SHUNT_RANGE_V: ClassVar[float]
    POWER_ON: ClassVar[dict[int, int]]
    WRITABLE: ClassVar[dict[int, int]]  # the bits, by register
    LONG: ClassVar[tuple[int, ...]] = ()  # the registers of three bytes

    def __init__(self, bus: Any, address: int, shunt_v: Callable[[], float], bus_v: Callable[[], float]) -> None:
        self.answering = True
        self.registers = dict(self.POWER_ON)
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
        self.registers = dict(self.POWER_ON)

    def _on_connect(self, address: int, _mode: object) -> None:
        self._written, self._unread = [], []
        self._bus.complete_connect(self.answering and address == self._address)

    def _on_write(self, byte: int) -> None:
        self._written.append(byte)
        pointer = self._pointer = self._written[0]
        if len(self._written) == 3 and pointer in self.WRITABLE:
            word, bits = self._written[1] << 8 | self._written[2], self.WRITABLE[pointer]
            self.registers[pointer] = word & bits | self.POWER_ON.get(pointer, 0) & ~bits
            if pointer == CONFIGURATION and word & _RESET_BIT:
                self.power_cycle()
        self._bus.complete_write(True)

    def _on_read(self, _acknowledge: bool) -> None:
        if not self._unread:
            length = 3 if self._pointer in self.LONG else 2
            if (converted := self._convert(self._pointer)) is not None:
                self.registers[self._pointer] = converted % 256**length
            self._unread = list(self.registers.get(self._pointer, 0).to_bytes(length, "big"))
        self._bus.complete_read(self._unread.pop(0))

    def _convert(self, register: int) -> int | None:
        """The register's new value, if it holds a measurement that the chip is set to make."""
        raise NotImplementedError


class FakeIna219(FakeIna):
    SHUNT_RANGE_V = 0.32
    POWER_ON: ClassVar = {CONFIGURATION: 0x399F}
    WRITABLE: ClassVar = {CONFIGURATION: 0x3FFF, 0x05: 0xFFFE}

    def _convert(self, register: int) -> int | None:
        mode = self.registers[CONFIGURATION]
        if register == 0x01 and mode & 0b101 == 0b101:
            top = 4000 << (mode >> 11 & 3)
            return _code(self._shunt_v() / 10e-6, -top, top)
        if register == 0x02 and mode & 0b110 == 0b110:
            return _code(self._bus_v() / 4e-3, 0, 8000 if mode & 0x2000 else 4000) << 3 | 0b10
        return None


class FakeIna226(FakeIna):
    SHUNT_RANGE_V = 0.08192
    POWER_ON: ClassVar = {CONFIGURATION: 0x4127, 0xFE: 0x5449, 0xFF: 0x2260}
    WRITABLE: ClassVar = {CONFIGURATION: 0x0FFF, 0x05: 0x7FFF, 0x06: 0xFFFF, 0x07: 0xFFFF}

    def _convert(self, register: int) -> int | None:
        mode = self.registers[CONFIGURATION]
        if register == 0x01 and mode & 0b101 == 0b101:
            return _code(self._shunt_v() / 2.5e-6, -0x8000, 0x7FFF)
        if register == 0x02 and mode & 0b110 == 0b110:
            return _code(self._bus_v() / 1.25e-3, 0, 0x7FFF)
        return None


class FakeIna228(FakeIna):
    SHUNT_RANGE_V = 0.16384
    POWER_ON: ClassVar = {CONFIGURATION: 0, 0x01: 0xFB68, 0x02: 0x1000, 0x3E: 0x5449, 0x3F: 0x2281}
    WRITABLE: ClassVar = {CONFIGURATION: 0x3FF0, 0x01: 0xFFFF, 0x02: 0x7FFF}
    LONG = (0x04, 0x05)

    def _convert(self, register: int) -> int | None:
        mode = self.registers[0x01] >> 12
        if register == 0x04 and mode & 0b1010 == 0b1010:
            lsb_v = 78.125e-9 if self.registers[CONFIGURATION] & 0x10 else 312.5e-9
            return _code(self._shunt_v() / lsb_v, -0x80000, 0x7FFFF) << 4
        if register == 0x05 and mode & 0b1001 == 0b1001:
            return _code(self._bus_v() / 195.3125e-6, 0, 0x7FFFF) << 4
        return None


FAKE_INAS: dict[str, type[FakeIna]] = {"ina219": FakeIna219, "ina226": FakeIna226, "ina228": FakeIna228}


def _code(ideal: float, lowest: int, highest: int) -> int:
    return min(max(round(ideal), lowest), highest)
