"""A pack through `estimate`, `hil`, `emulate`, `monitor` and the report."""

import csv
import io
import json

import numpy as np
import pytest
from rich.console import Console

from cellgauge.board.config.boardfile import load_board
from cellgauge.board.live.dashboard import Dashboard
from cellgauge.board.live.emulate import default_profile
from cellgauge.board.live.monitor import monitor
from cellgauge.board.live.recorder import Recorder
from cellgauge.board.live.replay import replay_on_link
from cellgauge.board.live.watch import Reading
from cellgauge.logs import read_log
from cellgauge.model.datasheet import new_model
from cellgauge.runs import samples
from cellgauge.runs.mean_cell import mean_cell
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.pack import Pack
from support.packs import pack_board, write_pack_log

MODEL = "samsung-inr18650-20r"


@pytest.fixture(scope="module")
def log(tmp_path_factory, calce_model):
    return write_pack_log(tmp_path_factory.mktemp("pack") / "pack.csv", calce_model, 4, 30)


def last_row(text):
    return list(csv.DictReader(io.StringIO(text)))[-1]


def cell_socs(row):
    return [float(row[f"Cell {cell} SOC / %"]) for cell in range(1, 5)]


def test_estimate_follows_each_cell_and_another_method_the_mean_cell(run, log):
    result = run("estimate", MODEL, log, "-o", "-")
    row, cells_v = last_row(result.out), read_log(log).cell_voltages_v[-1]
    assert "following each of its 4 cells" in result.err and "warning" not in result.err
    assert np.argsort(cell_socs(row)).tolist() == np.argsort(cells_v).tolist()
    assert np.ptp(cell_socs(row)) == pytest.approx(10, abs=2) and int(row["Limiting Cell / 1"]) == cells_v.argmin() + 1
    result = run("estimate", MODEL, log, "-o", "-", "--method", "ckf")
    assert "following only the mean cell" in result.err and "Cell 1" not in result.out
    assert float(last_row(result.out)["SOC / %"]) == pytest.approx(72, abs=3)


@pytest.mark.parametrize("options", [(), ("--board", "pico-bq76920", "--reset-at", 20)], ids=["jbd", "bq76920"])
def test_hil_agrees_with_the_host_on_every_cell(run, log, tmp_path, options):
    answers, report = tmp_path / "board.csv", tmp_path / "board.html"
    result = run("hil", MODEL, log, "--json", "-o", answers, *(options or ("--report", report)))
    figures = json.loads(result.out)
    assert figures["max_diff_from_host"] <= 0.1 and figures["missed_ticks"] == 0
    alone = cell_socs(last_row(run("estimate", MODEL, log, "-o", "-").out))
    assert cell_socs(last_row(answers.read_text())) == pytest.approx(alone, abs=1)
    assert options or "Each cell&#39;s SOC: balancing would win" in report.read_text()


def test_a_board_file_for_another_count_is_refused(run, log):
    assert "pack.series: is 8, but" in run("hil", MODEL, log, "--board", "pico-bq76930").err


def test_a_pack_is_replayed_over_the_console_and_recorded(rig, calce_model, log, tmp_path, capsys):
    cells_v = [3.70, 3.72, 3.74, 3.76]
    board, recording = pack_board(rig, "pico-jbd", cells_v), tmp_path / "recording.csv"
    replay = replay_on_link(board.pico, calce_model, samples(mean_cell(read_log(log))))
    assert replay.agrees and np.ptp(replay.readings[-1].cells.soc_pct) > 7
    for count in (3, 2):
        monitor(lambda: board.pico, as_json=False, count=count, record=recording)
        board.cell.hold(cell_voltages_v=cells_v[:3] if count == 2 else cells_v)
    assert read_log(recording).cell_voltages_v.tolist() == [cells_v] * 5
    monitor(lambda: board.pico, as_json=False, count=2, record=recording)
    assert "the board file has 4 cells in series, but the monitor finds 3" in capsys.readouterr().err
    assert recording.read_text().endswith("cell_count,,,,\n")
    with pytest.raises(CellgaugeError, match="has columns for 4 cells, and this board needs 0"):
        Recorder(recording).write(Reading({"voltage_v": 3.7}, 0, 0), {})


def test_emulate_gives_a_data_sheet_model_a_pack_that_it_recognises():
    model = new_model("lfp", 100.0)
    profile, pack = default_profile(model, load_board("pico-jbd"), 25.0), Pack(model, 4)
    assert 3.1 < np.min(profile.cell_voltages_v) < np.max(profile.cell_voltages_v) < 3.5
    assert -5 < min(profile.current_a) < -1 and 1 < max(profile.current_a) < 5
    for current_a, cells_v in zip(profile.current_a[:300], profile.cell_voltages_v, strict=False):
        pack.step(10.0, current_a, cells_v, 25.0)
        assert not pack.flags


@pytest.mark.parametrize(("width", "encoding", "rows"), [(80, "utf-8", 8), (60, "ascii", 16)])
def test_the_monitor_draws_a_bar_for_each_cell(width, encoding, rows):
    cells = {"cell_v": [3.3] * 16, "cell_soc": [100, *[50] * 14, 0], "cell_health": [97] * 16}
    dashboard, output = Dashboard(), io.TextIOWrapper(io.BytesIO(), encoding)
    dashboard.update(Reading(cells | {"balancing": [1], "limiting_cell": 16, "soc": 0}, 0, 0), [])
    Console(file=output, width=width).print(dashboard)
    output.seek(0)
    bars = [line.translate(str.maketrans("█·◄▼", "#.<v")) for line in output if "3.300" in line]
    assert len(bars) == rows and "#  97  v" in bars[0] and ".  97 <" in bars[-1] and "…" not in "".join(bars)
