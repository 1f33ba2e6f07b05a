"""Columns that no header names, told by what they hold."""

from collections.abc import Sequence

import numpy as np

from cellgauge.ground.records import Floats
from cellgauge.logs.formats.numbers import decimal_marks, is_number, to_numbers
from cellgauge.logs.table import Row

_FEWEST_ROWS = 10
_CELL_V = (1.5, 5)


def names_by_content(rows: Sequence[Row]) -> tuple[str, ...] | None:
    """For three columns of numbers: the time if it is first and rises, the voltage if only one could be a cell's."""
    if len(rows) < _FEWEST_ROWS or any(len(row) != 3 or not all(map(is_number, row)) for row in rows):
        return None
    time, second, third = (_numbers(rows, index) for index in range(3))
    voltages = [bool(((each > _CELL_V[0]) & (each < _CELL_V[1])).all()) for each in (second, third)]
    if not (np.diff(time) >= 0).all() or voltages[0] == voltages[1]:
        return None
    # A column that stays at room temperature is more likely that than a current.
    other = third if voltages[0] else second
    if other.min() > 10:
        return None
    return ("time", "voltage", "current") if voltages[0] else ("time", "current", "voltage")


def has_row_numbers(rows: Sequence[Row], names: Sequence[str], time_index: int) -> bool:
    """R starts each row with its number and leaves that column out of the header, so every name is one place off."""
    if len(rows) < 3 or any(len(row) != len(names) + 1 or not str(row[-1]).strip() for row in rows):
        return False
    if time_index and (np.diff(_numbers(rows, time_index)) > 0).mean() > 0.9:
        return False
    counts_rows = (np.diff(_numbers(rows, 0)) == 1).all()
    steps = np.diff(_numbers(rows, time_index + 1))
    return bool(counts_rows and (steps >= 0).all() and (steps > 0).mean() > 0.9 and steps.sum() > _CELL_V[1])


def _numbers(rows: Sequence[Row], index: int) -> Floats:
    cells = [row[index] for row in rows]
    return to_numbers(cells, "," if "," in decimal_marks(cells)[0] else ".", "time", None)
