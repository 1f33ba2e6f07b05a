"""A replay over the console. It has a gauge of its own, so nothing in it can reach the outputs or the saved state."""

import gc
from time import ticks_diff, ticks_us

from cellgauge_firmware.battery import Battery
from cellgauge_firmware.collector import guard_small_heap
from cellgauge_firmware.console.telemetry import Telemetry
from cellgauge_firmware.console.usage import NO_REPLAY, names, number, usage_error
from cellgauge_firmware.stats import Stats
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.protocol import REPLAY_TIMEOUT_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def start_or_stop(holder: "Any", battery: Battery, action: str, methods: str = "", soc: str = "") -> "dict[str, Any]":
    """The `replay` command. `holder.replay` is the one that runs."""
    if action == "start":
        holder.replay = None  # its memory is needed first
        chosen = names(methods) if methods else battery.runner.methods
        telemetry = type(holder.telemetry)('"reply":"sample","ok":true,')
        holder.replay = Lockstep(battery, telemetry, chosen, number(soc, 0, 100) if soc else None)
        return {"methods": chosen}
    if action != "stop" or methods:
        raise usage_error("replay")
    if holder.replay is None:
        raise CellgaugeError(NO_REPLAY)
    report: dict[str, Any] = holder.replay.report()
    holder.replay = None
    guard_small_heap()
    return report


class Lockstep:
    def __init__(self, battery: Battery, telemetry: Telemetry, methods: "list[str]", soc_pct: "float | None") -> None:
        self._battery = battery
        if battery.sensors.monitor:
            gc.threshold(4096)  # a second pack takes much of the heap that is left
        try:
            self._gauge = battery.runner.new_gauge(methods)
        finally:
            guard_small_heap()
        if soc_pct is not None:
            self._gauge.set_soc(soc_pct)
        self._stats = Stats()
        self._telemetry = telemetry
        self._missed_before = battery.runner.stats.missed_ticks
        self._heard_s = battery.uptime_s

    def step(self, dt: str, current: str, voltage: str, temperature: str) -> memoryview:
        dt_s, current_a = number(dt, 0, 1e8), number(current, -1e5, 1e5)
        voltage_v, temperature_c = self._volts(voltage), number(temperature, -1e4, 1e4)
        self._stats.probe()
        started_us = ticks_us()
        self._heard_s = self._battery.uptime_s
        self._stats.step(self._gauge, dt_s, current_a, voltage_v, temperature_c)
        reply = self._telemetry.of_gauge(self._gauge, self._stats.step_us)
        self._stats.add_busy(ticks_diff(ticks_us(), started_us), 1)
        return reply

    def _volts(self, text: str) -> "Any":
        """A pack takes each cell's millivolts, which keeps the line short, or the volts of cells that are alike."""
        series = self._battery.reading.series
        if not self._battery.sensors.monitor:
            return number(text, -1e4, 1e4)
        if "," not in text:
            return [number(text, -1e4, 1e4)] * series
        if text.count(",") != series - 1:
            raise CellgaugeError("the board has %d cells; give the millivolts of each" % series)
        return [number(word, 0, 9999) / 1000 for word in text.split(",")]

    def abandoned(self) -> bool:
        return self._battery.uptime_s - self._heard_s > REPLAY_TIMEOUT_S

    def report(self) -> "dict[str, Any]":
        self._stats.missed_ticks = self._battery.runner.stats.missed_ticks - self._missed_before
        return self._stats.report()
