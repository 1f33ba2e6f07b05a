"""Limits and sensor faults, seen at the output pins."""

import pytest

from cellgauge_hil.bench.fake_ina import CONFIGURATION
from cellgauge_hil.bench.front_end import Profile

ON, OFF = (True, True), (False, False)
NO_CHARGE, NO_DISCHARGE = (False, True), (True, False)
FEW = {"samples_per_second": 8}  # quicker, where the noise does not matter
PINS = {"current": 26, "voltage": 27, "temperature": 28}
KEYS = {"current": "current_a", "voltage": "voltage_v", "temperature": "temperature_c"}

# limit, quantity, trip, release, then values: beyond, between the two levels, safe; and the outputs when tripped
LIMITS = [
    ("over_voltage", "voltage_v", 4.25, 4.1, 4.27, 4.15, 4.05, NO_CHARGE),
    ("under_voltage", "voltage_v", 2.8, 3.1, 2.78, 3.0, 3.15, NO_DISCHARGE),
    ("charge_current", "current_a", 2, 1, 2.1, 1.5, -5, NO_CHARGE),
    ("discharge_current", "current_a", 6, 4, -6.1, -5, 7, NO_DISCHARGE),
    ("charge_hot", "temperature_c", 45, 40, 46, 42, 39, NO_CHARGE),
    ("charge_cold", "temperature_c", 0, 3, -1, 2, 4, NO_CHARGE),
    ("discharge_hot", "temperature_c", 60, 55, 61, 57, 54, NO_DISCHARGE),
    ("discharge_cold", "temperature_c", -20, -17, -21, -18, -16, NO_DISCHARGE),
]


def outputs_over(board, seconds):
    return [(board.after(1), board.outputs())[1] for _ in range(seconds)]


@pytest.mark.parametrize("case", LIMITS, ids=[case[0] for case in LIMITS])
def test_limit_trips_after_its_delay_and_releases_past_its_hysteresis(rig, case):
    name, quantity, trip, release, beyond, between, safe, tripped = case
    board = rig(limits={name: {"trip": trip, "release": release, "delay_s": 3, "release_delay_s": 2}}, **FEW)
    assert outputs_over(board, 1) == [ON]
    for value, expected in [
        (beyond, [ON, ON]),  # too brief to trip
        (between, [ON] * 8),  # and forgiven after four times as long
        (beyond, [ON, ON, tripped]),
        (between, [tripped] * 3),
    ]:
        board.cell.hold(**{quantity: value})
        assert outputs_over(board, len(expected)) == expected
    assert board.ask("faults")["faults"] == [name]
    board.cell.hold(**{quantity: safe})
    assert outputs_over(board, 2) == [tripped, ON]
    assert board.ask("faults")["last_fault"] == {"fault": name, "uptime_s": 14}


def test_a_limit_exceeded_for_one_second_in_every_two_trips(rig):
    board = rig(Profile(range(9), [-1, -15.5] * 4 + [-1], [3.7] * 9, [25] * 9))
    assert outputs_over(board, 6) == [ON] * 5 + [NO_DISCHARGE]


@pytest.mark.parametrize(("amperes", "fault"), [(-15.5, "discharge_current"), (-40, "current_sensor")])
def test_a_power_cut_does_not_end_a_lock_out_and_one_that_was_served_is_not_served_again(rig, amperes, fault):
    board = rig(limits={"discharge_current": {"trip": 15, "release": 12, "delay_s": 1, "release_delay_s": 5}}, **FEW)
    board.seconds(1)
    board.cell.hold(current_a=amperes)
    assert board.after(1)["faults"] == [fault]
    board.cell.hold(current_a=0)
    board.cut_power()
    assert [record["discharge"] for record in board.seconds(5)] == [False] * 4 + [True]
    assert board.cut_power()["last_fault"] == {"fault": fault, "uptime_s": 2}
    assert outputs_over(board, 1) == [ON]


def test_a_power_cut_does_not_skip_a_limit_s_hysteresis(rig):
    board = rig(Profile.steady(0, 4.3))
    board.seconds(1)
    board.cell.hold(voltage_v=4.2)
    board.cut_power()
    assert outputs_over(board, 3) == [NO_CHARGE] * 3


def test_a_second_fault_within_a_minute_is_kept(rig):
    board = rig(Profile.steady(0, 3.7, -5), **FEW)
    board.seconds(1)
    board.cell.forced_v[27] = 0
    board.seconds(1)
    assert board.cut_power()["last_fault"] == {"fault": "voltage_sensor", "uptime_s": 2}


def test_a_chattering_limit_stops_writing_and_stays_latched(rig):
    limits = {"charge_hot": {"trip": 45, "release": 40, "delay_s": 0}}
    board = rig(Profile(range(30), [0] * 30, [3.7] * 30, [50, 30] * 15), limits=limits, **FEW)
    board.seconds(12)
    stored = board.data_files()
    assert outputs_over(board, 12) == [NO_CHARGE, ON] * 6
    assert board.data_files() == stored
    board.cell.hold(temperature_c=42)
    board.cut_power()
    assert outputs_over(board, 1) == [NO_CHARGE]


def test_low_soc_trips_and_releases(rig):
    limits = {"low_soc": {"trip": 10, "release": 15, "delay_s": 2}}
    board = rig(Profile.steady(0, 3.5), limits=limits, methods=["count"])
    assert outputs_over(board, 1) == [ON]
    for soc, expected in [(9, [ON, NO_DISCHARGE]), (12, [NO_DISCHARGE] * 3), (16, [NO_DISCHARGE, ON])]:
        board.ask(f"soc {soc}")
        assert outputs_over(board, len(expected)) == expected


