"""Arguments that the commands which run a gauge over logs have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from cellgauge_shared.errors import CellgaugeError


def within(low: float, high: float, unit: str) -> Callable[[typer.CallbackParam, float | None], float | None]:
    """An option's check. Unlike typer's own range, it refuses NaN and answers in one line."""

    def check(param: typer.CallbackParam, value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise CellgaugeError(f"{param.opts[0]} {value:g}: out of range; give {low:g} to {high:g} {unit}".rstrip())
        return value

    return check


ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A .cgm file, or a ready-made model's name.")]
LogsArgument = Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs in any format that `inspect` reads.")]
InitialSoc = Annotated[
    float | None,
    typer.Option(metavar="PCT", callback=within(0, 100, "%"), help="A starting SOC to believe, which may be wrong."),
]
Temperature = Annotated[
    float | None,
    typer.Option(
        metavar="C", callback=within(-80, 150, "°C"), help="The cell's temperature, where a log records none."
    ),
]
