"""Real drive cycles through the emulated board."""

import numpy as np
import pytest

from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.bundle import build_bundle
from cellgauge.board.live.replay import profile_of, replay_emulated, replay_on_link
from cellgauge.logs import read_log
from cellgauge.model.modelfile import load_model
from cellgauge.runs import prepare_run
from cellgauge.scoring.evaluation import cell_of, score
from cellgauge.scoring.readings import track
from cellgauge_hil.bench.front_end import FrontEnd, Profile, SensorFaults
from cellgauge_hil.emulator.warm_start import WarmPico
from cellgauge_hil.links.client import Client
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD, available_methods


@pytest.fixture(autouse=True)
def warm_starts(monkeypatch):
    monkeypatch.setattr("cellgauge.board.live.replay.Pico", WarmPico)


def flashed(model):
    return WarmPico(build_bundle(model, load_board("pico-w").config_for(model)))


def test_a_real_drive_through_the_adc_matches_the_host_and_misses_no_tick(calce_model, drive):
    run = drive.rows(0, 600)
    methods = list(dict.fromkeys((DEFAULT_METHOD, "ckf")))
    replay = replay_emulated(calce_model, run, methods)
    assert replay.figures["max_diff_from_host"] <= 0.05
    assert replay.figures["missed_ticks"] == 0
    assert replay.figures["samples"] == pytest.approx(run.time_s[-1] - run.time_s[0] + 1, abs=1)
    for method, on_host in track(calce_model, run, methods).items():
        assert score(replay.tracks[method], run.soc_pct).rmse < 1
        assert np.abs(replay.tracks[method].soc_pct - on_host.soc_pct).max() < 0.3  # this one includes the ADC


def test_every_method_side_by_side_keeps_up_with_the_clock(calce_model, drive):
    methods = available_methods(calce_model)
    replay = replay_emulated(calce_model, drive.rows(0, 60), methods)
    assert list(replay.diff_from_host) == methods
    assert replay.agrees and replay.figures["missed_ticks"] == 0


def test_an_ina226_board_with_a_pack_replays_like_one_cell(calce_model, drive):
    run, board = drive.rows(0, 100), load_board("pico-ina226")
    board.config["pack"] = {"series": 4, "parallel": 2}
    replay = replay_emulated(calce_model, run, board=board)
    on_host = track(calce_model, run, [DEFAULT_METHOD])[DEFAULT_METHOD]
    assert replay.agrees
    assert replay.readings[-1].soc_pct == pytest.approx(on_host.soc_pct[-1], abs=0.1)
    assert replay.readings[-1].remaining_ah < calce_model.capacity_ah


def test_lockstep_gives_the_host_s_answers_and_hands_the_board_back(calce_model, drive):
    run, pico = drive.rows(2000, 2150), flashed(calce_model)
    replay = replay_on_link(pico, calce_model, run, initial_soc_pct=40)
    on_host = track(calce_model, run, [DEFAULT_METHOD], 40)[DEFAULT_METHOD]
    assert replay.tracks[DEFAULT_METHOD].soc_pct == pytest.approx(on_host.soc_pct, abs=0.05)
    assert (replay.figures["samples"], replay.figures["missed_ticks"]) == (150, 0)
    assert "voltage_sensor" in Client(pico).telemetry()["faults"]  # nothing is wired to this board
    assert (pico.pin(14), pico.pin(15)) == (False, False)
    assert not any("state" in path for path in pico.files() if path.startswith("cellgauge_data"))


def test_lockstep_injects_an_offset(calce_model, drive):
    run, pico = drive.rows(0, 37), flashed(calce_model)
    plain, skewed = (
        replay_on_link(pico, calce_model, run, ["count"], 50, faults=SensorFaults(current_offset_a=amperes))
        for amperes in (0, 2)
    )
    gained_pct = 100 * 2 * run.dt_s.sum() / 3600 / calce_model.capacity_ah
    assert skewed.readings[-1].soc_pct - plain.readings[-1].soc_pct == pytest.approx(gained_pct, abs=0.01)


def test_lockstep_refuses_a_board_that_holds_another_model(calce_model, drive):
    with pytest.raises(CellgaugeError, match=r"another model.*cellgauge flash"):
        replay_on_link(flashed(load_model("a123-lfp")), calce_model, drive.rows(0, 5))


@pytest.mark.parametrize("method", [DEFAULT_METHOD, "count"])
def test_a_power_cut_under_load_at_83_percent_carries_on_within_a_point(data_dir, method):
    model = load_model("panasonic-ncr18650pf")
    path = next(iter(sorted((data_dir / "panasonic-18650pf").rglob("*25degC_US06*"))))
    whole = prepare_run(read_log(path), cell_of(model))
    cut = int(np.argmax((whole.soc_pct < 83) & (whole.current_a < -model.capacity_ah)))
    run = whole.rows(cut - 90, cut + 30)
    start_pct = float(run.soc_pct[0])
    replay = replay_emulated(model, run, [method], start_pct, resets_s=[90])
    uninterrupted = track(model, run, [method], start_pct)[method]
    assert replay.figures["samples"] < len(run) + 1
    assert np.abs(replay.tracks[method].soc_pct - uninterrupted.soc_pct)[88:].max() < 1
    assert replay.agrees


def through_a_faulty_adc(model, profile, calibrated):
    """Rest lies on the wide code 2560, the current's swings cross the other three, and the voltage falls past 3584."""
    config = load_board("pico-w").config_for(model) | {"limits": {}}
    config["current"] |= {"zero_v": 2560 / 4095 * 3.3 * 0.99, "volts_per_amp": 0.42}
    config["voltage"] |= {"divider": 3.85 / (3584 / 4095 * 3.3 * 0.99)}
    faults = SensorFaults(reference_error_pct=-1, rp2040_adc=True)
    pico = WarmPico(build_bundle(model, config))
    cell, client = FrontEnd(pico, config, Profile.steady(0, 3.9), faults), Client(pico)
    if calibrated:
        client.request("calibrate zero")
        client.request("calibrate voltage 3.9")
        cell.hold(current_a=-3)
        client.request("calibrate current -3")
    files = {path: data for path, data in pico.files().items() if not path.startswith("cellgauge_data/state.")}
    pico = WarmPico(files)
    FrontEnd(pico, config, profile, faults)
    client = Client(pico)
    return [client.telemetry() for _ in range(int(profile.time_s[-1]))]


def test_after_calibration_the_rp2040_s_adc_gauges_a_real_drive(calce_model, drive):
    def rmse(run, calibrated):
        profile = profile_of(run)
        soc_pct = [record["soc"] for record in through_a_faulty_adc(calce_model, profile, calibrated)]
        return np.sqrt(np.mean((soc_pct - np.interp(range(len(soc_pct)), profile.time_s, run.soc_pct)) ** 2))

    assert rmse(drive.rows(0, 200), calibrated=True) < 1.5 < rmse(drive.rows(0, 60), calibrated=False)


def test_a_slow_ramp_through_the_wide_codes_is_measured_and_counted(calce_model):
    amperes = np.linspace(-4.2, 2.2, 150)  # codes 370 to 3710
    profile = Profile(range(150), amperes.tolist(), (3.85 + 0.08 * amperes).tolist(), [25] * 150)
    records = through_a_faulty_adc(calce_model, profile, calibrated=True)
    error_a = [record["current_a"] for record in records] - amperes[:149]
    assert np.abs(error_a).max() < 0.025
    assert abs(error_a.sum()) < 0.005 * np.abs(amperes).sum()
