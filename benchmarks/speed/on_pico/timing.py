"""The part of the speed benchmark that runs on the board, after the files that `flash` installs."""

import gc
import struct
import time

from textbook import TextbookCubature

from cellgauge_shared.gauge import Gauge
from cellgauge_shared.model import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def _model(path: str = "cellgauge/model.cgm") -> Model:
    with open(path, "rb") as file:
        return Model(file.read())


def _step_times_us(step: "Callable[[float, float, float, float], object]", rows: int) -> list[int]:
    """Each step's time over the first rows of a real drive, garbage collections and all."""
    times_us = [0] * rows
    gc.threshold(-1)
    gc.collect()
    with open("rows.bin", "rb") as file:
        for row in range(rows):
            dt_s, current_a, voltage_v, temperature_c = struct.unpack("<4f", file.read(16))
            began_us = time.ticks_us()
            step(dt_s, current_a, voltage_v, temperature_c)
            times_us[row] = time.ticks_diff(time.ticks_us(), began_us)
    return times_us


def gauge_us(methods: list[str], rows: int, path: str = "cellgauge/model.cgm") -> list[int]:
    return _step_times_us(Gauge(_model(path), methods).step, rows)


def estimator_us(method: str, rows: int) -> list[int]:
    return _step_times_us(Gauge(_model(), [method]).estimators[0].step, rows)


def textbook_us(states: int, rows: int) -> list[int]:
    return _step_times_us(TextbookCubature(states).step, rows)


def longest_poll_us(seconds: int) -> list[int]:
    """It leaves a saved state, from which the next call starts."""
    from cellgauge_firmware.battery import Battery

    longest_us = 0
    with Battery() as battery:
        gc.threshold(-1)
        while battery.uptime_s < seconds:
            time.sleep_ms(battery.wait_ms)
            began_us = time.ticks_us()
            battery.poll()
            longest_us = max(longest_us, time.ticks_diff(time.ticks_us(), began_us))
    return [longest_us]


def sampling_bytes() -> list[int]:
    """What each poll that takes a sample allocates, up to the one that closes the first second."""
    from cellgauge_firmware.battery import Battery

    battery, allocated = Battery(), []
    while not battery.uptime_s:
        time.sleep_ms(battery.wait_ms)
        gc.collect()
        before = gc.mem_alloc()
        battery.poll()
        after = gc.mem_alloc()
        if not battery.uptime_s:
            allocated.append(after - before)
    return allocated
