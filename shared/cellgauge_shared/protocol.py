"""The console's format: commands go in as words, and each record comes out as one line of JSON.

Within a protocol version, keys and commands are added but never removed or changed. docs/console.md is the manual.
"""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PROTOCOL_VERSION = 1
LONGEST_COMMAND_BYTES = 120
REPLAY_TIMEOUT_S = 10  # a replay that gets no sample for this long is taken to have lost its host
CALIBRATION_S = 4  # how long each calibration step averages
ASSUMED_TEMPERATURE_C = 25.0  # what the gauge is given until its thermistor has worked once


# A fault's bit is 1 << its index.
FAULT_NAMES = (
    "over_voltage",
    "under_voltage",
    "charge_current",
    "discharge_current",
    "charge_hot",
    "charge_cold",
    "discharge_hot",
    "discharge_cold",
    "low_soc",
    "current_sensor",
    "voltage_sensor",
    "temperature_sensor",
    "model",
    "storage",
    "watchdog",
    "monitor_silent",
    "monitor_crc",
    "monitor_fault",
    "cell_count",
    "open_wire",
    "dead_cell",
    "short_circuit",
    "bms_charge_off",
    "bms_discharge_off",
)


def fault_bits(*names: str) -> int:
    return sum(1 << FAULT_NAMES.index(name) for name in names)


def fault_names(bits: int) -> list[str]:
    return [name for index, name in enumerate(FAULT_NAMES) if bits >> index & 1]


def format_reply(command: str, fields: "dict[str, Any]") -> str:
    return _format('{"reply":%s,"ok":true' % json.dumps(command), fields)


def format_refusal(command: str, error: str) -> str:
    return _format('{"reply":%s,"ok":false' % json.dumps(command), {"error": error})


def format_event(event: str, fields: "dict[str, Any]") -> str:
    return _format('{"event":"%s"' % event, fields)


def _format(opening: str, fields: "dict[str, Any]") -> str:
    # MicroPython's dictionaries have no order of their own.
    return opening + "".join(',"%s":%s' % (key, json.dumps(fields[key])) for key in sorted(fields)) + "}"


def format_sample(dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> str:
    """The command that carries one replayed sample, to the seven digits that a board's floats hold."""
    return "sample %.7g %.7g %.7g %.7g" % (dt_s, current_a, voltage_v, temperature_c)


def parse_record(line: str) -> "dict[str, Any] | None":
    """The record on a line, or None for anything else: help text, an echo, the REPL, a line cut short."""
    if not line.startswith("{"):
        return None
    try:
        record: dict[str, Any] = json.loads(line)
    except ValueError:
        return None
    return record


def is_telemetry(record: "dict[str, Any]") -> bool:
    return "uptime_s" in record and "reply" not in record and "event" not in record
