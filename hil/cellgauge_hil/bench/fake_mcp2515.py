"""An MCP2515 on the emulated SPI bus, register by register, and the CAN bus that it sends on. It receives nothing."""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from rp2040py.gpio_pin import GPIOPinState

from cellgauge_hil.emulator.pico import Pico

_WRITE, _READ, _MODIFY, _STATUS, _RESET = 0x02, 0x03, 0x05, 0xA0, 0xC0
_LOADS = {0x40: 0x31, 0x42: 0x41, 0x44: 0x51}
_CANSTAT, _CANCTRL, _CNF3, _CNF2, _CNF1 = 0x0E, 0x0F, 0x28, 0x29, 0x2A
_BUFFERS = (0x30, 0x40, 0x50)
_MODE, _CONFIGURING, _TXREQ = 0xE0, 0x80, 0x08
_BUS_BIT_RATE = 500_000
_FRAME_NS = 250e3
_KEPT_FRAMES = 1000


class Frame(NamedTuple):
    time_s: float
    identifier: int
    data: bytes


class FakeMcp2515:
    """`frames` are those that a listener at 500 kbit/s has acknowledged. Unless `answering`, it is not plugged in."""

    def __init__(self, pico: Pico, wiring: Mapping[str, Any]) -> None:
        self.frames: deque[Frame] = deque(maxlen=_KEPT_FRAMES)
        self.answering = True
        self._listener = True
        self._pico = pico
        self._crystal_hz = wiring["crystal_mhz"] * 1e6
        self._spi = pico.mcu.spi[wiring["bus"]]
        self._spi.on_transmit = self._on_byte
        self._command: list[int] | None = None  # None while the chip is not selected
        self._sending = False
        self._alarm = pico.mcu.clock.create_alarm(self._finish_frame)
        pico.mcu.gpio[wiring["cs"]].add_listener(self._on_select)
        self.power_cycle()

    def power_cycle(self) -> None:
        self.registers = bytearray(128)
        self.registers[_CANSTAT], self.registers[_CANCTRL] = _CONFIGURING, 0x87

    def set_listener(self, *, present: bool) -> None:
        self._listener = present
        self._start_frame()

    @property
    def bit_rate(self) -> float:
        cnf1, cnf2, cnf3 = (self.registers[at] for at in (_CNF1, _CNF2, _CNF3))
        first_phase = (cnf2 >> 3 & 7) + 1
        second_phase = (cnf3 & 7) + 1 if cnf2 & 0x80 else max(first_phase, 2)
        quanta = 1 + (cnf2 & 7) + 1 + first_phase + second_phase
        return float(self._crystal_hz / (2 * ((cnf1 & 0x3F) + 1) * quanta))

    def _on_select(self, now: GPIOPinState, _before: GPIOPinState) -> None:
        self._command = [] if now == GPIOPinState.LOW else None
        self._start_frame()

    def _on_byte(self, byte: int) -> None:
        answer = 0
        if self.answering and self._command is not None and self._spi.spi_mode in (0, 3):
            self._command.append(byte)
            answer = self._obey(*self._command)
        self._spi.complete_transmit(answer)

    def _obey(self, instruction: int, *rest: int) -> int:
        """Act on the newest byte of a command, and return the byte that goes out meanwhile."""
        registers = self.registers
        if instruction == _READ and len(rest) > 1:
            return registers[rest[0] + len(rest) - 2]
        if instruction == _STATUS and rest:
            return sum(4 << 2 * number for number, at in enumerate(_BUFFERS) if registers[at] & _TXREQ)
        if instruction == _RESET:
            self.power_cycle()
        elif instruction == _WRITE and len(rest) > 1:
            self._write(rest[0] + len(rest) - 2, rest[-1])
        elif instruction == _MODIFY and len(rest) == 3:
            self._write(rest[0], registers[rest[0]] & ~rest[1] | rest[2] & rest[1])
        elif instruction in _LOADS and rest:
            self._write(_LOADS[instruction] + len(rest) - 1, rest[-1])
        elif instruction & 0xF8 == 0x80:
            for number, at in enumerate(_BUFFERS):
                registers[at] |= _TXREQ * (instruction >> number & 1)
        return 0

    def _write(self, address: int, value: int) -> None:
        registers = self.registers
        if _CNF3 <= address <= _CNF1 and registers[_CANSTAT] & _MODE != _CONFIGURING:
            return
        if address & 0xF0 in _BUFFERS and address & 0x0F and registers[address & 0xF0] & _TXREQ:
            return  # the data sheet forbids it
        registers[address] = value
        if address == _CANCTRL:
            registers[_CANSTAT] = value & _MODE

    def _next_buffer(self) -> int | None:
        if self.registers[_CANSTAT] & _MODE or not self._listener or self.bit_rate != _BUS_BIT_RATE:
            return None
        waiting = [at for at in _BUFFERS if self.registers[at] & _TXREQ]
        return max(waiting, key=lambda at: (self.registers[at] & 3, at), default=None)

    def _start_frame(self) -> None:
        if not self._sending and self._next_buffer() is not None:
            self._sending = True
            self._alarm.schedule(_FRAME_NS)

    def _finish_frame(self) -> None:
        self._sending = False
        if (at := self._next_buffer()) is not None:
            high, low, _, _, length, *data = self.registers[at + 1 : at + 14]
            self.frames.append(Frame(self._pico.now_s(), high << 3 | low >> 5, bytes(data[: length & 0x0F])))
            self.registers[at] &= ~_TXREQ
            self._start_frame()
