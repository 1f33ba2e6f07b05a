"""What a cell's training logs leave out."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cellgauge.ground.records import Cell, Run
from cellgauge.runs.kinds import REST_C_RATE

_BAND_PCT = 5
_WIDEST_TEMPERATURE_STEP_C = 26


def coverage_warnings(cell: Cell, runs: Sequence[Run]) -> list[str]:
    """A sentence for each range of SOC, temperature or current in which the gauge will have to extrapolate."""
    return [*_soc_warnings(runs), *_temperature_warnings(runs), *_current_warnings(cell, runs)]


def _soc_warnings(runs: Sequence[Run]) -> list[str]:
    warnings = []
    if missing := _missing_soc(runs):
        warnings.append(f"no log covers {missing} SOC; add a test that runs from full to empty")
    changing = [run for run in runs if run.kind in ("drive", "pulse")]
    if not changing:
        warnings.append("no log has a changing load, so resistance is poorly known; add a drive cycle or a pulse test")
    elif (unloaded := _missing_soc(changing)) not in ("", missing):
        warnings.append(f"no drive cycle or pulse test covers {unloaded} SOC; resistance there is extrapolated")
    return warnings


def _missing_soc(runs: Sequence[Run]) -> str:
    """The stretches of SOC that no row falls in, as text. Spacing as fine as a pulse test's counts as cover."""
    soc_pct = np.unique(np.clip(np.concatenate([run.soc_pct for run in runs]), 0, 100).round())
    holes = [(low, high) for low, high in pairwise(soc_pct) if high - low > 3 * _BAND_PCT]
    if soc_pct[0] > 2 * _BAND_PCT:
        holes.insert(0, (0, soc_pct[0]))
    if soc_pct[-1] < 100 - _BAND_PCT:
        holes.append((soc_pct[-1], 100))
    return " or ".join(f"{low:.0f} to {high:.0f} %" for low, high in holes)


def _temperature_warnings(runs: Sequence[Run]) -> list[str]:
    typical_c = sorted(round(float(np.median(run.temperature_c))) for run in runs)
    coldest_c, warmest_c = typical_c[0], typical_c[-1]
    if warmest_c - coldest_c < 8:
        return [f"every log is near {np.median(typical_c):.0f} °C; add colder and warmer tests to gauge elsewhere"]
    warnings = [
        f"no log lies between {low} and {high} °C; add a test there"
        for low, high in pairwise(typical_c)
        if high - low > _WIDEST_TEMPERATURE_STEP_C
    ]
    if coldest_c > 10:
        warnings.append(f"no log is colder than {coldest_c} °C; add a cold test if the cell will work in the cold")
    if warmest_c < 35:
        warnings.append(f"no log is warmer than {warmest_c} °C; add a warm test if the cell will work in the heat")
    return warnings


def _current_warnings(cell: Cell, runs: Sequence[Run]) -> list[str]:
    warnings = []
    for direction, name in ((1, "charging"), (-1, "discharging")):
        moved_ah = 0.0
        for run in runs:
            current_a = direction * run.current_a
            moved_ah += float((current_a * run.dt_s)[current_a > REST_C_RATE * cell.capacity_ah].sum()) / 3600
        if moved_ah < 0.25 * cell.capacity_ah:
            warnings.append(
                f"the logs hold little or no {name} ({moved_ah:.2g} Ah), so the gauge is less sure while {name}; "
                "add a log of it"
            )
    return warnings
