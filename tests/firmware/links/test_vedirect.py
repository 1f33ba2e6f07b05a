"""VE.Direct frames, read by an independent parser."""

from unittest.mock import patch

import pytest
from vedirect import VEDirect

from cellgauge_hil.bench.front_end import Profile


def listen(board):
    with patch("serial.Serial"):  # the bytes come from the emulated UART instead
        parser = VEDirect()
    frames = []

    def on_byte(byte):
        if (frame := parser._input(bytes([byte]))) is not None:
            frames.append(parser.typecast(frame))

    board.pico.mcu.uart[0].on_byte = on_byte
    return frames


def test_a_frame_each_second_carries_the_soc_voltage_and_current(rig):
    board = rig(Profile.steady(-1.5, 3.7, 31), vedirect={"uart": 0, "tx": 0, "rx": 1})
    frames = listen(board)
    record = board.after(5)
    board.pico.run_for(0.2)
    frame = frames[-1]
    assert len(frames) == 5
    assert board.pico.mcu.uart[0].baud_rate == pytest.approx(19200, rel=0.01)
    assert (frame["V"], frame["I"], frame["P"], frame["T"]) == pytest.approx((3700, -1500, -5.55, 31), abs=5)
    assert frame["SOC"] == pytest.approx(10 * record["display_soc"], abs=1)
    assert frame["CE"] == pytest.approx(-20 * (100 - record["display_soc"]), abs=5)
    assert (frame["PID"], frame["Alarm"], frame["AR"]) == ("0x203", "OFF", 0)
    assert board.ask("stats")["missed_ticks"] == 0


def test_faults_become_alarm_reasons_and_a_faulty_sensor_leaves_the_frame_readable(rig):
    board = rig(Profile.steady(0, 4.4, -5), vedirect={"uart": 0, "tx": 0, "rx": 1})
    frames = listen(board)
    board.seconds(1)
    board.cell.forced_v[28] = 0
    board.pico.run_for(1.2)
    reasons = VEDirect.alarmReasonDecode
    assert (frames[0]["Alarm"], frames[0]["AR"]) == ("ON", reasons["High Voltage"] | reasons["Low Temperature"])
    assert frames[1]["V"] == pytest.approx(4400, abs=2) and "T" not in frames[1]


def test_the_time_to_go_fits_16_bits(rig):
    board = rig(files={"main.py": None}, vedirect={"uart": 0, "tx": 0, "rx": 1})
    frames = listen(board)
    program = """
import sys
sys.path.append("cellgauge")
from cellgauge_firmware.battery import Battery
battery = Battery()
class gauge:
    model, health_pct, display_soc_pct, time_to_empty_s = battery.runner.model, 100, 50, 86400 * 400
battery.reading.gauge = gauge
battery.links[0].send(battery.reading)
"""
    board.pico.execute(program)
    board.pico.run_for(0.2)
    assert frames[0]["TTG"] == 32767
