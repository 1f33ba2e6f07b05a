"""`cellgauge flash`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.options.board import PortOption
from cellgauge.cli.options.gauge import ModelArgument
from cellgauge.cli.options.output import Force
from cellgauge.ground.files import UF2, check_output, write_whole
from cellgauge.ground.messages import printable, say
from cellgauge_shared.errors import CellgaugeError

_BOARD_HELP = (
    "pico, pico-w, pico2, pyboard, nucleo-f413zh; pico- and ina219, ina226, ina228, bq76920, bq76930, bq76940 or jbd; "
    "or your own file. "
    "Default: the one already on the board, else the one for its hardware."
)


def _print_board(name: str | None) -> None:
    if name is not None:
        from cellgauge.board.config.boardfile import board_path

        write_whole(Path("-"), board_path(name).read_bytes())
        raise typer.Exit


def command(
    model: ModelArgument,
    port: PortOption = None,
    board: Annotated[str | None, typer.Option(metavar="NAME|FILE.toml", help=_BOARD_HELP)] = None,
    keep_main: Annotated[
        bool, typer.Option("--keep-main", help="Leave main.py alone, to use the gauge from your own program.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Only check the model and the board file; touch no board.")
    ] = False,
    uf2: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write one drag-and-drop image for an RP2040 board instead.")
    ] = None,
    image: Annotated[
        Path | None,
        typer.Option(metavar="FILE.uf2", help="With --uf2: your board's MicroPython, from micropython.org."),
    ] = None,
    print_board: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", callback=_print_board, is_eager=True, help="Print a board file to edit, and exit."
        ),
    ] = None,
    forget: Annotated[bool, typer.Option("--forget", help="Drop all that the board has learned of its cell.")] = False,
    force: Force = False,
) -> None:
    """Install the firmware, a model and a board file on a MicroPython board, verify them, and restart it."""
    from cellgauge.board.config.boardfile import load_board
    from cellgauge.board.config.links import with_passwords
    from cellgauge.board.install.flash import build_uf2, flash, review
    from cellgauge.model.modelfile import load_model

    if uf2 is not None and (port or keep_main):
        raise CellgaugeError("--uf2 writes a whole image and uses no board; leave out --port and --keep-main")
    if uf2 is None and image is not None:
        raise CellgaugeError("--image is only for --uf2; flash does not install MicroPython itself")
    loaded, wiring = load_model(model), load_board(board) if board else None
    if wiring and not check:
        wiring = replace(wiring, config=with_passwords(wiring.config))
    if check:
        review(wiring or load_board("pico"), loaded, lambda line: print(printable(line)), say)
    elif uf2 is not None:
        image = image or _image_from_setting()
        check_output(uf2, UF2, image, Path(model), Path(board or model), force=force)
        write_whole(uf2, build_uf2(loaded, image, wiring, say))
        say(f"wrote {uf2}: hold BOOTSEL, plug the board in and copy it; it replaces every file there, calibration too")
        if wiring and "mqtt" in wiring.config:
            say(f"{uf2} holds your passwords, as the board will; do not share it")
    else:
        flash(loaded, port, wiring, say, keep_main=keep_main, forget=forget)


def _image_from_setting() -> Path:
    """The emulator's default image is a third party's copy, which is never offered for a real board."""
    from cellgauge_hil.emulator.image import IMAGE_SETTING

    if not os.environ.get(IMAGE_SETTING):
        raise CellgaugeError(
            f"--uf2 needs your board's MicroPython; download its .uf2 from micropython.org and give it with --image "
            f"or {IMAGE_SETTING}"
        )
    return Path(os.environ[IMAGE_SETTING]).expanduser()
