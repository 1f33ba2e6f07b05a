"""The tables of a board file that say what is wired to which pin, reduced to what the firmware reads."""

from typing import Any

from cellgauge.board.config.cell_monitor import MONITOR, monitor_current, monitor_temperature, read_monitor
from cellgauge.board.config.parts import CHIPS, LINKS
from cellgauge.board.config.pins import Pins
from cellgauge.board.config.table import Table

RAIL_MARGIN = 0.01  # the firmware takes a reading this close to either rail for a broken sensor
OWN_REFERENCE_BELOW_V = 3.2  # a lower reference comes from a part of its own, and not from the 3.3 V rail

_CURRENT_KEYS = {
    "shunt": ("pin", "shunt_ohm", "amplifier_gain", "zero_v"),
    "hall": ("pin", "volts_per_amp", "zero_v"),
    **dict.fromkeys(CHIPS, ("shunt_ohm",)),
}
_VOLTAGE_KEYS: dict[str, tuple[str, ...]] = {
    "divider": ("pin", "top_ohm", "bottom_ohm"),
    **{name: ("top_ohm", "bottom_ohm") if chip.bus_input_ohm else () for name, chip in CHIPS.items()},
}
_TEMPERATURE_KEYS = {"ntc": ("pin", "r25_ohm", "beta_k", "series_ohm", "supply"), "fixed": ("value_c",)}


def read_wiring(document: Table, kind: str) -> dict[str, Any]:
    pins = Pins(kind)
    adc = document.table("adc")
    adc.allow("reference_v")
    reference_v = adc.number("reference_v", 1.0, 3.6, 3.3)
    config: dict[str, Any] = {"adc": {"reference_v": reference_v}}
    if MONITOR in document:
        config |= read_monitor(document, pins)
    elif "balancing" in document:
        raise document.error("balancing", f"needs a chip that bleeds cells; add [{MONITOR}], or leave the table out")
    monitor = config.get(MONITOR, {})
    config["current"] = _current(document.table("current", required=True), pins, reference_v, monitor)
    if monitor and "voltage" in document:
        raise document.error("voltage", f"the {monitor['chip']} measures it, cell by cell; leave the table out")
    config["voltage"] = {"sensor": MONITOR} if monitor else _voltage(document.table("voltage", required=True), pins)
    config["temperature"] = _temperature(document.table("temperature", required=True), pins, reference_v, monitor)
    for name, chip in CHIPS.items():
        if name in (config["current"]["sensor"], config["voltage"]["sensor"]):
            table, addresses = document.table(name, required=True), chip.addresses
            config[name] = pins.take_i2c(table, "address")
            config[name]["address"] = table.integer("address", addresses[0], addresses[-1], addresses[0])
        elif name in document:
            raise document.error(name, f'no sensor uses it; set sensor = "{name}" under [current] or [voltage]')
    if "outputs" in document:
        config["outputs"] = _outputs(document.table("outputs"), pins)
    for name, read_link in LINKS.items():
        if name in document:
            config[name] = read_link(pins, document.table(name))
    return config


def _sensor(table: Table, keys_by_sensor: dict[str, tuple[str, ...]], *common: str) -> str:
    table.allow("sensor", *common, *dict.fromkeys(key for keys in keys_by_sensor.values() for key in keys))
    sensor = table.choice("sensor", keys_by_sensor)
    for key in table.values:
        if key not in ("sensor", *common, *keys_by_sensor[sensor]):
            taken = ", ".join(keys_by_sensor[sensor]) or "no other key"
            raise table.error(key, f"means nothing to sensor '{sensor}', which takes {taken}")
    return sensor


def _names_monitor(table: Table, monitor: dict[str, Any]) -> bool:
    named = str(table.values.get("sensor")).strip().lower() == MONITOR
    if named and not monitor:
        raise table.error("sensor", f"the file describes no {MONITOR}; add a [{MONITOR}] table")
    return named


def _current(table: Table, pins: Pins, reference_v: float, monitor: dict[str, Any]) -> dict[str, Any]:
    if _names_monitor(table, monitor):
        return monitor_current(table, monitor)
    if "groups" in monitor:
        raise table.error("sensor", f'a {monitor["chip"]} trips on its own shunt; give "{MONITOR}"')
    sensor = _sensor(table, _CURRENT_KEYS, "reversed")
    sign = -1 if table.flag("reversed", False) else 1
    if sensor == "hall":
        volts_per_amp = table.number("volts_per_amp", 1e-4, 10)
    else:
        shunt_ohm = table.number("shunt_ohm", 1e-5, 10)
        if sensor in CHIPS:
            return {"sensor": sensor, "shunt_ohm": sign * shunt_ohm}
        volts_per_amp = shunt_ohm * table.number("amplifier_gain", 1, 2000)
    margin_v = 2 * RAIL_MARGIN * reference_v
    return {
        "sensor": "adc",
        "pin": pins.take(table, "pin", analog=True),
        "zero_v": table.number("zero_v", margin_v, reference_v - margin_v, reference_v / 2),
        "volts_per_amp": sign * volts_per_amp,
    }


def _voltage(table: Table, pins: Pins) -> dict[str, Any]:
    sensor = _sensor(table, _VOLTAGE_KEYS)
    if sensor in CHIPS and "top_ohm" not in table and "bottom_ohm" not in table:
        return {"sensor": sensor, "divider": 1.0}
    top_ohm, bottom_ohm = table.number("top_ohm", 0, 1e8), table.number("bottom_ohm", 1, 1e8)
    if sensor in CHIPS:
        return {"sensor": sensor, "divider": 1 + top_ohm / bottom_ohm + top_ohm / CHIPS[sensor].bus_input_ohm}
    return {"sensor": "adc", "pin": pins.take(table, "pin", analog=True), "divider": 1 + top_ohm / bottom_ohm}


def _temperature(table: Table, pins: Pins, reference_v: float, monitor: dict[str, Any]) -> dict[str, Any]:
    if _names_monitor(table, monitor):
        return monitor_temperature(table, monitor)
    if _sensor(table, _TEMPERATURE_KEYS) == "fixed":
        return {"sensor": "fixed", "value_c": table.number("value_c", -40, 85, 25)}
    r25_ohm = table.number("r25_ohm", 100, 1e6)
    supply = {"supply": table.choice("supply", ("3v3", "reference"))} if "supply" in table else {}
    if supply.get("supply") == "3v3" and reference_v < OWN_REFERENCE_BELOW_V:
        raise table.error(
            "supply", f'3V3 misreads against a {reference_v:g} V reference; feed it from that, and set "reference"'
        )
    return {
        **supply,
        "sensor": "ntc",
        "pin": pins.take(table, "pin", analog=True),
        "r25_ohm": r25_ohm,
        "beta_k": table.number("beta_k", 2000, 6000),
        # Beyond this, room temperature would read as an open or shorted thermistor.
        "series_ohm": table.number("series_ohm", r25_ohm / 10, r25_ohm * 10),
    }


def _outputs(table: Table, pins: Pins) -> dict[str, Any]:
    table.allow("charge_pin", "discharge_pin", "active_high")
    wired = {key: pins.take(table, key) for key in ("charge_pin", "discharge_pin") if key in table}
    return wired | {"active_high": table.flag("active_high", True)}
