"""Writing a line of numbers in viper code. MicroPython's own formatting takes a third of a millisecond for each."""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr8: Any = None
    ptr32: Any = None

_MARK = const(35)  # "#"
_WHOLE = const(105)  # "i"
_ZERO = const(48)
_ONE = const(1 << 27)  # a fraction has 27 bits, so that ten times it is still positive
_LARGEST = const(0x3FFFFFFF)
_PACKET_BYTES = const(64)


@micropython.viper
def fill(line: object, form: object, end: int, numbers: object) -> int:
    """Copy `end` bytes of `form` to `line`, pad it to whole packets, end it with CR LF, and return its length.

    `#3` in `form` takes the next of `numbers` as a float32, to three decimals: `null` unless it is finite, and 2^30 - 1
    at most. `#i` takes it as an integer from 0. `line` needs 16 bytes more than `form` for each, and a packet.
    """
    at = 0
    text = ptr8(line)
    source = ptr8(form)
    words = ptr32(numbers)
    read = 0
    taken = 0
    while read < end:
        byte = source[read]
        read += 1
        if byte != _MARK:
            text[at] = byte
            at += 1
            continue
        whole = words[taken]
        places = source[read] - _ZERO
        read += 1
        taken += 1
        fraction = 0
        if places == _WHOLE - _ZERO:
            places = 0
        else:
            negative = whole >> 31 & 1
            power = (whole >> 23 & 0xFF) - 127
            mantissa = whole & 0x7FFFFF | 0x800000
            if power == 128:
                text[at] = 110  # null
                text[at + 1] = 117
                text[at + 2] = 108
                text[at + 3] = 108
                at += 4
                continue
            whole = 0
            if power >= 30:
                whole = _LARGEST
            elif power >= 23:
                whole = mantissa << (power - 23)
            elif power >= -4:
                whole = mantissa >> (23 - power)
                fraction = (mantissa << (power + 4)) & (_ONE - 1)
            elif power > -28:
                fraction = mantissa >> (-4 - power)
            half = _ONE >> 1
            for _ in range(places):
                half //= 10
            if negative and (whole or fraction >= half):
                text[at] = 45  # minus
                at += 1
            fraction += half
            whole += fraction >> 27
        rest = whole
        while rest >= 10:
            rest //= 10
            at += 1
        digit_at = at
        while whole >= 10:
            text[digit_at] = _ZERO + whole % 10
            whole //= 10
            digit_at -= 1
        text[digit_at] = _ZERO + whole
        at += 1
        if places:
            text[at] = 46  # point
            at += 1
        for _ in range(places):
            fraction = (fraction & (_ONE - 1)) * 10
            text[at] = _ZERO + (fraction >> 27)
            at += 1
    while (at + 2) & (_PACKET_BYTES - 1):
        text[at] = 32
        at += 1
    text[at] = 13
    text[at + 1] = 10
    return at + 2
