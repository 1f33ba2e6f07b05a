"""The low-power mode. A suspended USB port stands for a board with no computer."""

import pytest

from cellgauge.board.config.boardfile import describe_config, load_board
from cellgauge.board.config.table import BoardFileError
from cellgauge_hil.bench.front_end import Profile, SensorFaults
from support.ports import edited_board

SETTINGS = {"rest_a": 0.16, "rest_after_s": 3, "look_s": 2, "step_s": 60}


def asleep(rig, profile=None, **changes):
    board = rig(profile, low_power=SETTINGS, faults=SensorFaults(rp2040_adc=True), **changes)
    board.before = board.after(2)
    board.pico.suspend_usb()
    board.pico.run_for(11)
    return board


def conversions_in(board, seconds):
    times_s, convert = [], board.pico.mcu.adc.on_adc_read
    board.pico.mcu.adc.on_adc_read = lambda channel: (times_s.append(board.pico.now_s()), convert(channel))
    board.pico.run_for(seconds)
    board.pico.mcu.adc.on_adc_read = convert
    return times_s


def woken(board):
    board.pico.resume_usb()
    board.pico.run_for(7)
    return board.ask("status"), board.ask("stats")


def test_at_rest_it_only_looks_and_still_counts_a_trickle_and_keeps_time(rig):
    board = asleep(rig, Profile.steady(-0.08, 3.7))
    assert len(conversions_in(board, 600)) == 300 * 8 + 10 * 4
    status, stats = woken(board)
    assert board.pico.boots == 1 and stats["missed_ticks"] == 0 and status["dt_s"] == 1
    assert status["uptime_s"] == pytest.approx(620, abs=1)
    assert board.before["soc"] - status["soc"] == pytest.approx(100 * 0.08 * 618 / 3600 / 2, abs=0.25)


@pytest.mark.parametrize(
    ("change", "outputs"),
    [({"current_a": -15.6}, (True, False)), ({"current_a": 6}, (False, True)), ({"voltage_v": 4.4}, (False, True))],
)
def test_a_fault_at_rest_trips_one_look_late(rig, change, outputs):
    board = asleep(rig)
    board.cell.hold(**change)
    board.pico.run_for(SETTINGS["look_s"] + 2.1)
    assert board.outputs() == outputs


def test_a_load_brings_the_full_rate_and_heat_is_seen_at_the_next_step(rig):
    board = asleep(rig)
    board.cell.hold(current_a=-1)
    board.pico.run_for(2)
    assert len(conversions_in(board, 2)) == pytest.approx(2 * (32 * 2 + 4), abs=2)
    board.cell.hold(current_a=0)
    board.pico.run_for(6)
    board.cell.hold(temperature_c=70)
    board.pico.run_for(SETTINGS["step_s"])
    assert board.outputs() == (False, False)


def test_under_the_cut_off_it_wakes_least_until_a_charger_comes(rig):
    board = asleep(rig, Profile.steady(-0.3, 2.4))
    assert len(conversions_in(board, 300)) == 50 * 8
    assert board.outputs() == (True, False) and board.pico.boots == 1
    board.cell.hold(current_a=1)
    board.pico.run_for(6)
    assert len(conversions_in(board, 1)) > 60


def test_with_a_computer_on_usb_it_never_rests(rig):
    assert [record["dt_s"] for record in rig(low_power=SETTINGS).seconds(16)] == [1] * 16


def test_an_empty_table_turns_it_on_and_the_user_is_told_what_it_misses(tmp_path, calce_model):
    config = load_board(edited_board(tmp_path, ("# [low_power]", "[low_power]"))).config_for(calce_model)
    assert config["low_power"] == SETTINGS | {"rest_a": pytest.approx(0.16, abs=0.01), "rest_after_s": 30}
    assert "2 s late" in describe_config(config)[-1]


@pytest.mark.parametrize(
    ("base", "table", "cause"),
    [
        ("pico", "look_s = 8", "from 1 to 6"),
        ("pico", "rest_a = 4.5", "rest through charge_current"),
        ("pico", "[vedirect]\ntx = 0", "cannot send from light sleep"),
        ("pyboard", "", "STM32"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(tmp_path, base, table, cause):
    with pytest.raises(BoardFileError, match=cause):
        load_board(edited_board(tmp_path, ("[pack]", f"[low_power]\n{table}\n[pack]"), base=base))
