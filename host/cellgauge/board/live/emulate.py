"""An emulated Pico with the gauge installed and a cell on its pins."""

from pathlib import Path
from typing import Any

from cellgauge.board.config.boardfile import Board
from cellgauge.board.config.limits import current_range_a, voltage_range_v
from cellgauge.board.install.bundle import build_bundle
from cellgauge.runs import Samples
from cellgauge_hil.bench.front_end import FrontEnd, Profile, size_to_profile
from cellgauge_hil.emulator.pico import Pico
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.model import Model

_RESTING_SOC_PCT = 70


def start_board(model: Model, board: Board, profile: Profile, image: Path | None, *, resize: bool) -> Pico:
    """With `resize`, a shunt or a divider that the profile would overload is replaced by one that fits."""
    if board.hardware.chip != "rp2040":
        raise CellgaugeError(f"{board.source}: only an RP2040 can be emulated; give a Pico's board file")
    config = board.config_for(model)
    if resize:
        config = _widened(config, profile)
    pico = Pico(build_bundle(model, config), image)
    FrontEnd(pico, config, profile)
    return pico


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
    return Profile(
        [*time_s, time_s[-1] + 1], [*current_a, 0.0], [*voltage_v, voltage_v[-1]], [*temperature_c, temperature_c[-1]]
    )


def resting_profile(model: Model, temperature_c: float) -> Profile:
    """A cell at rest, comfortably inside its limits. Its voltage is found by asking the gauge."""
    low_v, high_v = model.voltage_min_v, model.voltage_max_v
    for _ in range(12):
        middle_v = (low_v + high_v) / 2
        if Gauge(model, ["count"]).step(0, 0, middle_v, temperature_c) < _RESTING_SOC_PCT:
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
