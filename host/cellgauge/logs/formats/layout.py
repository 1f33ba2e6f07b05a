"""Finding the header in rows of cells, and reading the rows below it. Text files and workbooks share this."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.logs.formats.numbers import is_number, to_numbers
from cellgauge.logs.formats.spelling import with_spelling
from cellgauge.logs.formats.unnamed import has_row_numbers, names_by_content
from cellgauge.logs.meaning.columns import REQUIRED_ROLES, choose_fields, missing_columns_error, roles_named
from cellgauge.logs.meaning.names import QUANTITIES, direction_of
from cellgauge.logs.meaning.units import SPELLINGS, unit_named, words
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.table import Field, LogError, Row, Table

HEAD_ROWS = 20_000  # the header must stand within these; BioLogic writes a line above it for each loop
_OPENING_ROWS = 2000
_SAMPLE_ROWS = 300
_TOTALS = re.compile(r"(?i)\s*(grand )?(totals?|summe?|average|avg|mean|min(imum)?|max(imum)?)\W*")
_PLACEHOLDER = re.compile(r"(?i)(var|col|column|field) ?_?\d")
_SETTING = re.compile(r'"\s*:|:\s*["{\[]')
_SPREADSHEET_DAY_ZERO = datetime.datetime(1899, 12, 31)


@dataclass(frozen=True)
class Layout:
    names: tuple[str, ...]
    fields: tuple[Field, ...]
    first_row: int
    width: int  # of a whole row of data
    ragged: bool  # rows leave out their trailing blank cells
    indent: int  # blank cells before each row of data; rows of step and cycle summaries start further left
    notes: tuple[str, ...]
    options: ReadOptions

    def read(self, rows: Sequence[Row], lines: Sequence[int]) -> Table:
        """Blank rows, summaries and repeats of the header are passed over; any other bad row is kept, as NaN."""
        if self.indent or set(map(len, rows)) != {self.width}:
            kept = [
                index for index, row in enumerate(rows) if not any(str(cell).strip() for cell in row[: self.indent])
            ]
            whole = [self._whole(rows[index]) for index in kept]
            rows, lines = [rows[index] for index in kept], [lines[index] for index in kept]
        else:
            whole = list(rows)
        cells = tuple(read_cells(each, [row[each.index] for row in whole]) for each in self.fields)
        table = Table(self.names, self.fields, cells, np.array(lines, np.int32))
        suspects = np.flatnonzero(np.isnan(table.column("voltage")) & np.isnan(table.column("current")))
        passed_over = [index for index in suspects.tolist() if self._holds_no_sample(rows[index], lines[index])]
        return table.rows(np.delete(np.arange(len(table)), passed_over)) if passed_over else table

    def _whole(self, row: Row) -> Row:
        """A row cut short, or run into the next one, cannot be trusted even where its cells are numbers."""
        full = max(self.width, len(self.names))
        if (len(row) < self.width and not self.ragged) or any(map(is_number, row[full:])):
            return [""] * full
        return [*row, *[""] * (full - len(row))]

    def _holds_no_sample(self, row: Row, line: int) -> bool:
        names = _names(row)
        if not any(names) or names == self.names[: len(names)]:
            return True
        if sum(map(is_number, row)) == 0 and len(roles_named(names, ReadOptions())) == len(REQUIRED_ROLES):
            here = {each.role: each.index for each in reversed(choose_fields(names, ReadOptions())[0])}
            if any(here.get(each.role) != each.index for each in self.fields if each.role in REQUIRED_ROLES):
                raise LogError(f"line {line} starts a table with other columns; save each table as a file of its own")
            return True
        return False


def read_cells(field: Field, cells: Sequence[Any]) -> NDArray[Any]:
    if field.role == "direction":
        return _directions(field, cells)
    if field.is_text:
        return np.array(
            [cell if isinstance(cell, str) else _clock_text(cell) for cell in cells], np.dtypes.StringDType()
        )
    return to_numbers(cells, field.decimal, QUANTITIES[field.role], field.unit)


def _directions(field: Field, cells: Sequence[Any]) -> NDArray[Any]:
    known = {cell: direction_of(str(cell)) for cell in set(cells)}
    if words(field.name) in (["direction"], ["dir"], ["sign"]):  # elsewhere a number is a code of the cycler's own
        known |= {
            cell: -1 if "-" in str(cell) else 1
            for cell in known
            if re.fullmatch(r" *[-+]?1(\.0*)? *| *[-+] *", str(cell))
        }
    return np.fromiter(map(known.__getitem__, cells), np.float32, len(cells))


def _clock_text(cell: Any) -> str:
    # A spreadsheet shows a duration past 24 hours as a date early in 1900.
    is_duration = isinstance(cell, datetime.date) and cell.year <= 1900
    return str(datetime.datetime.fromisoformat(str(cell)) - _SPREADSHEET_DAY_ZERO if is_duration else cell)


def without_totals(rows: Sequence[Row]) -> int:
    """How many rows remain once the totals that a spreadsheet user adds below the data are left off."""
    for index in range(max(len(rows) - 8, 0), len(rows)):
        if any(isinstance(cell, str) and _TOTALS.fullmatch(cell) for cell in rows[index][:3] or ()):
            return index
    return len(rows)


def find_layout(rows: Sequence[Row], options: ReadOptions) -> Layout | None:
    """The first header that names time, current and voltage and has data below it."""
    if all(options.columns.get(role, "").isdecimal() for role in REQUIRED_ROLES):
        return _numbered_layout(rows, options)
    sparse = None
    for index, row in enumerate(rows[:HEAD_ROWS]):
        if _could_be_header(row) and len(roles_named(_names(row), options)) >= 2:
            names, first_row = _with_second_row(rows, index)
            if len(roles_named(names, options)) < len(REQUIRED_ROLES) or _is_prose(names, rows, first_row):
                continue
            layout, samples = _layout(names, rows, first_row, options)
            if samples >= 3:  # fewer may be a block of settings above the real table
                return layout
            sparse = sparse or layout
    return sparse


def unnamed_layout(rows: Sequence[Row], options: ReadOptions) -> Layout | None:
    """Three columns of numbers with no header, or under placeholders such as Var1."""
    filled = [index for index, row in enumerate(rows[:_OPENING_ROWS]) if any(_names(row))]
    if not filled or options.columns:
        return None
    top = _names(rows[filled[0]])
    if top == ("0", "1", "2") or all(map(_PLACEHOLDER.fullmatch, top)):  # pandas numbers columns that have no names
        filled = filled[1:]
    if not (names := names_by_content([rows[index] for index in filled[:-1]])):
        return None
    layout = _layout(names, rows, filled[0], options)[0]
    note = f"no row names the columns: took them as {', '.join(names)}; a header, or --column for each, says otherwise"
    return replace(layout, notes=(note,))


def no_layout_error(tables: Sequence[tuple[str, Sequence[Row]]], options: ReadOptions) -> LogError:
    """Why none of `tables` (each with the word for its rows) has a header: the nearest miss, if there is one."""
    headers = [
        (_heads_numbers(rows, at), len(roles_named(_names(row), options)), len(_names(row)), -at, place, _names(row))
        for place, rows in tables
        for at, row in enumerate(rows[:HEAD_ROWS])
        if _could_be_header(row, 2)
    ]
    if headers:
        *_, index, place, names = max(headers)
        return missing_columns_error(names, options, f"{place} {1 - index}")
    if any(sum(map(is_number, row)) >= 3 for _, rows in tables for row in rows[:HEAD_ROWS]):
        cure = "add a header, or number them as in --column time=1 --column current=2 --column voltage=3"
        return LogError(f"no row names its columns; {cure} (columns in a cell file)")
    if any(sum(map(is_number, row)) == 2 for _, rows in tables for row in rows[:HEAD_ROWS]):
        return LogError("it has two columns of numbers, but time, current and voltage are needed; export all three")
    return LogError("it holds no table of time, current and voltage; export the log as CSV or as a workbook")


def _heads_numbers(rows: Sequence[Row], index: int) -> bool:
    """Unlike a title or a comment that happens to mention a voltage."""
    below = [row for row in rows[index + 1 : index + 4] if any(_names(row))][:2]
    below = below[1:] if _with_second_row(rows, index)[1] > index + 1 else below[:1]
    return any(any(map(is_number, row)) and len(row) >= len(_names(rows[index])) for row in below)


def _could_be_header(row: Row, fewest: int = 3) -> bool:
    if len(row) < fewest:
        return False
    worded = sum(isinstance(cell, str) and re.match(r"[\W_]*[^\W\d_]", cell) is not None for cell in row)
    return worded >= fewest and worded > sum(map(is_number, row))


def _is_prose(names: Sequence[str], rows: Sequence[Row], first_row: int) -> bool:
    """A test's protocol can mention time, current and voltage in one line, but has no numbers in rows below it."""
    below = [row for row in rows[first_row : first_row + 10] if any(_names(row))]
    return any(map(_SETTING.search, names)) or (len(below) > 5 and all(sum(map(is_number, row)) < 2 for row in below))


