"""The reader's overrides as flags, shared by every command that takes a log."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from cellgauge.logs.options import CHOICES, COLUMN_ROLES, ReadOptions
from cellgauge_shared.errors import CellgaugeError

_COLUMN_HELP = f"A log's column by name or number, or 'none'; repeatable. Roles: {', '.join(COLUMN_ROLES)}."
_UNIT_HELP = "A unit in the log, or a factor: time=ms, current=10mA, voltage=0.01, temperature=K; repeatable."


def _choice(key: str, text: str) -> Any:
    return Annotated[str | None, typer.Option(metavar="|".join(CHOICES[key]), help=text)]


_FLAGS = {
    "column": Annotated[list[str] | None, typer.Option(metavar="ROLE=NAME", help=_COLUMN_HELP)],
    "unit": Annotated[list[str] | None, typer.Option(metavar="QUANTITY=UNIT", help=_UNIT_HELP)],
    "sign": _choice("sign", "Which direction of current the log counts as positive."),
    "sheet": Annotated[str | None, typer.Option(metavar="NAME", help="The sheet or MATLAB struct that holds the log.")],
    "decimal": _choice("decimal", "The log's decimal mark."),
    "date_order": _choice("date_order", "The order of day, month and year in the log's dates."),
    "encoding": Annotated[str | None, typer.Option(metavar="NAME", help="The log's text encoding, such as cp1251.")],
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `read_options: ReadOptions` parameter into the reader's flags."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        flags = {name: arguments.pop(name, None) for name in _FLAGS}
        columns, units = _pairs("--column", flags.pop("column")), _pairs("--unit", flags.pop("unit"))
        command(**arguments, read_options=ReadOptions(columns=columns, units=units, **flags))

    parameters = [each for each in inspect.signature(command).parameters.values() if each.name != "read_options"]
    for name, annotation in _FLAGS.items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in given or ():
        key, _, value = text.partition("=")
        if not value.strip():
            example = "current=Amps" if flag == "--column" else "current=mA"
            raise CellgaugeError(f"{flag} {text}: a value is missing; write it as in {flag} {example}")
        pairs[key.strip()] = value.strip()
    return pairs
