import json
from itertools import pairwise
from random import Random

import pytest
from jinja2 import StrictUndefined, Template

from cellgauge_shared.home_assistant import Device, Energy, format_state
from cellgauge_shared.protocol import FAULT_NAMES

PACK = {"voltage_v": 6.6, "current_a": -2.0, "cell_v": [3.2, float("nan")], "cell_soc": [40, 45.26], "balancing": [2]}


def shown(telemetry, cells):
    """What each entity's template makes of the state, by the entity's name."""
    state = json.loads(format_state(telemetry, cells, Energy({"in_mwh": 12_345_678_901}, None)))
    configs = [json.loads(payload) for _, payload in Device("Shed", "shed").discovery("Cell", cells)]
    assert len({config["uniq_id"] for config in configs}) == len(configs)
    return {
        one["name"]: Template(one["val_tpl"], undefined=StrictUndefined).render(value_json=state) for one in configs
    }


def test_each_entity_finds_its_value_and_what_is_unknown_is_none():
    values = shown(PACK, 2)
    assert (values["Power"], values["Energy in"], values["Temperature"]) == ("-13.2", "12345678.901", "None")
    assert [values[f"Cell {cell} voltage"] for cell in (1, 2)] == ["3.2", "None"]
    assert [values[f"Cell {cell} balancing"] for cell in (1, 2)] == ["OFF", "ON"]
    assert (values["Cell 2 state of charge"], values["Cell 2 health"], values["Problem"]) == ("45.3", "None", "OFF")
    assert shown({}, 2).keys() == values.keys()


def test_faults_are_a_problem_and_fit_a_state():
    values = shown({"faults": list(FAULT_NAMES) * 2}, 0)
    assert values["Problem"] == "ON" and values["Faults"].startswith("over_voltage, ") and len(values["Faults"]) == 255


def test_names_stay_text():
    name = '"}\\ {{ 1 }} #/+ é'
    device = json.loads(next(Device(name, "shed").discovery(name + "\n", 0))[1])["dev"]
    assert (device["name"], device["mdl"]) == (name, name + "\n")


def test_energy_adds_up_over_a_day_in_288_writes():
    writes = []
    energy = Energy({}, writes.append)
    for second in range(0, 86400, 10):
        energy.count(10, 2.0 if second < 43200 else -0.001, 50.0)
    assert energy.kept_mwh == pytest.approx([1_200_000, 600], abs=1) and len(writes) == 288


def test_energy_never_falls_through_power_cuts_and_a_full_flash():
    random, stored, published = Random(1), {}, []

    def store(totals):
        if random.random() < 0.3:
            raise OSError
        stored.update(totals)

    for _ in range(30):
        energy = Energy(stored, store)
        for _ in range(random.randrange(40)):
            energy.count(30, random.choice([None, -5.0, 5.0]), 50.0)
            published.append(energy.kept_mwh)
    assert all(after[side] >= before[side] for before, after in pairwise(published) for side in (0, 1))
    assert min(published[-1]) > 100_000
