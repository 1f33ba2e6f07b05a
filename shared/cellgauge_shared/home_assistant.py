"""The gauge as Home Assistant's MQTT entities. A Pico W and `monitor --mqtt` both publish what is described here."""

import json
from math import isfinite

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

ONLINE, OFFLINE = "online", "offline"
KEEPALIVE_S = 30
INTERVAL_S = 10

_ENERGY_INTERVAL_S = 300
_LONGEST_TEXT = 255  # Home Assistant refuses a longer state
_JOULES_PER_MWH = 3.6

# An entity a line: its key in the state, name, device class, unit, and decimals or else its kind.
# One string takes a fraction of the heap that a table would.
_ENTITIES = """\
display_soc,State of charge,battery,%,1
sigma,State of charge uncertainty,,%,1
voltage_v,Voltage,voltage,V,3
current_a,Current,current,A,3
power_w,Power,power,W,2
temperature_c,Temperature,temperature,°C,1
energy_in_wh,Energy in,energy,Wh,total
energy_out_wh,Energy out,energy,Wh,total
remaining_ah,Remaining charge,,Ah,3
time_to_empty_s,Time to empty,duration,s,0
time_to_full_s,Time to full,duration,s,0
health,Health,,%,1
cycles,Cycles,,,1
charge_limit_a,Charge limit,current,A,2
discharge_limit_a,Discharge limit,current,A,2
problem,Problem,problem,,binary
faults,Faults,,,text
flags,Flags,,,text"""
_CELL_ENTITIES = """\
cell_v,voltage,voltage,V,3
cell_soc,state of charge,,%,1
cell_health,health,,%,1
balancing,balancing,running,,binary"""


def _rows(table: str) -> "Iterator[list[str]]":
    return (line.split(",") for line in table.split("\n"))


class Device:
    """One battery. `name` is the user's own text, and `key` stands for it in topics: letters, digits, _ and -."""

    def __init__(self, name: str, key: str) -> None:
        self._name = name
        self.client_id = "cellgauge_" + key
        self.state_topic = "cellgauge/%s/state" % key
        self.availability_topic = "cellgauge/%s/status" % key

    def discovery(self, model_name: "str | None", cells: int) -> "Iterator[tuple[str, str]]":
        """The topic and the payload, to be retained, of each entity."""
        device = {"ids": self.client_id, "name": self._name, "mf": "cellgauge", "mdl": (model_name or "unknown")[:80]}
        for key, name, device_class, unit, kind in _rows(_ENTITIES):
            yield self._entity(device, key, name, "value_json." + key, device_class, unit, kind)
        for index in range(cells):
            for key, name, device_class, unit, kind in _rows(_CELL_ENTITIES):
                value, name = "value_json.%s[%d]" % (key, index), "Cell %d %s" % (index + 1, name)
                yield self._entity(device, "%s_%d" % (key, index + 1), name, value, device_class, unit, kind)

    def _entity(
        self, device: "dict[str, str]", key: str, name: str, value: str, device_class: str, unit: str, kind: str
    ) -> "tuple[str, str]":
        config: dict[str, Any] = {
            "name": name,
            "uniq_id": "%s_%s" % (self.client_id, key),
            "stat_t": self.state_topic,
            "avty_t": self.availability_topic,
            "val_tpl": "{{ %s }}" % value,
            "dev": device,
        }
        if device_class:
            config["dev_cla"] = device_class
        if unit:
            config["unit_of_meas"] = unit
        if kind == "total":
            config["stat_cla"] = "total_increasing"
        elif kind.isdigit():
            config["stat_cla"], config["sug_dsp_prc"] = "measurement", int(kind)
        component = "binary_sensor" if kind == "binary" else "sensor"
        return "homeassistant/%s/%s/%s/config" % (component, self.client_id, key), json.dumps(config)


def format_state(telemetry: "dict[str, Any]", cells: int, energy: "Energy") -> str:
    """The JSON that every entity reads, from values under their telemetry keys. What is unknown is null."""
    return "".join(state_pieces(telemetry, cells, energy))


def state_pieces(telemetry: "dict[str, Any]", cells: int, energy: "Energy") -> "Iterator[str]":
    """The same a piece at a time, since a board formats a pack's figures in about the time between two samples."""
    volts, amperes, balancing = telemetry.get("voltage_v"), telemetry.get("current_a"), telemetry.get("balancing") or ()
    derived = {
        "power_w": None if volts is None or amperes is None else volts * amperes,
        "energy_in_wh": energy.kept_mwh[0],
        "energy_out_wh": energy.kept_mwh[1],
        "problem": telemetry.get("faults"),
    }
    fields = [
        '"%s":%s' % (row[0], _value(derived.get(row[0], telemetry.get(row[0])), row[4])) for row in _rows(_ENTITIES)
    ]
    yield "{" + ",".join(fields)
    for key, _, _, _, kind in _rows(_CELL_ENTITIES) if cells else ():
        values = [cell + 1 in balancing for cell in range(cells)] if key == "balancing" else telemetry.get(key) or ()
        texts = [_value(values[cell] if cell < len(values) else None, kind) for cell in range(cells)]
        yield ',"%s":[%s]' % (key, ",".join(texts))
    yield "}"


def _value(value: "Any", kind: str) -> str:
    if kind == "binary":
        return '"ON"' if value else '"OFF"'
    if kind == "text":
        return json.dumps(", ".join(value)[:_LONGEST_TEXT] if value else "none")
    if kind == "total":
        return "%d.%03d" % divmod(value, 1000)
    return "null" if value is None or not isfinite(value) else ("%%.%sf" % kind) % value


class Energy:
    """Energy in and out. Only totals that `store` has taken are published, so no power cut can make one fall.

    `store` may raise OSError. The totals are whole milliwatt-hours, since a board's floats have seven digits.
    """

    def __init__(self, stored: "dict[str, Any]", store: "Callable[[dict[str, Any]], None]") -> None:
        self.kept_mwh: list[int] = [stored.get("in_mwh", 0), stored.get("out_mwh", 0)]
        self._store = store
        self._unkept_j = [0.0, 0.0]
        self._waited_s = 0.0

    def count(self, dt_s: float, current_a: "float | None", voltage_v: "float | None") -> None:
        if current_a is not None and voltage_v is not None:
            self._unkept_j[current_a < 0] += abs(current_a * voltage_v) * dt_s
        self._waited_s += dt_s
        if self._waited_s >= _ENERGY_INTERVAL_S:
            self.keep()

    def keep(self) -> None:
        self._waited_s = 0.0
        gained_mwh = [int(joules / _JOULES_PER_MWH) for joules in self._unkept_j]
        if not any(gained_mwh):
            return
        totals_mwh = [kept + gained for kept, gained in zip(self.kept_mwh, gained_mwh)]
        try:
            self._store({"in_mwh": totals_mwh[0], "out_mwh": totals_mwh[1]})
        except OSError:
            return  # it is counted on, and stored when there is room
        self.kept_mwh = totals_mwh
        self._unkept_j = [joules - gained * _JOULES_PER_MWH for joules, gained in zip(self._unkept_j, gained_mwh)]
