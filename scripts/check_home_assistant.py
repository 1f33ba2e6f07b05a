"""Hold every MQTT entity to Home Assistant's own schemas and tables. Exits 1 on any complaint.

Home Assistant pins many packages, so it gets an environment of its own, on Python 3.11:

    python -m venv ha && ha/bin/pip install homeassistant==2024.3.3
    PYTHONPATH=shared ha/bin/python scripts/check_home_assistant.py
"""

import asyncio
import json
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import voluptuous
from homeassistant.components.mqtt import binary_sensor, discovery, sensor
from homeassistant.components.mqtt.abbreviations import ABBREVIATIONS, DEVICE_ABBREVIATIONS
from homeassistant.components.sensor.const import DEVICE_CLASS_STATE_CLASSES, DEVICE_CLASS_UNITS
from homeassistant.const import MAX_LENGTH_STATE_STATE, __version__
from homeassistant.core import HomeAssistant

from cellgauge_shared.home_assistant import Device, Energy, format_state
from cellgauge_shared.protocol import FAULT_NAMES

_SCHEMAS = {"sensor": sensor.DISCOVERY_SCHEMA, "binary_sensor": binary_sensor.DISCOVERY_SCHEMA}
_CELLS = 16
_NAME = 'Shed "1" {{ 2 }} é'
_BUSY = {"voltage_v": 52.1, "current_a": -3.0, "cell_v": [3.25] * _CELLS, "balancing": [2], "faults": FAULT_NAMES}
# The schema alone takes the first three, so these show that the check can fail.
_MISTAKES = ({"unit_of_meas": "Ah"}, {"stat_cla": "total"}, {"unit_of_mesure": "%"}, {"val_tpl": "{{ value_json.no }}"})


def complaints(hass: HomeAssistant, topic: str, short: dict[str, Any], states: list[str]) -> Iterator[str]:
    match = discovery.TOPIC_MATCHER.match(topic.removeprefix("homeassistant/"))
    if not match:
        yield "is not a discovery topic"
        return
    given = {ABBREVIATIONS.get(key, key): value for key, value in short.items()}
    given["device"] = {DEVICE_ABBREVIATIONS.get(key, key): value for key, value in given["device"].items()}
    try:
        config = _SCHEMAS[match["component"]](dict(given))
    except voluptuous.Invalid as error:
        yield str(error)
        return
    if dropped := (given.keys() - config.keys()) | (given["device"].keys() - config["device"].keys()):
        yield f"loses {sorted(dropped)}"
    if config["device"]["name"] != _NAME:
        yield "changes the battery's name"
    if match["component"] == "sensor" and (device_class := config.get("device_class")):
        if config.get("unit_of_measurement") not in DEVICE_CLASS_UNITS[device_class]:
            yield f"has a unit that {device_class} does not take"
        if config.get("state_class") not in DEVICE_CLASS_STATE_CLASSES[device_class]:
            yield f"has a state class that {device_class} does not take"
    config["value_template"].hass = hass
    for state in states:
        shown = config["value_template"].async_render_with_possible_json_value(state, "")
        if match["component"] == "binary_sensor":
            sound = shown in (config["payload_on"], config["payload_off"])
        elif "state_class" in config:
            sound = shown == "None" or shown.lstrip("-").replace(".", "", 1).isdigit()
        else:
            sound = 0 < len(shown) <= MAX_LENGTH_STATE_STATE
        if not sound:
            yield f"shows {shown!r}"


async def main() -> int:
    hass = HomeAssistant(tempfile.gettempdir())
    energy = Energy({"in_mwh": 1234}, lambda totals: None)
    states = [format_state(telemetry, _CELLS, energy) for telemetry in ({}, _BUSY)]
    entities = [(topic, json.loads(payload)) for topic, payload in Device(_NAME, "shed").discovery("Cell", _CELLS)]
    found = [f"{topic}: {text}" for topic, config in entities for text in complaints(hass, topic, config, states)]
    topic, config = entities[0]
    found += [f"{one} goes unnoticed" for one in _MISTAKES if not any(complaints(hass, topic, config | one, states))]
    print(*found, f"{len(entities)} entities, Home Assistant {__version__}: {len(found)} complaints", sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
