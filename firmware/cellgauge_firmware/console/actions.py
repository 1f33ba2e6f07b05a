"""What the console's commands do. docs/console.md is the manual. Loaded on demand, to spare the heap.

Each `do_` function returns its reply's fields, or None if it answers by itself.
"""

import gc
import sys
from binascii import b2a_base64, crc32

from cellgauge_firmware.console import usage
from cellgauge_shared import protocol
from cellgauge_shared.errors import CellgaugeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Console = Any  # a `Commands`, which imports this module
    Fields = dict[str, Any]

_PIECE_BYTES = 384


def act(console: "Console", words: "list[str]") -> None:
    name = words[0][:20]
    try:
        usage.check_usage(name, len(words) - 1)
        fields = globals()["do_" + name](console, *words[1:])
        if fields is not None:
            console.output.line(protocol.format_reply(name, fields))
    except CellgaugeError as error:
        console.output.line(protocol.format_refusal(name, str(error)))


def do_help(console: "Console") -> "Fields":
    for line in usage.help_lines():  # one by one, since a small board has no room for them all
        console.output.line(line)
    console.output.line(b"#")
    return {}


def do_info(console: "Console") -> "Fields":
    battery = console.battery
    runner, model = battery.runner, battery.runner.model
    fields = {
        "protocol": protocol.PROTOCOL_VERSION,
        "board": battery.board_name,
        "micropython": "%d.%d.%d" % tuple(sys.implementation.version[:3]),
        "model": model.name[:80] if model else None,
        "model_crc": model.crc if model else None,
        "model_error": runner.error,
        "capacity_ah": model.capacity_ah if model else None,
        "series": battery.reading.series,
        "parallel": battery.reading.parallel,
        "cell_monitor": battery.sensors.monitor and battery.sensors.monitor.name,
        "reset_cause": console.reset_cause,
        "last_fault": battery.last_fault.fields or None,
        "state": runner.saved.outcome,
        "calibration_void": battery.calibration.void,
        "calibration_suspect": battery.calibration.suspect,
    }
    fields.update(do_methods(console))
    return fields


def do_stream(console: "Console", setting: str) -> "Fields":
    if setting not in ("on", "off"):
        raise usage.usage_error("stream")
    console.streaming, console.quiet_until_s = setting == "on", 0
    return {"stream": console.streaming}


def do_soc(console: "Console", text: str) -> "Fields":
    soc_pct = usage.number(text.rstrip("%"), 0, 100)
    console.battery.runner.believe(soc_pct)
    return {"soc": soc_pct}


def do_methods(console: "Console", *words: str) -> "Fields":
    runner = console.battery.runner
    if words:
        runner.choose(usage.names(",".join(words)))
    return {"methods": runner.methods, "available": runner.available()}


def do_faults(console: "Console") -> "Fields":
    battery = console.battery
    return {"faults": protocol.fault_names(battery.faults), "last_fault": battery.last_fault.fields or None}


def do_clear(console: "Console") -> "Fields":
    console.battery.protection.clear()
    console.battery.last_fault.clear()
    return {}


def do_save(console: "Console") -> "Fields":
    battery = console.battery
    if not battery.gauge:
        raise CellgaugeError("there is no estimate to save; see faults")
    battery.save()
    if battery.runner.saved.failing:
        raise CellgaugeError("cannot save the state; free some space on the board")
    return {}


def do_forget(console: "Console") -> "Fields":
    console.battery.runner.forget()
    console.telemetry = type(console.telemetry)()  # with no old figure for `learned`
    return {}


def do_fetch(console: "Console", what: str, offset: str) -> "Fields":
    """The state is taken at offset 0, so that its pieces belong together, and is held until its last has gone."""
    battery, start = console.battery, int(usage.number(offset, 0, 1e7))
    if what not in ("model", "state"):
        raise usage.usage_error("fetch")
    if not battery.gauge:
        raise CellgaugeError("there is no estimate to fetch; see faults")
    if what == "model":
        with open(battery.gauge.model.source, "rb") as file:
            size = file.seek(0, 2)
            file.seek(min(start, size))
            piece = file.read(_PIECE_BYTES)
    else:
        state = console.fetched_state if start else battery.gauge.save()
        if not state:
            raise CellgaugeError("fetch the state from offset 0 on")
        size, piece = len(state), state[start : start + _PIECE_BYTES]
        console.fetched_state = state if start + _PIECE_BYTES < size else b""
    return {"offset": start, "size": size, "data": b2a_base64(piece).decode().strip(), "crc": crc32(piece)}


def do_reset(console: "Console") -> "Fields":
    """`Commands` restarts the board once this has been answered."""
    return {}


def do_calibrate(console: "Console", *words: str) -> None:
    gc.collect()  # on a small board, code that loads amid garbage leaves no room for its own last piece
    from cellgauge_firmware.console.calibration_step import begin

    begun = begin(console.battery, console.output, bool(console.calibrating), *words)
    console.calibrating = begun or console.calibrating


def do_replay(console: "Console", *words: str) -> "Fields":
    from cellgauge_firmware.console.lockstep import start_or_stop

    return start_or_stop(console, console.battery, *words)


def do_sample(console: "Console", *words: str) -> None:
    if console.replay is None:
        raise CellgaugeError(usage.NO_REPLAY)
    console.output.send(console.replay.step(*words))