def _names(row: Row) -> tuple[str, ...]:
    names = [str(cell).strip() for cell in row]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def _with_second_row(rows: Sequence[Row], index: int) -> tuple[tuple[str, ...], int]:
    """The header's names, each followed by its unit where the next row gives units; and the row after them."""
    names = _names(rows[index])
    below = next((at for at in range(index + 1, min(index + 4, len(rows))) if any(_names(rows[at]))), None)
    if below is None or any(map(is_number, rows[below])):
        return names, index + 1
    units = _names(rows[below])
    if not any(unit_named(unit, quantity) for unit in units for quantity in SPELLINGS):
        return names, index + 1
    pairs = zip_longest(names, (unit.strip("()[] ") for unit in units), fillvalue="")
    return tuple(f"{name} ({unit})" if words(unit) else name for name, unit in pairs), below + 1


def _numbered_layout(rows: Sequence[Row], options: ReadOptions) -> Layout | None:
    indices = [int(options.columns[role]) - 1 for role in REQUIRED_ROLES]
    for index, row in enumerate(rows[:HEAD_ROWS]):
        if len(row) > max(indices) and all(is_number(row[at]) for at in indices[1:]):
            above = [at for at in range(max(index - 2, 0), index) if _could_be_header(rows[at], len(_names(row)))]
            names = _with_second_row(rows, above[0])[0] if above else [f"column {at + 1}" for at in range(len(row))]
            return _layout(tuple(names), rows, index, options)[0]
    return None


