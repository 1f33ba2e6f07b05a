"""`flash` through the real mpremote, against real MicroPython."""

import json
from dataclasses import replace

import pytest

from benchmarks.power_cuts import program_in
from cellgauge.board.config.boardfile import load_board
from cellgauge.board.config.target import Target
from cellgauge.board.install import flash as flash_module
from cellgauge.board.install.bundle import CONFIG_FILE, MODEL_FILE, build_bundle
from cellgauge.board.install.remote import Remote
from cellgauge.model.modelfile import load_model
from cellgauge_shared.errors import CellgaugeError
from support.ports import edited_board, running, wired_pico

WATCHDOG_CONTROL, WATCHDOG_ENABLED = 0x40058000, 1 << 30
OWN_PROGRAM = b"print('my own program')\n"


def flash(model, board=None, **options):
    messages = []
    flash_module.flash(model, "emulated", board and load_board(board), messages.append, **options)
    return "\n".join(messages)


def bundle_for(model):
    return build_bundle(model, load_board("pico-w").config_for(model))


def without_data(files):
    return {name: content for name, content in files.items() if not name.startswith("cellgauge_data/")}


def pretend(monkeypatch, **facts):
    interrupt = Remote.interrupt
    monkeypatch.setattr(Remote, "interrupt", lambda remote: replace(interrupt(remote), **facts))


def filled(model, free_blocks):
    """A running gauge whose flash is full of the user's data, but for `free_blocks`."""
    free_bytes = int(wired_pico(model).execute("import os; print(os.statvfs('/')[3])")) * 4088
    return wired_pico(model, files=bundle_for(model) | {"data.bin": bytes(free_bytes - free_blocks * 4088)})


def test_a_bare_board_gets_the_bundle_for_its_hardware_and_runs_it(plug_in, calce_model):
    pico = wired_pico(calce_model, files={})
    plug_in(pico)
    said = flash(calce_model)
    assert without_data(pico.files()) == bundle_for(calce_model)
    assert "MicroPython 1.27" in said and "pico-w: 1S1P" in said and f"running with {calce_model.name}" in said


def test_flashing_again_keeps_calibration_state_and_board_file_and_sends_little(plug_in, calce_model, tmp_path):
    pico = wired_pico(calce_model, board=edited_board(tmp_path, ("trip_c = 45", "trip_c = 41")))
    client = running(pico)
    gain = client.request("calibrate voltage 3.81")["voltage_gain"]
    client.request("calibrate temperature 28.5")
    client.request("save")
    port = plug_in(pico)
    assert "warning: the calibration's temperature_offset_c" in flash(calce_model)
    client = running(pico)
    assert client.request("calibrate")["voltage_gain"] == gain != 1
    assert client.hello()["state"] == "restored"
    assert json.loads(pico.files()[CONFIG_FILE])["limits"]["charge_hot"]["trip"] == 41
    assert port.sent_bytes < 5000


def test_a_kept_board_file_takes_its_voltage_limits_from_the_new_model(plug_in, calce_model):
    pico = wired_pico(calce_model)
    plug_in(pico)
    flash(load_model("a123-lfp"))
    pico.run_for(3)
    assert running(pico).request("faults")["faults"] == ["over_voltage"]
    assert json.loads(pico.files()[CONFIG_FILE])["limits"]["over_voltage"]["trip"] == pytest.approx(3.65)


@pytest.mark.parametrize("program", ["gauge", "own"])
def test_a_copy_of_over_20_s_succeeds_under_a_running_watchdog(plug_in, calce_model, other_model, program):
    own = b"import machine, time\ndog = machine.WDT(timeout=3000)\nwhile True: dog.feed(); time.sleep(0.1)\n"
    pico = wired_pico(calce_model, files={"main.py": own} if program == "own" else None)
    pico.run_for(3)
    assert pico.mcu.read_uint32(WATCHDOG_CONTROL) & WATCHDOG_ENABLED
    port, began_s, boots = plug_in(pico), pico.now_s(), pico.boots
    port.on_write = lambda data: (data.startswith(b"feed()") and pico.run_for(0.5), data)[1]
    flash(other_model, "pico-w")
    assert pico.now_s() - began_s > 20
    assert pico.boots == boots + 1
    assert program_in(pico.files()) == bundle_for(other_model)


def test_a_flash_that_was_cut_between_its_renames_can_be_run_again(plug_in, calce_model, other_model):
    old, new = bundle_for(calce_model), bundle_for(other_model)
    files = {name.replace("cellgauge/", "cellgauge.old/"): content for name, content in old.items()}
    files |= {name.replace("cellgauge/", "cellgauge.new/"): content for name, content in new.items()}
    pico = wired_pico(calce_model, files=files)
    plug_in(pico)
    flash(other_model)
    assert without_data(pico.files()) == new


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, OSError])
def test_an_interrupted_flash_leaves_the_old_gauge_running_and_can_be_run_again(
    plug_in, calce_model, other_model, interruption
):
    pico = wired_pico(calce_model)
    port = plug_in(pico)
    cut = []

    def interrupt(data):
        if port.sent_bytes > 6000 and (interruption is OSError or not cut):
            cut.append(True)
            raise interruption
        return data

    port.on_write = interrupt
    with pytest.raises(KeyboardInterrupt if interruption is KeyboardInterrupt else CellgaugeError):
        flash(other_model)
    pico.run_for(10)  # with the host gone, the watchdog restarts the board
    assert running(pico).info["model_crc"] == calce_model.crc
    plug_in(pico)
    flash(other_model)
    assert without_data(pico.files()) == bundle_for(other_model)


