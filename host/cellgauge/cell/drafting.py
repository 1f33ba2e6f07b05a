"""Drafting a cell file from logs, with each guess marked."""

import json
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from cellgauge.cell.cellfile import FORMAT_VERSION, LogEntry, checked_run
from cellgauge.ground.messages import printable
from cellgauge.ground.records import Cell, Log
from cellgauge.logs import ReadOptions
from cellgauge.logs.meaning.gaps import net_charge_ah
from cellgauge.runs.temperatures import assumed_temperature
from cellgauge.runs.truth import UnknownSocError, first_voltage_at_rest_v
from cellgauge_shared.errors import CellgaugeError

_VOLTAGE_STEP_V = 0.05
_NO_CELL_NAME = re.compile(
    r"(?i)|(raw|log|data|test|export|sample|result|csv|download|document)s?|desktop|home|te?mp|[-n]?\d+ ?(deg|°)?c"
)


@dataclass(frozen=True)
class Draft:
    text: str
    guesses: int
    left_out: list[str]  # why each log that cannot be trained on was commented out


def draft_cell_file(logs: Sequence[Log], options: ReadOptions, folder: Path) -> Draft:
    """A cell file for `folder` that trains as it stands, unless every log had to be left out."""
    cell = Cell(_name(logs[0].path), _capacity_ah(logs), *_voltage_limits_v(logs))
    lines = [
        "# Drafted by `cellgauge init`. Check each line marked GUESS against the data sheet or your notes.",
        f"format_version = {FORMAT_VERSION}",
        f"name = {_string(cell.name)}  # GUESS: from the folders that hold the logs",
        f"capacity_ah = {cell.capacity_ah!r}  # GUESS: the most charge that any one log moves",
        f"voltage_min_v = {cell.voltage_min_v!r}  # GUESS: the lowest voltage in the logs",
        f"voltage_max_v = {cell.voltage_max_v!r}  # GUESS: the highest voltage at a low current",
    ]
    left_out = []
    for log in logs:
        entry, reason = _log_entry(log, cell, options, folder)
        lines += ["", *entry]
        left_out += [reason] if reason else []
    guesses = sum("  # GUESS: " in line and not line.startswith("#") for line in lines)
    return Draft("\n".join(lines) + "\n", guesses, left_out)


def _name(path: Path) -> str:
    """The nearer of the log's two folders whose name could be a cell's."""
    names = (folder.name for folder in path.resolve().parents[:2])
    return next((name[:100] for name in names if not _NO_CELL_NAME.fullmatch(name)), "My cell")


def _capacity_ah(logs: Sequence[Log]) -> float:
    span_ah = max(float(np.ptp(net_charge_ah(log))) for log in logs)
    if span_ah < 1e-6:
        raise CellgaugeError(f"{logs[0].path}: no current flows in the logs; add a log that discharges the cell")
    return float(f"{span_ah:.3g}")


def _voltage_limits_v(logs: Sequence[Log]) -> tuple[float, float]:
    """Peaks of load overshoot both limits, so single rows and heavy currents do not count."""
    lowest_v = min(float(np.sort(log.voltage_v)[min(2, len(log.voltage_v) // 100)]) for log in logs)
    peak_a = max(np.abs(log.current_a).max() for log in logs)
    highest_v = max(
        float(log.voltage_v.max(where=log.current_a <= peak_a / 10, initial=log.voltage_v.min())) for log in logs
    )
    low = max(round(lowest_v / _VOLTAGE_STEP_V), 0)
    high = max(math.ceil(highest_v / _VOLTAGE_STEP_V - 0.3), low + 1)
    return round(low * _VOLTAGE_STEP_V, 2), round(high * _VOLTAGE_STEP_V, 2)


def _log_entry(log: Log, cell: Cell, options: ReadOptions, folder: Path) -> tuple[list[str], str]:
    """The lines of one [[log]], and the reason if they had to be commented out."""
    lines = ["[[log]]", f"path = {_string(_path_from(folder, log.path))}", *_option_lines(options)]
    entry = LogEntry(log.path, options, None, None, None)
    if log.surface_temperature_c is None and log.ambient_temperature_c is None:
        celsius, reason = assumed_temperature(log.path)
        entry = replace(entry, temperature_c=celsius)
        lines.append(f"temperature_c = {celsius:g}  # GUESS: {reason}; the log records none")
    try:
        try:
            run = checked_run(log, cell, entry)
        except UnknownSocError:
            if (guess := _initial_soc(log, cell)) is None:
                raise
            run = checked_run(log, cell, replace(entry, initial_soc_pct=guess[0]))
            lines.append(f"initial_soc = {guess[0]:g}  # GUESS: {guess[1]}")
            run = replace(run, notes=run.notes[1:])
    except CellgaugeError as error:
        reason = printable(str(error))
        lines.append("initial_soc = 100  # the SOC in percent on its first row")
        return [f"# Left out: {reason}", *(f"# {line}" for line in lines)], reason
    return [*lines, f'# kind = "{run.kind}"', *(f"# {printable(note)}" for note in run.notes)], ""


def _initial_soc(log: Log, cell: Cell) -> tuple[float, str] | None:
    change_pct = 100 * net_charge_ah(log) / cell.capacity_ah
    range_v = cell.voltage_max_v - cell.voltage_min_v
    if (
        first_voltage_at_rest_v(log, cell.capacity_ah) < cell.voltage_min_v + 0.45 * range_v
        and change_pct.min() > -3
        and change_pct.max() > 50
    ):
        return 0, "it starts at a low voltage and charges"
    emptiest = np.argmin(change_pct)
    if (
        log.voltage_v[max(emptiest - 5, 0) : emptiest + 1].min() < cell.voltage_min_v + 0.1 * range_v
        and change_pct[emptiest] < -5
    ):
        return min(round(-change_pct[emptiest], 1), 100), "counted back from where it reaches the lowest voltage"
    return None


def _path_from(folder: Path, path: Path) -> str:
    """Relative where the two are near each other, so that they can move together."""
    whole = path.parent.resolve() / path.name
    try:
        relative = Path(os.path.relpath(whole, folder.resolve()))
    except ValueError:  # on another drive
        return whole.as_posix()
    if relative.parts.count("..") > 2:
        return whole.as_posix()
    return ("./" if relative.parts[0].startswith("~") else "") + relative.as_posix()


def _option_lines(options: ReadOptions) -> list[str]:
    lines = []
    for each in fields(options):
        value = getattr(options, each.name)
        if isinstance(value, str):
            lines.append(f"{each.name} = {_string(value)}")
        elif value:
            lines += [f"{each.name}.{key} = {_string(text)}" for key, text in value.items()]
    return lines


def _string(text: str) -> str:
    """A TOML string. JSON's escapes are all valid there."""
    try:
        text = text.encode(errors="surrogateescape").decode()
    except UnicodeError as error:
        raise CellgaugeError(
            f"{text}: the name is not valid Unicode, so a cell file cannot hold it; rename it"
        ) from error
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