def test_a_limit_exceeded_at_boot_never_switches_its_output_on(rig):
    board = rig(Profile.steady(0, 3.7, -5))
    levels = set()
    board.pico.mcu.gpio[14].add_listener(lambda *_: levels.add(board.pico.pin(14)))
    assert outputs_over(board, 7) == [NO_CHARGE] * 7
    assert levels == {False}


def test_clear_releases_only_what_is_no_longer_exceeded(rig):
    board = rig(Profile.steady(6, 4.1, -5), methods=["count"])
    board.ask("soc 50")
    assert board.after(1)["faults"] == ["charge_current", "charge_cold"]
    board.cell.hold(current_a=3)
    board.ask("clear")
    assert board.after(1)["faults"] == ["charge_cold"]
    assert board.ask("faults")["last_fault"] is None


@pytest.mark.parametrize("active_high", [True, False])
def test_outputs_are_off_at_boot_and_at_the_repl(rig, active_high):
    board = rig(outputs={"charge_pin": 14, "discharge_pin": 15, "active_high": active_high})
    on, off = (active_high,) * 2, (not active_high,) * 2
    assert board.outputs() == (None, None)
    board.client.hello()
    assert board.outputs() == off
    assert outputs_over(board, 1) == [on]
    board.pico.write(b"\x03")
    board.pico.run_for(0.2)
    assert b">>>" in board.pico.read(0)
    assert board.outputs() == off


@pytest.mark.parametrize("volts", [0.0, 3.3], ids=["grounded", "at the reference"])
@pytest.mark.parametrize("sensor", PINS)
def test_an_input_on_a_rail_is_flagged_kept_from_the_filter_and_recovers(rig, sensor, volts):
    board = rig(limits={}, methods=["fused"])
    before = board.after(3)
    board.pico.run_for(0.9)  # so that one second holds only a few bad samples
    board.cell.forced_v[PINS[sensor]] = volts
    for record in board.seconds(4):
        assert (record[KEYS[sensor]], record["faults"]) == (None, [f"{sensor}_sensor"])
        assert record["soc"] == pytest.approx(before["soc"], abs=0.1)
        assert board.outputs() == OFF
    board.cell.forced_v.clear()
    assert outputs_over(board, 3) == [OFF, OFF, ON]
    assert board.after(1)["soc"] == pytest.approx(before["soc"], abs=0.1)


@pytest.mark.parametrize("sensor", ["voltage", "temperature"])
def test_charge_is_still_counted_while_another_sensor_is_faulty(rig, sensor):
    board = rig(Profile.steady(-7.2, 3.4), methods=["count"])
    board.seconds(2)
    board.cell.forced_v[PINS[sensor]] = 0
    first, *_, last = board.seconds(6)
    assert last["soc"] - first["soc"] == pytest.approx(-0.5, abs=0.01)


def test_the_gauge_waits_for_its_first_good_sample(rig):
    board = rig()
    board.cell.forced_v[27] = 0
    assert board.after(2)["soc"] is None
    board.cell.forced_v.clear()
    assert board.after(1)["soc"] == pytest.approx(rig().after(1)["soc"], abs=0.2)


@pytest.mark.parametrize("amperes", [-12.3456, 0.0015, 4.0])
def test_ina226_measures_to_its_resolution(rig, amperes):
    record = rig(Profile.steady(amperes, 3.70125), board="pico-ina226").after(2)
    assert record["current_a"] == pytest.approx(amperes, abs=0.0003)
    assert record["voltage_v"] == pytest.approx(3.70125, abs=0.00002)


@pytest.mark.parametrize(("rate", "averaging_bits"), [(32, 0b010), (8, 0b011), (1, 0b110)])
def test_ina226_averages_across_the_gap_between_reads_even_after_losing_power(rig, rate, averaging_bits):
    board = rig(board="pico-ina226", samples_per_second=rate)
    for _ in range(2):
        assert board.after(1)["faults"] == []
        assert board.cell.inas["ina226"].registers[CONFIGURATION] == 0x4127 | averaging_bits << 9
        board.cell.inas["ina226"].power_cycle()


@pytest.mark.parametrize("from_boot", [False, True])
def test_a_silent_ina226_is_flagged_and_recovers(rig, from_boot):
    board = rig(board="pico-ina226", limits={})
    board.seconds(0 if from_boot else 2)
    board.cell.inas["ina226"].answering = False
    record = board.after(2)
    assert (record["current_a"], record["voltage_v"]) == (None, None)
    assert (record["faults"], board.outputs()) == (["current_sensor", "voltage_sensor"], OFF)
    board.cell.inas["ina226"].power_cycle()
    board.cell.inas["ina226"].answering = True
    record = board.after(5)
    assert (record["voltage_v"], record["faults"], board.outputs()) == (pytest.approx(3.7), [], ON)
    assert record["soc"] == pytest.approx(rig().after(1)["soc"], abs=0.3)
    assert board.ask("stats")["missed_ticks"] == 0


def test_a_saturated_ina226_and_a_chip_that_is_not_one_are_faults(rig):
    assert "current_sensor" in rig(Profile.steady(-17), board="pico-ina226").after(1)["faults"]
    board = rig(board="pico-ina226")
    board.cell.inas["ina226"].registers[0xFE] = 0x1234
    assert board.after(2)["faults"] == ["current_sensor", "voltage_sensor"]
