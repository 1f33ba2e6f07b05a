"""What release aa4fb93 offered keeps working. The samples were taken from that release."""

import inspect
import json
import re
from dataclasses import replace

import numpy as np
import pytest

import cellgauge
from cellgauge.board.install.flash import flash
from cellgauge.model.modelfile import build_model
from cellgauge.scoring.evaluation import cell_of
from support.learning import released_board
from support.on_pico import evaluate
from support.paths import SAMPLES
from support.ports import running, wired_pico

OFFERED = json.loads((SAMPLES / "offered-aa4fb93.json").read_text())


def sections_of(model):
    return {tag: list(map(np.array, model.arrays(tag))) for tag in model.section_sizes() if tag != "CELL"}


def test_every_public_name_and_argument_is_there(calce_model):
    assert set(OFFERED["names"]) <= set(cellgauge.__all__)
    for name, arguments in OFFERED["arguments"].items():
        owner, _, method = name.partition(".")
        function = getattr(getattr(cellgauge, owner), method) if method else getattr(cellgauge, owner)
        parameters = list(inspect.signature(function).parameters.values())
        assert [parameter.name for parameter in parameters[: len(arguments)]] == arguments, name
        assert all(added.default is not added.empty for added in parameters[len(arguments) :]), name
    assert [name for name in OFFERED["gauge"] if not hasattr(cellgauge.Gauge(calce_model), name)] == []


@pytest.mark.parametrize("command", OFFERED["flags"])
def test_every_flag_is_there(run, command):
    assert set(OFFERED["flags"][command]) <= set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", run(command, "--help").out))


def test_every_console_command_key_and_import_is_there(calce_model):
    pico = wired_pico(calce_model)
    client = running(pico)
    assert set(OFFERED["telemetry"]) <= set(client.telemetry())
    for command, keys in OFFERED["console"].items():
        assert set(keys) <= set(client.request(command)), command
    pico.execute(
        "from cellgauge_firmware.battery import Battery\n"
        "from cellgauge_shared.gauge import Gauge\n"
        "from cellgauge_shared.model import Model\n"
        "from cellgauge_shared.protocol import fault_names\n"
        "battery = Battery()"
    )
    assert evaluate(pico, f"[name for name in {OFFERED['battery']} if not hasattr(battery, name)]") == []
    assert evaluate(pico, "fault_names(0x7FFF)") == OFFERED["faults"]


def test_a_board_flashed_by_the_release_keeps_its_state_and_calibration(plug_in, calce_model):
    pico = wired_pico(calce_model, files=released_board())
    client = running(pico)
    gain = client.request("calibrate voltage 3.81")["voltage_gain"]
    pico.front_end.hold(current_a=-4, voltage_v=3.55)
    pico.run_for(30)
    pico.front_end.hold(current_a=0, voltage_v=3.79)
    pico.run_for(2)
    before = client.request("status")
    client.request("save")
    plug_in(pico)
    said = []
    retrained = build_model(replace(cell_of(calce_model), name="retrained"), sections_of(calce_model))
    flash(retrained, "emulated", None, said.append)
    assert any(line.startswith("kept from the model before: health") for line in said)
    assert "cellgauge/cellgauge_firmware/commands.mpy" not in pico.files()
    client = running(pico)
    after = client.request("status")
    assert client.hello()["state"] == "restored"
    assert client.request("calibrate")["voltage_gain"] == gain != 1
    assert after["cycles"] == pytest.approx(before["cycles"], abs=0.011) and before["cycles"] > 0
    assert after["soc"] == pytest.approx(before["soc"], abs=0.5)
