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
_ICHARGER_LINE = re.compile(r"\$(\d);(\d{1,3});\d*(;-?\d+){10,}")
_ICHARGER_OTHER_PACKETS = 128  # from this code up, a line holds resistances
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
    if sum(bool(_ICHARGER_LINE.fullmatch(line)) for line in opening) > len(opening) / 2:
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
    found = filter(None, map(_ICHARGER_LINE.fullmatch, lines))
    samples = [match[0].split(";") for match in found if int(match[2]) < _ICHARGER_OTHER_PACKETS]
    if not samples:
        return None
    if not samples[0][2]:
        raise LogError("it is a charger's serial stream with no time in it; export it from the logging program as CSV")
    channels = list(dict.fromkeys(cells[0][1:] for cells in samples))
    channel = options.sheet or channels[0]
    require_choice("it has no channel", channel, channels)
    width = Counter(map(len, samples)).most_common(1)[0][0]
    cells = (f"Cell {number} (mV)" for number in range(1, width - len(_ICHARGER_NAMES)))

    def row(line: str) -> Row:
        match = _ICHARGER_LINE.fullmatch(line.strip())
        if match and (match[1] != channel or int(match[2]) >= _ICHARGER_OTHER_PACKETS):
            return []
        return line.strip().split(";") if line.lstrip().startswith("$") else []

    notes = (f"read channel {channel} of the charger; {override('sheet', *channels)} chooses",) if channels[1:] else ()
    return Records("iCharger log", (*_ICHARGER_NAMES, *cells, "Checksum"), row, notes)
