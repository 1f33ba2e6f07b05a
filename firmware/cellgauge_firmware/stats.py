"""Timing and memory, measured on the board."""

import gc
from time import ticks_diff, ticks_us

from micropython import const

from cellgauge_shared.gauge import Gauge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HEAP_PROBE_STEPS = const(600)  # counting the free heap takes longer than ten steps, so it is done seldom
_FIRST_PROBED_STEP = const(2)  # the start is over by then


class Stats:
    def __init__(self) -> None:
        self.missed_ticks = 0
        self.step_us = 0
        self._steps = 0
        self._step_us_max = 0
        self._busy_ms = 0
        self._busy_us = 0
        self._elapsed_s = 0
        self._alloc_bytes = self._probed_bytes = 0
        self._heap_free_min: int | None = None

    def probe(self) -> int:
        """Call before each step. The free heap, if it took the time to count that; else 0."""
        if self._steps % _HEAP_PROBE_STEPS != _FIRST_PROBED_STEP:
            return 0
        self._probed_bytes = self._free_heap()
        return self._probed_bytes

    def step(self, gauge: Gauge, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        """Step `gauge`, and measure that."""
        started_us = ticks_us()
        gauge.step(dt_s, current_a, voltage_v, temperature_c)
        step_us = self.step_us = ticks_diff(ticks_us(), started_us)
        if self._probed_bytes:
            self._alloc_bytes, self._probed_bytes = max(0, self._probed_bytes - gc.mem_free()), 0
        self._steps += 1
        if step_us > self._step_us_max:
            self._step_us_max = step_us

    def add_busy(self, busy_us: int, elapsed_s: int) -> None:
        # In two parts, because a count of microseconds would soon outgrow a small integer.
        busy_us += self._busy_us
        self._busy_ms += busy_us // 1000
        self._busy_us = busy_us % 1000
        self._elapsed_s += elapsed_s

    def report(self) -> "dict[str, Any]":
        heap_free = self._free_heap()
        return {
            "samples": self._steps,
            "missed_ticks": self.missed_ticks,
            "step_us_max": self._step_us_max,
            "busy_percent": max(0, self._busy_ms) / (10 * max(1, self._elapsed_s)),
            "alloc_bytes_per_step": self._alloc_bytes,
            "heap_free": heap_free,
            "heap_free_min": self._heap_free_min,
        }

    def _free_heap(self) -> int:
        gc.collect()
        free_bytes = gc.mem_free()
        self._heap_free_min = min(free_bytes, self._heap_free_min or free_bytes)
        return free_bytes
