import json
import shutil
from dataclasses import astuple

import numpy as np
import pytest

import cellgauge
from cellgauge import samples
from cellgauge.runs import prepare_run
from cellgauge.scoring.disturbances import Disturbance, disturb
from cellgauge.scoring.evaluation import Score, cell_of, mean_score, score
from cellgauge.scoring.readings import Track


@pytest.fixture(scope="module")
def drive(model):
    return prepare_run(cellgauge.read_log(samples.TEST_LOGS[1]), cell_of(model))


def test_score_by_hand_leaves_out_rows_below_empty():
    estimated = Track(np.array([53.0, 36.0, 0.0]), np.array([1.0, 1.0, 1.0]))
    assert astuple(score(estimated, np.array([50.0, 40.0, -9.0]))) == pytest.approx((12.5**0.5, 3.5, 4, 1, 50))


def test_mean_score_keeps_the_worst_error():
    assert mean_score([Score(1, 1, 2, 1, 100), Score(3, 2, 8, 2, 90)]) == Score(2, 1.5, 8, 1.5, 95)


def test_sensor_faults_change_the_measurements_and_never_the_truth(drive):
    seen = disturb(drive, Disturbance(voltage_noise_v=0.01, current_offset_a=0.2, current_gain=0.9), 5.0)
    assert np.std(seen.voltage_v - drive.voltage_v) == pytest.approx(0.01, rel=0.05)
    assert seen.current_a == pytest.approx(0.9 * drive.current_a + 0.2)
    assert np.array_equal(seen.soc_pct, drive.soc_pct)


def test_noise_follows_its_seed(drive):
    first, again, other = (disturb(drive, Disturbance(current_noise_a=0.1, seed=n), 5.0).current_a for n in (1, 1, 2))
    assert np.std(first - drive.current_a) == pytest.approx(0.1, rel=0.05)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_late_start_wakes_under_load_with_no_past(drive):
    seen = disturb(drive, Disturbance(late_start_pct=40), 5.0)
    assert seen.soc_pct[0] == pytest.approx(60, abs=1)
    assert seen.current_a[0] < -1
    assert seen.dt_s[0] == 0


def test_a_late_start_follows_a_charge_upwards(model):
    charge = prepare_run(cellgauge.read_log(samples.FOLDER / "simulated_charge_25C.csv"), cell_of(model))
    assert disturb(charge, Disturbance(late_start_pct=50), 5.0).soc_pct[0] == pytest.approx(52, abs=2)


def test_every_method_is_ranked(run, model_file, model, short_log):
    result = json.loads(run("evaluate", model_file, short_log(), "--json").out)
    rmse = [figures["rmse"] for figures in result["methods"].values()]
    assert set(result["methods"]) == set(cellgauge.available_methods(model))
    assert rmse == sorted(rmse)
    assert result["methods"][cellgauge.DEFAULT_METHOD]["rmse"] < 1.5


def test_a_renamed_training_log_is_marked_and_left_out_of_the_ranking(run, model_file, short_log, tmp_path):
    renamed = shutil.copy(samples.FOLDER / "simulated_urban_25C.csv", tmp_path / "fresh.csv")
    arguments = ("evaluate", model_file, renamed, short_log("simulated_urban_25C.csv"), "--method", "ckf")
    result = json.loads(run(*arguments, "--json").out)
    assert [log["trained_on"] for log in result["logs"]] == [True, False]
    assert result["methods"] == result["logs"][1]["methods"]
    assert "fresh.csv (trained on)" in run(*arguments).out
    assert "flatter" in run("evaluate", model_file, renamed, "--method", "ckf").out


@pytest.mark.parametrize(
    ("flags", "max_error"),
    [
        (["--initial-soc", 70], 30),
        (["--initial-soc", 100, "--offset-ma", -300], 599 * 0.3 / 180),
    ],
)
def test_counting_is_off_by_what_the_disturbance_adds_up_to(run, model_file, short_log, flags, max_error):
    result = json.loads(run("evaluate", model_file, short_log(), "--method", "count", "--json", *flags).out)
    assert result["methods"]["count"]["max_error"] == pytest.approx(max_error, abs=0.01)


def test_a_log_with_no_known_soc_asks_for_the_flag_that_settles_it(run, model_file, short_log, drive, tmp_path):
    log = short_log(start=2000, stop=2600)
    status, out, err = run("evaluate", model_file, log, "--report", "report.html")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert "no point of known SOC" in err
    assert "--true-soc" in err
    assert not (tmp_path / "report.html").exists()

    truth = drive.soc_pct[2000]
    flags = ("--true-soc", truth, "--initial-soc", truth, "--method", "count", "--json")
    assert json.loads(run("evaluate", model_file, log, *flags).out)["methods"]["count"]["rmse"] < 0.01


def test_temperature_serves_a_log_that_records_none(run, model_file, short_log):
    flags = ("--column", "temperature=none", "--temperature", 7, "--method", "count", "--json")
    assert json.loads(run("evaluate", model_file, short_log(), *flags).out)["logs"][0]["temperature_c"] == 7
