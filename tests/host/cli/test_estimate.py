import csv
import io

import numpy as np
import pytest

import cellgauge
from cellgauge.scoring.readings import Reading, estimate_csv
from cellgauge_shared.methods.estimator import BELIEF_DROPPED, FULL


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_writes_what_a_gauge_stepped_by_hand_says_at_the_logs_own_times(run, model_file, model, short_log):
    log = short_log(start=1000, stop=1300)
    rows = rows_of(run("estimate", model_file, log, "-o", "-").out)

    gauge = cellgauge.Gauge(model)
    table = np.loadtxt(log, delimiter=",", skiprows=1)
    expected = [gauge.step(float(row > 0), *table[row, 1:].tolist()) for row in range(len(table))]
    assert list(rows[0])[:3] == ["Test Time / s", "SOC / %", "SOC Sigma / %"]
    assert column(rows, "Test Time / s").tolist() == table[:, 0].tolist()
    assert column(rows, "SOC / %") == pytest.approx(expected, abs=1e-4)
    assert float(rows[-1]["Remaining Capacity / Ah"]) == pytest.approx(gauge.remaining_ah, rel=1e-5)
    assert float(rows[-1]["Time To Empty / s"]) == pytest.approx(gauge.time_to_empty_s, abs=1)
    assert rows[-1]["Time To Full / s"] == ""


def test_later_rows_do_not_change_earlier_estimates(run, model_file, short_log):
    opening = run("estimate", model_file, short_log(stop=200), "-o", "-").out
    assert len(rows_of(opening)) == 200
    assert run("estimate", model_file, short_log(stop=600), "-o", "-").out.startswith(opening)


def test_method_and_starting_belief_reach_the_gauge(run, model_file, short_log):
    rows = rows_of(run("estimate", model_file, short_log(), "--method", "count", "--initial-soc", 61, "-o", "-").out)
    assert float(rows[0]["SOC / %"]) == pytest.approx(61)


def test_no_charge_is_counted_across_a_gap(run, model_file, tmp_path):
    times = [*range(100), *range(7200, 7300)]
    log = tmp_path / "gap.csv"
    log.write_text(
        "Test Time / s,Current / A,Voltage / V\n" + "".join(f"{t},{-5 if t < 100 else -4},3.8\n" for t in times)
    )
    rows = rows_of(run("estimate", model_file, log, "--method", "count", "--initial-soc", 80, "-o", "-").out)
    soc_pct = column(rows, "SOC / %")
    assert soc_pct[99] == pytest.approx(80 - 99 / 36, abs=0.01)
    assert soc_pct[100] == pytest.approx(soc_pct[99], abs=0.05)


def test_a_fast_log_gets_the_latest_reading_on_each_of_its_rows():
    readings = [Reading(50.0, 1.0), Reading(49.0, 1.0, flags=FULL | BELIEF_DROPPED)]
    rows = rows_of(estimate_csv([0.0, 1.0], readings, np.array([0, 0.5, 0.9, 1.0, 1.5])))
    assert column(rows, "SOC / %").tolist() == [50, 50, 50, 49, 49]
    assert [rows[0]["Flags"], rows[-1]["Flags"]] == ["", "belief_dropped full"]


def test_times_since_the_epoch_keep_their_milliseconds():
    assert rows_of(estimate_csv([1700000000.123], [Reading(50.0, 1.0)]))[0]["Test Time / s"] == "1700000000.123"


def test_several_logs_fill_a_folder(run, model_file, short_log, tmp_path):
    assert (
        run("estimate", model_file, short_log("a.csv", stop=50), short_log("b.1.csv", stop=70), "-o", "out").status == 0
    )
    assert {path.name: len(rows_of(path.read_text())) for path in (tmp_path / "out").iterdir()} == {
        "a.soc.csv": 50,
        "b.1.soc.csv": 70,
    }


def test_one_log_goes_into_a_folder_named_as_one(run, model_file, short_log, tmp_path):
    run("estimate", model_file, short_log(stop=50), "-o", "out/")
    assert (tmp_path / "out" / "drive.soc.csv").is_file()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a/run.csv", "b/RUN.txt", "-o", "out"], "both would be written to"),
        (["a/run.csv", "missing.csv", "-o", "out"], "missing.csv"),
        (["a/run.csv", "b/RUN.txt", "-o", "-"], "is not a folder"),
        (["a/run.csv", "-o", "a/run.csv"], "would be overwritten"),
        (["a/run.csv", "--method", "magic", "-o", "out"], "unknown method 'magic'"),
        (["a/run.csv", "--initial-soc", "101", "-o", "out"], "--initial-soc 101: out of range"),
        (["a/run.csv", "--initial-soc", "nan", "-o", "out"], "--initial-soc nan: out of range"),
        (["a/run.csv", "--temperature", "298", "-o", "out"], "--temperature 298: out of range"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(run, model_file, short_log, tmp_path, arguments, cause):
    before = short_log("a/run.csv").read_bytes()
    short_log("b/RUN.txt")
    status, out, err = run("estimate", model_file, *arguments)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert cause in err
    assert not (tmp_path / "out").exists()
    assert (tmp_path / "a/run.csv").read_bytes() == before
