"""What a user can tell the reader, where a file leaves a doubt or the reader decides wrongly."""

import codecs
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cellgauge_shared.errors import CellgaugeError

COLUMN_ROLES = (
    "time",
    "current",
    "voltage",
    "temperature",
    "ambient",
    "counter",
    "charged",
    "discharged",
    "direction",
    "cells",
)
UNIT_CHOICES = {
    "time": ("s", "ms", "us", "min", "h", "d"),
    "current": ("A", "mA", "uA", "nA"),
    "voltage": ("V", "mV", "uV"),
    "temperature": ("C", "K", "F"),
    "counter": ("Ah", "mAh", "uAh", "As"),
}
CHOICES = {
    "sign": ("charge-positive", "discharge-positive"),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
}
NO_COLUMN = "none"
_SCALED_UNIT = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?([A-Za-z]*)")
_LARGEST_FACTOR = 1e12


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides of the reader's decisions. Whatever is left unset is worked out from the file.

    `columns` maps a role to a column's name, to its number counted from 1, or to "none". `units` maps a quantity
    to its unit in the file, which may hold a factor, as "10mA" and "0.01" do. `sign` says which direction of current
    the file counts as positive.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sign: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for role in self.columns:
            require_choice("columns: unknown role", role, COLUMN_ROLES)
        if self.columns.get("cells", NO_COLUMN) != NO_COLUMN:
            raise CellgaugeError("columns.cells: takes only none; head the cells' columns Cell 1, Cell 2 and so on")
        for quantity, unit in self.units.items():
            require_choice("units: unknown quantity", quantity, UNIT_CHOICES)
            factor, named = split_unit(quantity, unit)
            if not 1 / _LARGEST_FACTOR <= factor <= _LARGEST_FACTOR:
                raise CellgaugeError(
                    f"units.{quantity}: the factor {factor:g} is out of range; give the size of a step"
                )
            require_choice(f"units.{quantity}: unknown unit", named, UNIT_CHOICES[quantity])
        for key, choices in CHOICES.items():
            if getattr(self, key) is not None:
                require_choice(f"{key}: unknown value", getattr(self, key), choices)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, ValueError):
                cure = "use a name such as utf-8, utf-16 or cp1252"
                raise CellgaugeError(f"encoding: unknown value '{self.encoding}'; {cure}") from None


def split_unit(quantity: str, unit: str) -> tuple[float, str]:
    """A unit's factor and its name. A factor alone is of the project's own unit."""
    scaled = _SCALED_UNIT.fullmatch(unit)
    return (float(scaled[1]), scaled[2] or UNIT_CHOICES[quantity][0]) if scaled else (1.0, unit)


def require_choice(complaint: str, given: str, choices: Iterable[str]) -> None:
    choices = list(choices)
    if given not in choices:
        raise CellgaugeError(f"{complaint} '{given}'; {suggestion(given, choices)}")


def suggestion(given: str, choices: Iterable[str]) -> str:
    """The near match among `choices` as a question, or else all of them."""
    from difflib import get_close_matches

    by_folded = {choice.casefold(): choice for choice in choices}
    folded = given.casefold()
    near = get_close_matches(folded, by_folded, 1) or [
        choice for choice in by_folded if len(folded) > 2 and choice.startswith(folded)
    ]
    return f"did you mean '{by_folded[near[0]]}'?" if near else f"use one of: {', '.join(by_folded.values())}"


def override(key: str, *values: str) -> str:
    """How to give one override, as a flag and as a key of the cell file, with the values that are likely."""
    table, _, role = key.partition(".")
    flag = f"--{table.removesuffix('s')} {role}=" if role else f"--{key.replace('_', '-')} "
    return f"{flag}{'|'.join(values)} ({key} in a cell file)"
