"""The temperature of a log that records none, and which runs were made at the same temperature."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cellgauge.ground.records import Run

SAME_TEMPERATURE_C = 6.0
ROOM_TEMPERATURE_C = 25.0
_TEMPERATURE_IN_NAME = re.compile(
    r"(?i)(?:^|[^a-z\d.])(?P<minus>(?<![a-z\d]-)-|(?<=[a-z\d][_ -])-|n|m|minus|neg)?(?P<degrees>\d{1,2})"
    r"(?P<unit>[ _]?(?:deg(?:rees)?[ _]?c?|°c?|dc|oc)|c(?!\d))(?![a-z])"
)
_TEMPERATURE_CODE = re.compile(r"(?:^|_)([NP])(\d[05])(?:_|$)")  # as in N05 and P25


def assumed_temperature(path: Path) -> tuple[float, str]:
    """What every command takes for a log that records no temperature and is given none, and why."""
    named_c = temperature_in_name(path)
    return (ROOM_TEMPERATURE_C, "as in a room") if named_c is None else (named_c, "from the file's name")


def temperature_in_name(path: Path) -> float | None:
    """The temperature in a name such as dst_25C, n10degC or OCV_N05. A C-rate such as 1C is none."""
    for name in (path.stem, path.absolute().parent.name):
        for found in _TEMPERATURE_IN_NAME.finditer(name):
            degrees = int(found["degrees"])
            if found["unit"].lower() != "c" or found["minus"] or degrees == 0 or degrees >= 10:
                return -degrees if found["minus"] else degrees
        if code := _TEMPERATURE_CODE.search(name):
            return -int(code[2]) if code[1] == "N" else int(code[2])
    return None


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
