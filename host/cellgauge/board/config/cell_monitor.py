"""A board file's `[cell_monitor]` and `[balancing]`, and the trips that a BQ769x0 makes by itself."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cellgauge.board.config.pins import Pins
from cellgauge.board.config.table import BoardFileError, Table

MONITOR = "cell_monitor"


class Monitor(NamedTuple):
    driver: str
    series: range
    groups: int = 0  # of five inputs and a thermistor


MONITORS = {
    "bq76920": Monitor("bq769x0", range(3, 6), 1),
    "bq76930": Monitor("bq769x0", range(6, 11), 2),
    "bq76940": Monitor("bq769x0", range(9, 16), 3),
    "jbd": Monitor("jbd", range(2, 17)),
}

_BQ_ADDRESSES = (0x08, 0x18)
_BQ_RANGE_V = 0.2
_JBD_RANGE_A = 327.67
_JBD_THERMISTORS = 8
_FEWEST_SAMPLES_PER_SECOND = 8
_INTERNAL_BLEED_A = 0.05
_HIGHEST_CELL_V = 4.2
_BQ_LIMITS = ("over_voltage", "under_voltage", "discharge_current")
_BQ_LEVELS_V = {"over_voltage": (3.15, 4.65), "under_voltage": (1.6, 5.5)}
# The steps of the registers PROTECT1 to 3. The thresholds are those of the upper range; the lower halves them.
_SHORT_CIRCUIT_V = tuple((step + 2) * 0.2 / 9 for step in range(8))
_OVER_CURRENT_V = tuple((step + 3) * 0.1 / 18 for step in range(16))
_SHORT_CIRCUIT_US = (70, 100, 200, 400)
_OVER_CURRENT_S = (0.008, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.28)
_VOLTAGE_DELAYS_S = {"over_voltage": (1, 2, 4, 8), "under_voltage": (1, 4, 8, 16)}


def read_monitor(document: Table, pins: Pins) -> dict[str, Any]:
    table = document.table(MONITOR)
    name = table.choice("chip", MONITORS)
    monitor, pack = MONITORS[name], document.table("pack")
    if (series := pack.integer("series", 1, 200, 1)) not in monitor.series:
        others = " or ".join(other for other, each in MONITORS.items() if series in each.series)
        raise pack.error(
            "series",
            f"is {series}, but with a {name} cellgauge takes {monitor.series[0]} to {monitor.series[-1]} cells; "
            + (f"correct it, or use a {others}" if others else "correct it"),
        )
    if document.integer("samples_per_second", 1, 250, 250) < _FEWEST_SAMPLES_PER_SECOND:
        raise document.error("samples_per_second", f"too few for a {name}; give {_FEWEST_SAMPLES_PER_SECOND} or more")
    if document.values.get("methods", ["fused"]) != ["fused"]:
        raise document.error("methods", "only fused follows each cell; leave the key out")
    if "low_power" in document:
        raise document.error("low_power", f"a {name} cannot be followed from light sleep; leave the table out")
    wiring = {"chip": name, "driver": monitor.driver}
    if not monitor.groups:
        if "balancing" in document:
            raise document.error("balancing", f"a {name} is only read, and balances by itself; leave the table out")
        return {MONITOR: wiring | pins.take_uart(table, "chip")}
    bus = pins.take_i2c(table, "chip", "address", "boot_pin", "short_circuit_a", "short_circuit_us")
    if (address := table.integer("address", 0, 0x7F, _BQ_ADDRESSES[0])) not in _BQ_ADDRESSES:
        raise table.error("address", f"no {name} has {address:#04x}; give 0x08, or 0x18 if its name ends in 06 or 07")
    bus |= {
        "address": address,
        "groups": monitor.groups,
        "short_circuit_a": table.number("short_circuit_a", 0.1, 1e5),
        "short_circuit_us": table.integer("short_circuit_us", _SHORT_CIRCUIT_US[0], _SHORT_CIRCUIT_US[-1], 200),
    }
    if "boot_pin" in table:
        bus["boot_pin"] = pins.take(table, "boot_pin")
    balancing = {"balancing": _balancing(document.table("balancing"))} if "balancing" in document else {}
    return {MONITOR: wiring | bus, **balancing}


def monitor_current(table: Table, monitor: Mapping[str, Any]) -> dict[str, Any]:
    """`[current]`, where the monitor measures it. Its own trips watch one direction, so it cannot be reversed."""
    if "groups" not in monitor:
        table.allow("sensor")
        return {"sensor": MONITOR}
    table.allow("sensor", "shunt_ohm")
    return {"sensor": MONITOR, "shunt_ohm": table.number("shunt_ohm", 1e-5, 10)}


def monitor_temperature(table: Table, monitor: Mapping[str, Any]) -> dict[str, Any]:
    """`[temperature]`, where the monitor measures it: `count` of its thermistors, from the `first`."""
    groups = monitor.get("groups")
    table.allow("sensor", "first", "count", *(("r25_ohm", "beta_k") if groups else ()))
    most = groups or _JBD_THERMISTORS
    chosen: dict[str, Any] = {"sensor": MONITOR, "first": table.integer("first", 1, most, 1)}
    if "count" in table:
        chosen["count"] = table.integer("count", 1, most + 1 - chosen["first"])
    if groups:
        chosen |= {"r25_ohm": table.number("r25_ohm", 1000, 1e5), "beta_k": table.number("beta_k", 2000, 6000)}
    return chosen


def monitor_range_a(config: Mapping[str, Any]) -> float:
    return float(_BQ_RANGE_V / config["current"]["shunt_ohm"]) if has_own_trips(config) else _JBD_RANGE_A


def has_own_trips(config: Mapping[str, Any]) -> bool:
    return "groups" in config.get(MONITOR, {})


def check_own_trips(config: Mapping[str, Any], source: str) -> None:
    """Refuse limits that the chip could not back up."""
    monitor, limits = config[MONITOR], config["limits"]
    chip = monitor["chip"]
    for name in _BQ_LIMITS:
        if name not in limits and name not in config.get("limits_from_model", ()):
            raise BoardFileError(f"{source}: limits.{name}: a {chip} always trips on this; give it a level")
    for name, (low_v, high_v) in _BQ_LEVELS_V.items():
        if name in limits and not low_v <= limits[name]["trip"] <= high_v:
            raise BoardFileError(
                f"{source}: limits.{name}.trip_v: a {chip} cannot trip at {limits[name]['trip']:g} V; "
                f"give {low_v:g} to {high_v:g}, or use another monitor for this cell"
            )
    shunt_ohm, over_a = config["current"]["shunt_ohm"], limits["discharge_current"]["trip"]
    if over_a * shunt_ohm > _OVER_CURRENT_V[-1]:
        raise BoardFileError(
            f"{source}: limits.discharge_current.trip_a: a {chip} trips at {_OVER_CURRENT_V[-1] / shunt_ohm:.3g} A "
            "at most with this shunt; lower it, or use a smaller shunt"
        )
    scale = _scale(config)
    least_a = min(volts * scale / shunt_ohm for volts in _SHORT_CIRCUIT_V if volts * scale / shunt_ohm > over_a)
    if monitor["short_circuit_a"] < float(f"{least_a:.3g}"):
        raise BoardFileError(
            f"{source}: {MONITOR}.short_circuit_a: with this shunt, the {chip}'s lowest step above "
            f"limits.discharge_current is {least_a:.3g} A; give that or more"
        )


def protect_registers(config: Mapping[str, Any]) -> list[int]:
    """Each trip takes the step just beyond the board's own limit; a short circuit, the one just short of its level."""
    monitor, limits, scale = config[MONITOR], config["limits"], _scale(config)
    amperes = scale / config["current"]["shunt_ohm"]
    over_current = limits["discharge_current"]
    short = _at_most([float(f"{volts * amperes:.3g}") for volts in _SHORT_CIRCUIT_V], monitor["short_circuit_a"])
    over = _at_least([volts * amperes for volts in _OVER_CURRENT_V], over_current["trip"])
    over_delay, under_delay = (_at_least(steps, limits[name]["delay_s"]) for name, steps in _VOLTAGE_DELAYS_S.items())
    return [
        (scale == 1) << 7 | _at_most(_SHORT_CIRCUIT_US, monitor["short_circuit_us"]) << 3 | short,
        _at_least(_OVER_CURRENT_S, over_current["delay_s"]) << 4 | over,
        under_delay << 6 | over_delay << 4,
    ]


