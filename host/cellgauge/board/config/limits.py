"""A board file's protection limits, and whether its sensors can see them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cellgauge.board.config.cell_monitor import (
    MONITOR,
    check_own_trips,
    has_own_trips,
    monitor_range_a,
    protect_registers,
)
from cellgauge.board.config.parts import CHIPS
from cellgauge.board.config.table import BoardFileError, Table
from cellgauge.board.config.wiring import RAIL_MARGIN
from cellgauge_shared.model import Model

_DELAY_S = 2.0
_MONITOR_CELL_V = 5.0  # the firmware takes more for an open wire


class _Kind(NamedTuple):
    unit: str  # ends the keys' names
    low: float
    high: float
    trips_above: bool
    release_delay_s: float = _DELAY_S


# A current vanishes as soon as its output opens, so only time keeps it from chattering.
_CURRENT = _Kind("a", 0, 1e4, True, release_delay_s=30)
_KINDS = {
    "over_voltage": _Kind("v", 0.5, 5.5, True),
    "under_voltage": _Kind("v", 0.5, 5.5, False),
    "charge_current": _CURRENT,
    "discharge_current": _CURRENT,
    "charge_hot": _Kind("c", -40, 100, True),
    "charge_cold": _Kind("c", -40, 100, False),
    "discharge_hot": _Kind("c", -40, 100, True),
    "discharge_cold": _Kind("c", -40, 100, False),
    "low_soc": _Kind("pct", 0, 100, False),
}
_SYMBOLS = {"v": "V", "a": "A", "c": "C", "pct": "%"}
_VOLTAGE_LIMITS = ("over_voltage", "under_voltage")
_WINDOWS = (("under_voltage", "over_voltage"), ("charge_cold", "charge_hot"), ("discharge_cold", "discharge_hot"))


def read_limits(table: Table) -> dict[str, Any]:
    """`limits`, and in `limits_from_model` the names of those that the file leaves to the cell's ratings."""
    table.allow(*_KINDS)
    limits = {name: _limit(table.table(name), _KINDS[name]) for name in table.values if table.values[name] is not False}
    return {"limits": limits, "limits_from_model": [name for name in _VOLTAGE_LIMITS if name not in table]}


def _limit(table: Table, kind: _Kind) -> dict[str, float]:
    trip_key, release_key = f"trip_{kind.unit}", f"release_{kind.unit}"
    table.allow(trip_key, release_key, "delay_s", "release_delay_s")
    trip, release = table.number(trip_key, kind.low, kind.high), table.number(release_key, kind.low, kind.high)
    if release >= trip if kind.trips_above else release <= trip:
        side = "below" if kind.trips_above else "above"
        raise table.error(
            release_key, f"{release:g} would make the output chatter; set it {side} {trip_key} = {trip:g}"
        )
    return {
        "trip": trip,
        "release": release,
        "delay_s": table.number("delay_s", 0, 3600, _DELAY_S),
        "release_delay_s": table.number("release_delay_s", 0, 86400, kind.release_delay_s),
    }


def with_model_limits(config: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """Fill in the voltage limits that follow the cell. A charger holding the rated maximum must not trip."""
    levels_v = {
        "over_voltage": (model.voltage_max_v + 0.05, model.voltage_max_v - 0.05),
        "under_voltage": (model.voltage_min_v, model.voltage_min_v + 0.3),
    }
    derived = {
        name: {"trip": round(levels_v[name][0], 3), "release": round(levels_v[name][1], 3), "delay_s": _DELAY_S}
        for name in config.get("limits_from_model", ())
    }
    whole = {**config, "limits": {**config["limits"], **derived}}
    if has_own_trips(whole):
        whole[MONITOR] = {**whole[MONITOR], "protect": protect_registers(whole)}
    return whole


def describe_limit(name: str, limit: Mapping[str, float]) -> str:
    unit, release_delay_s = _SYMBOLS[_KINDS[name].unit], limit.get("release_delay_s", limit["delay_s"])
    return (
        f"{name} trips at {limit['trip']:g} {unit} after {limit['delay_s']:g} s, "
        f"releases at {limit['release']:g} {unit} after {release_delay_s:g} s"
    )


def current_range_a(config: Mapping[str, Any]) -> tuple[float, float]:
    """The largest discharge and the largest charge that the sensor can measure, both positive."""
    sensor = config["current"]
    if sensor["sensor"] == MONITOR:
        return (monitor_range_a(config),) * 2
    if chip := CHIPS.get(sensor["sensor"]):
        return (chip.shunt_range_v / abs(sensor["shunt_ohm"]),) * 2
    rails_v = (config["adc"]["reference_v"] * share for share in (RAIL_MARGIN, 1 - RAIL_MARGIN))
    lowest_a, highest_a = sorted((rail_v - sensor["zero_v"]) / sensor["volts_per_amp"] for rail_v in rails_v)
    return -lowest_a, highest_a


def voltage_range_v(config: Mapping[str, Any]) -> float:
    """The largest pack voltage that the sensor can measure."""
    sensor = config["voltage"]
    if sensor["sensor"] == MONITOR:
        return float(_MONITOR_CELL_V * config["pack"]["series"])
    chip = CHIPS.get(sensor["sensor"])
    input_v = chip.bus_range_v if chip else config["adc"]["reference_v"] * (1 - RAIL_MARGIN)
    return float(input_v * sensor["divider"])


def check_limits(config: Mapping[str, Any], source: str, cell_max_v: float = 0) -> None:
    """Refuse limits that contradict each other, or that could never trip."""
    limits = config["limits"]
    for lower, upper in _WINDOWS:
        if lower in limits and upper in limits and limits[lower]["release"] >= limits[upper]["release"]:
            raise BoardFileError(
                f"{source}: limits.{lower}: releases at {limits[lower]['release']:g}, and {upper} at "
                f"{limits[upper]['release']:g}, which leaves nothing between them; move them apart"
            )
    for name, range_a in zip(("discharge_current", "charge_current"), current_range_a(config), strict=True):
        if name in limits and limits[name]["trip"] >= range_a:
            raise BoardFileError(
                f"{source}: limits.{name}.trip_a: {limits[name]['trip']:g} A is beyond the {range_a:.3g} A that the "
                "sensor can measure; lower it, or use a smaller shunt or gain"
            )
    if has_own_trips(config):
        check_own_trips(config, source)
    series = config["pack"]["series"]
    pack_v = series * max(cell_max_v, limits.get("over_voltage", {}).get("trip", 0))
    if pack_v >= voltage_range_v(config):
        sensor = config["voltage"]["sensor"]
        divisible = sensor == "adc" or (sensor in CHIPS and CHIPS[sensor].bus_input_ohm)
        key = "voltage.top_ohm" if divisible else "pack.series"
        cure = "divide the voltage by more" if divisible else "use another sensor"
        raise BoardFileError(
            f"{source}: {key}: {series} in series reach {pack_v:.4g} V, beyond the "
            f"{voltage_range_v(config):.4g} V that the input can measure; {cure}"
        )
