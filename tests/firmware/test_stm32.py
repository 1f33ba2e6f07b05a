"""No STM32 emulator exists. These are the checks that can be made without one."""

import json
import shutil
import subprocess

import pytest

from cellgauge.board.config.boardfile import load_board
from cellgauge.board.config.target import RP2040, STM32, Target
from cellgauge.board.install.bundle import board_sources, build_bundle
from cellgauge.board.install.compiler import compile_module
from cellgauge.board.install.flash import SMALLEST_HEAP_BYTES
from cellgauge.board.install.swap import blocks_needed
from cellgauge_hil.links.client import CommandError
from cellgauge_shared.errors import CellgaugeError
from support.paths import ROOT
from support.ports import edited_board, running, wired_pico

VIPER = b"import micropython\n@micropython.viper\ndef double(n: int) -> int:\n    return 2 * n\n"
PYBOARD_DRIVE_BYTES = 95 * 1024


def architecture_of(mpy):
    return Target.from_mpy_field(mpy[1] | mpy[2] << 8).architecture


def test_every_module_compiles_for_an_stm32():
    compiled = [compile_module(source, name, STM32) for name, source in board_sources()]
    assert None not in compiled
    assert {architecture_of(mpy) for mpy in compiled} == {None, "armv7emsp"}


def test_a_pyboard_s_files_fit_its_drive(other_model):
    bundle = build_bundle(other_model, load_board("pyboard").config_for(other_model), STM32)
    assert (blocks_needed({name: len(data) for name, data in bundle.items()}, 512) + 16) * 512 < PYBOARD_DRIVE_BYTES


def test_a_pyboard_s_choice_of_methods_runs_in_the_smallest_heap_that_flash_accepts(other_model):
    """On the emulated Pico, whose objects are the same size, with the rest of its heap taken."""
    pyboard = load_board("pyboard").config
    config = load_board("pico-w").config_for(other_model) | {key: pyboard[key] for key in ("methods", "small")}
    files = build_bundle(other_model, config)
    ballast = f"import gc\ngc.collect()\nballast = bytearray(gc.mem_free() - {SMALLEST_HEAP_BYTES})\n"
    pico = wired_pico(other_model, files=files | {"main.py": ballast.encode() + files["main.py"]}, cold=True)
    client = running(pico)
    assert client.info["available"] == ["ckf"]
    with pytest.raises(CommandError, match="only ckf is installed"):
        client.request("methods cca")
    for command in ("help", "calibrate voltage 3.81", "save"):
        client.request(command)
    for volts in range(41, 29, -1):
        pico.front_end.hold(current_a=-14, voltage_v=volts / 10)
        pico.run_for(5)
    stats = client.request("stats")
    assert stats["heap_free_min"] < 20_000 and stats["samples"] > 60 and pico.boots == 1


def test_machine_code_goes_as_source_to_a_micropython_that_would_reject_it():
    older = Target("armv6m", (6, 1))
    assert compile_module(VIPER, "fast.py", older) is None
    assert architecture_of(compile_module(b"x = 1\n", "plain.py", older)) is None
    assert architecture_of(compile_module(VIPER, "fast.py", RP2040)) == "armv6m"
    with pytest.raises(CellgaugeError, match=r"broken\.py: mpy-cross cannot compile it .*line 1"):
        compile_module(b"def (", "broken.py")


@pytest.mark.parametrize(("name", "uart"), [("pyboard", 6), ("nucleo-f413zh", 6)])
def test_the_firmware_runs_on_the_unix_micropython_with_the_board_file(tmp_path, calce_model, program, name, uart):
    board = load_board(edited_board(tmp_path, ("# [vedirect]", "[vedirect]"), ("# uart", "uart"), base=name))
    config = board.config_for(calce_model)
    for path, content in build_bundle(calce_model, config, Target(None)).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(content)
    volts = {config["current"]["pin"]: 1.45, config["voltage"]["pin"]: 1.85, config["temperature"]["pin"]: 1.65}
    (tmp_path / "pins.json").write_text(json.dumps(dict.fromkeys(board.hardware.pins) | volts))
    shutil.copy(ROOT / "tests" / "support" / "stm32" / "machine.py", tmp_path)

    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([program("micropython"), "main.py"], cwd=tmp_path, text=True, **pipes) as process:
        try:
            records = (json.loads(line) for line in process.stdout)
            reading = next(record for record in records if record.get("uptime_s", 0) >= 2 or "error" in record)
            reported = process.communicate("\r\x03\r", timeout=60)[1]
        finally:
            process.kill()
    assert reading.get("faults") == [], reading
    assert (reading["current_a"], reading["voltage_v"]) == pytest.approx((-2.0, 3.7), abs=0.01)
    assert reading["temperature_c"] == pytest.approx(25, abs=0.1) and 40 < reading["soc"] < 90
    events = [json.loads(line) for line in reported.splitlines()]
    for pin in (config["outputs"]["charge_pin"], config["outputs"]["discharge_pin"]):
        levels = [event[2] for event in events if event[:2] == ["pin", pin]]
        assert (levels[0], max(levels), levels[-1]) == (0, 1, 0)
    pieces = [event[2] for event in events if event[:2] == ["uart", uart]]
    assert sum(pieces) > 100 and max(pieces) <= 8  # 4 ms each, where a whole frame would hold the loop for 70
    assert ["watchdog", 8000] in events
    assert process.returncode == 0 and list((tmp_path / "cellgauge_data").glob("state*"))


@pytest.mark.parametrize("name", ["pyboard", "nucleo-f413zh"])
def test_an_stm32_s_policy_writes_nothing_to_its_drive_until_told_to(rig, name):
    """A write is what lets a power cut cost a FAT drive. The policy runs here on the emulated Pico."""
    board = rig(save=load_board(name).config["save"] | {"min_interval_s": 1})
    flash = board.pico.flash_copy()
    board.cell.hold(current_a=-15.5, temperature_c=-5)
    assert board.after(4)["faults"] == ["discharge_current", "charge_cold"]
    assert board.pico.flash_copy() == flash
    board.ask("save")
    assert board.data_files()
