"""The low-power mode on the emulated RP2040: its time awake, and its SOC against the full rate's on a real drive."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.speed.figure import Figure
from benchmarks.speed.rig import Rig
from benchmarks.suites import SUITES
from cellgauge import load_model, read_log
from cellgauge.board.config.boardfile import load_board
from cellgauge.board.config.low_power import read_low_power
from cellgauge.board.config.table import Table
from cellgauge.board.live.replay import profile_of
from cellgauge.runs import prepare_run
from cellgauge_hil.bench.front_end import Profile, SensorFaults

_SUITE = SUITES["calce"]
_REST_S, _DRIVE_S = 200, 450
_SHORTEST_STOP_S = 5  # so that it rests in the drive's stops too, and misses the start of the next load
_SETTLING_S = 45


def figures() -> Iterator[Figure]:
    model = load_model(_SUITE.model_name)
    stock = read_low_power(Table({}, "the defaults"), load_board("pico-w").config)
    for name, cell, seconds, target in (
        ("at rest", Profile.steady(0, 3.7), 900, 0.1),
        ("under a load", Profile.steady(-1, 3.7), 30, None),
        ("under the cut-off", Profile.steady(0, 2.45), 1800, None),
    ):
        rig = Rig(model, cell, low_power=stock)
        rig.pico.suspend_usb()
        rig.pico.run_for(_SETTLING_S)
        rig.start_clock()
        rig.pico.run_for(seconds)
        yield Figure(f"CPU awake {name}", rig.awake_pct(), "%", at_most=target)

    full, sparing = _track(), _track(low_power=stock | {"rest_after_s": _SHORTEST_STOP_S})
    gaps_pct = np.abs(sparing[:, 1] - np.interp(sparing[:, 0], *full.T))
    steps_s = np.diff(sparing[:, 0])
    note = f"{np.sum(steps_s > 1)} steps at rest, {steps_s[steps_s > 1].sum():.0f} of {sparing[-1, 0]:.0f} s"
    yield Figure("largest gap in SOC to the full rate", gaps_pct.max(), "points", at_most=0.5, note=note)


def _track(**changes: Any) -> np.ndarray:
    """Uptime and SOC at each step, over the end of a real rest and a real FUDS drive, through a noisy ADC."""
    path = next(log for log in _SUITE.test_logs() if "-2_FUDS" in log.name)
    run = prepare_run(read_log(path), _SUITE.cell, temperature_c=25)
    drive_row = int(np.flatnonzero(run.current_a < -1.5)[0])
    start_row = int(np.flatnonzero(np.convolve(run.current_a[:drive_row] == 0, np.ones(60)) == 60)[-1])
    rows = np.searchsorted(run.time_s, run.time_s[start_row] + np.array([-_REST_S, _DRIVE_S]))
    profile = profile_of(run.rows(*rows))
    rig = Rig(load_model(_SUITE.model_name), profile, faults=SensorFaults(rp2040_adc=True), started=False, **changes)
    rig.pico.start("import tracked\ntracked.run()")
    rig.pico.suspend_usb()
    rig.pico.run_for(profile.time_s[-1])
    rig.pico.resume_usb()
    rig.pico.run_for(3)
    soc_pct = np.array(rig.call("tracked.track"))
    if rig.pico.boots > 1:
        raise SystemExit("the emulated board restarted during the drive")
    return np.column_stack((np.flatnonzero(soc_pct), soc_pct[soc_pct > 0]))
