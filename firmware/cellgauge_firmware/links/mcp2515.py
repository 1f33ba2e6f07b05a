"""An MCP2515 CAN controller that only sends: 500 kbit/s, 11-bit identifiers. Nothing here waits for the bus."""

from time import sleep_ms, sleep_us

from machine import SPI, Pin
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SPI_HZ = const(2_000_000)  # slow enough for the level shifter that a 5 V module needs

_WRITE = const(0x02)
_READ = const(0x03)
_MODIFY = const(0x05)
_LOAD = const(0x40)
_SEND = const(0x80)
_STATUS = const(0xA0)
_RESET = const(0xC0)

_CANSTAT = const(0x0E)
_CANCTRL = const(0x0F)
_CNF3 = const(0x28)
_TXB0CTRL = const(0x30)

_MODE = const(0xE0)
_CONFIGURING = const(0x80)
_TXREQ = const(0x08)
_ANY_TXREQ = const(0x54)  # in the status
_LONGEST_FRAME_US = const(300)


class Mcp2515:
    def __init__(self, wiring: "dict[str, Any]") -> None:
        self._select = Pin(wiring["cs"], Pin.OUT, value=1)
        pins: dict[str, Any] = {name: Pin(wiring[name]) for name in ("sck", "mosi", "miso")}
        self._spi = SPI(wiring["bus"], _SPI_HZ, **pins)
        # CNF3, CNF2 and CNF1: eight quanta of 250 ns, sampled after the sixth.
        self._timing = bytes((0x01, 0x91, wiring["crystal_mhz"] // 8 - 1))
        self._command(bytes((_RESET,)))
        sleep_ms(10)
        self.check()

    def check(self) -> bool:
        """Whether it is set up. One that has lost its power or its settings is set up again over the next calls."""
        mode = self._command(bytes((_READ, _CANSTAT)), 1)[0] & _MODE
        if mode == _CONFIGURING:
            self._command(bytes((_WRITE, _CNF3)) + self._timing)
            self._command(bytes((_WRITE, _CANCTRL, 0)))
        elif not mode and self._command(bytes((_READ, _CNF3)), 3) == self._timing:
            return True
        else:
            self._command(bytes((_RESET,)))
        return False

    def pending(self) -> bool:
        """Whether a frame is still to be acknowledged. With no listener the chip repeats it for ever."""
        return bool(self._command(bytes((_STATUS,)), 1)[0] & _ANY_TXREQ)

    def drop_pending(self) -> None:
        for buffer in range(3):
            self._command(bytes((_MODIFY, _TXB0CTRL + 16 * buffer, _TXREQ, 0)))
        sleep_us(_LONGEST_FRAME_US)  # one that has begun still reads its buffer

    def send(self, frames: "list[tuple[int, bytes]]") -> None:
        """Up to three, in order, when none is pending. The chip starts with its last buffer."""
        buffers = 0
        for buffer, (identifier, data) in zip((2, 1, 0), frames):
            self._command(bytes((_LOAD + 2 * buffer, identifier >> 3, (identifier & 7) << 5, 0, 0, len(data))) + data)
            buffers |= 1 << buffer
        self._command(bytes((_SEND | buffers,)))

    def _command(self, data: bytes, answer_bytes: int = 0) -> bytes:
        self._select.value(0)
        try:
            self._spi.write(data)
            return self._spi.read(answer_bytes) if answer_bytes else b""
        finally:
            self._select.value(1)  # or a Ctrl-C here would garble the zero limits that follow it
