"""The held-out runs of each suite, and the ways in which a gauge is made to meet them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.suites import Suite
from cellgauge.ground.records import Run
from cellgauge.logs import read_log
from cellgauge.logs.series import stretches
from cellgauge.runs import prepare_run
from cellgauge.scoring.disturbances import Disturbance, disturb
from cellgauge.scoring.evaluation import Score, score
from cellgauge.scoring.readings import track
from cellgauge_shared.model import Model

SCENARIOS = ("start", "noise", "wrong", "wake", "offset", "aged")

_LONG_REST_ROWS = 1000
_WIRING_V_PER_C_RATE = 0.02


def whole_logs(suite: Suite) -> list[Run]:
    return [
        prepare_run(
            read_log(log), suite.cell, temperature_c=suite.temperature_c(log), initial_soc_pct=suite.true_start_pct(log)
        )
        for log in suite.test_logs()
    ]


def drive_cycle(run: Run) -> Run:
    """Without the charge and the long rest that come before it."""
    first, after = stretches(run.dt_s < 5)
    start = int(first[np.argmax(after - first)])
    resting_rows = int(np.argmax(np.abs(run.current_a[start:]) > 0.01))
    return run.rows(start + resting_rows if resting_rows > _LONG_REST_ROWS else start)


def disturbance(scenario: str, run: Run, index: int, capacity_ah: float) -> Disturbance:
    return {
        "start": Disturbance(),
        "noise": Disturbance(voltage_noise_v=0.010, seed=index),
        "wrong": Disturbance(initial_soc_pct=float(run.soc_pct[0]) - 50),
        "wake": Disturbance(late_start_pct=100 / 3),
        "offset": Disturbance(current_offset_a=(-1) ** index * capacity_ah / 20),
        "aged": Disturbance(current_gain=0.9),
        "wiring": Disturbance(),
    }[scenario]


def scores(model: Model, runs: Sequence[Run], scenario: str, methods: Sequence[str]) -> Iterator[dict[str, Score]]:
    """For each run, each method's score."""
    for index, run in enumerate(runs):
        applied = disturbance(scenario, run, index, model.capacity_ah)
        seen = disturb(run, applied, model.capacity_ah)
        if scenario == "wiring":
            seen = replace(seen, voltage_v=seen.voltage_v + _WIRING_V_PER_C_RATE * seen.current_a / model.capacity_ah)
        tracks = track(model, seen, methods, applied.initial_soc_pct)
        yield {method: score(estimated, seen.soc_pct) for method, estimated in tracks.items()}
