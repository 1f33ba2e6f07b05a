"""The sampling clock. It sums the codes of current and voltage, many times a second, without allocating.

The loop is most of the time that a board is awake, so it is viper code, and keeps its state in one array of integers.
"""

from array import array
from time import ticks_ms, ticks_us

import micropython
from micropython import const

from cellgauge_firmware.sensors.channel import Channel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    ptr32: Any = None
    Wait = Callable[[int], Iterable[object]]

# Places in the tally. Each channel has four: its sum, whether a code lay on a rail, and its two rails.
_CURRENT = const(0)
_VOLTAGE = const(4)
_COUNT = const(8)
BEGAN_MS = const(9)  # the start of this second. It moves by whole seconds only, so nothing drifts
_DUE_MS = const(10)  # from that start to the next sample
WAITED_US = const(11)
_RATE = const(12)
TICKS_MASK = const(0x3FFFFFFF)
_FEW_SAMPLES = const(3)

now_ms: "Callable[[], int]" = ticks_ms  # type: ignore[assignment]


class Sampler:
    """After `run` has ended a second, `means` holds amperes and volts: None where a code lay on a rail."""

    resting = False  # whether the seconds that ended were joined on purpose
    sparse = False  # whether that second had hardly a sample, so that the next poll may be long in coming

    def __init__(self, current: Channel, voltage: Channel, samples_per_second: int) -> None:
        self.current, self.voltage = current, voltage
        rails = (0, 0, current.low, current.high, 0, 0, voltage.low, voltage.high)
        first_ms = (999 + samples_per_second) // samples_per_second
        self.tally = array("i", rails + (0, 0, first_ms, 0, samples_per_second))
        self.means: tuple[float | None, float | None] = (None, None)
        self.waited_us = 0
        self.start_clock()

    def start_clock(self) -> None:
        self.tally[BEGAN_MS] = now_ms() & TICKS_MASK

    def run(self, wait: "Wait") -> int:
        """Sample until a second has ended, and return the whole seconds since the last one did.

        Between samples it calls `wait(ms)`. If that yields anything, it returns at once, with minus those `ms`.
        """
        elapsed_ms: int = _sample(self.tally, self.current.read, self.voltage.read, wait)
        return elapsed_ms if elapsed_ms < 0 else self.close(elapsed_ms // 1000)

    def close(self, dt_s: int) -> int:
        tally, current, voltage = self.tally, self.current, self.voltage
        count = tally[_COUNT]
        self.means = (
            None if tally[_CURRENT + 1] else (tally[_CURRENT] / count - current.zero) * current.scale,
            None if tally[_VOLTAGE + 1] else (tally[_VOLTAGE] / count - voltage.zero) * voltage.scale,
        )
        self.waited_us, self.sparse = tally[WAITED_US], count < _FEW_SAMPLES
        _start_anew(tally, 1000 * dt_s)
        return dt_s


def no_wait(_: int) -> "tuple[bool]":
    """For `run`, where the caller does its own waiting."""
    return (True,)


@micropython.viper
def add_codes(tally: object, current: int, voltage: int) -> object:  # type: ignore[return]
    words = ptr32(tally)
    words[_CURRENT] += current
    words[_VOLTAGE] += voltage
    words[_COUNT] += 1
    if current <= words[_CURRENT + 2] or current >= words[_CURRENT + 3]:
        words[_CURRENT + 1] = 1
    if voltage <= words[_VOLTAGE + 2] or voltage >= words[_VOLTAGE + 3]:
        words[_VOLTAGE + 1] = 1


@micropython.viper
def _sample(tally: object, read_current: object, read_voltage: object, wait: object) -> int:
    words = ptr32(tally)
    clock_ms, add = now_ms, add_codes
    now_us = ticks_us
    while True:
        elapsed_ms = (int(clock_ms()) - words[BEGAN_MS]) & TICKS_MASK
        if elapsed_ms >= words[_DUE_MS]:
            add(tally, read_current(), read_voltage())  # type: ignore[operator]
            rate = words[_RATE]
            within_ms = elapsed_ms % 1000
            words[_DUE_MS] = ((within_ms * rate // 1000 + 1) * 1000 + rate - 1) // rate
            if elapsed_ms >= 1000:
                return elapsed_ms
        left_ms = words[_DUE_MS] - elapsed_ms
        began_us = int(now_us())  # type: ignore[call-overload]
        woken = wait(left_ms)  # type: ignore[operator]
        words[WAITED_US] += (int(now_us()) - began_us) & TICKS_MASK  # type: ignore[call-overload]
        for _ in woken:
            return 0 - left_ms


@micropython.viper
def _start_anew(tally: object, moved_ms: int) -> object:  # type: ignore[return]
    words = ptr32(tally)
    words[BEGAN_MS] = (words[BEGAN_MS] + moved_ms) & TICKS_MASK
    words[_CURRENT] = 0
    words[_CURRENT + 1] = 0
    words[_VOLTAGE] = 0
    words[_VOLTAGE + 1] = 0
    words[_COUNT] = 0
    words[WAITED_US] = 0
