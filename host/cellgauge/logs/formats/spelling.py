"""How a file spells its cells: clock text or numbers, the decimal mark, a unit typed beside them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cellgauge.logs.formats.numbers import decimal_marks, is_number, unit_beside
from cellgauge.logs.meaning.clock import is_packed_date_time
from cellgauge.logs.meaning.names import QUANTITIES
from cellgauge.logs.options import ReadOptions, override
from cellgauge.logs.table import Field, LogError, Row, quoted


def with_spelling(fields: list[Field], sample: Sequence[Row], options: ReadOptions) -> list[Field]:
    cells = {
        each: [row[each.index] for row in sample if len(row) > each.index and row[each.index] != ""] for each in fields
    }
    numeric = [
        each
        for each in fields
        if each.role != "direction" and not (each.role in ("time", "stamp") and _is_clock_text(cells[each]))
    ]
    marks = {each: decimal_marks(cells[each]) for each in numeric}
    usual = _usual_decimal_mark(marks, cells, options)
    spelled = []
    for each in fields:
        if each not in marks:
            spelled.append(replace(each, is_text=True))
            continue
        proven = marks[each][0]
        decimal = next(iter(proven)) if len(proven) == 1 and not options.decimal else usual
        beside = unit_beside(cells[each][0], QUANTITIES[each.role]) if cells[each] else None
        spelled.append(replace(each, decimal=decimal, unit=each.unit or beside))
    return spelled


def _is_clock_text(cells: list[Any]) -> bool:
    return sum(is_number(cell) and not is_packed_date_time(cell) for cell in cells) < len(cells) / 2


def _usual_decimal_mark(
    marks: dict[Field, tuple[set[str], set[str]]], cells: dict[Field, list[Any]], options: ReadOptions
) -> str:
    if options.decimal:
        return "," if options.decimal == "comma" else "."
    proven = Counter(mark for sure, _ in marks.values() for mark in sure)
    if proven:
        return "," if proven[","] > proven["."] else "."
    doubtful = [each for each, (_, unsure) in marks.items() if "," in unsure]
    if not doubtful:
        return "."
    if any(each.role == "voltage" and each.unit == "V" for each in doubtful):
        return ","
    example = next(cell for cell in cells[doubtful[0]] if "," in str(cell))
    raise LogError(
        f"in {quoted(doubtful[0].name)}, the comma of {quoted(example)} could mark decimals or thousands; "
        f"give the decimal mark with {override('decimal', 'comma', 'point')}"
    )
