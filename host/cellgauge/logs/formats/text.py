"""Delimited text, read a block at a time so that memory follows the rows kept and not the file's size."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.ground.encoding import likely_encodings
from cellgauge.logs.formats.layout import (
    HEAD_ROWS,
    Layout,
    find_layout,
    no_layout_error,
    read_cells,
    unnamed_layout,
    without_totals,
)
from cellgauge.logs.formats.numbers import SWAP_MARKS, is_number
from cellgauge.logs.formats.records import Records, recognise
from cellgauge.logs.meaning.columns import missing_columns_error
from cellgauge.logs.meaning.names import LOOSE_RANK, meaning
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.table import MOST_ROWS, Field, LogError, Table, join

_HEAD_BYTES = 1 << 20
_NEAR_THE_TOP = 2000  # lines
_BLOCK_CHARACTERS = 1 << 19
_LONGEST_LINE = 1 << 20
_PIECE_LINES = 200
_OFTEN_BLANK = ("temperature", "ambient", "cell")  # numpy refuses a blank as a number
_TAIL_LINES = 50
_BLANKS = " "  # as a delimiter, any run of spaces and tabs
_DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars", _BLANKS: "spaces"}


def read_text(file: IO[bytes], options: ReadOptions, report: Callable[[float], None]) -> Table:
    head = file.read(_HEAD_BYTES)
    encoding = options.encoding or likely_encodings(head)[0]
    opening = _opening_lines(head, encoding, _NEAR_THE_TOP)
    if records := recognise(opening, options):
        layout = find_layout([records.names, *map(records.row, opening)], options)
        if layout is None:
            raise missing_columns_error(records.names, options, records.title)
        title, notes, read = records.title, records.notes, partial(_read_records, records=records)
    else:
        encoding, delimiter, layout = _find_header(head, options)
        title = f"text in {encoding.removesuffix('-sig')}, parted by {_DELIMITERS[delimiter]}"
        notes, read = (), partial(_read_blocks, delimiter=delimiter)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        blocks = []
        for block in read(text, layout):
            blocks.append(block)
            report(file.tell())
    finally:
        text.detach()
    table = join(blocks)
    return replace(table, title=title, notes=(*notes, *layout.notes, *table.notes))


def _opening_lines(head: bytes, encoding: str, most: int) -> list[str]:
    lines = re.split(r"\r\n|\r|\n", head.decode(encoding, "replace").replace("\0", ""), maxsplit=most)
    return lines[:-1] if len(lines) > most or len(head) == _HEAD_BYTES else lines


def _find_header(head: bytes, options: ReadOptions) -> tuple[str, str, Layout]:
    """Nearly every header is near the top, so a short look comes first."""
    with suppress(LogError):
        found = _sniff(head, options, 2 * _NEAR_THE_TOP)
        if found[2].first_row < _NEAR_THE_TOP:
            return found
    return _sniff(head, options, HEAD_ROWS + _NEAR_THE_TOP)


def _sniff(head: bytes, options: ReadOptions, most_lines: int) -> tuple[str, str, Layout]:
    """The encoding and delimiter under which most of the header is understood."""
    encodings = (options.encoding,) if options.encoding else likely_encodings(head)
    found, tried = [], {}
    for encoding in encodings:
        lines = _opening_lines(head, encoding, most_lines)
        for delimiter in sorted(_DELIMITERS, key=lambda mark: mark == _BLANKS or -"".join(lines[-50:]).count(mark)):
            rows = [_split(line, delimiter) for line in lines]
            if encoding == encodings[0]:
                tried[delimiter] = rows
            if layout := find_layout(rows, options):
                found.append((encoding, delimiter, layout))
                break
        if found and "".join(found[-1][2].names).isascii():
            break
    if found:
        return max(found, key=lambda each: sum(_is_in_table(name) for name in each[2].names))
    for delimiter, rows in tried.items():
        if layout := unnamed_layout(rows, options):
            return encodings[0], delimiter, layout
    if not head.decode(encodings[0], "replace").strip():
        raise LogError("it is empty; export the log again")
    if encodings[0] in ("utf-8", "cp1252") and len(re.findall(rb"[\0-\x08\x0e-\x1a]", head)) > len(head) / 50:
        raise LogError("it is a binary file of an unknown kind; export the log as CSV or as a workbook")
    # Parted by spaces, any sentence would pass for a header.
    has_marks = any(len(row) > 1 for delimiter, rows in tried.items() if delimiter != _BLANKS for row in rows)
    in_columns = not has_marks and sum(sum(map(is_number, row)) > 1 for row in tried[_BLANKS]) > len(tried[_BLANKS]) / 2
    raise no_layout_error([("line", rows) for mark, rows in tried.items() if (mark == _BLANKS) == in_columns], options)


def _is_in_table(name: str) -> bool:
    known = meaning(name)
    return known is not None and known.rank < LOOSE_RANK


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _BLANKS:
        aligned = re.split(r"\s{2,}", line.strip("#% \t"))
        if len(aligned) >= 3 and all(cell[:1].isalpha() for cell in aligned) and not re.search(r"\s[-+\d.]+\s", line):
            return aligned  # the header of columns of fixed width, whose names may hold spaces
        # A unit in brackets belongs to the name before it, and a time of day to its date.
        return re.findall(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+(?: [(\[]\S*)?', line.lstrip("#% "))
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split(delimiter)


def _blocks(text: IO[str], number: int) -> Iterator[tuple[list[str], bool]]:
    """Lines from line `number` on, some thousands at a time, and whether the last of them has its line end."""
    while block := text.read(_BLOCK_CHARACTERS):
        block += (rest := text.readline(_LONGEST_LINE))
        if len(rest) == _LONGEST_LINE:
            raise LogError(
                f"a line after line {number} is over {_LONGEST_LINE:,} characters long; export the log again"
            )
        lines = block.replace("\0", "").removesuffix("\n").split("\n")
        number += len(lines)
        if number > MOST_ROWS + _TAIL_LINES:
            raise LogError(f"it has more than {MOST_ROWS:,} rows, which is the limit; split it into shorter logs")
        yield lines, block.endswith("\n")


def _read_records(text: IO[str], layout: Layout, records: Records) -> Iterator[Table]:
    number = 1
    for lines, _ in _blocks(text, number):
        yield layout.read(list(map(records.row, lines)), range(number, number + len(lines)))
        number += len(lines)


def _read_blocks(text: IO[str], layout: Layout, delimiter: str) -> Iterator[Table]:
    for _ in range(layout.first_row):
        text.readline(_LONGEST_LINE)
    number, ended = layout.first_row + 1, True
    tail: list[str] = []
    for block, ended in _blocks(text, number):  # noqa: B007
        lines = tail + block
        lines, tail = lines[:-_TAIL_LINES], lines[-_TAIL_LINES:]
        if lines:
            yield from _read_lines(lines, number, delimiter, layout)
        number += len(lines)
    yield _read_tail(tail, number, delimiter, layout, ended)


def _read_lines(lines: list[str], number: int, delimiter: str, layout: Layout) -> Iterator[Table]:
    """An odd row slows down only the lines around it."""
    if table := _read_plain(lines, number, delimiter, layout):
        yield table
    elif len(lines) > _PIECE_LINES and not layout.indent and not _has_open_quote(lines):
        for start in range(0, len(lines), _PIECE_LINES):
            yield from _read_lines(lines[start : start + _PIECE_LINES], number + start, delimiter, layout)
    else:
        yield layout.read(*_rows(lines, number, delimiter))


def _has_open_quote(lines: list[str]) -> bool:
    return '"' in "".join(lines) and any(line.count('"') % 2 for line in lines)


def _read_plain(lines: list[str], number: int, delimiter: str, layout: Layout) -> Table | None:
    """The quick way, in numpy's own parser, for a block of whole rows of plain numbers. None for any other block."""
    marks = {each.decimal for each in layout.fields if not each.is_text}
    numbers = np.arange(number, number + len(lines), dtype=np.int32)
    if not all(lines):
        numbers, lines = numbers[list(map(bool, lines))], list(filter(None, lines))
    block = "\n".join(lines)
    if not block or block.isspace() or layout.indent or len(marks) > 1 or delimiter in marks:
        return None
    if delimiter == _BLANKS and len(block.split()) != len(lines) * layout.width:
        return None
    if delimiter != _BLANKS and block.count(delimiter) != len(lines) * (layout.width - 1):
        return None
    lines = block.translate(SWAP_MARKS).split("\n") if marks == {","} else lines
    parsed = _parse(lines, delimiter, layout.fields, ())
    if parsed is None and (delimiter * 2 in block or f"{delimiter}\n" in block or block.endswith(delimiter)):
        parsed = _parse(lines, delimiter, layout.fields, _OFTEN_BLANK)
    if parsed is None or len(parsed[0]) != len(lines):
        return None
    cells = tuple(_parsed_cells(each, column) for each, column in zip(layout.fields, parsed, strict=True))
    return Table(layout.names, layout.fields, cells, numbers)


