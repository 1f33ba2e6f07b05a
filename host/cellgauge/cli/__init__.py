"""The command line. Each command is a module with a `command` function, which imports its heavy libraries late."""

import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from cellgauge.ground.messages import say, show_progress
from cellgauge_shared.errors import CellgaugeError

_COMMANDS = (
    "demo",
    "new",
    "init",
    "inspect",
    "convert",
    "train",
    "estimate",
    "evaluate",
    "flash",
    "hil",
    "monitor",
    "calibrate",
    "pull",
    "emulate",
)


def _print_version(asked: bool) -> None:
    if asked:
        from cellgauge import __version__

        print(f"cellgauge {__version__}")
        raise typer.Exit


def _application() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

    @app.callback()
    def cellgauge(
        version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
    ) -> None:
        """Gauge a battery on a MicroPython board, starting from its data sheet or from its logs."""

    for name in _COMMANDS:
        app.command(name)(import_module(f"cellgauge.cli.{name}").command)
    return app


def main() -> None:
    # The matrices here are small: threads only contend, and one thread gives the same bytes on any core count.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    show_progress()
    try:
        _application()(prog_name="cellgauge")
    except CellgaugeError as error:
        say(f"cellgauge: {error}")
        sys.exit(1)
