import io
import json
import sys

import pytest

from cellgauge.board.live.calibrate import guide, parse_reading
from cellgauge.cli import main
from cellgauge_hil.bench.front_end import SensorFaults
from cellgauge_shared.errors import CellgaugeError
from support.ports import running, wired_pico


@pytest.fixture
def pico(calce_model):
    """With an amplifier offset, and an ADC reference that is 1 % low."""
    pico = wired_pico(calce_model, methods=["count"])
    pico.front_end.faults = SensorFaults(current_offset_a=0.05, reference_error_pct=-1)
    return pico


@pytest.fixture
def calibrate(pico, plug_in, monkeypatch, capsys):
    plug_in(pico)

    def run(*options, typed=""):
        monkeypatch.setattr(sys, "argv", ["cellgauge", "calibrate", "--port", "emulated", *options])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code or 0, *capsys.readouterr()

    return run


def errors_after_a_power_cut(pico):
    """In amperes and volts, away from the points of calibration."""
    pico.front_end.hold(current_a=3.0, voltage_v=4.1)
    pico.reset(power_cut=True)
    reading = running(pico).telemetry()
    return abs(reading["current_a"] - 3.0), abs(reading["voltage_v"] - 4.1)


def test_the_guide_corrects_the_board_despite_a_users_slips(pico):
    before_a, before_v = errors_after_a_power_cut(pico)
    script = [(-2.0, ""), (0.0, ""), (0.0, "three"), (0.0, "3,8 V"), (-4.0, "4"), (-4.0, "-4000 mA"), (-4.0, "")]
    said = []

    def ask(prompt):
        current_a, answer = script.pop(0)
        pico.front_end.hold(current_a=current_a, voltage_v=3.8)
        pico.run_for(2)
        return answer

    guide(running(pico), ask, said.append)
    refusals = [line for line in said if "Not stored" in line]
    assert not script and "disconnect the load" in refusals[0] and "charge is positive" in refusals[1]
    after_a, after_v = errors_after_a_power_cut(pico)
    assert before_a > 0.2 and before_v > 0.03 and after_a < 0.01 and after_v < 0.002


def test_a_script_does_the_same_with_flags(pico, calibrate):
    assert calibrate("--zero", "--voltage", "3.8")[0] == 0
    pico.front_end.hold(current_a=-4.0)
    pico.run_for(2)
    assert calibrate("--current", "-4")[0] == 0
    assert json.loads(calibrate("--show", "--json")[1])["voltage_gain"] == pytest.approx(0.99, abs=0.001)
    error_a, error_v = errors_after_a_power_cut(pico)
    assert error_a < 0.01 and error_v < 0.002
    assert json.loads(calibrate("--reset", "--json")[1])["voltage_gain"] == 1


@pytest.mark.parametrize(
    ("options", "complaint"),
    [(["--voltage", "12"], "check the divider"), (["--zero", "--current", "1"], "--zero first"), ([], "input ended")],
)
def test_a_refused_step_fails_with_its_cause_and_stores_nothing(pico, calibrate, options, complaint):
    status, out, err = calibrate(*options)
    assert (status, out) == (1, "") and complaint in err
    assert not [name for name in pico.files() if "data/calibration" in name]


@pytest.mark.parametrize("text", ["nan", "1e999", "3.7 A", "1.2.3", "9" * 400])
def test_what_is_not_a_reading_in_the_unit_is_refused(text):
    with pytest.raises(CellgaugeError, match="not a reading in V"):
        parse_reading(text, "V")


def test_a_slip_of_the_finger_gets_a_warning(calibrate):
    status, _, err = calibrate("--voltage", "3.18")
    assert status == 0 and "warning: the calibration's voltage_gain" in err
    assert "warning" not in calibrate("--voltage", "3.8")[2]
