"""The cell file: a cell's ratings and the logs to learn it from."""

import glob
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, get_args

import numpy as np

from cellgauge.ground.messages import progress
from cellgauge.ground.records import Cell, Log, Run, RunKind
from cellgauge.ground.tomlfile import read_toml
from cellgauge.logs import ReadOptions, read_log
from cellgauge.logs.meaning.gaps import net_charge_ah
from cellgauge.logs.options import require_choice, suggestion
from cellgauge.runs import prepare_run
from cellgauge_shared.errors import CellgaugeError

FORMAT_VERSION = 1
TEMPERATURE_RANGE_C = (-60, 120)
_LONGEST_NAME = 100
_READ_KEYS = tuple(each.name for each in fields(ReadOptions))
_CELL_KEYS = ("format_version", "name", "capacity_ah", "voltage_min_v", "voltage_max_v", "log")
_LOG_KEYS = ("path", "temperature_c", "initial_soc", "kind", *_READ_KEYS)
_SOC_MARGIN_PCT = 35
_VOLTAGE_MARGIN_V = 0.2


@dataclass(frozen=True)
class LogEntry:
    path: Path
    options: ReadOptions
    temperature_c: float | None
    initial_soc_pct: float | None
    kind: RunKind | None


def load_cell(path: str | Path) -> tuple[Cell, list[Run]]:
    """The cell that a cell file describes, and each of its logs as a run with its true SOC."""
    cell, entries = read_cell_file(Path(path))
    runs: list[Run] = []
    with progress("reading logs", len(entries)) as report:
        for entry in entries:
            runs.append(checked_run(read_log(entry.path, entry.options), cell, entry))
            report(len(runs))
    return cell, runs


def checked_run(log: Log, cell: Cell, entry: LogEntry) -> Run:
    """`log` as a run, unless it cannot be a log of `cell`: a model fitted to it would be wrong without a sign."""
    typical_v = float(np.median(log.voltage_v))
    if not cell.voltage_min_v - _VOLTAGE_MARGIN_V <= typical_v <= cell.voltage_max_v + _VOLTAGE_MARGIN_V:
        raise CellgaugeError(
            f"{log.path}: its voltage is about {typical_v:.3g} V, outside the cell's {cell.voltage_min_v:g} to "
            f"{cell.voltage_max_v:g} V; correct voltage_min_v and voltage_max_v, or leave this log out"
        )
    span_ah = float(np.ptp(net_charge_ah(log)))
    if np.ptp(log.voltage_v) > 0.85 * (cell.voltage_max_v - cell.voltage_min_v) and 0 < span_ah < cell.capacity_ah / 30:
        raise CellgaugeError(
            f"{log.path}: the cell runs through its voltage range in {span_ah:.3g} Ah, but capacity_ah is "
            f"{cell.capacity_ah:g}; give the capacity in Ah, not mAh, and check the log's units"
        )
    run = prepare_run(
        log, cell, temperature_c=entry.temperature_c, initial_soc_pct=entry.initial_soc_pct, kind=entry.kind
    )
    if np.abs(run.soc_pct - 50).max() > 50 + _SOC_MARGIN_PCT:
        raise CellgaugeError(
            f"{log.path}: its SOC would run from {run.soc_pct.min():.0f} to {run.soc_pct.max():.0f} %; check "
            f"capacity_ah (the log spans {span_ah:.3g} Ah), its initial_soc (in percent) and its sign"
        )
    return run


def read_cell_file(path: Path) -> tuple[Cell, list[LogEntry]]:
    """The cell and its logs, checked but not yet read. Of entries that name the same file, the last counts."""
    document = read_toml(path)
    try:
        _check_version(document)
        _check_keys(document, _CELL_KEYS, _LOG_KEYS, "under a [[log]]")
        cell = _cell(document, path.stem)
        entries = {entry.path.resolve(): entry for entry in _entries(document.get("log"), path.parent)}
    except CellgaugeError as error:
        raise CellgaugeError(f"{path}: {error}") from error
    return cell, list(entries.values())