def _layout(names: tuple[str, ...], rows: Sequence[Row], first_row: int, options: ReadOptions) -> tuple[Layout, int]:
    """The layout below a header, and how many of its first rows hold a sample."""
    below = [row for row in islice(rows, first_row, first_row + _OPENING_ROWS) if any(_names(row))]
    names = _with_units_beside(names, below)
    fields, notes = choose_fields(_without_blank_rivals(names, below, options), options)
    if has_row_numbers(below[:_SAMPLE_ROWS], names, next(each.index for each in fields if each.role == "time")):
        return _layout(("row", *names), rows, first_row, options)
    needed = [each.index for each in fields if each.role in ("current", "voltage")]
    is_sample = [len(row) > max(needed) and all(is_number(row[at]) for at in needed) for row in below]
    sample = [row for row, good in zip(below, is_sample, strict=True) if good]
    sample = sample[:: max(len(sample) // _SAMPLE_ROWS, 1)]
    widths = Counter(map(len, sample))
    width = widths.most_common(1)[0][0] if sample else len(names)
    if sample and len(_names(sample[0])) > len(names) and width > len(names):
        notes.append(_check_unnamed_cells(sample, names))
    shorter = sum(count for length, count in widths.items() if length < width)
    unnamed = next((at for at, name in enumerate(names) if name), 0)
    indented = sum(not any(_names(row[:unnamed])) for row in sample) > len(sample) / 2
    fields = _without_spare_sensors(with_spelling(fields, sample, options), sample)
    fields = [each for each in fields if each.index < width or each.role in REQUIRED_ROLES or len(widths) > 1]
    ragged = shorter > max(1, len(sample) / 20) or any(each.index >= width for each in fields)
    width = max(width, *(each.index + 1 for each in fields))
    layout = Layout(names, tuple(fields), first_row, width, ragged, unnamed if indented else 0, tuple(notes), options)
    return layout, sum(is_sample[:6])


def _without_blank_rivals(names: tuple[str, ...], below: Sequence[Row], options: ReadOptions) -> tuple[str, ...]:
    """A blank column gives way to another that can play its role."""
    for field in choose_fields(names, options)[0]:
        is_blank = below and not any(len(row) > field.index and str(row[field.index]).strip() for row in below)
        others = (*names[: field.index], "", *names[field.index + 1 :])
        if is_blank and field.role in REQUIRED_ROLES and field.role in roles_named(others, options):
            names = others
    return names


def _check_unnamed_cells(sample: Sequence[Row], names: Sequence[str]) -> str:
    counts = f"its rows have {len(_names(sample[0]))} cells but its header has {len(names)} names"
    if all(isinstance(cell, str) and "." not in cell for row in sample for cell in row):
        raise LogError(f"{counts}, as when commas both part the cells and mark decimals; save it with semicolons")
    return f"{counts}: the last cells were taken to be the unnamed ones"


def _with_units_beside(names: tuple[str, ...], below: Sequence[Row]) -> tuple[str, ...]:
    """Maccor gives an auxiliary input's unit in the next column, on every row."""
    first = below[0] if below else ()
    return tuple(
        f"{name} ({str(first[at + 1]).strip()})"
        if at + 1 < min(len(names), len(first)) and words(names[at + 1]) == ["units"]
        else name
        for at, name in enumerate(names)
    )


def _without_spare_sensors(fields: list[Field], sample: Sequence[Row]) -> list[Field]:
    """Of a bank of temperature inputs, only those up to the first that is plugged in need reading."""
    sensors = [each for each in fields if each.role == "temperature"]
    for count, each in enumerate(sensors[:-1], 1):
        readings = read_cells(each, [row[each.index] if len(row) > each.index else "" for row in sample])
        if len(readings) and ((readings > -40) & (readings < 60)).all() and readings.any():
            return [field for field in fields if field not in sensors[count:]]
    return fields
