import csv
import io
import json
import shutil
from pathlib import Path

import pytest
from rich.console import Console

from cellgauge.board.live.dashboard import Dashboard, duration, sparkline
from cellgauge.board.live.monitor import monitor
from cellgauge.board.live.recorder import HEADER, Recorder
from cellgauge.board.live.watch import Connected, Lost, Reading, watch
from cellgauge.logs import read_log
from cellgauge.runs import samples
from cellgauge_hil.links.link import LinkError
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.protocol import FAULT_NAMES
from support.paths import SAMPLES
from support.ports import edited_board, running, wired_pico

INFO = {"model": "Cell", "board": "pico", "series": 1, "parallel": 1, "methods": ["ckf"], "reset_cause": "hard"}
TELEMETRY = {"uptime_s": 5, "voltage_v": 3.7, "current_a": -1.0, "temperature_c": 25.0, "soc": 62.5, "sigma": 1.25}


def reading(elapsed_s=0, **changes):
    return Reading(TELEMETRY | changes, elapsed_s, 1.7e9 + elapsed_s)


def screen(*events, width=80, encoding="utf-8"):
    dashboard = Dashboard()
    for event in events:
        dashboard.update(event, [])
    output = io.TextIOWrapper(io.BytesIO(), encoding)
    Console(file=output, width=width).print(dashboard)
    output.seek(0)
    return output.read()


def schedule(pico, *actions):
    """Run each (uptime, function) when the board's clock gets there, while something else is reading it."""
    pending, read = list(actions), pico.read

    def read_and_act(timeout_s):
        if pending and pico.now_s() >= pending[0][0]:
            pending.pop(0)[1]()
        return read(timeout_s)

    pico.read = read_and_act


def unplug():
    raise LinkError("port: the board was unplugged or reset; check its cable")


def test_json_goes_on_through_a_fault_an_unplug_and_a_reset(calce_model, capsys, tmp_path):
    pico = wired_pico(calce_model)
    running(pico).request("stream off")
    wires = pico.front_end.forced_v
    schedule(pico, (4, lambda: wires.update({28: 3.3})), (6, wires.clear), (12, unplug), (16, pico.reset))
    monitor(lambda: pico, as_json=True, count=18, record=tmp_path / "run.csv")
    out, err = capsys.readouterr()
    records = [json.loads(line) for line in out.splitlines()]
    assert len(records) == 18 and records[-1]["uptime_s"] < 8
    assert records[0]["voltage_v"] == pytest.approx(3.8, abs=0.005) and 50 < records[0]["soc"] < 75
    told = [line.split()[1] for line in err.splitlines()]
    assert told == ["connected", "fault:", "cleared:", "lost", "reconnected", "the"] and "board restarted" in err

    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    times_s = [int(row["Test Time / s"]) for row in rows]
    assert times_s == sorted(set(times_s))
    assert any(row["Faults"] == "temperature_sensor" and not row["Surface Temperature / degC"] for row in rows)
    assert len(read_log(tmp_path / "run.csv").time_s) == 18


def test_a_pack_is_recorded_as_its_mean_cell_and_read_back(calce_model, tmp_path):
    changes = ("series = 1", "series = 4"), ("parallel = 1", "parallel = 2"), ("top_ohm = 10_000", "top_ohm = 47_000")
    pico = wired_pico(calce_model, board=edited_board(tmp_path, *changes))
    pico.front_end.hold(current_a=-1.5, temperature_c=31)
    monitor(lambda: pico, as_json=False, count=5, record=tmp_path / "pack.csv")
    log = read_log(tmp_path / "pack.csv")
    assert log.time_s.tolist() == [0, 1, 2, 3, 4]
    assert log.current_a == pytest.approx(-1.5, abs=0.01) and log.voltage_v == pytest.approx(3.8, abs=0.005)
    assert samples(log).temperature_c == pytest.approx(31, abs=0.2)


def test_a_board_without_the_gauge_is_an_error_and_leaves_no_file(calce_model, tmp_path):
    pico = wired_pico(calce_model, files={})
    with pytest.raises(LinkError, match="cellgauge flash"):
        monitor(lambda: pico, as_json=True, count=1, record=tmp_path / "run.csv")
    assert not list(tmp_path.iterdir())


def test_a_board_left_at_its_repl_is_reported_lost(calce_model):
    pico = wired_pico(calce_model)
    schedule(pico, (3, lambda: pico.write(b"\r\x03")))
    lost = next(event for event in watch(lambda: pico) if isinstance(event, Lost))
    assert "no telemetry" in lost.cause


def test_each_row_is_on_disk_at_once_and_a_recording_is_continued_after_a_cut(tmp_path):
    path = tmp_path / "run.csv"
    first = Recorder(path)
    first.write(reading(0), INFO)
    first.write(reading(1), INFO)
    assert path.read_bytes().count(b"\n") == 3
    first.close()
    path.write_bytes(path.read_bytes() + b"2,-1,3.")
    second = Recorder(path)
    second.write(Reading(TELEMETRY, 0, 1.7e9 + 61), INFO)
    second.close()
    assert [line.split(",")[:3] for line in path.read_text().splitlines()[1:]] == [
        [time_s, "-1", "3.7"] for time_s in ("0", "1", "61")
    ]


def test_a_recording_of_the_first_release_is_continued_and_read(tmp_path):
    path = Path(shutil.copy(SAMPLES / "recording-v1.csv", tmp_path))
    recorder = Recorder(path)
    recorder.write(reading(), INFO)
    recorder.close()
    log = read_log(path)
    assert (list(log.time_s), list(log.voltage_v)) == ([0, 1, 2, 3], [3.838, 3.838, 3.838, 3.7])


@pytest.mark.parametrize("content", [b"my notes\n", HEADER + b"not,a,row\n"])
def test_another_file_is_never_overwritten(tmp_path, content):
    (tmp_path / "run.csv").write_bytes(content)
    with pytest.raises(CellgaugeError, match="choose another name"):
        Recorder(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_bytes() == content


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_the_view_fits_80_by_24_with_every_fault_showing(encoding):
    worst = reading(9, faults=list(FAULT_NAMES), current_a=-1234.5, voltage_v=812.3, others={"count": [61.0, 2.0]})
    shown = screen(Connected("port", INFO | {"model": "long " * 40}), reading(), worst, encoding=encoding)
    assert max(map(len, shown.splitlines())) <= 80 and len(shown.splitlines()) <= 24
    assert all(name in shown for name in FAULT_NAMES) and "62.5 %" in shown and "1.2" in shown


def test_the_view_shows_names_as_text_and_survives_a_board_with_no_model():
    nothing = dict.fromkeys(("soc", "sigma", "voltage_v"))
    shown = screen(Connected("port", INFO | {"model": "[bold]\x1b[2J"}), reading(**nothing), Lost("port: unplugged"))
    assert r"[bold]\x1b[2J" in shown and "\x1b" not in shown
    assert "no estimate" in shown and "DISCONNECTED" in shown


def test_a_trend_spans_its_height_keeps_noise_flat_and_leaves_gaps_blank():
    assert sparkline([0, 0, 7, 7, None, None, 3, 3], 4, 1) == "▁█ ▄"
    assert len(set(sparkline([3.7001, 3.7002, 3.7001], 10, 0.02))) <= 2


def test_durations_read_naturally():
    assert [duration(s) for s in (None, 59, 61, 7260, 3e6)] == ["-", "59 s", "1 min 01 s", "2 h 01 min", "34 d 17 h"]
