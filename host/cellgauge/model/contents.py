"""What a coefficient file holds, as data and as text."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from cellgauge.ground.messages import printable
from cellgauge.model.generic import CHEMISTRIES
from cellgauge.model.modelfile import read_provenance
from cellgauge_shared.methods import available_methods
from cellgauge_shared.methods.fused.circuit import Circuit
from cellgauge_shared.methods.surface_section import load_surface, malformed
from cellgauge_shared.methods.thevenin.tables import ERROR, OCV, R0, RP, TAU, Thevenin
from cellgauge_shared.model import Model
from cellgauge_shared.numeric.surfaces import POLYNOMIAL

_REGRESSION_INPUTS = {
    "CCA": ("current_a", "voltage_v", "temperature_c"),
    "RCCA": ("current_a", "voltage_v", "temperature_c"),
    "PCA": ("current_a", "voltage_v", "resistance_ohm"),
    "KPCA": ("current_a", "voltage_v", "resistance_ohm"),
}
_CIRCUIT_COLUMNS = (
    ("soc_pct", "SOC / %", 1, ".1f"),
    ("ocv_v", "OCV / V", 1, ".4f"),
    ("r0_ohm", "R0 / mOhm", 1000, ".5g"),
    ("rp_ohm", "Rp / mOhm", 1000, ".5g"),
    ("cp_f", "Cp / F", 1, ".5g"),
    ("resistance_ohm", "R / mOhm", 1000, ".5g"),
    ("error_v", "error / mV", 1000, ".1f"),
)


def describe_model(model: Model) -> dict[str, Any]:
    """Plain data that `json.dumps` accepts. `circuit`, `thevenin` and `hppc` hold one table for each temperature."""
    return {
        "cell": {
            "name": model.name,
            "capacity_ah": _tidy(model.capacity_ah),
            "rated_ah": _tidy(model.rated_ah),
            "chemistry": next((name for name, kind in CHEMISTRIES.items() if kind.code == model.chemistry), None),
            "voltage_min_v": _tidy(model.voltage_min_v),
            "voltage_max_v": _tidy(model.voltage_max_v),
        },
        "format_version": "{}.{}".format(*model.version),
        "size_bytes": len(model.data),
        "crc32": f"{model.crc:08x}",
        "section_bytes": model.section_sizes(),
        "methods": available_methods(model),
        "training": read_provenance(model),
        "circuit": _circuit_tables(model) if model.has("CIRC") else [],
        "thevenin": _thevenin_tables(model) if model.has("THEV") else [],
        "hppc": _hppc_tables(model) if model.has("HPPC") else [],
        "method_facts": _method_facts(model),
    }


def _tidy(value: float) -> float:
    """Without the digits that float32 never held."""
    return float(f"{value:.6g}")


def _ranges(names: Sequence[str], ends: Iterable[Sequence[float]]) -> dict[str, list[float]]:
    return {name: [_tidy(end) for end in pair] for name, pair in zip(names, ends, strict=True)}


def _circuit_tables(model: Model) -> list[dict[str, Any]]:
    from cellgauge.model.curves import ocv_and_resistance

    return [
        {
            "temperature_c": _tidy(curves.temperature_c),
            **{key: list(map(_tidy, getattr(curves, key))) for key in ("soc_pct", "ocv_v", "resistance_ohm")},
        }
        for curves in ocv_and_resistance(model)
    ]


def _thevenin_tables(model: Model) -> list[dict[str, Any]]:
    cell = Thevenin(model)
    tables = []
    for temperature_c in cell.temperatures_c:
        cell.set_temperature(temperature_c)
        knots = [cell.knot(index) for index in range(cell.knot_count)]
        columns = {"ocv_v": OCV, "r0_ohm": R0, "rp_ohm": RP, "error_v": ERROR}
        tables.append(
            {
                "temperature_c": _tidy(temperature_c),
                "soc_pct": [_tidy(cell.first_pct + cell.step_pct * index) for index in range(cell.knot_count)],
                **{name: [_tidy(knot[quantity]) for knot in knots] for name, quantity in columns.items()},
                "cp_f": [_tidy(knot[TAU] / max(knot[RP], 1e-12)) for knot in knots],
            }
        )
    return tables


def _hppc_tables(model: Model) -> list[dict[str, Any]]:
    arrays = model.arrays("HPPC")
    if len(arrays) < 8 or len({len(a) for a in arrays[:3]}) > 1 or {len(a) for a in arrays[3:8]} != {sum(arrays[2])}:
        raise malformed(model, "HPPC")
    rows = zip((code / 100 for code in arrays[3]), *arrays[4:8], strict=True)
    tables = []
    for temperature_c, error_v, count in zip(*arrays[:3], strict=True):
        own = list(islice(rows, int(count)))
        columns = {key: [_tidy(row[at]) for row in own] for at, (key, *_) in enumerate(_CIRCUIT_COLUMNS[:5])}
        tables.append({"temperature_c": _tidy(temperature_c), "voltage_error_v": _tidy(error_v), **columns})
    return tables


def _method_facts(model: Model) -> dict[str, dict[str, Any]]:
    facts: dict[str, dict[str, Any]] = {}
    for tag, inputs in _REGRESSION_INPUTS.items():
        if not model.has(tag):
            continue
        load_surface(model, tag)  # checks the arrays that are read below
        header, axes, shape, weights, *rest = model.arrays(tag)
        if not rest or len(rest[0]) < 4:
            raise malformed(model, tag)
        form = {"degree": shape[0], "terms": len(weights)} if header[0] == POLYNOMIAL else {"landmarks": len(weights)}
        facts[tag.lower()] = {
            **form,
            "low_pass_s": _tidy(rest[0][0]),
            "validation_rmse_pct": _tidy(rest[0][1]),
            "input_ranges": _ranges(inputs, (axes[at : at + 2] for at in (2, 7, 12))),
        }
        if f"{tag.lower()}-kf" in available_methods(model):
            facts[f"{tag.lower()}-kf"] = {"least_sigma_pct": _tidy(rest[0][2])}
    if model.has("THEV"):
        cell = Thevenin(model)
        ends = (cell.trained_range[at : at + 2] for at in (0, 2, 4))
        ranges = _ranges(_REGRESSION_INPUTS["CCA"], ends)
        facts["ckf"] = {"least_sigma_pct": _tidy(cell.filter_error_pct), "input_ranges": ranges}
    if model.has("SVR"):
        load_surface(model, "SVR")
        facts["svr-ckf"] = {"support_vectors": len(model.arrays("SVR")[3])}
    if model.has("CIRC"):
        circuit = Circuit(model)
        low_c_rate, high_c_rate, *temperatures_c = circuit.trained_range
        currents_a = (low_c_rate * model.capacity_ah, high_c_rate * model.capacity_ah)
        ranges = _ranges(("current_a", "temperature_c"), (currents_a, temperatures_c))
        facts["fused"] = {"slowest_lag_s": _tidy(max(circuit.taus_s)), "input_ranges": ranges}
    return facts


def format_model(model: Model) -> str:
    """Lines for a terminal. Names from the file are spelled out, so that they cannot drive it."""
    facts = describe_model(model)
    cell, training = facts["cell"], facts["training"]
    lines = [
        f"{cell['name']}: {cell['capacity_ah']:g} Ah, {cell['voltage_min_v']:g} to {cell['voltage_max_v']:g} V",
        *_origin(model, cell),
        f"format {facts['format_version']}, {facts['size_bytes']} bytes, CRC-32 {facts['crc32']}",
        "sections (bytes): " + ", ".join(f"{tag} {size}" for tag, size in facts["section_bytes"].items()),
        "methods: " + ", ".join(facts["methods"]),
        "",
        "Trained on" if training["logs"] else "Trained on no log",
        *(f"  {log.get('name')}: {log.get('kind')}, {log.get('temperature_c')} °C" for log in training["logs"]),
        *(f"  warning: {warning}" for warning in training["warnings"]),
        "",
        "Methods",
    ]
    for method, own in facts["method_facts"].items():
        figures = ", ".join(f"{key} {value:.3g}" for key, value in own.items() if key != "input_ranges")
        lines.append(f"  {method:8} {figures}")
        if ranges := own.get("input_ranges"):
            lines.append(" " * 11 + ", ".join(f"{key} {low:.3g} to {high:.3g}" for key, (low, high) in ranges.items()))
    for key, title in (("circuit", "Circuit of fused under a steady load"), ("thevenin", "Thevenin model of ckf")):
        for table in facts[key]:
            lines += _table_lines(
                f"{title}, {table['temperature_c']:z.0f} °C", table, _rows_near_tenths(table["soc_pct"])
            )
    for table in facts["hppc"]:
        error_mv = 1000 * table["voltage_error_v"]
        title = f"HPPC pulse fit, {table['temperature_c']:z.0f} °C, voltage error {error_mv:.1f} mV"
        lines += _table_lines(title, table, range(len(table["soc_pct"])))
    return "\n".join(map(printable, lines))


def _origin(model: Model, cell: dict[str, Any]) -> list[str]:
    if model.has("CUTS"):
        return [f"as a gauge learned it: {100 * model.capacity_ah / model.rated_ah:.0f} % of {cell['rated_ah']:g} Ah"]
    return [f"a typical {cell['chemistry']} cell, to be learned in use"] if cell["chemistry"] else []


def _rows_near_tenths(soc_pct: Sequence[float]) -> list[int]:
    rows = range(len(soc_pct))
    return sorted({min(rows, key=lambda row: abs(soc_pct[row] - tenth)) for tenth in range(0, 101, 10)}) if rows else []


def _table_lines(title: str, table: dict[str, Any], rows: Iterable[int]) -> list[str]:
    columns = [column for column in _CIRCUIT_COLUMNS if column[0] in table]
    lines = ["", title, "".join(f"{heading:>12}" for _, heading, _, _ in columns)]
    return lines + ["".join(f"{table[key][row] * by:12{form}}" for key, _, by, form in columns) for row in rows]
