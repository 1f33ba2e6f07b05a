"""`kernels_plain` for an RP2040: the same bits, without a float object for each operation.

No array may be empty, and no index is checked. The ROM makes a NaN an infinity, so the callers test for a range and
never for NaN alone. None of its routines used here touches the hardware divider, so an interrupt may come at any time.
"""

from array import array

from cellgauge_shared.numeric import loops_rp2040 as loops

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

    Floats = array[float]
    mem16: Mapping[int, int]
    mem32: Mapping[int, int]

    def addressof(buffer: object) -> int:
        return id(buffer)
else:
    from machine import mem16, mem32
    from uctypes import addressof

_ROM_DATA_TABLE = 0x16  # RP2040 data sheet, 2.8.3
_SOFT_FLOAT = 0x4653  # "SF"


def _job(*figures: int) -> "array[int]":
    entry = mem16[_ROM_DATA_TABLE]
    while mem16[entry] != _SOFT_FLOAT:
        if not mem16[entry]:
            raise ImportError("no float routines in the boot ROM")
        entry += 4
    routines = mem16[entry + 2]
    return array("i", [mem32[routines + offset] for offset in (0x00, 0x04, 0x08, 0x2C)] + list(figures))


_NUMBER = array("f", [0.0])  # a float reaches the assembler only inside an array
_DOT, _ADD_SCALED, _MULTIPLY, _ANY = _job(0, 0, 4, 1), _job(0, 4, 0, 1), _job(0, 4, 4, 0), _job(0, 0, 0, 0, 0)


def dot(first: "Floats", second: "Floats") -> float:
    _NUMBER[0], _DOT[4] = 0.0, len(first)
    loops.multiply_add(_NUMBER, first, second, _DOT)
    return _NUMBER[0]


def add_scaled(target: "Floats", source: "Floats", factor: float) -> None:
    _NUMBER[0], _ADD_SCALED[4] = factor, len(target)
    loops.multiply_add(target, source, _NUMBER, _ADD_SCALED)


def multiply(target: "Floats", first: "Floats", second: "Floats") -> None:
    _MULTIPLY[4] = len(target)
    loops.multiply_add(target, first, second, _MULTIPLY)


def mix_rows(target: "Floats", matrix: "Floats", weights: "Floats") -> None:
    job = _ANY
    job[4], job[5] = len(weights), 4 * len(target)
    job[6], job[7] = 4, 0
    loops.mix(target, matrix, weights, job)


def mix_codes(target: "Floats", codes: "array[int]", starts: "array[int]", weights: "Floats", stride: int) -> None:
    job = _ANY
    job[4], job[5] = len(weights), 4 * len(target)
    job[6], job[7] = 2 * stride, addressof(starts)
    loops.mix(target, codes, weights, job)


def add_outer(matrix: "Floats", vector: "Floats", factor: float) -> None:
    size = _ANY[4] = len(vector)
    _NUMBER[0], _ANY[5] = factor, 4 * size
    loops.outer(matrix, vector, _NUMBER, _ANY)


def set_cross(matrix: "Floats", vector: "Floats", index: int) -> None:
    loops.cross(matrix, vector, len(vector), index)


def follow(lags: "Floats", inputs: "Floats", gains: "Floats", sums: "Floats") -> None:
    _ANY[4], _ANY[5] = len(lags), addressof(sums)
    loops.lag(lags, inputs, gains, _ANY)
