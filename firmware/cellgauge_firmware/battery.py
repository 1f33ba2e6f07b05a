"""The gauge as one object: sensors, estimators, protection and saved state, driven by a poll that never waits.

sys.path.append("cellgauge")
from cellgauge_firmware.battery import Battery

with Battery() as battery:  # leaving the block, for any reason, switches the outputs off
    while True:
        if battery.poll() and battery.gauge:
            print(battery.gauge.soc_pct)
        time.sleep_ms(battery.wait_ms)  # or do your own work
"""

import json
from time import ticks_add, ticks_diff, ticks_ms

from cellgauge_firmware.gauge_runner import GaugeRunner
from cellgauge_firmware.parts import installed_links, load_part
from cellgauge_firmware.reading import Reading
from cellgauge_firmware.safety.protection import LATCHED_FAULTS, Outputs, Protection
from cellgauge_firmware.sensors.calibration import Calibration, apply
from cellgauge_firmware.sensors.inputs import Sensors
from cellgauge_firmware.storage.saved_state import LastFault
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.protocol import fault_bits, fault_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONFIG_FORMAT = 1
_MODEL_FAULT = fault_bits("model")
_STORAGE_FAULT = fault_bits("storage")


class Battery:
    """After each second: the pack's `current_a`, `voltage_v` and `temperature_c` (None while that sensor is
    faulty), `faults` (bits; see `fault_names`), and `gauge`, which is None without a model or a first good sample.
    """

    def __init__(self, folder: str = "cellgauge") -> None:
        config, config_text = _read_config(folder + "/board.json")
        self.board_name: str = config.get("name", "")
        self.wants_watchdog: bool = config.get("watchdog", True)
        self.outputs = Outputs(config.get("outputs", {}))
        self.reading = Reading(config["pack"]["series"], config["pack"]["parallel"])
        self._rate: int = config.get("samples_per_second", 32)
        self.sensors = Sensors(config, self._rate)
        self.calibration = Calibration(self.sensors)
        self.runner = GaugeRunner(folder + "/model.cgm", config, config_text)
        self.last_fault = LastFault(self.runner.saved.min_interval_s)
        self.protection = Protection(config.get("limits", {}), self.outputs, self.last_fault.latched)
        self.links = [load_part("links", name).Link(config[name]) for name in installed_links(folder) if name in config]
        self._sending: list[Any] = []  # the links that have more to send
        self.uncalibrated: tuple[float | None, ...] = (None, None, None)
        self.imposed_faults = 0  # raised from outside, and acted on like the others
        self.wait_ms = 0
        self._slot = 0
        self._second_began_ms = ticks_ms()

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

    def poll(self) -> bool:
        """Take a sample if one is due, and return True if that completed a second.

        Call it again within `wait_ms`. Calling less often only averages fewer samples: no time is lost.
        """
        # Everything counts from the start of the second, which moves by whole seconds only, so nothing drifts.
        elapsed_ms = ticks_diff(ticks_ms(), self._second_began_ms)
        rate = self._rate
        slot = elapsed_ms * rate // 1000
        if slot > self._slot:
            self._slot = slot
            self.sensors.sample()
            if slot >= rate:
                dt_s = elapsed_ms // 1000
                self._second_began_ms = ticks_add(self._second_began_ms, 1000 * dt_s)
                self._slot = slot % rate
                self.wait_ms = 0
                self._finish_second(dt_s)
                return True
        if self._sending:
            if not self._sending[-1].resume():
                self._sending.pop()
            self.wait_ms = 0
        else:
            self.wait_ms = (slot * 1000 + 999) // rate + 1 - elapsed_ms
        return False

    def save(self) -> None:
        self.last_fault.save()
        if self.gauge:
            self.runner.saved.save(self.gauge, self.uptime_s)

    def __enter__(self) -> "Battery":
        return self

    def __exit__(self, kind: "type | None", *_: object) -> None:
        self.outputs.set(False, False)
        if kind is None or kind is KeyboardInterrupt:  # after a crash, the state may be what caused it
            self.save()

    def _finish_second(self, dt_s: int) -> None:
        reading, runner = self.reading, self.runner
        reading.dt_s = dt_s
        reading.uptime_s += dt_s
        self._measure(reading)
        runner.stats.missed_ticks += dt_s - 1
        runner.step(reading)
        self._protect(reading)
        if runner.saved.automatic:
            self.last_fault.save_if_due(reading.uptime_s)
            if reading.gauge:
                runner.saved.save_if_due(reading.gauge, reading.uptime_s)
        if self.links:
            self._sending = [link for link in self.links if link.send(reading)]

    def _measure(self, reading: Reading) -> None:
        self.uncalibrated = self.sensors.take_means()
        reading.current_a, reading.voltage_v, reading.temperature_c = apply(self.calibration.terms, self.uncalibrated)

    def _protect(self, reading: Reading) -> None:
        before, faults = reading.faults | self.last_fault.latched, self.imposed_faults
        if self.runner.error:
            faults |= _MODEL_FAULT
        if self.runner.saved.failing:
            faults |= _STORAGE_FAULT
        bounded = self.calibration.bounded_terms
        self.protection.update(reading, faults, apply(bounded, self.uncalibrated) if bounded else None)
        self.last_fault.latched = reading.faults & LATCHED_FAULTS
        if reading.faults & ~before:
            self.last_fault.note(",".join(fault_names(reading.faults & ~before)), reading.uptime_s)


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
