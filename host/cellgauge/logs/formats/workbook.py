"""Workbooks (xlsx, xlsb, xls, ods), with the log on any sheet or across several."""

from dataclasses import replace
from typing import IO

from python_calamine import CalamineWorkbook

from cellgauge.logs.formats.layout import Layout, find_layout, no_layout_error, read_cells, without_totals
from cellgauge.logs.formats.numbers import is_number
from cellgauge.logs.formats.parts import assemble
from cellgauge.logs.meaning.names import meaning
from cellgauge.logs.options import ReadOptions, require_choice
from cellgauge.logs.table import Field, LogError, Row, Table, quoted


def read_workbook(file: IO[bytes], options: ReadOptions) -> Table:
    sheets = _sheets(file, options.sheet)
    parts: dict[str, Table] = {}
    layout, first_error = None, None
    for name, rows in sheets.items():
        try:
            layout = find_layout(rows, options) or _continued(layout, rows)
        except LogError as error:  # on a sheet of summaries it does not matter
            layout, first_error = None, first_error or LogError(f"sheet {quoted(name)}: {error}")
        if layout:
            parts[name] = _read_sheet(layout, rows)
    if not parts:
        raise first_error or no_layout_error(
            [(f"sheet {quoted(name)} row", rows) for name, rows in sheets.items()], options
        )
    table = assemble(parts, "sheet")
    if not table.every("temperature") and "temperature" not in options.columns:
        table = _with_auxiliary_temperature(table, {name: rows for name, rows in sheets.items() if name not in parts})
    return replace(table, title=f"workbook, {table.title}", line_word="row")


def _sheets(file: IO[bytes], wanted: str | None) -> dict[str, list[Row]]:
    try:
        book = CalamineWorkbook.from_filelike(file)
        names = [name for name in book.sheet_names if wanted is None or name.casefold() == wanted.casefold()]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        rows: dict[str, list[Row]] = {
            name: [*sheet.to_python(skip_empty_area=False)] for name, sheet in sheets.items() if sheet.height
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust library is no Exception
        raise LogError(f"it is not a readable workbook ({error}); save it again as xlsx or CSV") from error
    if wanted is not None and not names:
        require_choice("it has no sheet", wanted, book.sheet_names)
    return rows


def _continued(before: Layout | None, rows: list[Row]) -> Layout | None:
    """A sheet that takes the overflow of the one before it may have no header of its own."""
    if before is None or len(rows[0]) != before.width:
        return None
    measured = [each.index for each in before.fields if each.role in ("current", "voltage")]
    return replace(before, first_row=0) if all(is_number(rows[0][index]) for index in measured) else None


def _read_sheet(layout: Layout, rows: list[Row]) -> Table:
    data = rows[layout.first_row :]
    count = without_totals(data)
    notes = [f"left out the totals from row {layout.first_row + count + 1} on"] if count < len(data) else []
    table = layout.read(data[:count], range(layout.first_row + 1, layout.first_row + count + 1))
    return replace(table, notes=(*layout.notes, *notes))


def _with_auxiliary_temperature(table: Table, others: dict[str, list[Row]]) -> Table:
    """Neware puts the temperatures on a sheet of their own, row for row with the records."""
    for name, rows in others.items():
        header_rows = len(rows) - len(table)
        for index, cell in enumerate(rows[header_rows - 1] if header_rows in (1, 2) else ()):
            if (known := meaning(str(cell))) and known.role == "temperature":
                field = Field(index, str(cell), known.role, known.unit)
                cells = read_cells(field, [row[index] for row in rows[header_rows:]])
                notes = (*table.notes, f"took the temperature from sheet {quoted(name)}, row for row")
                return replace(table, fields=(*table.fields, field), cells=(*table.cells, cells), notes=notes)
    return table
