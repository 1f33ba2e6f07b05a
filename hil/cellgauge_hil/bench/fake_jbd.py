"""A JBD (Xiaoxiang) BMS, byte by byte as its serial port speaks, and its wire to an emulated board's UART."""

import struct
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cellgauge_hil.emulator.pico import Pico

_START, _READ, _END, _REFUSED = 0xDD, 0xA5, 0x77, 0x80
_BAUD = 9600
_LATENCY_S = 0.02
_MADE_ON = 24 << 9 | 6 << 5 | 1


class Measured(NamedTuple):
    cells_v: Sequence[float]
    current_a: float
    temperatures_c: Sequence[float]


class FakeJbd:
    """It protects nothing by itself: `protections`, `switches` and `balancing` are the bits that it reports.

    `missed_requests` and `damaged_replies` count down. `commands` holds the read or write byte of every request.
    """

    def __init__(self, measure: Callable[[], Measured]) -> None:
        self.protections = self.balancing = 0
        self.switches = 0b11
        self.missed_requests = self.damaged_replies = 0.0
        self.commands: set[int] = set()
        self._measure = measure
        self._request = bytearray()

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the wire, and return those to send."""
        request, reply = self._request, b""
        for byte in data:
            if request or byte == _START:
                request.append(byte)
            if len(request) > 3 and len(request) == 7 + request[3]:
                if request[-3:] == _ending(request[2:-3]):
                    reply += self._answer(request[1], request[2])
                request.clear()
        return reply

    def connect(self, pico: Pico, number: int) -> None:
        uart, unsent = pico.mcu.uart[number], deque[int]()

        def send_next() -> None:
            uart.feed_byte(unsent.popleft())
            if unsent:
                alarm.schedule(10e9 / _BAUD)

        def on_byte(byte: int) -> None:
            if abs(uart.baud_rate / _BAUD - 1) < 0.03 and (reply := self.receive(bytes([byte]))):
                unsent.extend(reply)
                alarm.schedule(_LATENCY_S * 1e9)

        alarm = pico.mcu.clock.create_alarm(send_next)
        uart.on_byte = on_byte

    def _answer(self, command: int, register: int) -> bytes:
        self.commands.add(command)
        if self.missed_requests:
            self.missed_requests -= 1
            return b""
        data = self._read(register) if command == _READ else None
        body = bytes([_REFUSED, 0]) if data is None else bytes([0, len(data)]) + data
        frame = bytearray([_START, register, *body, *_ending(body)])
        if self.damaged_replies:
            self.damaged_replies -= 1
            frame[5] ^= 0x40
        return bytes(frame)

    def _read(self, register: int) -> bytes | None:
        cells_v, current_a, temperatures_c = self._measure()
        if register == 0x03:
            current = min(max(round(100 * current_a), -0x8000), 0x7FFF)
            figures = (round(100 * sum(cells_v)), current, 5000, 10000, 12, _MADE_ON)
            bits = (self.balancing, 0, self.protections, 0x10, 50, self.switches, len(cells_v), len(temperatures_c))
            return struct.pack(">Hh7H5B", *figures, *bits) + _words([2731 + 10 * each for each in temperatures_c])
        if register == 0x04:
            return _words([1000 * volts for volts in cells_v])
        return b"simulated" if register == 0x05 else None


def _words(values: Sequence[float]) -> bytes:
    return b"".join(min(max(round(value), 0), 0xFFFF).to_bytes(2, "big") for value in values)


def _ending(body: bytes | bytearray) -> bytes:
    return struct.pack(">HB", -sum(body) & 0xFFFF, _END)