def describe_monitor(config: Mapping[str, Any]) -> list[str]:
    monitor = config[MONITOR]
    if "protect" not in monitor:
        return [f"each cell is read from a {monitor['chip']}, which switches and balances by its own settings"]
    first, second, third = monitor["protect"]
    amperes = (1 if first >> 7 else 0.5) / config["current"]["shunt_ohm"]
    over_s, under_s = _VOLTAGE_DELAYS_S["over_voltage"][third >> 4 & 3], _VOLTAGE_DELAYS_S["under_voltage"][third >> 6]
    bleed_ohm = config.get("balancing", {}).get("bleed_ohm")
    return [
        f"the {monitor['chip']} also trips by itself:",
        f"  at {_SHORT_CIRCUIT_V[first & 7] * amperes:.3g} A after {_SHORT_CIRCUIT_US[first >> 3 & 3]} us, "
        f"and at {_OVER_CURRENT_V[second & 15] * amperes:.3g} A after {_OVER_CURRENT_S[second >> 4]:g} s",
        f"  just past the voltage limits, after {over_s} s over and {under_s} s under",
        f"balancing: through {bleed_ohm:g} ohm" if bleed_ohm else "balancing: none",
    ]


def _balancing(table: Table) -> dict[str, float]:
    table.allow("bleed_ohm", "external", "min_c", "max_c")
    bleed_ohm, least_ohm = table.number("bleed_ohm", 1, 1e5), _HIGHEST_CELL_V / _INTERNAL_BLEED_A
    if not table.flag("external", False) and bleed_ohm < least_ohm:
        raise table.error(
            "bleed_ohm",
            f"{bleed_ohm:g} would draw more than the chip's own switches bear; use {least_ohm:.0f} or more, "
            "or transistors and external = true",
        )
    min_c = table.number("min_c", -20, 30, 0)
    return {"bleed_ohm": bleed_ohm, "min_c": min_c, "max_c": table.number("max_c", min_c + 5, 70, 45)}


def _scale(config: Mapping[str, Any]) -> float:
    """The lower range has the finer steps."""
    shunt_ohm = config["current"]["shunt_ohm"]
    fits = config["limits"]["discharge_current"]["trip"] * shunt_ohm <= _OVER_CURRENT_V[-1] / 2
    return 0.5 if fits and config[MONITOR]["short_circuit_a"] * shunt_ohm < _SHORT_CIRCUIT_V[3] else 1


def _at_least(steps: Sequence[float], value: float) -> int:
    return next((at for at, step in enumerate(steps) if step >= value * (1 - 1e-9)), len(steps) - 1)


def _at_most(steps: Sequence[float], value: float) -> int:
    return max((at for at, step in enumerate(steps) if step <= value), default=0)
