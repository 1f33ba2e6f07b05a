"""The logs that a command line names, one by one or through cell files."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from cellgauge.cell.cellfile import LogEntry, read_cell_file
from cellgauge.ground.records import Cell, Run
from cellgauge.logs import ReadOptions, read_log
from cellgauge.runs import prepare_run
from cellgauge.runs.mean_cell import mean_cell
from cellgauge.runs.misfits import misfits
from cellgauge.runs.truth import UnknownSocError


def listed_logs(
    paths: Sequence[Path], cell: Cell, options: ReadOptions, temperature_c: float | None, true_soc_pct: float | None
) -> list[tuple[Cell, LogEntry]]:
    """A cell file's logs go by its own ratings and keys; the other arguments serve where it says nothing."""
    listed = []
    for path in paths:
        if path.suffix.lower() != ".toml":
            listed.append((cell, LogEntry(path, options, temperature_c, true_soc_pct, None)))
            continue
        rated, entries = read_cell_file(path)
        for entry in entries:
            celsius = temperature_c if entry.temperature_c is None else entry.temperature_c
            soc_pct = true_soc_pct if entry.initial_soc_pct is None else entry.initial_soc_pct
            listed.append((rated, LogEntry(entry.path, _merged(entry.options, options), celsius, soc_pct, entry.kind)))
    return listed


def read_run(cell: Cell, entry: LogEntry) -> Run:
    """A run to be scored. Unlike one for training it may misfit the cell, and then says so."""
    log = mean_cell(read_log(entry.path, entry.options))
    log = replace(log, notes=(*log.notes, *misfits(log, cell)))
    try:
        return prepare_run(
            log, cell, temperature_c=entry.temperature_c, initial_soc_pct=entry.initial_soc_pct, kind=entry.kind
        )
    except UnknownSocError as error:
        # Its own cure names the cell file's key alone, which on a command line would be mistaken for --initial-soc.
        cure = "give its starting SOC with --true-soc (initial_soc in a cell file)"
        raise UnknownSocError(f"{str(error).rpartition(';')[0]}; {cure}") from None


def _merged(own: ReadOptions, given: ReadOptions) -> ReadOptions:
    merged: dict[str, Any] = {each.name: getattr(own, each.name) or getattr(given, each.name) for each in fields(own)}
    merged |= {"columns": {**given.columns, **own.columns}, "units": {**given.units, **own.units}}
    return ReadOptions(**merged)
