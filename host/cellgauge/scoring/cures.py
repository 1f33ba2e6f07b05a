"""What to do about each flag that a gauge raises over its wiring or its model."""

from collections.abc import Iterable

_CURES = {
    "disconnected": "the terminals float, as behind an open protector or fuse; the SOC is held until the cell is back",
    "wrong_voltage": "no such cell has this voltage; check series and the divider, and the model's chemistry",
    "reversed_current": "the voltage falls as the current rises; turn the sensor round, or change reversed under "
    "[current] in the board file (for a log, --sign)",
    "mismatch": "the cell is unlike its model, so nothing is being learned; check the model's chemistry and capacity, "
    "series and parallel, and the current's sign and scale",
}


def cures(flag_names: Iterable[str]) -> list[str]:
    raised = set(flag_names)
    return [f"{name}: {cure}" for name, cure in _CURES.items() if name in raised]
