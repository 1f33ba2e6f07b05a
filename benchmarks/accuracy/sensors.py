"""What each kind of sensor costs in accuracy: simulated parts on the emulated Pico, and a held-out real drive.

python -m benchmarks.accuracy.sensors    (CELLGAUGE_DATA names the folder of real cell tests)
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.suites import SUITES
from cellgauge import DEFAULT_METHOD, Model, load_model, read_log
from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.bundle import build_bundle
from cellgauge.board.live.replay import profile_of
from cellgauge.ground.messages import progress
from cellgauge.ground.records import Floats, Run
from cellgauge.runs import prepare_run
from cellgauge.scoring.evaluation import score
from cellgauge.scoring.readings import track
from cellgauge_hil.bench.front_end import FrontEnd, Profile, SensorFaults
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.links.client import Client

_SUITE = SUITES["panasonic"]
_SHUNT_OHM = 0.003  # the drive peaks at 19 A
_PICO_ADC = SensorFaults(reference_error_pct=-1, rp2040_adc=True)
_KEYS = ("current_a", "voltage_v")

# name, stock board file, changes to its current sensor, whether it is calibrated
_SETUPS = (
    ("shunt amplifier, not calibrated", "pico-w", {"volts_per_amp": 20 * _SHUNT_OHM}, False),
    ("shunt amplifier, calibrated", "pico-w", {"volts_per_amp": 20 * _SHUNT_OHM}, True),
    ("INA226, not calibrated", "pico-ina226", {"shunt_ohm": _SHUNT_OHM}, False),
)


def main() -> None:
    model = load_model(_SUITE.model_name)
    path = next(log for log in _SUITE.test_logs() if log.parent.name == "25degC" and "US06" in log.name)
    drive = prepare_run(read_log(path), _SUITE.cell, initial_soc_pct=_SUITE.true_start_pct(path))
    exact = score(track(model, drive, [DEFAULT_METHOD])[DEFAULT_METHOD], drive.soc_pct).rmse
    print("| sensors | current, mA | voltage, mV | SOC, points |\n|---|---|---|---|")
    print(f"| the cycler's own, on the host | | | {exact:.2f} |")
    for name, board, current, calibrated in _SETUPS:
        config = load_board(board).config_for(model)
        config["current"] |= current
        amperes, volts, points = _rms_errors(model, config, calibrated, drive, name)
        print(f"| {name} | {1000 * amperes:.1f} | {1000 * volts:.1f} | {points:.2f} |", flush=True)


def _rms_errors(model: Model, config: dict[str, Any], calibrated: bool, drive: Run, name: str) -> list[float]:
    """Of the board's one-second means and its SOC, against the log."""
    time_s = profile_of(drive).time_s
    *played, soc_pct = (_second_means(time_s, getattr(drive, key)) for key in (*_KEYS, "temperature_c", "soc_pct"))
    seconds, truth = range(len(soc_pct)), [*played[:2], soc_pct]
    files = build_bundle(model, config)
    pico = Pico(files | (_calibration(files, config) if calibrated else {}))
    FrontEnd(pico, config, Profile(seconds, *(column.tolist() for column in played)), _PICO_ADC)
    client, rows = Client(pico), []
    with progress(name, len(seconds)) as advance:
        for second in seconds:
            record = client.telemetry()
            rows.append([record[key] for key in (*_KEYS, "soc")])
            advance(second)
    return list(np.sqrt(np.mean((np.array(rows, float).T - truth) ** 2, axis=1)))


def _second_means(time_s: Sequence[float], values: Floats) -> Floats:
    """On whole seconds. A step within one of the board's would show the fake INA226's lack of averaging."""
    edges_s = np.concatenate(([-1], time_s))
    area = np.concatenate(([0], np.cumsum(values * np.diff(edges_s))))
    return np.diff(np.interp(np.arange(-1, time_s[-1]), edges_s, area))


def _calibration(files: dict[str, bytes], config: dict[str, Any]) -> dict[str, bytes]:
    """What a board stores after each step of `cellgauge calibrate` but the temperature's, against a perfect meter."""
    pico = Pico(files)
    front_end, client = FrontEnd(pico, config, Profile.steady(0, 3.9), _PICO_ADC), Client(pico)
    client.request("calibrate zero")
    client.request("calibrate voltage 3.9")
    front_end.hold(current_a=-5)
    client.request("calibrate current -5")
    return {path: data for path, data in pico.files().items() if path.startswith("cellgauge_data/calibration")}


if __name__ == "__main__":
    main()
