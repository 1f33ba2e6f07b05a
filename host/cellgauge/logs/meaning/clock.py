"""Clock text and date-times as seconds.

Cells are grouped by shape (the text with every digit made 0). A shape is matched once, and its digits are then
read for all its rows together, which is what makes a million date-times quick.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.ground.records import Floats
from cellgauge.logs.options import override
from cellgauge.logs.table import LogError, quoted

DAY_S = 86400
_BLOCK_ROWS = 1 << 16
_LONGEST_TIME = 63  # characters
_ODD_SPACES = str.maketrans("\n\u202f\xa0", "   ")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_TIME_OF_DAY = (
    r"(?P<h>00?):(?P<m>00?)(?::(?P<s>00?)(?:[.,:](?P<fraction>0+))?)? ?(?P<half>[ap])?(?:\.?m\.?)?"
    r" ?(?:z|utc|[a-z]{2,3}t)?(?:(?P<east>[-+])(?P<zone_h>00):?(?P<zone_m>00)?)?"
)
_WEEKDAY = r"(?:[a-z]{3,9}[,.]? )?"
_TIME_WITHOUT_COLONS = rf"(?P<h>00)[-.]?(?P<m>00)[-.]?(?P<s>00){_FRACTION}z?"
_PACKED_DATE = "(?P<a>0000)(?P<b>00)(?P<c>00)"
_DATES = (
    r"(?P<a>0{1,4})[-/., 年]+(?P<b>00?|[a-z]{3,9})[-/., 月]+(?P<c>0{1,4})日?",
    r"(?P<b>[a-z]{3,9})[., ]+(?P<a>00?)[., ]+(?P<c>0000)",
)
_SHAPES = [
    re.compile(rf"[\s'\"=\[]*(?:{pattern})[\s'\"\]]*")
    for pattern in (
        rf"{_PACKED_DATE}[t _-]{_TIME_OF_DAY}",
        rf"{_PACKED_DATE}[t _-]?{_TIME_WITHOUT_COLONS}",
        rf"(?P<h>0+):(?P<m>00?):(?P<s>00?){_FRACTION}",
        r"(?P<h>0+):(?P<m>00):(?P<s>00):(?P<fraction>000)",
        rf":?(?P<d>0+)(?: ?d(?:ays?)?[,.]? *|[-:., ])(?P<h>00?):(?P<m>00?):(?P<s>00?){_FRACTION}",
        r"(?P<m>0+):(?P<s>00)[.,](?P<fraction>0+)",
        r"(?P<larger>0+):(?P<smaller>00)",
        _TIME_OF_DAY,
        *(rf"{_WEEKDAY}{date}(?:[t ,._]+{_TIME_OF_DAY})?" for date in _DATES),
        rf"{_DATES[0]}[t _-]{_TIME_WITHOUT_COLONS}",
        rf"{_TIME_OF_DAY}[ ,]+{_DATES[0]}",
        rf"{_WEEKDAY}(?P<b>[a-z]{{3}}) +(?P<a>00?) {_TIME_OF_DAY} (?P<c>0000)",
        rf"(?:pt?)?(?=0)(?:(?P<d>0+) ?dt? ?)?(?:(?P<h>0+) ?h ?)?(?:(?P<m>0+) ?m(?:in)? ?)?(?:(?P<s>0+){_FRACTION} ?s)?",
    )
]
_FIELD_S = {"d": DAY_S, "h": 3600, "m": 60, "s": 1}
_PLACES = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where year, month and day stand


def is_packed_date_time(cell: Any) -> bool:
    """As in 20240314235000, which would also pass for a number."""
    return re.fullmatch(r" *20[0-6]\d[01]\d[0-3]\d[0-2]\d([0-5]\d){2}(\.\d+)? *", str(cell)) is not None


@dataclass(frozen=True)
class Clock:
    seconds: Floats  # NaN where a cell is no time; date-times count from the start of their first day
    dated: bool
    notes: tuple[str, ...] = ()


def read_clock(cells: NDArray[Any], date_order: str | None, unit: str | None) -> Clock:
    """`unit` is that of the first figure of a time such as 12:34."""
    seconds = np.full(len(cells), np.nan)
    dates = np.zeros((len(cells), 3), np.int16)
    orders = set(_PLACES)
    for start in range(0, len(cells), _BLOCK_ROWS):
        block = cells[start : start + _BLOCK_ROWS]
        for shape, rows, digits in _by_shape(block):
            if match := next(filter(None, (pattern.fullmatch(shape) for pattern in _SHAPES)), None):
                seconds[start + rows] = _seconds(match, digits, unit, block[rows[0]])
                if "a" in match.re.groupindex:
                    dates[start + rows] = np.column_stack([_date_part(match, key, digits) for key in "abc"])
                    orders &= _orders_allowed(match)
    dated = dates.any(axis=1)
    if np.count_nonzero(dated) <= np.count_nonzero(np.isfinite(seconds)) / 2:
        return Clock(np.where(dated, np.nan, seconds), False)
    seconds[~dated] = np.nan
    if date_order and len(orders) != 1:
        orders = {date_order}
    return _with_days(seconds, dates, sorted(orders) or list(_PLACES), cells)


def _by_shape(cells: NDArray[Any]) -> Iterator[tuple[str, NDArray[np.intp], NDArray[np.int32]]]:
    """Each shape, its rows, and the values of their characters as digits."""
    width = int(np.clip(np.strings.str_len(cells).max(), 1, _LONGEST_TIME + 1))
    codes = cells.astype(f"U{width}").view(np.int32).reshape(len(cells), width)
    digits = codes - ord("0")
    shapes = np.where((digits > 0) & (digits <= 9), ord("0"), codes).astype(np.int32).view(f"U{width}").ravel()
    # Rows of one shape mostly come in long runs, so only the first of each run is looked at.
    starts = np.flatnonzero(np.append(True, shapes[1:] != shapes[:-1]))
    distinct, kinds = np.unique(shapes[starts], return_inverse=True)
    kinds = np.repeat(kinds, np.diff(starts, append=len(cells)))
    groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    for shape, rows in zip(distinct.tolist(), groups, strict=True):
        if len(shape) == len(shape.lower()) <= _LONGEST_TIME:
            yield shape.translate(_ODD_SPACES).lower(), rows, digits[rows]


def _figure(match: re.Match[str], key: str, digits: NDArray[Any]) -> Floats:
    start, end = match.span(key) if key in match.re.groupindex else (-1, -1)
    figure: Floats = digits[:, start:end] @ 10.0 ** np.arange(end - start)[::-1]
    return figure


def _seconds(match: re.Match[str], digits: NDArray[Any], unit: str | None, example: str) -> Floats:
    parts = match.groupdict()
    if "larger" in parts:
        if unit not in ("h", "min"):
            cure = override("units.time", "h", "min")
            raise LogError(
                f"the time {quoted(example)} could be hours:minutes or minutes:seconds; say which with {cure}"
            )
        return (60 * _figure(match, "larger", digits) + _figure(match, "smaller", digits)) * (60 if unit == "h" else 1)
    if not any(parts.values()):
        return np.full(len(digits), np.nan)
    seconds: Floats = _figure(match, "fraction", digits) / 10 ** len(parts.get("fraction") or "")
    for key, size_s in _FIELD_S.items():
        seconds += size_s * _figure(match, key, digits)
    if parts.get("half"):
        seconds = seconds % (DAY_S / 2) + (DAY_S / 2 if parts["half"] == "p" else 0)
    zone_s = 3600 * _figure(match, "zone_h", digits) + 60 * _figure(match, "zone_m", digits)
    return seconds + zone_s if parts.get("east") == "-" else seconds - zone_s


def _date_part(match: re.Match[str], key: str, digits: NDArray[Any]) -> Floats:
    if match[key].isdigit():
        return _figure(match, key, digits)
    return np.full(len(digits), _MONTHS.index(match[key][:3]) + 1.0 if match[key][:3] in _MONTHS else 0.0)


def _orders_allowed(match: re.Match[str]) -> set[str]:
    if len(match["a"]) > 2:
        return {"ymd"}
    if not match["b"].isdigit():
        return {"dmy"}
    return {"dmy", "mdy"} if len(match["c"]) > 2 else set(_PLACES)


def _days(dates: NDArray[Any], order: str) -> Floats:
    """Days since 1970, or NaN for a date that does not exist in this order."""
    year, month, day = (dates[:, place].astype(int) for place in _PLACES[order])
    months = (12 * (np.where(year < 100, year + 2000, year) - 1970) + month - 1).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").astype(int) for each in (months, months + 1))
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first), first + day - 1, np.nan)


def _with_days(seconds: Floats, dates: NDArray[Any], orders: list[str], cells: NDArray[Any]) -> Clock:
    """Of the orders that fit the most dates, take the one in which the log runs on without a jump of weeks."""
    changes = np.flatnonzero(np.append(True, (dates[1:] != dates[:-1]).any(axis=1)))
    lengths = np.diff(changes, append=len(dates))
    days = {order: _days(dates[changes], order) for order in orders}
    fitting = {order: int(lengths[np.isfinite(each)].sum()) for order, each in days.items()}
    if not max(fitting.values()):
        return Clock(np.full(len(seconds), np.nan), True)
    days = {
        order: each - each[np.isfinite(each)][0]
        for order, each in days.items()
        if fitting[order] == max(fitting.values())
    }
    jumps = {order: np.abs(np.diff(each[np.isfinite(each)])).max(initial=0) for order, each in days.items()}
    best = min(jumps, key=lambda order: jumps[order])
    notes = []
    if rivals := [order for order in days if not np.array_equal(days[order], days[best], equal_nan=True)]:
        cure = override("date_order", best, *rivals)
        if jumps[best] > 7:
            raise LogError(
                f"the date {quoted(cells[changes[-1]])} can be read in more than one order; say which with {cure}"
            )
        notes.append(f"read the dates as {best}, the order in which the days follow on; {cure} says otherwise")
    return Clock(seconds + DAY_S * np.repeat(days[best], lengths), True, tuple(notes))
