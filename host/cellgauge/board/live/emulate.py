"""An emulated Pico with the gauge installed and a cell on its pins."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from cellgauge.board.config.boardfile import Board, load_board
from cellgauge.board.config.cell_monitor import MONITOR
from cellgauge.board.config.limits import current_range_a, voltage_range_v
from cellgauge.board.install.bundle import build_bundle
from cellgauge.board.live.sample_pack import sample_pack
from cellgauge.runs import Samples
from cellgauge.scoring.packs import cell_count
from cellgauge_hil.bench.front_end import FrontEnd, Profile, size_to_profile
from cellgauge_hil.emulator.pico import Pico
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods import DEFAULT_METHOD, available_methods
from cellgauge_shared.model import Model

_RESTING_SOC_PCT = 70


def start_board(model: Model, board: Board, profile: Profile, image: Path | None, *, resize: bool) -> Pico:
    """With `resize`, a shunt or a divider that the profile would overload is replaced by one that fits."""
    if board.hardware.chip != "rp2040":
        raise CellgaugeError(f"{board.source}: only an RP2040 can be emulated; give a Pico's board file")
    config = board.config_for(model)
    if resize:
        config = _widened(config, profile)
    config.pop("balancing", None)  # a profile's cells lose nothing by it, and the gauge would be misled
    pico = Pico(build_bundle(model, config), image)
    FrontEnd(pico, config, profile)
    return pico


def board_for(samples: Samples, chosen: Board | None, source: str, method: str = DEFAULT_METHOD) -> Board:
    """The board to play a log at. Unless one is chosen, a pack's cells go to a JBD, which takes any count."""
    cells = cell_count(samples, method)
    if chosen is None:
        board = load_board("pico-jbd" if cells else "pico-w")
        return replace(board, config=board.config | {"pack": {"series": cells or 1, "parallel": 1}})
    if MONITOR in chosen.config and method != DEFAULT_METHOD:
        raise CellgaugeError(f"{chosen.source}: a board with a cell monitor runs only {DEFAULT_METHOD}; drop --method")
    logged = 0 if samples.cell_voltages_v is None else samples.cell_voltages_v.shape[1]
    if MONITOR in chosen.config and logged and logged != (series := chosen.config["pack"]["series"]):
        raise CellgaugeError(
            f"{chosen.source}: pack.series: is {series}, but {source} has {logged} cells; "
            "correct it, or leave out --board"
        )
    return chosen


def log_profile(samples: Samples, start_s: float, source: str) -> Profile:
    """The log from `start_s` after its beginning, and then rest."""
    kept = samples.time_s >= samples.time_s[0] + start_s
    if not kept.any():
        length_s = samples.time_s[-1] - samples.time_s[0]
        raise CellgaugeError(f"{source}: lasts {length_s:.0f} s; give a --start before its end")
    time_s, current_a, voltage_v, temperature_c = (
        column[kept].tolist()
        for column in (samples.time_s, samples.current_a, samples.voltage_v, samples.temperature_c)
    )
    cells_v = None if samples.cell_voltages_v is None else samples.cell_voltages_v[kept].tolist()
    return Profile(
        [*time_s, time_s[-1] + 1],
        [*current_a, 0.0],
        [*voltage_v, voltage_v[-1]],
        [*temperature_c, temperature_c[-1]],
        cells_v and [*cells_v, cells_v[-1]],
    )


def default_profile(model: Model, board: Board, temperature_c: float) -> Profile:
    """A resting cell; or a simulated pack, for a board that sees its cells."""
    config = board.config_for(model)
    if MONITOR not in config:
        return resting_profile(model, temperature_c)
    trips_a = [limit["trip"] for name, limit in config["limits"].items() if name.endswith("_current")]
    most_a = 0.8 * min(*trips_a, *current_range_a(config)) / config["pack"]["parallel"]
    return sample_pack(model, config["pack"]["series"], temperature_c, most_a)


def resting_profile(model: Model, temperature_c: float) -> Profile:
    """A cell at rest, comfortably inside its limits. Its voltage is found by asking the gauge."""
    low_v, high_v = model.voltage_min_v, model.voltage_max_v
    for _ in range(12):
        middle_v = (low_v + high_v) / 2
        if Gauge(model, available_methods(model)[:1]).step(0, 0, middle_v, temperature_c) < _RESTING_SOC_PCT:
            low_v = middle_v
        else:
            high_v = middle_v
    return Profile.steady(0.0, high_v, temperature_c)


def _widened(config: dict[str, Any], profile: Profile) -> dict[str, Any]:
    sized = size_to_profile(config, profile)
    wider = {
        "current": min(current_range_a(sized)) > min(current_range_a(config)),
        "voltage": voltage_range_v(sized) > voltage_range_v(config),
    }
    return config | {sensor: sized[sensor] for sensor in wider if wider[sensor]}
