import json

import numpy as np
import pytest

from cellgauge.ground.records import Cell
from cellgauge.model.contents import describe_model, format_model
from cellgauge.model.modelfile import build_model, pack_provenance
from cellgauge_shared.model import ModelError
from support.two_rc_cell import CELL, METHODS


def test_the_description_is_plain_data_with_every_table(simulated_model):
    facts = json.loads(json.dumps(describe_model(simulated_model), allow_nan=False))
    released = {"name": "simulated", "capacity_ah": 2.0, "voltage_min_v": 3.0, "voltage_max_v": 4.2}
    assert facts["cell"] == released | {"chemistry": None, "rated_ah": 2.0}
    assert facts["methods"] == list(METHODS)
    assert [table["temperature_c"] for table in facts["thevenin"]] == [5, 25]
    (pulses,) = facts["hppc"]
    assert pulses["soc_pct"] == pytest.approx([25, 40, 55, 70, 85, 100], abs=0.01)
    assert pulses["r0_ohm"] == pytest.approx([0.024] * 6, rel=0.03)


def test_the_text_shows_the_pulse_tables_and_their_error(panasonic_model):
    text = format_model(panasonic_model)
    assert text.count("HPPC pulse fit") == text.count("voltage error") == 5
    assert "SOC / %     OCV / V   R0 / mOhm   Rp / mOhm      Cp / F" in text


def test_the_default_methods_circuit_is_shown_and_agrees_with_the_thevenin_fit(calce_model):
    facts = describe_model(calce_model)
    assert set(facts["method_facts"]) == set(facts["methods"]) - {"count"}
    circuit, thevenin = (facts[key][1] for key in ("circuit", "thevenin"))
    half_full_v = [np.interp(50, table["soc_pct"], table["ocv_v"]) for table in (circuit, thevenin)]
    assert half_full_v[0] == pytest.approx(half_full_v[1], abs=0.03)
    assert "Circuit of fused under a steady load, 25 °C" in format_model(calce_model)


def test_names_cannot_drive_the_terminal():
    record = pack_provenance({"logs": [{"name": "a\x1b[2Jb\nc", "kind": "drive", "temperature_c": 25}]})
    text = format_model(build_model(Cell("\x1b]0;x\x07", 1.0, 3.0, 4.2), record))
    assert "\x1b" not in text
    assert r"a\x1b[2Jb\nc: drive" in text


def test_a_malformed_pulse_table_is_named():
    with pytest.raises(ModelError, match="HPPC section is malformed"):
        describe_model(build_model(CELL, {"HPPC": [np.zeros(2)]}))