def _parse(lines: list[str], delimiter: str, fields: Sequence[Field], roles_as_text: Sequence[str]) -> Any:
    try:
        return np.loadtxt(
            lines,
            np.dtype([("", object if each.is_text or each.role in roles_as_text else float) for each in fields]),
            comments=None,
            delimiter=None if delimiter == _BLANKS else delimiter,
            usecols=[each.index for each in fields],
            quotechar='"',
            ndmin=1,
            unpack=True,
        )
    except ValueError:
        return None


def _parsed_cells(field: Field, column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype != object:
        return column.copy()
    if field.is_text and field.role != "direction":
        return column.astype(np.dtypes.StringDType())
    return read_cells(replace(field, decimal="."), column.tolist())


def _rows(lines: list[str], number: int, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Cells and line numbers. A quoted cell may run over a few lines, but a stray quote swallows nothing."""
    rows, numbers, index = [], [], 0
    while index < len(lines):
        after = index + 1
        if lines[index].count('"') % 2:
            closing = (at for at in range(after, min(after + 5, len(lines))) if lines[at].count('"') % 2)
            end = next(closing, index) + 1
            joined = _split(" ".join(lines[index:end]), delimiter)
            if all(line.count(delimiter) < len(joined) - 1 for line in lines[index + 1 : end]):
                after = end
        rows.append(_split(lines[index] if after == index + 1 else " ".join(lines[index:after]), delimiter))
        numbers.append(number + index)
        index = after
    return rows, numbers


def _read_tail(lines: list[str], number: int, delimiter: str, layout: Layout, ended: bool) -> Table:
    rows, numbers = _rows(lines, number, delimiter)
    count, notes = without_totals(rows), []
    if count < len(rows):
        notes.append(f"left out the totals from line {numbers[count]} on")
    elif not ended and _last_cell_is_cut(rows, layout):
        count -= 1
        notes.append(f"left out line {numbers[count]}, which is cut short")
    return replace(layout.read(rows[:count], numbers[:count]), notes=tuple(notes))


def _last_cell_is_cut(rows: list[list[str]], layout: Layout) -> bool:
    """With no line end after it, a last cell with fewer digits than any above it was cut off in the writing."""
    last = len(rows[-1]) - 1
    above = [row[last].strip() for row in rows[:-1] if len(row) > last and row[last].strip()]
    cell = rows[-1][last].strip() if rows[-1] else ""
    if len(above) < 3 or not cell or not any(each.index == last and each.role != "direction" for each in layout.fields):
        return False

    def decimals(text: str) -> int:
        return len(re.split("[.,]", text)[-1]) if re.search("[.,]", text) else 0

    if min(map(decimals, above)):
        return decimals(cell) < min(map(decimals, above)) and not (cell == "0" and len(set(map(decimals, above))) > 1)
    return cell != "0" and len(cell.lstrip("-")) < min(len(text.lstrip("-")) for text in above)
