"""The gauge as one object: sensors, estimators, protection and saved state, driven by a poll that never waits.

sys.path.append("cellgauge")
from cellgauge_firmware.battery import Battery

with Battery() as battery:  # leaving the block, for any reason, switches the outputs off
    while True:
        if battery.poll() and battery.gauge:
            print(battery.gauge.soc_pct)
        time.sleep_ms(battery.wait_ms)  # or do your own work
"""

import gc
import json

from cellgauge_firmware.gauge_runner import GaugeRunner
from cellgauge_firmware.parts import installed_links, load_part
from cellgauge_firmware.reading import Reading
from cellgauge_firmware.safety.protection import LATCHED_FAULTS, Outputs, Protection
from cellgauge_firmware.sensors.calibration import Calibration, apply
from cellgauge_firmware.sensors.inputs import Sensors
from cellgauge_firmware.sensors.sampler import Sampler, no_wait
from cellgauge_firmware.storage.saved_state import LastFault
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.protocol import fault_bits, fault_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cellgauge_firmware.sensors.sampler import Wait

_CONFIG_FORMAT = 1
_STEPPING = 1
_JUDGING = 2
_LONG_STEP_US = 10_000
_MODEL_FAULT = fault_bits("model")
_STORAGE_FAULT = fault_bits("storage")


