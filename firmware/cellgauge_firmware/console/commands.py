"""What the console says and does. docs/console.md is the manual."""

import sys
from binascii import hexlify

from cellgauge_firmware.battery import Battery
from cellgauge_firmware.console.sender import ConsoleOutput
from cellgauge_firmware.console.telemetry import reading_fields
from cellgauge_firmware.console.usage import NO_REPLAY, check_usage, names, number, usage_error
from cellgauge_shared import protocol
from cellgauge_shared.errors import CellgaugeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cellgauge_firmware.console.calibration_step import CalibrationStep
    from cellgauge_firmware.console.lockstep import Lockstep

_MODEL_REMINDER_S = 10


class Restart(Exception):
    """The user has asked for a reset."""


class Commands:
    """Each `_do_` method returns its reply's fields, or None if it answers by itself."""

    def __init__(self, battery: Battery, output: ConsoleOutput, reset_cause: str) -> None:
        self._battery = battery
        self._runner = battery.runner
        self._output = output
        self._reset_cause = reset_cause
        self._streaming = True
        self.quiet_until_s = 0
        self.replay: Lockstep | None = None
        self._calibrating: CalibrationStep | None = None
        self._state_reported = False
        self._event("boot", self._do_info())

    def execute(self, line: str) -> None:
        words = line.lower().split()
        name = words.pop(0)[:20]
        try:
            check_usage(name, len(words))
            fields = getattr(self, "_do_" + name)(*words)
            if fields is not None:
                self._output.line(protocol.format_reply(name, fields))
        except CellgaugeError as error:
            self._output.line(protocol.format_refusal(name, str(error)))
        except MemoryError:
            self.replay = None
            self._output.line(protocol.format_refusal(name, "not enough memory"))

    def after_second(self) -> None:
        battery, saved = self._battery, self._runner.saved
        stalled = self._output.backlog and not self._output.flowing
        if not self._state_reported and battery.gauge:
            self._state_reported = True
            self._event("state", {"state": saved.outcome, "saved": hexlify(saved.offered).decode()})
        if self._calibrating and self._calibrating.after_second():
            self._calibrating = None
        if self.replay and self.replay.abandoned():
            self.replay = None
            self._event("replay_abandoned", {})
        if not self._streaming or self.replay or battery.uptime_s < self.quiet_until_s:
            return
        if stalled:
            self._output.dropped_lines += 1
            return
        if self._runner.error and battery.uptime_s % _MODEL_REMINDER_S == 1:
            self._event("model_error", {"error": self._runner.error})
        self._output.line("{%s}" % self._telemetry())

    def _telemetry(self) -> str:
        return reading_fields(self._battery.reading, self._runner.stats.step_us)

    def _event(self, name: str, fields: "dict[str, Any]") -> None:
        self._output.line(protocol.format_event(name, fields))

    def _do_help(self) -> "dict[str, Any]":
        from cellgauge_firmware.console.help import help_lines

        self._output.line("\r\n".join(help_lines()) + "\r\n#")
        return {}

    def _do_status(self) -> None:
        self._output.line('{"reply":"status","ok":true,%s}' % self._telemetry())

    def _do_info(self) -> "dict[str, Any]":
        battery, model = self._battery, self._runner.model
        fields = {
            "protocol": protocol.PROTOCOL_VERSION,
            "board": battery.board_name,
            "micropython": "%d.%d.%d" % tuple(sys.implementation.version[:3]),
            "model": model.name[:80] if model else None,
            "model_crc": model.crc if model else None,
            "model_error": self._runner.error,
            "capacity_ah": model.capacity_ah if model else None,
            "series": battery.reading.series,
            "parallel": battery.reading.parallel,
            "reset_cause": self._reset_cause,
            "last_fault": battery.last_fault.fields or None,
            "state": self._runner.saved.outcome,
            "calibration_void": battery.calibration.void,
            "calibration_suspect": battery.calibration.suspect,
        }
        fields.update(self._do_methods())
        return fields

    def _do_stats(self) -> "dict[str, Any]":
        fields = self._runner.stats.report()
        fields.update({"dropped_lines": self._output.dropped_lines, "saves": self._runner.saved.saves})
        return fields

    def _do_stream(self, setting: str) -> "dict[str, Any]":
        if setting not in ("on", "off"):
            raise usage_error("stream")
        self._streaming, self.quiet_until_s = setting == "on", 0
        return {"stream": self._streaming}

    def _do_soc(self, text: str) -> "dict[str, Any]":
        soc_pct = number(text.rstrip("%"), 0, 100)
        self._runner.believe(soc_pct)
        return {"soc": soc_pct}

    def _do_methods(self, *words: str) -> "dict[str, Any]":
        if words:
            self._runner.choose(names(",".join(words)))
        return {"methods": self._runner.methods, "available": self._runner.available()}

    def _do_faults(self) -> "dict[str, Any]":
        battery = self._battery
        return {"faults": protocol.fault_names(battery.faults), "last_fault": battery.last_fault.fields or None}

    def _do_clear(self) -> "dict[str, Any]":
        self._battery.protection.clear()
        self._battery.last_fault.clear()
        return {}

    def _do_save(self) -> "dict[str, Any]":
        if not self._battery.gauge:
            raise CellgaugeError("there is no estimate to save; see faults")
        self._battery.save()
        if self._runner.saved.failing:
            raise CellgaugeError("cannot save the state; free some space on the board")
        return {}

    def _do_reset(self) -> None:
        self._output.line(protocol.format_reply("reset", {}))
        raise Restart

    def _do_calibrate(self, *words: str) -> None:
        from cellgauge_firmware.console.calibration_step import begin

        self._calibrating = begin(self._battery, self._output, bool(self._calibrating), *words) or self._calibrating

    def _do_replay(self, *words: str) -> "dict[str, Any]":
        from cellgauge_firmware.console.lockstep import start_or_stop

        return start_or_stop(self, self._battery, *words)

    def _do_sample(self, *words: str) -> None:
        if self.replay is None:
            raise CellgaugeError(NO_REPLAY)
        self._output.line(self.replay.step(*words))
