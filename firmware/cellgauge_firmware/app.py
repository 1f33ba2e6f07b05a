"""The firmware as `main.py` runs it: the battery, its console and the watchdog, until Ctrl-C."""

import gc
import io
import json
import re
import sys
from time import sleep_ms

import machine
import micropython
from micropython import const

from cellgauge_firmware.battery import Battery
from cellgauge_firmware.collector import guard_small_heap
from cellgauge_firmware.console.commands import Commands, Restart
from cellgauge_firmware.console.receiver import ConsoleInput
from cellgauge_firmware.console.sender import ConsoleOutput
from cellgauge_firmware.parts import unload
from cellgauge_firmware.safety.watchdog import Watchdog, reset_cause
from cellgauge_firmware.storage.saved_state import LastFault
from cellgauge_shared.protocol import fault_bits, format_event

_READING_TIME_S = const(30)  # telemetry would scroll a person's answer away
_CRASH_PAUSE_MS = const(5000)
_GOODBYE_MS = const(50)
_WATCHDOG_FAULT = fault_bits("watchdog")


def run(folder: str = "cellgauge") -> None:
    """Return only on Ctrl-C. After a crash the outputs go off, the cause is stored and the board restarts."""
    output = ConsoleOutput()
    battery = None
    try:
        battery = Battery(folder)
        guard_small_heap()
        cause = reset_cause()
        watchdog = Watchdog(battery.wants_watchdog, cause == "watchdog")
        try:
            with battery:
                _loop(battery, Commands(battery, output, cause), output, watchdog)
        finally:
            watchdog.release()
    except KeyboardInterrupt:
        output.line(format_event("stopped", {"hint": "the outputs are off; Ctrl-D starts the gauge again"}))
        output.drain()
        for name in list(sys.modules):
            if name.startswith("cellgauge_firmware."):
                unload(name)
        gc.threshold(4096)  # so that a Battery made at the REPL finds room for its model
        return
    except Restart:
        if battery:
            battery.save()
        output.drain()
        sleep_ms(_GOODBYE_MS)
    except Exception as error:
        uptime_s = battery.uptime_s if battery else 0
        may_store = battery.runner.saved.automatic if battery else sys.platform == "rp2"
        battery = None  # its memory may be needed for the report
        try:
            _report_crash(error, uptime_s, output, may_store, folder)
            _wait_for_ctrl_c(output)
        except MemoryError:
            _wait_for_ctrl_c(None)
    machine.reset()


def _loop(battery: Battery, commands: Commands, output: ConsoleOutput, watchdog: Watchdog) -> None:
    """Between seconds this allocates nothing, and sleeps until the next sample or the next byte."""
    console = ConsoleInput(output)
    poll, wait, reading = battery.poll, console.wait, battery.reading
    if battery.low_power:
        battery.low_power.on_look = watchdog.feed

    def wait_to_send(wait_ms: int) -> "tuple[bool]":
        wait(1 if output.flowing else wait_ms)
        return (True,)

    _drop_constructors(battery, battery.runner, battery.sensors, battery.calibration, battery.protection, console)
    _drop_constructors(battery.runner.saved, battery.sampler, battery.outputs, reading, commands, output, watchdog)
    if battery.current_limits:
        _drop_constructors(battery.current_limits, battery.current_limits.charge)
    unreported = False
    battery.sampler.start_clock()  # starting the console has taken two samples' time
    while True:
        battery.imposed_faults = _WATCHDOG_FAULT if watchdog.on_probation else 0
        if poll(wait_to_send if output.backlog else wait):
            watchdog.feed(reading.uptime_s)
            unreported = True
        elif output.backlog:
            output.flush()
        if unreported and not battery.storing:  # a fault is in flash before anyone hears of it
            unreported = False
            commands.after_second()
        for _ in wait(0):
            line = console.receive()
            commands.quiet_until_s = reading.uptime_s + _READING_TIME_S if console.by_hand else 0
            if line:
                commands.execute(line)
            break


def _drop_constructors(*parts: object) -> None:
    """There is only one of each, and its constructor is much of its code. `run` unloads these modules at its end."""
    for part in parts:
        del type(part).__init__


def _report_crash(error: Exception, uptime_s: int, output: ConsoleOutput, may_store: bool, folder: str) -> None:
    cause = ("%s: %s" % (type(error).__name__, error))[:160]
    if may_store:
        last_fault = LastFault()
        last_fault.note("crash: " + cause, uptime_s)
        last_fault.save()
    traceback = io.StringIO()
    sys.print_exception(error, traceback)
    output.line(format_event("crash", {"error": cause, "traceback": _as_written(traceback.getvalue(), folder)[-600:]}))


def _as_written(traceback: str, folder: str) -> str:
    """With the source's own files and lines, for those of the modules that `flash` has joined."""
    try:
        with open(folder + "/joined.json") as file:
            places = json.load(file)
    except (OSError, ValueError):
        return traceback

    def place(found: "re.Match[str]") -> str:
        line = int(found.group(2))
        before, name = [part for part in places[found.group(1)] if part[0] < line][-1]
        return '"%s", line %d' % (name, line - before)

    return re.sub(r'"(\w+\+)", line (\d+)', place, traceback)


def _wait_for_ctrl_c(output: "ConsoleOutput | None") -> None:
    """The way in to a board that crashes at every start. A host that connects meanwhile still gets the report."""
    micropython.kbd_intr(3)
    for _ in range(_CRASH_PAUSE_MS // _GOODBYE_MS):
        if output:
            output.flush()
        sleep_ms(_GOODBYE_MS)