class Battery:
    """After each second: the pack's `current_a`, `voltage_v` and `temperature_c` (None while that sensor is
    faulty), `faults` (bits; see `fault_names`), and `gauge`, which is None without a model or a first good sample.
    """

    def __init__(self, folder: str = "cellgauge", slept_s: float = 0, sleep_current_a: float = 0) -> None:
        """A device that deep-sleeps gives the time since it saved, and what it drew from the pack meanwhile."""
        if not (0 <= slept_s < 1e9 and abs(sleep_current_a) < 1e4):
            raise CellgaugeError("slept_s or sleep_current_a is not possible; give seconds and amperes")
        config, config_text = _read_config(folder + "/board.json")
        self.board_name: str = config.get("name", "")
        self.wants_watchdog: bool = config.get("watchdog", True)
        self.outputs = Outputs(config.get("outputs", {}))
        self.reading = Reading(config["pack"]["series"], config["pack"]["parallel"])
        rate: int = config.get("samples_per_second", 32)
        sensors = self.sensors = Sensors(config, rate)
        self.calibration = Calibration(sensors)
        slept = (slept_s, -abs(sleep_current_a) / self.reading.parallel)
        self.link_names = [name for name in installed_links(folder) if name in config]
        self.runner = GaugeRunner(folder + "/model.cgm", config, config_text, slept, len(self.link_names))
        self.last_fault = LastFault(self.runner.saved.min_interval_s)
        limits, latched = config.get("limits", {}), self.last_fault.latched
        self.protection: Protection
        if sensors.monitor:
            kind = load_part("safety", "pack_protection").PackProtection
            self.protection = kind(config, self.outputs, latched, sensors.monitor)
        else:
            self.protection = Protection(limits, self.outputs, latched)
        self.current_limits: Any = None
        if config.get("small") and "pylontech" not in config:  # it has no heap for them
            self.reading.charge_limit_a = self.reading.discharge_limit_a = float("nan")
        else:
            self.current_limits = load_part("safety", "current_limits").CurrentLimits(limits)
        self.links = [load_part("links", name).Link(config[name]) for name in self.link_names]
        self._sending: list[Any] = []  # the links that have more to send
        self.uncalibrated: tuple[float | None, ...] = (None, None, None)
        self.imposed_faults = 0  # raised from outside, and acted on like the others
        self.wait_ms = 0
        self.storing = False  # whether the next poll writes to flash
        self._owed = 0  # what is next for a second that has been measured
        gc.collect()  # now, and not in the first polls, which are the longest
        self.low_power: Any = None
        if "low_power" in config:
            kind = load_part("sensors", "low_power").LowPowerSampler
            self.low_power = kind(sensors.current, sensors.voltage, rate, config["low_power"])
        self.sampler: Sampler = self.low_power or Sampler(sensors.current, sensors.voltage, rate)

    @property
    def gauge(self) -> "Gauge | None":
        return self.reading.gauge

    @property
    def current_a(self) -> "float | None":
        return self.reading.current_a

    @property
    def voltage_v(self) -> "float | None":
        return self.reading.voltage_v

    @property
    def temperature_c(self) -> "float | None":
        return self.reading.temperature_c

    @property
    def faults(self) -> int:
        return self.reading.faults

    @property
    def uptime_s(self) -> int:
        return self.reading.uptime_s

    def poll(self, wait: "Wait" = no_wait) -> bool:
        """Take a sample if one is due, or do one piece of slow work. Return True if that completed a second.

        Call it again within `wait_ms`. Calling less often only averages fewer samples: no time is lost.
        With a `wait`, as `Sampler.run` takes it, it goes on sampling.
        """
        busy, completed = self._owed or self.storing or self._sending, False
        dt_s = self.sampler.run(no_wait if busy else wait)
        self.wait_ms = 0 if busy or dt_s > 0 else -dt_s
        if self._owed:
            completed = self._advance(dt_s > 0)
        elif self.storing:
            self._store()
        elif busy and not self._sending[-1].resume():
            self._sending.pop()
        if dt_s > 0:
            self._measure(dt_s)
            self._owed, at_once = _STEPPING, self.sampler.sparse
            if not self.runner.prepare(self.reading) or at_once:
                return self._advance(at_once) or completed
        return completed

    def save(self) -> None:
        self.last_fault.save()
        if self.gauge:
            self.runner.saved.save(self.gauge, self.uptime_s)

    def __enter__(self) -> "Battery":
        return self

    def __exit__(self, kind: "type | None", *_: object) -> None:
        self.outputs.set(False, False)
        if self.sensors.monitor:
            self.sensors.monitor.chip.stop()
        for link in self.links:
            link.close()
        if kind is None or kind is KeyboardInterrupt:  # after a crash, the state may be what caused it
            self.save()

    def _measure(self, dt_s: int) -> None:
        reading, sampler, sensors, stats = self.reading, self.sampler, self.sensors, self.runner.stats
        reading.dt_s = dt_s
        reading.uptime_s += dt_s
        stats.add_busy(1_000_000 * dt_s - sampler.waited_us, dt_s)
        if dt_s > 1 and not sampler.resting:
            stats.missed_ticks += dt_s - 1
        sensors.check()
        means, monitor = sampler.means + (sensors.temperature_c(),), sensors.monitor
        means = self.uncalibrated = monitor.means(means) if monitor else means
        reading.current_a, reading.voltage_v, reading.temperature_c = apply(self.calibration.terms, means)
        if monitor:
            monitor.fill(reading)

    def _advance(self, at_once: bool) -> bool:
        """True once the second is complete. After a long step, the rest waits for the next poll."""
        if self._owed == _STEPPING:
            self.runner.step(self.reading)
            self._owed = _JUDGING
            if self.runner.stats.step_us > _LONG_STEP_US and not at_once:
                return False
        self._owed = 0
        self._judge()
        return True

    def _judge(self) -> None:
        reading, runner, last_fault = self.reading, self.runner, self.last_fault
        saved, gauge = runner.saved, reading.gauge
        before, faults = reading.faults | last_fault.latched, self.imposed_faults
        if runner.error:
            faults |= _MODEL_FAULT
        if saved.failing:
            faults |= _STORAGE_FAULT
        bounded = self.calibration.bounded_terms
        self.protection.update(reading, faults, [apply(bounded, self.uncalibrated)] * 2 if bounded else None)
        if self.current_limits:
            self.current_limits.update(reading)
        faults = reading.faults
        last_fault.latched = faults & LATCHED_FAULTS
        if faults & ~before:
            last_fault.note(",".join(fault_names(faults & ~before)), reading.uptime_s)
        if self.low_power:
            self.low_power.plan(reading, self.calibration.terms["current_offset_a"])
        if saved.automatic:
            moved = gauge is not None and saved.is_due(gauge, reading.uptime_s)
            self.storing = moved or last_fault.is_unsaved()
        if self.links:
            self._sending = [link for link in self.links if link.send(reading)]

    def _store(self) -> None:
        saved, gauge, uptime_s = self.runner.saved, self.gauge, self.uptime_s
        self.storing = False
        self.last_fault.save_if_due(uptime_s)
        if gauge and saved.is_due(gauge, uptime_s):
            self.storing = self.runner.collector.collect_if_due()
            if not self.storing:
                self.runner.collector.note_save(saved.is_whole_due(gauge, uptime_s))
                saved.save(gauge, uptime_s, whole=False)


def _read_config(path: str) -> "tuple[dict[str, Any], bytes]":
    try:
        with open(path, "rb") as file:
            text = file.read()
        config = json.loads(text)
    except (OSError, ValueError):
        raise CellgaugeError("%s: missing or damaged; run `cellgauge flash` again" % path)
    if config.get("format") != _CONFIG_FORMAT:
        raise CellgaugeError("%s: not in format %d; run `cellgauge flash` again" % (path, _CONFIG_FORMAT))
    return config, text
