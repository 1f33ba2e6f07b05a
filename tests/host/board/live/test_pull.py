"""`cellgauge pull`."""

import pytest

from cellgauge import Pack, new_model
from cellgauge.board.live.pull import fetch
from cellgauge.model.learned import learned_model
from cellgauge.model.modelfile import load_model
from cellgauge_hil.links.link import LinkError
from support.learning import aged_board, aged_state, released_board
from support.ports import running, wired_pico


def test_it_writes_the_learned_capacity_while_the_gauge_runs_on(run, plug_in, tmp_path):
    model, gauge = aged_state()
    pico = aged_board()
    before = running(pico).request("stats")
    plug_in(pico)
    path = tmp_path / "pulled.cgm"
    result = run("pull", "--port", "emulated", "-o", path)
    pulled = load_model(path)
    assert pulled.capacity_ah == pytest.approx(gauge.capacity_ah, rel=0.01) and pulled.rated_ah == model.capacity_ah
    assert pulled.capacity_ah < 0.92 * model.capacity_ah and "% learned" in result.err
    after = running(pico).request("stats")
    assert pico.boots == 1 and after["missed_ticks"] == 0 and after["samples"] > before["samples"]
    assert pico.pin(14) and pico.pin(15)


def test_it_guards_its_output_before_it_looks_for_a_board(run, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "is not a model" in run("pull", "-o", tmp_path / "notes.txt").err


def test_the_released_firmware_gets_the_cure(run, plug_in, tmp_path, calce_model):
    plug_in(wired_pico(calce_model, files=released_board(), cold=True))
    assert "cellgauge flash" in run("pull", "--port", "emulated", "-o", tmp_path / "m.cgm").err
    assert not (tmp_path / "m.cgm").exists()


def test_a_damaged_piece_is_refused(running_board):
    request = running_board.client.request
    running_board.client.request = lambda command: (reply := request(command)) | {"data": "AAAA" + reply["data"][4:]}
    with pytest.raises(LinkError, match="damaged"):
        fetch(running_board.client, "model")


@pytest.fixture
def running_board(rig):
    board = rig()
    board.seconds(1)
    return board


def test_a_pack_gives_the_model_of_the_cell_that_it_follows():
    model = new_model("li-ion", 2.0)
    pack = Pack(model, 3)
    for second in range(150):
        pack.step(10.0 if second else 0.0, -1.0, [3.8 - second / 500, 3.82 - second / 500, 3.83 - second / 500], 25.0)
    capacity_ah = pack.estimators[0].capacity_ratio * model.capacity_ah
    assert learned_model(model, pack.save()).capacity_ah == pytest.approx(capacity_ah, rel=0.01)
    assert capacity_ah != pytest.approx(Pack(model, 3).capacity_ah, rel=0.02)
