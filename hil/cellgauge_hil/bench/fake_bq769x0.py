"""A BQ76920, BQ76930 or BQ76940 on the emulated I2C bus, register by register, after TI's data sheet SLUSBK2I."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from cellgauge_hil.emulator.pico import Pico

SYS_STAT, CELLBAL, SYS_CTRL1, SYS_CTRL2, PROTECT1, PROTECT2, PROTECT3, OV_TRIP, UV_TRIP = 0, 1, 4, 5, 6, 7, 8, 9, 10
OCD, SCD, OV, UV, OVRD_ALERT, XREADY, CC_READY = 0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x80

_VC1, _BAT, _TS1, _CC = 0x0C, 0x2A, 0x2C, 0x32
_CHG_ON, _DSG_ON, _CC_EN, _ADC_EN, _TEMP_SEL = 0x01, 0x02, 0x40, 0x10, 0x08
_OPENS = {OV: _CHG_ON, UV: _DSG_ON, OCD: _DSG_ON, SCD: _DSG_ON, OVRD_ALERT: 3, XREADY: 3}
_GAIN_UV, _OFFSET_MV = 378, -9  # this chip's factory trim
_CYCLE_S = 0.25
_CYCLES_PER_TEMPERATURE = 8
_SCD_MV = (44, 67, 89, 111, 133, 155, 178, 200)
_OCD_DELAYS_S = (0.008, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.28)
_BLEED_ERROR_V = 0.03  # what a bled cell's input filter has not made up when it is measured
# The inputs that hold cells, from 1, by the size of a group.
_WIRED = {3: (1, 2, 5), 4: (1, 2, 3, 5), 5: (1, 2, 3, 4, 5)}


class Inputs(NamedTuple):
    cells_v: Sequence[float]
    shunt_v: float
    thermistors_ohm: Sequence[float]


def crc8(data: Sequence[int]) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (0x07 if crc & 0x80 else 0)) & 0xFF
    return crc


class FakeBq769x0:
    """It sleeps until its boot pin rises, if it has one, and outlives a reset of the board.

    `answering` false is a loose wire. `damaged_reads` is how many more reads arrive with a bit flipped.
    `neighbours_bled` records that the data sheet's rule was ever broken.
    """

    def __init__(
        self, pico: Pico, wiring: dict[str, Any], inputs: Callable[[], Inputs], on_sample: Callable[[], None]
    ) -> None:
        self.answering = self.has_crc = True
        self.damaged_reads = 0.0
        self.neighbours_bled = False
        self.bled_s = [0.0] * 15  # by input
        self._pico, self._inputs, self._on_sample = pico, inputs, on_sample
        self._address, self._groups = wiring["address"], wiring["groups"]
        self._written: list[int] = []
        self._unread: list[int] = []
        self._pointer = self._cycles = 0
        self._first_byte = self._addressed = False
        self._bleeding_since_s = 0.0
        self.power_cycle()
        self.awake = "boot_pin" not in wiring
        if not self.awake:
            pico.mcu.gpio[wiring["boot_pin"]].add_listener(lambda *_: self._on_boot_pin(wiring["boot_pin"]))
        bus = self._bus = pico.mcu.i2c[wiring["bus"]]
        bus.on_connect, bus.on_write_byte, bus.on_read_byte = self._on_connect, self._on_write, self._on_read
        self._alarm = pico.mcu.clock.create_alarm(self._on_cycle)
        self._alarm.schedule(_CYCLE_S * 1e9)

    def power_cycle(self) -> None:
        self.awake = False
        self.registers = registers = bytearray(256)
        registers[SYS_CTRL1], registers[OV_TRIP], registers[UV_TRIP] = _ADC_EN, 0xAC, 0x97
        trim = _GAIN_UV - 365
        registers[0x50], registers[0x59] = trim >> 3 << 2 | 0x21, trim << 5 & 0xFF | 3  # amid reserved bits
        registers[0x51] = _OFFSET_MV & 0xFF
        self._beyond_s = dict.fromkeys((OV, UV, OCD, SCD), 0.0)
        self._bled_in_cycle = 0

    @property
    def switches(self) -> tuple[bool, bool]:
        """Charge and discharge."""
        return bool(self.registers[SYS_CTRL2] & _CHG_ON), bool(self.registers[SYS_CTRL2] & _DSG_ON)

    @property
    def bleeding(self) -> int:
        """The inputs, as bits."""
        return sum(self.registers[CELLBAL + group] << 5 * group for group in range(3))

    def trip(self, flag: int) -> None:
        self.registers[SYS_STAT] |= flag
        self.registers[SYS_CTRL2] &= ~_OPENS[flag]
        if flag == XREADY:
            for group in range(3):
                self._store(CELLBAL + group, 0)

    def _on_boot_pin(self, pin: int) -> None:
        self.awake = self.awake or bool(self._pico.pin(pin))

    def _on_connect(self, address: int, _mode: object) -> None:
        self._written, self._unread, self._first_byte = [], [], True
        self._addressed = self.awake and self.answering and address == self._address
        self._bus.complete_connect(True)  # the emulated controller hangs on a refused address, so refuse the next byte

    def _on_write(self, byte: int) -> None:
        written, accepted = self._written, self._addressed
        written.append(byte)
        if len(written) == 1:
            self._pointer = byte
        elif not self.has_crc or len(written) % 2:
            covered = [self._address << 1, *written[:2]] if len(written) == 3 else written[-2:-1]
            accepted = not self.has_crc or crc8(covered) == byte
            if accepted:
                self._store(self._pointer, written[-2] if self.has_crc else byte)
                self._pointer += 1
        self._bus.complete_write(accepted)

    def _on_read(self, _acknowledge: bool) -> None:
        if not self._unread:
            if self._pointer == _CC:
                self._on_sample()
            value = self.registers[self._pointer]
            crc = crc8([self._address << 1 | 1, value] if self._first_byte else [value])
            if self._first_byte and self.damaged_reads:
                self.damaged_reads, value = self.damaged_reads - 1, value ^ 0x04
            self._unread, self._first_byte = [value, crc] if self.has_crc else [value], False
            self._pointer += 1
        self._bus.complete_read(self._unread.pop(0))

    def _store(self, register: int, value: int) -> None:
        if register == SYS_STAT:
            self.registers[SYS_STAT] &= ~value
        elif CELLBAL <= register < CELLBAL + self._groups:
            now_s = self._pico.now_s()
            for at in range(15):
                self.bled_s[at] += (self.bleeding >> at & 1) * (now_s - self._bleeding_since_s)
            self.registers[register], self._bleeding_since_s = value & 0x1F, now_s
            self._bled_in_cycle |= self.bleeding
            cells = [self.bleeding >> at & 1 for at in self._wired(len(self._inputs().cells_v))]
            self.neighbours_bled |= any(map(min, pairwise(cells)))
        elif SYS_CTRL1 <= register < _VC1:
            self.registers[register] = value

    def _wired(self, series: int) -> list[int]:
        sizes = [math.ceil((series - group) / self._groups) for group in range(self._groups)]
        return [5 * group + number - 1 for group, size in enumerate(sizes) for number in _WIRED[size]]

    def _on_cycle(self) -> None:
        self._alarm.schedule(_CYCLE_S * 1e9)
        if not self.awake:
            return
        inputs, registers = self._inputs(), self.registers
        self._cycles += 1
        if registers[SYS_CTRL2] & _CC_EN:
            self._put(_CC, min(max(round(inputs.shunt_v / 8.44e-6), -32000), 32000) & 0xFFFF)
            registers[SYS_STAT] |= CC_READY
        scale = 1 if registers[PROTECT1] & 0x80 else 0.5
        drawn_mv, delays = -1000 * inputs.shunt_v, registers[PROTECT3]
        self._watch(SCD, drawn_mv > scale * _SCD_MV[registers[PROTECT1] & 7], 0)
        ocd_mv = scale * (registers[PROTECT2] % 16 + 3) * 100 / 18
        self._watch(OCD, drawn_mv > ocd_mv, _OCD_DELAYS_S[registers[PROTECT2] >> 4 & 7])
        if registers[SYS_CTRL1] & _ADC_EN:
            codes = self._convert_cells(inputs.cells_v)
            self._watch(OV, max(codes) > 0x2008 + 16 * registers[OV_TRIP], (1, 2, 4, 8)[delays >> 4 & 3])
            low = any(0x518 <= code < 0x1000 + 16 * registers[UV_TRIP] for code in codes)
            self._watch(UV, low, (1, 4, 8, 16)[delays >> 6])
            if self._cycles % _CYCLES_PER_TEMPERATURE == 0:
                for at, ohm in enumerate(inputs.thermistors_ohm[: self._groups]):
                    volts = 3.3 * ohm / (ohm + 10_000) if registers[SYS_CTRL1] & _TEMP_SEL else 1.2
                    self._put(_TS1 + 2 * at, round(volts / 382e-6))

    def _convert_cells(self, cells_v: Sequence[float]) -> list[int]:
        volts = dict(zip(self._wired(len(cells_v)), cells_v, strict=True))
        codes = []
        for at in range(5 * self._groups):
            seen_v = volts.get(at, 0.0) - _BLEED_ERROR_V * (self._bled_in_cycle >> at & 1)
            codes.append(min(max(round((seen_v * 1e6 - _OFFSET_MV * 1e3) / _GAIN_UV), 0), 0x3FFF))
            self._put(_VC1 + 2 * at, codes[-1])
        self._put(_BAT, round(sum(codes) / 4))
        self._bled_in_cycle = self.bleeding
        return codes

    def _watch(self, flag: int, beyond: bool, delay_s: float) -> None:
        self._beyond_s[flag] = self._beyond_s[flag] + _CYCLE_S if beyond else 0.0
        if beyond and self._beyond_s[flag] >= delay_s:
            self.trip(flag)

    def _put(self, register: int, word: int) -> None:
        self.registers[register : register + 2] = word.to_bytes(2, "big")
