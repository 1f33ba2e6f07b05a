"""What a board of the first release holds. Every later release must start from these files."""

import json

import pytest

from cellgauge.board.install.bundle import build_bundle
from cellgauge.model.modelfile import load_model
from cellgauge_hil.bench.front_end import FrontEnd, Profile, SensorFaults
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.links.client import Client
from cellgauge_shared.state import SavedState
from support.paths import SAMPLES


def test_version_1_of_the_configuration_and_of_every_record_is_taken_up():
    config = json.loads((SAMPLES / "board-v1.json").read_text())
    records = {f"cellgauge_data/{path.name}": path.read_bytes() for path in (SAMPLES / "board-data-v1").iterdir()}
    pico = Pico(build_bundle(load_model(str(SAMPLES / "model-v1.cgm")), config) | records)
    FrontEnd(pico, config, Profile.steady(0, 3.8), SensorFaults(current_offset_a=0.1))
    client = Client(pico)
    record, info = client.telemetry(), client.hello()
    assert (info["state"], record["soc"]) == ("restored", pytest.approx(55, abs=0.01))
    assert (record["current_a"], record["voltage_v"]) == pytest.approx((0, 1.01 * 4 * 3.8), abs=0.01)
    assert info["methods"] == ["count", "fused"] != config["methods"]
    assert info["last_fault"] == {"fault": "charge_cold", "uptime_s": 1}


def test_a_state_of_version_2_is_taken_up_with_its_newer_figures_and_the_energy():
    config = json.loads((SAMPLES / "board-v1.json").read_text()) | {"methods": ["fused"]}
    records = {f"cellgauge_data/{path.name}": path.read_bytes() for path in (SAMPLES / "board-data-v2").iterdir()}
    pico = Pico(build_bundle(load_model(str(SAMPLES / "model-v1.1.cgm")), config) | records)
    FrontEnd(pico, config, Profile.steady(0, 3.8))
    client = Client(pico)
    client.telemetry()
    (event,) = [event for event in client.events if event["event"] == "state"]
    offered_soc_pct = SavedState(bytes.fromhex(event["saved"])).figures[0]
    assert (event["state"], offered_soc_pct) == ("restored", pytest.approx(61.89, abs=0.01))
    program = "from cellgauge_firmware.storage.records import Record\nprint(Record('energy').payload.decode())"
    assert json.loads(pico.execute(program))["out_mwh"] == 3400
