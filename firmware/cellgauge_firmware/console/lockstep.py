"""A replay over the console. It has a gauge of its own, so nothing in it can reach the outputs or the saved state."""

from time import ticks_diff, ticks_us

from cellgauge_firmware.battery import Battery
from cellgauge_firmware.console.telemetry import gauge_fields
from cellgauge_firmware.stats import Stats
from cellgauge_shared.protocol import REPLAY_TIMEOUT_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Lockstep:
    def __init__(self, battery: Battery, methods: "list[str]", soc_pct: "float | None") -> None:
        self._battery = battery
        self._gauge = battery.runner.new_gauge(methods)
        if soc_pct is not None:
            self._gauge.set_soc(soc_pct)
        self._stats = Stats()
        self._missed_before = battery.runner.stats.missed_ticks
        self._heard_s = battery.uptime_s

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> str:
        started_us = ticks_us()
        self._heard_s = self._battery.uptime_s
        self._stats.step(self._gauge, dt_s, current_a, voltage_v, temperature_c)
        reply = '{"reply":"sample","ok":true,%s}' % gauge_fields(self._gauge, 1, self._stats.step_us)
        self._stats.add_busy(ticks_diff(ticks_us(), started_us), 1)
        return reply

    def abandoned(self) -> bool:
        return self._battery.uptime_s - self._heard_s > REPLAY_TIMEOUT_S

    def report(self) -> "dict[str, Any]":
        self._stats.missed_ticks = self._battery.runner.stats.missed_ticks - self._missed_before
        return self._stats.report()
