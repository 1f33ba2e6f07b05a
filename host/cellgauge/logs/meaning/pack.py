"""A series pack's columns: a voltage for each cell, beside the pack's own or in place of it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cellgauge.ground.records import Floats
from cellgauge.logs.meaning.makers import squashed
from cellgauge.logs.meaning.units import size
from cellgauge.logs.options import NO_COLUMN, ReadOptions, override
from cellgauge.logs.series import counted
from cellgauge.logs.table import Field, LogError, Table, quoted

_VOLTS = "(?:[vu]|volts?|voltages?|spannung)"
_CELL_NAME = re.compile(
    rf"((?:bms|pack|bat|batt|battery)?(?:{_VOLTS}?(?:cells?|zelle){_VOLTS}?(?:mv)?|{_VOLTS}|vc|cv))"
    rf"(\d{{1,3}})({_VOLTS}?(?:in)?(?:[mu]?v|millivolts){{0,2}})"
)
_CHANNEL_CURRENT = re.compile(r"(i|curr|current)\d+m?a?")
_CELL_V = (0.5, 5.5)
_UNUSED_V = 0.1
_NO_READING = 65535  # what a 16-bit register holds for a cell that is not there
_AGREEMENT = 0.05
_ROWS_EXAMINED = 10_000


def cell_columns(names: Sequence[str], options: ReadOptions) -> list[int]:
    """The largest set of columns whose names differ in a cell's number alone, in the order of those numbers."""
    if options.columns.get("cells") == NO_COLUMN:
        return []
    # Where the currents are numbered too, V1 and V2 are the channels of a logger.
    has_channels = sum(bool(_CHANNEL_CURRENT.fullmatch(squashed(name))) for name in names) > 1
    families: dict[tuple[str, str], dict[int, int]] = {}
    for index, name in enumerate(names):
        if (found := _CELL_NAME.fullmatch(squashed(name))) and ("ell" in found[1] or not has_channels):
            families.setdefault((found[1], found[3]), {}).setdefault(int(found[2]), index)
    family = max(families.values(), key=len, default={})
    return [family[number] for number in sorted(family)] if len(family) > 1 else []


def with_cells_in_volts(table: Table, options: ReadOptions, notes: list[str]) -> Table:
    """`table` with only the cells that are in use, and with their sum as the voltage where it has no other."""
    found = table.every("cell")
    if not found or not len(table):
        return table
    voltage = table.field_of("voltage")
    stands_in = "voltage" not in options.columns and any(each.index == voltage.index for each, _ in found)
    cells = _live_cells(found, options, notes)
    columns = [pair for pair in zip(table.fields, table.cells, strict=True) if pair[0].role != "cell"]
    if stands_in:
        cure = override("columns.voltage", "NAME")
        span = f"{quoted(found[0][0].name)} to {quoted(found[-1][0].name)}"
        if not cells:
            raise LogError(f"{span} do not hold the voltages of cells; choose the voltage with {cure}")
        notes.append(f"took {span} as cells in series, and their sum as the voltage; {cure} chooses one column")
        total = replace(voltage, name="the sum of the cells", unit="V", unknown_unit="")
        summed_v = np.round(np.sum([volts for _, volts in cells], axis=0), 9)
        if "voltage" in options.units:  # the reader goes on to apply it
            summed_v = summed_v / size("voltage", options.units["voltage"])
        columns = [(total, summed_v) if each == voltage else (each, values) for each, values in columns]
    fields, arrays = zip(*columns, *(cells if len(cells) > 1 else ()), strict=True)
    return replace(table, fields=fields, cells=arrays)


def cell_voltages_v(table: Table, voltage_v: Floats, notes: list[str]) -> Floats | None:
    """Rows by cells, unless the voltage is neither their sum nor like one of them."""
    if not (cells := table.every("cell")):
        return None
    cells_v = np.column_stack([volts for _, volts in cells])
    sum_v, level_v = sum(map(_level, cells_v.T)), _level(voltage_v)
    if np.isnan(cells_v).all(axis=0).any():  # its readings were all on rows that were left out
        return None
    if abs(level_v - sum_v) <= _AGREEMENT * sum_v or abs(level_v * len(cells) - sum_v) <= 4 * _AGREEMENT * sum_v:
        return cells_v
    level = "warning: " if "ell" in squashed(cells[0][0].name) else ""  # V1 and V2 may be a cycler's spare inputs
    notes.append(
        f"{level}{quoted(cells[0][0].name)} to {quoted(cells[-1][0].name)} add up to {sum_v:.3g} V, but the voltage "
        f"is {level_v:.3g} V; they were not read as the pack's cells"
    )
    return None


def _live_cells(
    found: list[tuple[Field, Floats]], options: ReadOptions, notes: list[str]
) -> list[tuple[Field, Floats]]:
    columns = [np.where(np.abs(values) < _NO_READING * 1e3, values, np.nan) for _, values in found]
    columns = [np.where(values == _NO_READING, np.nan, values) for values in columns]
    levels = np.array([_level(values) for values in columns])
    if not (levels > 0).any():
        return []
    first = levels[np.argmax(levels > levels.max() / (2 * len(levels)))]
    units = (options.units.get("voltage", "V"), "V", "mV", "uV")
    unit_v = next((each for unit in units if _CELL_V[0] < first * (each := size("voltage", unit)) < _CELL_V[1]), None)
    if unit_v is None:
        return []
    live = [at for at, values in enumerate(columns) if (np.abs(values) * unit_v > _UNUSED_V).any()]
    cells_v = np.array([columns[at] for at in live]) * unit_v
    if levels.max() * unit_v > _CELL_V[1]:
        steps_v = np.diff(levels[live], prepend=0) * unit_v
        if not ((steps_v > _CELL_V[0]) & (steps_v < _CELL_V[1])).all():
            return []
        cells_v = np.diff(cells_v, axis=0, prepend=0)
        notes.append("the cells' columns rise like the taps of a balance lead: took each less the one before")
    if unused := [each for at, (each, _) in enumerate(found) if at not in live]:
        notes.append(f"left out {counted(len(unused), 'cell column')} with no voltage, first {quoted(unused[0].name)}")
    return [(found[at][0], np.round(volts, 9)) for at, volts in zip(live, cells_v, strict=True)]


def _level(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known[:: len(known) // _ROWS_EXAMINED + 1])) if len(known) else 0.0
