"""Taking checked values out of one table of a board file."""

from collections.abc import Iterable, Mapping
from typing import Any

from cellgauge.logs.options import suggestion
from cellgauge_shared.errors import CellgaugeError


class BoardFileError(CellgaugeError):
    """A board file cannot be used as it stands."""


class Table:
    """A value with no default is required. Every complaint names the file and the key."""

    def __init__(self, values: Mapping[str, Any], source: str, prefix: str = "") -> None:
        self.values = values
        self._source = source
        self._prefix = prefix

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, complaint: str) -> BoardFileError:
        return BoardFileError(f"{self._source}: {self.path(key)}: {complaint}")

    def path(self, key: str) -> str:
        return self._prefix + key

    def allow(self, *keys: str) -> None:
        for key in self.values:
            if key not in keys:
                raise self.error(key, f"unknown key; {suggestion(key, keys)}")

    def table(self, key: str, *, required: bool = False) -> "Table":
        values = self._typed(key, dict, f"a table, such as [{self.path(key)}]", None if required else {})
        return Table(values, self._source, f"{self.path(key)}.")

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        return float(self._within(key, (int, float), f"a number from {low:g} to {high:g}", low, high, default))

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        return int(self._within(key, int, f"a whole number from {low} to {high}", low, high, default))

    def flag(self, key: str, default: bool) -> bool:
        return bool(self._typed(key, bool, "true or false", default))

    def text(self, key: str, default: str | None = None) -> str:
        return str(self._typed(key, str, "text in quotes", default))

    def choice(self, key: str, choices: Iterable[str]) -> str:
        choices = list(choices)
        value = self._typed(key, str, f"one of {', '.join(map(repr, choices))}", None)
        return self._chosen(key, value, choices)

    def choices(self, key: str, choices: Iterable[str]) -> list[str]:
        values = self._typed(key, list, "a list of names in brackets", [])
        return list(dict.fromkeys(self._chosen(key, str(value), list(choices)) for value in values))

    def _chosen(self, key: str, value: str, choices: list[str]) -> str:
        if (folded := value.strip().lower()) not in choices:
            raise self.error(key, f"unknown value '{value}'; {suggestion(value, choices)}")
        return folded

    def _within(self, key: str, kind: Any, wanted: str, low: float, high: float, default: float | None) -> Any:
        value = self._typed(key, kind, wanted, default)
        if not low <= value <= high:
            raise self.error(key, f"{value} is out of range; give {wanted}")
        return value

    def _typed(self, key: str, kind: Any, wanted: str, default: object) -> Any:
        value = self.values.get(key, default)
        if value is None:
            raise self.error(key, f"missing; give {wanted}")
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise self.error(key, f"cannot be {value!r}; give {wanted}")
        return value