def test_a_file_damaged_on_the_way_is_caught_by_its_hash_and_never_used(plug_in, calce_model, other_model):
    pico = wired_pico(calce_model)
    plug_in(pico).on_write = lambda data: data.replace(b"iUNHT", b"iUNHU")  # the model's magic, in base 64
    with pytest.raises(CellgaugeError, match=r"model\.cgm does not match its hash"):
        flash(other_model)
    assert running(pico).info["model_crc"] == calce_model.crc


def test_a_full_flash_is_refused_with_nothing_changed(plug_in, calce_model, other_model):
    pico = filled(calce_model, free_blocks=2)
    plug_in(pico)
    with pytest.raises(CellgaugeError, match=r"kB free.*nothing was changed"):
        flash(other_model)
    assert program_in(pico.files()) == bundle_for(calce_model)
    assert running(pico).info["model_crc"] == calce_model.crc


def test_a_flash_with_room_for_one_gauge_only_is_updated_in_place(plug_in, calce_model, other_model):
    pico = filled(calce_model, free_blocks=16)
    plug_in(pico)
    assert "no room for the old gauge beside the new" in flash(other_model)
    assert program_in(pico.files()) == bundle_for(other_model)


def test_a_users_main_is_copied_first_and_no_earlier_copy_is_overwritten(plug_in, calce_model):
    theirs = {"main.py": OWN_PROGRAM, "main_backup.py": b"# older\n", "notes.txt": b"mine"}
    pico = wired_pico(calce_model, files=bundle_for(calce_model) | theirs)
    plug_in(pico)
    assert "kept as main_backup2.py" in flash(calce_model)
    kept = {"main_backup2.py": OWN_PROGRAM, "main_backup.py": b"# older\n", "notes.txt": b"mine"}
    assert without_data(pico.files()) == bundle_for(calce_model) | kept


def test_keep_main_installs_around_the_users_program(plug_in, calce_model, other_model):
    pico = wired_pico(calce_model, files=bundle_for(calce_model) | {"main.py": OWN_PROGRAM})
    plug_in(pico)
    flash(other_model, keep_main=True)
    assert pico.files() == bundle_for(other_model) | {"main.py": OWN_PROGRAM}


def test_a_micropython_that_mpy_cross_cannot_serve_gets_source_that_runs(plug_in, monkeypatch, calce_model):
    pretend(monkeypatch, target=Target("armv6m", (7, 0)))
    pico = wired_pico(calce_model, files={})
    plug_in(pico)
    said = flash(calce_model)
    assert "as source" in said and "the gauge is running" in said
    assert not [name for name in pico.files() if name.endswith(".mpy")]


@pytest.mark.parametrize(
    ("facts", "board", "complaint"),
    [
        ({"version": (1, 19)}, None, "has MicroPython 1.19, and the gauge needs 1.21"),
        ({"heap_bytes": 75_000}, None, "has 75 kB of heap, and the gauge needs 96"),
        ({"implementation": "circuitpython"}, None, "runs circuitpython, not MicroPython; install"),
        ({"machine": "Generic ESP32 module with ESP32"}, "pico", "use an RP2040, RP2350 or STM32"),
        ({"machine": "Adafruit Feather RP2040 with RP2040"}, None, "--print-board pico"),
        ({}, "pyboard", 'is for a pyboard.*hardware = "pico-w"'),
    ],
)
def test_an_unsuitable_board_is_refused_untouched(plug_in, monkeypatch, calce_model, facts, board, complaint):
    pretend(monkeypatch, **facts)
    pico = wired_pico(calce_model, files={"main.py": OWN_PROGRAM})
    plug_in(pico)
    with pytest.raises(CellgaugeError, match=complaint):
        flash(calce_model, board)
    assert pico.files() == {"main.py": OWN_PROGRAM}


@pytest.mark.parametrize("config", [b"{ not json", b'{"format": 1, "hardware": "pico"}'])
def test_a_damaged_board_file_on_the_board_is_asked_for_and_then_replaced(plug_in, calce_model, config):
    pico = wired_pico(calce_model, files=bundle_for(calce_model) | {CONFIG_FILE: config, MODEL_FILE: b"junk"})
    plug_in(pico)
    with pytest.raises(CellgaugeError, match="give yours again with --board"):
        flash(calce_model)
    flash(calce_model, "pico-w")
    assert without_data(pico.files()) == bundle_for(calce_model)


def test_analog_pins_that_the_board_s_package_lacks_are_refused_untouched(plug_in, monkeypatch, calce_model, tmp_path):
    pretend(monkeypatch, machine="Some board with RP2350")
    pico = wired_pico(calce_model, files={"main.py": OWN_PROGRAM})
    plug_in(pico)
    pins = [(f"pin = {26 + n}", f"pin = {40 + n}") for n in range(3)]
    with pytest.raises(CellgaugeError, match=r"current\.pin: 40 is not analog"):
        flash(calce_model, edited_board(tmp_path, ('"pico-w"', '"rp2350b"'), *pins))
    assert pico.files() == {"main.py": OWN_PROGRAM}
