"""Text with a record on each line and no header: JSON Lines, and the logs of Junsi's iChargers."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cellgauge.logs.options import ReadOptions, override, require_choice
from cellgauge.logs.table import LogError, Row

_LINES_EXAMINED = 30
_DEEPEST_OBJECT = 4
_MOST_KEYS = 2000
_ICHARGER_START = re.compile(r'\s*"?\$\d"?([;,\t])')  # a spreadsheet may have saved it again
_ICHARGER_RESISTANCES = "128"  # the code of a line that holds those instead of a sample
_ICHARGER_NAMES = (
    "iCharger channel",
    "Packet",
    "Time (ms)",
    "Chemistry",
    "Cycle",
    "Current",
    "Supply",
    "Voltage (mV)",
    "Capacity (mAh)",
    "Charger",
    "Probe Temperature",
)


@dataclass(frozen=True)
class Records:
    title: str
    names: tuple[str, ...]
    row: Callable[[str], Row]  # a line's cells; none for a line that is not meant to hold a sample
    notes: tuple[str, ...] = ()


def recognise(lines: Sequence[str], options: ReadOptions) -> Records | None:
    """By most of the opening lines, since a table's preamble may hold a line of JSON too."""
    lines = [line.strip() for line in lines if line.strip()]
    opening = lines[:_LINES_EXAMINED]
    if sum(bool(_json_object(line)) for line in opening) > len(opening) / 2:
        return _json_lines(lines)
    if sum(len(_icharger_cells(line)) > len(_ICHARGER_NAMES) + 1 for line in opening) > len(opening) / 2:
        return _icharger(lines, options)
    return None


def _json_lines(lines: Sequence[str]) -> Records:
    paths = list(dict.fromkeys(path for line in lines for path in _json_object(line)))[:_MOST_KEYS]
    uses = Counter(path[-1] for path in paths)

    def row(line: str) -> Row:
        if found := _json_object(line):
            return [found.get(path, "") for path in paths]
        return [line] if line.strip(" \t[],") else []

    return Records("JSON Lines", tuple(path[-1] if uses[path[-1]] == 1 else " ".join(path) for path in paths), row)


def _json_object(line: str) -> dict[tuple[str, ...], Any]:
    """A line's values by their paths of keys. The line may be an item of an array."""
    line = line.strip(" \t[],")
    try:
        return dict(_leaves((), json.loads(line, parse_int=float))) if line.startswith("{") else {}
    except (ValueError, RecursionError):
        return {}


def _leaves(path: tuple[str, ...], value: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, str | float):
        yield path, value
    elif isinstance(value, dict) and len(path) < _DEEPEST_OBJECT:
        for key, inner in value.items():
            yield from _leaves((*path, key), inner)
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            yield from _leaves((*path[:-1], f"{path[-1]} {number}"), inner)


def _icharger(lines: Sequence[str], options: ReadOptions) -> Records | None:
    """After the named fields come as many cells as the model has, then a checksum."""
    samples = [cells for cells in map(_icharger_cells, lines) if cells[len(_ICHARGER_NAMES) :] and _is_sample(cells)]
    if not samples:
        return None
    if not samples[0][2]:
        raise LogError("it is a charger's serial stream with no time in it; export it from the logging program as CSV")
    channels = list(dict.fromkeys(cells[0][1:] for cells in samples))
    channel = options.sheet or channels[0]
    require_choice("it has no channel", channel, channels)
    width = Counter(map(len, samples)).most_common(1)[0][0]
    cell_names = (f"Cell {number} (mV)" for number in range(1, width - len(_ICHARGER_NAMES)))

    def row(line: str) -> Row:
        cells = _icharger_cells(line)
        return cells if cells and cells[0][1:] == channel and _is_sample(cells) else []

    notes = (f"read channel {channel} of the charger; {override('sheet', *channels)} chooses",) if channels[1:] else ()
    return Records("iCharger log", (*_ICHARGER_NAMES, *cell_names, "Checksum"), row, notes)


def _icharger_cells(line: str) -> list[str]:
    start = _ICHARGER_START.match(line)
    cells = [cell.strip(' "') for cell in line.strip().rstrip(start[1]).split(start[1])] if start else []
    # Its figures are whole numbers, so a mark before three digits groups thousands.
    return [re.sub(r"[.,](?=\d{3}\b)", "", cell) for cell in cells] if re.search("[.,]", line) else cells


def _is_sample(cells: Sequence[str]) -> bool:
    return _ICHARGER_RESISTANCES not in cells[1:2]