def _check_version(document: dict[str, Any]) -> None:
    version = document.get("format_version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise CellgaugeError(f"format_version is {version!r}; write format_version = {FORMAT_VERSION}")
    if version > FORMAT_VERSION:
        raise CellgaugeError(
            f"format_version {version} is newer than this release reads ({FORMAT_VERSION}); upgrade cellgauge"
        )


def _check_keys(table: dict[str, Any], known: tuple[str, ...], misplaced: tuple[str, ...], proper_place: str) -> None:
    for key in table:
        if key in misplaced:
            raise CellgaugeError(f"the key '{key}' is out of place; move it {proper_place}")
        if key not in known:
            raise CellgaugeError(f"unknown key '{key}'; {suggestion(key, known)}")


def _cell(document: dict[str, Any], default_name: str) -> Cell:
    name = _text(document, "name") or default_name
    if len(name) > _LONGEST_NAME:
        raise CellgaugeError(f"name has {len(name)} characters; shorten it to {_LONGEST_NAME}")
    ratings = []
    for key, example, limits in (
        ("capacity_ah", 2.5, (1e-6, 1e5)),
        ("voltage_min_v", 2.5, (0, 1000)),
        ("voltage_max_v", 4.2, (0, 1000)),
    ):
        if (value := _number(document, key, *limits)) is None:
            raise CellgaugeError(f"the key '{key}' is missing; add it above the first [[log]], as in {key} = {example}")
        ratings.append(value)
    cell = Cell(name, *ratings)
    if cell.voltage_min_v >= cell.voltage_max_v:
        raise CellgaugeError(
            f"voltage_min_v ({cell.voltage_min_v:g}) is not below voltage_max_v ({cell.voltage_max_v:g}); correct them"
        )
    return cell


def _entries(tables: Any, folder: Path) -> list[LogEntry]:
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        raise CellgaugeError('it lists no logs; add a line [[log]] and below it path = "my_test.csv"')
    entries = []
    for number, table in enumerate(tables, 1):
        try:
            entries += _entries_of(table, folder)
        except CellgaugeError as error:
            raise CellgaugeError(f"[[log]] {number}: {error}") from error
    return entries


def _entries_of(table: dict[str, Any], folder: Path) -> list[LogEntry]:
    _check_keys(table, _LOG_KEYS, _CELL_KEYS, "above the first [[log]]")
    pattern = _text(table, "path")
    if not pattern:
        raise CellgaugeError("the key 'path' is missing or empty; add it, as in path = \"my_test.csv\"")
    kind: Any = _text(table, "kind")
    if kind is not None:
        require_choice("kind: unknown value", kind, get_args(RunKind))
    settings: dict[str, Any] = {
        key: _pairs(table, key) if key in ("columns", "units") else _text(table, key) for key in _READ_KEYS
    }
    temperature_c, initial_soc_pct = (
        _number(table, "temperature_c", *TEMPERATURE_RANGE_C),
        _number(table, "initial_soc", 0, 100),
    )
    options = ReadOptions(**settings)
    return [LogEntry(path, options, temperature_c, initial_soc_pct, kind) for path in _matches(pattern, folder)]


def _matches(pattern: str, folder: Path) -> list[Path]:
    """A file of exactly this name, else those that match it as a glob. Backslashes from Windows work anywhere."""
    if any(char < " " for char in pattern):
        raise CellgaugeError(
            f"path {pattern!r} holds a backslash escape; write it with forward slashes, or in single quotes"
        )
    try:
        for spelling in dict.fromkeys((pattern, pattern.replace("\\", "/"))):
            wanted = folder / Path(spelling).expanduser()
            if wanted.is_file():
                return [wanted]
            names = glob.glob(str(Path(spelling).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207
            # A spreadsheet leaves a lock file named ~$... beside an open workbook.
            if found := [each for name in sorted(names) if (each := folder / name).is_file() and each.name[:2] != "~$"]:
                return found
        if wanted.is_dir():
            raise CellgaugeError(f"path '{pattern}' is a folder; name a file, or several as in '{spelling}/*.csv'")
        neighbours = [each.name for each in wanted.parent.glob("*")]
    except (OSError, RuntimeError) as error:
        raise CellgaugeError(f"path '{pattern}' cannot be looked up ({error}); correct it") from error
    near = suggestion(wanted.name, neighbours)
    cure = near if near.startswith("did") else "paths count from the cell file's folder"
    raise CellgaugeError(f"path '{pattern}' matches no file; {cure}")


def _text(table: dict[str, Any], key: str) -> str | None:
    value = table.get(key)
    if value is not None and not isinstance(value, str):
        raise CellgaugeError(f"{key} is {value!r}, not text; put it in quotes")
    return value


def _number(table: dict[str, Any], key: str, lowest: float, highest: float) -> float | None:
    value = table.get(key)
    if value is None:
        return None
    if type(value) not in (int, float):
        raise CellgaugeError(f"{key} is {value!r}, not a number; write it without quotes or a unit")
    if not lowest <= value <= highest:
        raise CellgaugeError(f"{key} is {value}; give a number from {lowest:g} to {highest:g}")
    return float(value)


def _pairs(table: dict[str, Any], key: str) -> dict[str, str]:
    pairs = table.get(key, {})
    if not isinstance(pairs, dict) or not all(type(value) in (str, int, float) for value in pairs.values()):
        example = "Amps" if key == "columns" else "mA"
        raise CellgaugeError(f'{key} is {pairs!r}; write it as in {key}.current = "{example}"')
    return {role: str(value) for role, value in pairs.items()}
