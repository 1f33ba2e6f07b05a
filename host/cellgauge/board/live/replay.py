"""A log's samples through a board: the emulated Pico at its pins, or any flashed board over its console."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cellgauge.board.config.boardfile import Board, load_board
from cellgauge.board.config.limits import with_model_limits
from cellgauge.board.install.bundle import build_bundle
from cellgauge.ground.records import Floats
from cellgauge.scoring.packs import CellFigures, cell_voltages_v
from cellgauge.scoring.readings import Reading, Track
from cellgauge.scoring.stepping import Measurements, OnProgress
from cellgauge_hil.bench.front_end import FrontEnd, Profile, SensorFaults, size_to_profile
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.links.client import Record
from cellgauge_hil.links.link import Link
from cellgauge_hil.replay import BoardRun, PinReplay, replay_in_lockstep
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD
from cellgauge_shared.methods.estimator import FLAG_NAMES
from cellgauge_shared.model import Model

AGREEMENT_PCT = 0.05  # board and host may differ by this many points: the board's floats have seven digits
PACK_AGREEMENT_PCT = 0.1  # for every cell, whose voltage the host is told to 0.01 mV


@dataclass(frozen=True)
class Replay:
    """The board's answers, one for each sample. `figures` is what `hil --json` prints."""

    readings: list[Reading]
    tracks: dict[str, Track]
    figures: dict[str, float]
    diff_from_host: dict[str, float]  # the largest, in points, by method
    sensor_fault_s: int = 0

    @property
    def agreement_pct(self) -> float:
        return PACK_AGREEMENT_PCT if self.readings[0].cells else AGREEMENT_PCT

    @property
    def agrees(self) -> bool:
        return self.figures["max_diff_from_host"] <= self.agreement_pct


def profile_of(measured: Measurements) -> Profile:
    """The samples on a clock that starts at zero. A gap in the log is played as one second."""
    time_s = np.cumsum(np.where(measured.dt_s > 0, measured.dt_s, 1.0))
    columns = (time_s - time_s[0], measured.current_a, measured.voltage_v, measured.temperature_c)
    profile, cells_v = Profile(*(column.tolist() for column in columns)), cell_voltages_v(measured)
    return profile if cells_v is None else replace(profile, cell_voltages_v=cells_v.tolist())


def replay_emulated(
    model: Model,
    measured: Measurements,
    methods: Sequence[str] = (DEFAULT_METHOD,),
    initial_soc_pct: float | None = None,
    *,
    board: Board | None = None,
    faults: SensorFaults | None = None,
    resets_s: Sequence[float] = (),
    seed: int = 0,
    image: Path | None = None,
    on_progress: OnProgress | None = None,
) -> Replay:
    """Boot the files that `flash` installs, and play the samples at the pins. `on_progress` gets samples done.

    `resets_s` are power cuts, in seconds from the first sample.
    """
    profile = profile_of(measured)
    for seconds in resets_s:
        if not 0 < seconds < profile.time_s[-1]:
            raise CellgaugeError(f"a reset at {seconds:g} s is outside the log; give 0 to {profile.time_s[-1]:.0f} s")
    board = board or load_board("pico-w")
    config = with_model_limits(size_to_profile(board.config, profile, faults), model)
    config.pop("balancing", None)  # a log's cells lose nothing by it, and the gauge would be misled
    config["methods"] = list(methods)
    pico = Pico(build_bundle(model, config), image)
    player = PinReplay(pico, FrontEnd(pico, config, profile, faults, seed), model, initial_soc_pct)
    rows_per_s = len(profile.time_s) / max(1, profile.time_s[-1])
    began_s, busy_before_s = pico.now_s(), pico.busy_s()
    run = player.run(profile.time_s, resets_s, on_progress and (lambda seconds: on_progress(seconds * rows_per_s)))
    awake_pct = 100 * (pico.busy_s() - busy_before_s) / (pico.now_s() - began_s)
    replay = _summarise(run, methods, config["pack"]["parallel"])
    return replace(replay, figures=replay.figures | {"emulator_busy_percent": round(awake_pct, 3)})


def replay_on_link(
    link: Link,
    model: Model,
    measured: Measurements,
    methods: Sequence[str] = (DEFAULT_METHOD,),
    initial_soc_pct: float | None = None,
    *,
    faults: SensorFaults | None = None,
    seed: int = 0,
    on_progress: OnProgress | None = None,
) -> Replay:
    """Send the samples in lockstep to a board that holds `model`. Of `faults`, noise and offset apply."""
    faults = faults or SensorFaults()
    noise = np.random.default_rng(seed).normal(size=(2, len(measured.dt_s)))
    current_a: Floats = measured.current_a + faults.current_offset_a + faults.current_noise_a * noise[0]
    voltage_v: Floats = measured.voltage_v + faults.voltage_noise_v * noise[1]
    columns = (measured.dt_s, current_a, voltage_v, measured.temperature_c)
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    cells_v = getattr(measured, "cell_voltages_v", None)
    cell_rows = None if cells_v is None else (cells_v + faults.voltage_noise_v * noise[1][:, None]).tolist()
    run = replay_in_lockstep(link, model, rows, methods, initial_soc_pct, on_progress, cell_rows)
    return _summarise(run, methods, 1)


def _summarise(run: BoardRun, methods: Sequence[str], parallel: int) -> Replay:
    pairs = {methods[0]: [(record["soc"], record["sigma"]) for record in run.answers]}
    pairs |= {method: [record["others"][method] for record in run.answers] for method in methods[1:]}
    tracks = {method: Track(*np.array(values, float).T) for method, values in pairs.items()}
    readings = [_reading(record, parallel) for record in run.answers]
    return Replay(readings, tracks, run.figures(), run.diff_from_host, run.sensor_fault_s)


def _reading(record: Record, parallel: int) -> Reading:
    cells = None
    if "cell_soc" in record:
        each = (tuple(record["cell_soc"]), tuple(record["cell_health"]))
        cells = CellFigures(*each, record["limiting_cell"], record["balance_gain_ah"] / parallel)
    return Reading(
        cells=cells,
        learned_pct=record.get("learned"),
        soc_pct=record["soc"],
        sigma_pct=record["sigma"],
        display_soc_pct=record["display_soc"],
        usable_soc_pct=record["usable_soc"],
        remaining_ah=record["remaining_ah"] / parallel,
        time_to_empty_s=record["time_to_empty_s"],
        time_to_full_s=record["time_to_full_s"],
        health_pct=record["health"],
        cycle_count=record["cycles"],
        flags=sum(bit for bit, name in FLAG_NAMES if name in record["flags"]),
    )
