"""Calibration against a meter, over the console."""

import pytest

from cellgauge_hil.bench.front_end import Profile, SensorFaults
from cellgauge_hil.links.client import CommandError

SKEWED = SensorFaults(current_offset_a=0.08, reference_error_pct=-1)


def calibrate(board):
    board.ask("calibrate zero")
    board.cell.hold(current_a=-3)
    board.ask("calibrate current -3")
    board.ask("calibrate voltage 3.7")
    board.client.discard_telemetry()


def test_calibration_corrects_the_readings_outlasts_a_power_cut_and_can_be_forgotten(rig):
    board = rig(faults=SKEWED)
    calibrate(board)
    assert board.ask("calibrate temperature 26.5")["suspect"] == []
    board.cell.hold(current_a=1.5, voltage_v=4.1)
    board.cut_power()
    record = board.after(1)
    assert record["current_a"] == pytest.approx(1.5, abs=0.005)
    assert record["voltage_v"] == pytest.approx(4.1, abs=0.001)
    assert record["temperature_c"] == pytest.approx(26.5, abs=0.05)
    assert board.ask("calibrate reset")["voltage_gain"] == 1
    assert board.after(1)["voltage_v"] == pytest.approx(4.1 / 0.99, abs=0.001)


def test_calibration_of_a_sensor_is_dropped_when_the_board_file_changes_that_sensor(rig):
    first = rig(faults=SKEWED)
    calibrate(first)
    shunt = first.config["current"] | {"volts_per_amp": 0.2}
    board = rig(files=first.data_files(), current=shunt)
    assert board.client.hello()["calibration_void"] == ["current"]
    terms = board.ask("calibrate")
    assert (terms["current_offset_a"], terms["current_gain"]) == (0, 1)
    assert terms["voltage_gain"] == pytest.approx(0.99, abs=0.001)


@pytest.mark.parametrize(
    ("amperes", "command", "cause"),
    [
        (-2, "zero", "disconnect the load"),
        (-2, "current 2", "other sign"),
        (-2, "current -2000", "check the shunt"),
        (0, "current 0", "too little current"),
        (0, "voltage 7.4", "check the divider"),
        (0, "temperature 77", "check the thermistor"),
        (-20, "current -20", "faulty"),
    ],
)
def test_a_step_that_cannot_be_right_is_refused_and_not_stored(rig, amperes, command, cause):
    board = rig(Profile.steady(amperes))
    with pytest.raises(CommandError, match=cause):
        board.ask(f"calibrate {command}")
    assert not any("calibration" in path for path in board.data_files())


def test_an_unsteady_current_is_refused(rig):
    board = rig(Profile(range(9), [-2 - 0.1 * n for n in range(9)], [3.7] * 9, [25] * 9))
    with pytest.raises(CommandError, match="hold it steady"):
        board.ask("calibrate current -2.3")


@pytest.mark.parametrize(
    ("command", "term", "quantity", "values", "fault"),
    [
        ("voltage 3.18", "voltage_gain", "voltage_v", (3.88, 4.37, 4.40), "over_voltage"),  # 4.25 V and 3 %
        ("voltage 4.58", "voltage_gain", "voltage_v", (3.88, 2.44, 2.41), "under_voltage"),
        ("current -3.3", "current_gain", "current_a", (-4, 5.2, 5.35), "charge_current"),
        ("zero", "current_offset_a", "current_a", (0.75, 5.4, 5.55), "charge_current"),
        ("temperature 16", "temperature_offset_c", "temperature_c", (25, 47.5, 48.5), "charge_hot"),
    ],
)
def test_a_mistyped_calibration_is_named_and_loosens_no_limit_past_the_parts_tolerance(
    rig, command, term, quantity, values, fault
):
    calibrated_at, tolerated, too_far = values
    board = rig(samples_per_second=8)
    board.cell.hold(**{quantity: calibrated_at})
    suspect = board.ask(f"calibrate {command}").get("suspect")
    board.cell.hold(**{quantity: tolerated})
    board.cut_power()
    assert fault not in board.after(1)["faults"]
    board.cell.hold(**{quantity: too_far})
    assert fault in board.after(5)["faults"]
    assert suspect == board.ask("info")["calibration_suspect"] == [term]
