"""What the console says each second. The code of its commands is loaded only while they are being used."""

from binascii import hexlify

from cellgauge_firmware.console.telemetry import Telemetry
from cellgauge_firmware.parts import load_part, unload
from cellgauge_shared import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cellgauge_firmware.battery import Battery
    from cellgauge_firmware.console.calibration_step import CalibrationStep
    from cellgauge_firmware.console.lockstep import Lockstep
    from cellgauge_firmware.console.sender import ConsoleOutput

_MODEL_REMINDER_S = 10
_LOADED_FOR_S = 2
_LOADED_ON_DEMAND = "actions usage lockstep calibration_step"


class Restart(Exception):
    """The user has asked for a reset."""


class Commands:
    """Its public attributes are what the commands in `actions` work on."""

    def __init__(self, battery: "Battery", output: "ConsoleOutput", reset_cause: str) -> None:
        self.battery = battery
        self.output = output
        self.reset_cause = reset_cause
        kind = load_part("console", "pack_telemetry").PackTelemetry if battery.sensors.monitor else Telemetry
        self.telemetry: Telemetry = kind()
        self.streaming = True
        self.quiet_until_s = 0
        self.replay: Lockstep | None = None
        self.calibrating: CalibrationStep | None = None
        self.fetched_state = b""
        self._state_reported = False
        self._unload_at_s = _LOADED_FOR_S
        from cellgauge_firmware.console.actions import do_info

        self._event("boot", do_info(self))

    def execute(self, line: str) -> None:
        words = line.lower().split()
        self._unload_at_s = self.battery.uptime_s + _LOADED_FOR_S  # receiving the line may have loaded some too
        try:
            if words == ["status"]:  # a program may ask for these two all day
                self.output.send(type(self.telemetry)('"reply":"status","ok":true,').of_battery(self.battery))
            elif words == ["stats"]:
                fields = self.battery.runner.stats.report()
                fields.update({"dropped_lines": self.output.dropped_lines, "saves": self.battery.runner.saved.saves})
                self.output.line(protocol.format_reply("stats", fields))
            else:
                from cellgauge_firmware.console.actions import act

                act(self, words)
                if words == ["reset"]:
                    raise Restart
        except MemoryError:
            self.replay = None
            self.output.line(protocol.format_refusal(words[0][:20], "not enough memory"))

    def after_second(self) -> None:
        battery, output = self.battery, self.output
        uptime_s, runner = battery.reading.uptime_s, battery.runner
        stalled = output.backlog and not output.flowing
        if self._unload_at_s and uptime_s >= self._unload_at_s:
            self._unload_at_s = 0
            for name in _LOADED_ON_DEMAND.split():
                unload("cellgauge_firmware.console." + name)
        if not self._state_reported and battery.gauge:
            self._state_reported = True
            saved = runner.saved
            offered, saved.offered = b"" if battery.sensors.monitor else saved.offered, b""  # a pack's is too long
            output.line(b'{"event":"state","saved":"%s","state":"%s"}' % (hexlify(offered), saved.outcome.encode()))
        if self.calibrating and self.calibrating.after_second():
            self.calibrating = None
        if self.replay and self.replay.abandoned():
            self.replay = None
            self._event("replay_abandoned", {})
        if not self.streaming or self.replay or uptime_s < self.quiet_until_s:
            return
        if stalled:
            output.dropped_lines += 1
            return
        if runner.error and uptime_s % _MODEL_REMINDER_S == 1:
            self._event("model_error", {"error": runner.error})
        output.send(self.telemetry.of_battery(battery))

    def _event(self, name: str, fields: "dict[str, Any]") -> None:
        self.output.line(protocol.format_event(name, fields))
