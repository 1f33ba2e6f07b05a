"""Calibrating a board against a meter. The board measures, checks and stores; this asks and explains."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from cellgauge.board.config.hazards import suspect_warning
from cellgauge.board.live.dashboard import figure
from cellgauge_hil.links.client import Client, CommandError, Record
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.protocol import CALIBRATION_S

Ask = Callable[[str], str]
Say = Callable[[str], None]

KEYS = ("current_offset_a", "current_gain", "voltage_gain", "temperature_offset_c")


@dataclass(frozen=True)
class _Step:
    name: str  # the console's word for it
    telemetry_key: str
    unit: str
    instruction: str


_METER_STEPS = (
    _Step("voltage", "voltage_v", "V", "Put a voltmeter across the pack."),
    _Step("current", "current_a", "A", "Run a steady current through an ammeter, as large as you can."),
    _Step("temperature", "temperature_c", "C", "Hold a thermometer to the thermistor."),
)


def run_step(client: Client, step: str = "", reference: float | None = None, warn: Say | None = None) -> Record:
    """Send one `calibrate` command, and return the calibration that the board then holds."""
    reply = client.request(f"calibrate {step} {'' if reference is None else f'{reference:.7g}'}".strip(), 30)
    if warn and reply.get("suspect"):
        warn(suspect_warning(reply["suspect"]))
    return {key: reply[key] for key in KEYS}


def guide(client: Client, ask: Ask, say: Say) -> Record:
    """Zero, then each gain. Every step is stored as it ends, and may be skipped or tried again."""
    _guide_zero(client, ask, say)
    for number, step in enumerate(_METER_STEPS, 2):
        say(f"{number}. {step.name.capitalize()}. {step.instruction}")
        _guide_against_meter(client, step, ask, say)
    return run_step(client)


def describe(calibration: Record) -> str:
    return (
        f"current offset {1000 * calibration['current_offset_a']:+z.1f} mA, gain {calibration['current_gain']:.4f}; "
        f"voltage gain {calibration['voltage_gain']:.4f}; temperature {calibration['temperature_offset_c']:+z.1f} C"
    )


def parse_reading(text: str, unit: str) -> float:
    """A number as people copy it from a meter: 3.712, 3,712 V, -500 mA."""
    match = re.fullmatch(rf"([-+]?(?:\d+[.,]?\d*|[.,]\d+))\s*(?:(m?)°?{unit})?", text.replace("\u2212", "-"), re.I)
    if match is None or not math.isfinite(value := float(match[1].replace(",", "."))):
        raise CellgaugeError(f"'{text}' is not a reading in {unit}; type a number, or nothing to skip this step")
    return value / 1000 if match[2] else value


def _guide_zero(client: Client, ask: Ask, say: Say) -> None:
    say("1. Zero. Disconnect the load and the charger, so that no current flows through the sensor.")
    while (answer := ask("   Press Enter when ready, or s to skip: ").strip().lower()) not in ("s", "skip"):
        if not answer and _attempt(client, _Step("zero", "current_a", "A", ""), None, say):
            return


def _guide_against_meter(client: Client, step: _Step, ask: Ask, say: Say) -> None:
    sign = " (negative for a load)" if step.name == "current" else ""
    while answer := ask(f"   Its reading in {step.unit}{sign}, or Enter to skip: ").strip():
        if answer.lower() in ("s", "skip"):
            return
        try:
            reference = parse_reading(answer, step.unit)
        except CellgaugeError as error:
            say(f"   {error}")
        else:
            if _attempt(client, step, reference, say):
                return


def _attempt(client: Client, step: _Step, reference: float | None, say: Say) -> bool:
    client.link.discard_input()
    client.hello()  # minutes may have passed at the prompt, with nobody reading the port
    before = client.request("status").get(step.telemetry_key)
    say(f"   The board reads {figure(before, 3)} {step.unit}. Keep it steady for {CALIBRATION_S} s...")
    try:
        calibration = run_step(client, step.name, reference, lambda warning: say(f"   {warning}"))
    except CommandError as error:
        say(f"   Not stored: {str(error).removeprefix(f'{client.link.name}: ')}")
        return False
    say(f"   Stored: {describe(calibration)}")
    return True
