"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cellgauge.ground.records import Floats
from cellgauge.logs.meaning.units import base_unit, from_base, to_base, unit_named

_DECORATED = re.compile(r"(\(?)([-+]?) ?([\d.,' ]*\d[.,]?(?:[eE][-+]?\d+)?)(-?) ?([^\d\s().,:/-]{0,12})(\)?)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DASHES = str.maketrans("\u2212\u2013", "--")
SWAP_MARKS = str.maketrans(",.", ".,")


def _parts(cell: str) -> re.Match[str] | None:
    if len(cell) > 64:
        return None
    return _DECORATED.fullmatch(unicodedata.normalize("NFKC", cell).translate(_DASHES).strip(" \t\0'\"="))


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        parts = _parts(cell)
        return parts is not None and not re.search(r"\.\d\d?\.|,\d\d?,", parts[3])  # those are dates
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def unit_beside(cell: Any, quantity: str) -> str | None:
    parts = _parts(cell) if isinstance(cell, str) else None
    return unit_named(parts[5], quantity) if parts else None


def decimal_marks(cells: Iterable[Any]) -> tuple[set[str], set[str]]:
    """The marks that some cell proves to be decimal, and those that might only group thousands, as in 1,234."""
    proven, doubtful = set(), set()
    for cell in cells:
        parts = _parts(cell) if isinstance(cell, str) else None
        if parts and (marks := re.findall("[.,]", parts[3])):
            if _COULD_BE_THOUSANDS.fullmatch(parts[3]):
                doubtful.add(marks[-1])
            else:
                proven.add(marks[-1] if marks.count(marks[-1]) == 1 else marks[-1].translate(SWAP_MARKS))
    return proven, doubtful


def to_numbers(cells: Sequence[Any], decimal: str, quantity: str, unit: str | None) -> Floats:
    """The cells as numbers in `unit`, with NaN for each that holds none."""
    if decimal == ",":
        cells = [cell.translate(SWAP_MARKS) if isinstance(cell, str) else cell for cell in cells]
    try:
        return np.array([float(cell) if cell != "" else math.nan for cell in cells], float)
    except (ValueError, TypeError):
        return np.array([_number(cell, quantity, unit or base_unit(quantity)) for cell in cells], float)


def _number(cell: Any, quantity: str, unit: str) -> float:
    try:
        return float(cell)
    except (ValueError, TypeError):
        parts = _parts(cell) if isinstance(cell, str) else None
    if not parts or bool(parts[1]) != bool(parts[6]):
        return math.nan
    bracket, sign, digits, trailing_minus, suffix, _ = parts.groups()
    try:
        value = float(re.sub("[,' ]", "", digits) if _GROUPED.fullmatch(digits) else digits)
    except ValueError:
        return math.nan
    if bracket or trailing_minus or sign == "-":
        value = -value
    written_in = unit_named(suffix, quantity) if suffix else unit
    if written_in is None:
        return math.nan
    return value if written_in == unit else from_base(to_base(value, quantity, written_in), quantity, unit)
