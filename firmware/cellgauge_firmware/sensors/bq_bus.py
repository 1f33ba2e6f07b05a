"""The registers of a BQ769x0 over I2C, with or without the CRC that some of its variants add to every byte."""

from time import sleep_us

from machine import I2C, Pin
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SETTINGS = const(0x06)  # six registers that change only when they are written
_LONGEST_READ = const(42)


class BadCrc(OSError):
    """The chip answers, but what it says arrives damaged."""


class Bus:
    """A transfer is tried twice, and then raises OSError. `data` holds what was last read."""

    def __init__(self, wiring: "dict[str, Any]") -> None:
        self._wiring = wiring
        self._address: int = wiring["address"]
        self._crc_of = bytes(map(_crc_of_byte, range(256)))
        self.data = bytearray(2 * _LONGEST_READ)
        self._register = bytearray(1)
        self._views: dict[int, memoryview] = {}
        self._has_crc: bool | None = None

    def connect(self) -> None:
        """Find the variant by reading alone: a chip without CRC would take one for the next register's value."""
        pins: dict[str, Any] = {name: Pin(self._wiring[name]) for name in ("sda", "scl") if name in self._wiring}
        if pins:
            _free_the_bus(pins["scl"])
        self._bus = I2C(self._wiring["bus"], freq=100_000, timeout=20_000, **pins)
        if self._has_crc is None:
            singly = bytes([self._fetch(_SETTINGS + at, 1)[0] for at in range(6)])
            if not any(singly):
                raise OSError
            has_crc = bytes(self._fetch(_SETTINGS, 6)) != singly
            if has_crc:
                self._read_checked(_SETTINGS, 6)
            self._has_crc = has_crc

    def read(self, register: int, count: int) -> None:
        try:
            self._read(register, count)
        except OSError:
            self._read(register, count)

    def word(self, at: int) -> int:
        return self.data[at] << 8 | self.data[at + 1]

    def write(self, register: int, values: bytes) -> None:
        if self._has_crc is None:
            raise OSError
        frame, crc_of = bytearray((register,)), self._crc_of
        crc = crc_of[crc_of[self._address << 1] ^ register]
        for value in values:
            frame.append(value)
            if self._has_crc:
                frame.append(crc_of[crc ^ value])
                crc = 0
        try:
            self._send(frame, True)
        except OSError:
            self._send(frame, True)

    def _send(self, frame: bytearray, stop: bool) -> None:
        # Not `writeto_mem`, which says nothing when the chip refuses a byte, as it does a wrong CRC.
        if self._bus.writeto(self._address, frame, stop) != len(frame):
            raise OSError

    def _read(self, register: int, count: int) -> None:
        if self._has_crc:
            self._read_checked(register, count)
        else:
            self._fetch(register, count)

    def _read_checked(self, register: int, count: int) -> None:
        self._fetch(register, 2 * count)
        data, crc_of = self.data, self._crc_of
        crc = crc_of[self._address << 1 | 1]  # only the first covers the address
        for at in range(count):
            value = data[at] = data[2 * at]
            if crc_of[crc ^ value] != data[2 * at + 1]:
                raise BadCrc
            crc = 0

    def _fetch(self, register: int, length: int) -> memoryview:
        if length not in self._views:
            self._views[length] = memoryview(self.data)[:length]
        self._register[0] = register
        self._send(self._register, False)
        self._bus.readfrom_into(self._address, self._views[length])
        return self._views[length]


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return crc


def _free_the_bus(clock: Pin) -> None:
    """A reset in the middle of a read leaves the chip holding SDA low, until it has been clocked through its byte."""
    clock.init(Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
    for edge in range(18):
        clock.value(edge & 1)
        sleep_us(5)
