"""What a board has learned, through `flash`, `forget` and deep sleep."""

import pytest

from cellgauge.board.install.kept_state import carry_state, forget_state
from cellgauge.model.datasheet import new_model
from support.learning import aged_board, aged_files, aged_state, booted
from support.paths import ROOT, SAMPLES
from support.ports import running


class Drive(dict):
    """A board's files, as `Remote` reaches them. A real `flash` takes ten seconds to emulate."""

    read, write, remove = dict.__getitem__, dict.__setitem__, dict.__delitem__

    def names(self):
        return [path.partition("/")[0] for path in self]

    def files(self, _):
        return self


def flashed(model, forget=False):
    drive = Drive(aged_files())
    said = forget_state(drive) if forget else carry_state(drive, model)
    client = running(booted(model, {path: data for path, data in drive.items() if "_data/" in path}))
    return said, client.hello()["state"], client.request("status")


def test_another_model_of_the_cell_keeps_its_capacity_and_cycles_and_flash_says_so():
    gauge = aged_state()[1]
    said, state, status = flashed(new_model("nmc", 2.1))
    assert state == "restored" and gauge.health_pct < 92
    assert status["health"] * 2.1 == pytest.approx(gauge.health_pct * 2.0, rel=0.01)
    assert status["cycles"] == pytest.approx(gauge.cycle_count, abs=0.01)
    assert f"kept from the model before: health {status['health']:.0f} %, {gauge.cycle_count:.2f} cycles" in said


@pytest.mark.parametrize(("capacity_ah", "forget", "words"), [(3.0, False, "another kind"), (2.0, True, "dropped all")])
def test_nothing_is_kept_for_another_cell_or_with_forget(capacity_ah, forget, words):
    said, state, status = flashed(new_model("nmc", capacity_ah), forget=forget)
    assert words in said and state == ("none" if forget else "rejected: it belongs to another cell")
    assert status["cycles"] == 0 and status["health"] == pytest.approx(100, abs=3) and status["learned"] < 10


def test_the_command_forget_outlasts_a_power_cut():
    pico = aged_board()
    client = running(pico)
    assert client.telemetry()["learned"] > 50
    client.request("forget")
    client.discard_telemetry()
    record = client.telemetry()
    assert record["learned"] < 10 and record["cycles"] == 0 and record["health"] == pytest.approx(100, abs=3)
    pico.reset(power_cut=True)
    client = running(pico)
    assert client.hello()["state"] == "none" and client.telemetry()["cycles"] == 0


def test_the_deep_sleep_example_takes_the_charge_slept_from_the_learned_capacity():
    example = (ROOT / "examples" / "deep_sleep.py").read_text()
    quick = example.replace("A = 0.0015", "A = 0.2").replace("AWAKE_S = 6", "AWAKE_S = 1")
    pico = aged_board({"main.py": quick.encode()})
    socs = [float(pico.read_line(700).split()[1]) for _ in range(2)]
    assert pico.boots == 2
    assert socs[0] - socs[1] == pytest.approx(100 * 0.2 * 600 / 3600 / aged_state()[1].capacity_ah, abs=0.15)


def test_a_state_of_the_first_release_is_not_kept_without_the_model_that_it_names(calce_model):
    drive = Drive({f"cellgauge_data/{path.name}": path.read_bytes() for path in (SAMPLES / "board-data-v1").iterdir()})
    drive["cellgauge/model.cgm"] = calce_model.data
    before = dict(drive)
    assert "is gone" in carry_state(drive, new_model("nmc", 2.0)) and drive == before
