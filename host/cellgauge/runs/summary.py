"""What a log holds, and what was assumed in reading it."""

from typing import Any

import numpy as np

from cellgauge.ground.messages import printable
from cellgauge.ground.records import Floats
from cellgauge.logs.meaning.gaps import find_gaps, net_charge_ah
from cellgauge.logs.reader import Reading
from cellgauge.runs import samples
from cellgauge.runs.kinds import classify

_KINDS = {"drive": "drive cycle", "pulse": "pulse test", "sweep": "slow sweep", "constant": "constant current or rest"}


def describe_log(reading: Reading) -> dict[str, Any]:
    log = reading.log
    net_ah, seen = net_charge_ah(log), samples(log)
    steps_ah, intervals_s = np.diff(net_ah), np.diff(log.time_s)
    return {
        "path": str(log.path),
        "format": reading.form,
        # With no cell to go by, the charge that the log moves stands in for the capacity.
        "kind": classify(seen, float(np.ptp(net_ah)) or 1),
        "rows": len(log.time_s),
        "duration_s": float(log.time_s[-1] - log.time_s[0]),
        "interval_s": float(np.median(intervals_s[intervals_s > 0])),
        "gaps": int(find_gaps(log).sum()),
        "current_a": _extent(log.current_a),
        "voltage_v": _extent(log.voltage_v),
        "cell_voltages_v": None if log.cell_voltages_v is None else list(map(_extent, log.cell_voltages_v.T)),
        "surface_temperature_c": _extent(log.surface_temperature_c),
        "ambient_temperature_c": _extent(log.ambient_temperature_c),
        "charged_ah": float(steps_ah[steps_ah > 0].sum()),
        "discharged_ah": abs(float(steps_ah[steps_ah < 0].sum())),
        "charge_from": "current" if log.net_charge_ah is None else "counter",
        "columns": {
            each.field.role: {"name": each.field.name, "unit": None if each.field.is_text else each.unit}
            for each in reading.scales
        },
        "notes": [*log.notes, *seen.notes],
    }


def _extent(values: Floats | None) -> dict[str, float] | None:
    return None if values is None else {"min": float(np.nanmin(values)), "max": float(np.nanmax(values))}


def format_log(facts: dict[str, Any]) -> str:
    hours, seconds = divmod(round(facts["duration_s"]), 3600)
    duration = f"{hours}:{seconds // 60:02}:{seconds % 60:02}"
    rows = [
        ("format", facts["format"]),
        ("kind", _KINDS[facts["kind"]]),
        (
            "rows",
            f"{facts['rows']:,} over {duration}, mostly {facts['interval_s']:.3g} s apart",
        ),
    ]
    for label, key, unit in (
        ("current", "current_a", "A, charge positive"),
        ("voltage", "voltage_v", "V"),
        ("temperature", "surface_temperature_c", "°C"),
        ("ambient", "ambient_temperature_c", "°C"),
    ):
        if facts[key]:
            rows.append((label, f"{facts[key]['min']:.4g} to {facts[key]['max']:.4g} {unit}"))
    if not facts["surface_temperature_c"] and not facts["ambient_temperature_c"]:
        rows.append(("temperature", "not recorded"))
    for number, extent in enumerate(facts["cell_voltages_v"] or (), 1):
        rows.append((f"cell {number}", f"{extent['min']:.4g} to {extent['max']:.4g} V"))
    rows.append(
        (
            "charge",
            f"{facts['charged_ah']:.4g} Ah in, {facts['discharged_ah']:.4g} Ah out, by the {facts['charge_from']}",
        )
    )
    for role, column in facts["columns"].items():
        rows.append(("column", f"{role}: '{column['name']}'" + (f" in {column['unit']}" if column["unit"] else "")))
    rows += [("note", note) for note in facts["notes"]]
    return "\n".join(map(printable, (facts["path"], *(f"  {label:12}{text}" for label, text in rows))))
