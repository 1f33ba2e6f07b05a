"""Which runs were made at the same temperature."""

from collections.abc import Sequence

import numpy as np

from cellgauge.ground.records import Run

SAME_TEMPERATURE_C = 6.0


def typical_temperature_c(run: Run) -> float:
    return float(np.median(run.temperature_c))


def temperature_groups(runs: Sequence[Run]) -> list[list[int]]:
    """Indices of the runs at each test temperature, coldest first."""
    celsius = [typical_temperature_c(run) for run in runs]
    groups: list[list[int]] = []
    for index in sorted(range(len(runs)), key=celsius.__getitem__):
        if groups and celsius[index] - celsius[groups[-1][0]] <= SAME_TEMPERATURE_C:
            groups[-1].append(index)
        else:
            groups.append([index])
    return groups
