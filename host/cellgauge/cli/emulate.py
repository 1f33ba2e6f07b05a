"""`cellgauge emulate`."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.hil import ImageOption
from cellgauge.cli.options.gauge import ModelArgument, Temperature, within
from cellgauge.cli.options.reader import with_read_options
from cellgauge.ground.messages import say
from cellgauge.logs import ReadOptions


@with_read_options
def command(
    model: ModelArgument,
    log: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG]", help="What the battery does. Default: a cell rests, and a pack is cycled."),
    ] = None,
    board: Annotated[
        str | None, typer.Option(metavar="NAME|FILE.toml", help="A Pico's board file. Default: one that suits the log.")
    ] = None,
    start: Annotated[
        float, typer.Option(metavar="S", callback=within(0, 1e9, "s"), help="Skip this many seconds of the log.")
    ] = 0,
    temperature: Temperature = None,
    image: ImageOption = None,
    *,
    read_options: ReadOptions,
) -> None:
    """Run the firmware on an emulated Pico in real time, and print its port. Ctrl-C ends it."""
    from cellgauge.board.config.boardfile import load_board
    from cellgauge.board.live.emulate import board_for, default_profile, log_profile, start_board
    from cellgauge.logs import read_log
    from cellgauge.model.modelfile import load_model
    from cellgauge.runs import samples
    from cellgauge.runs.mean_cell import mean_cell
    from cellgauge_hil.emulator.port import serve

    loaded, wiring = load_model(model), load_board(board or "pico-w")
    if log is None:
        profile = default_profile(loaded, wiring, 25.0 if temperature is None else temperature)
    else:
        recorded = mean_cell(read_log(log, read_options))
        fed = samples(recorded, temperature_c=temperature)
        wiring = board_for(fed, wiring if board else None, str(log))
        for note in (*recorded.notes, *fed.notes):
            say(f"{log}: {note}")
        profile = log_profile(fed, start, str(log))

    if "mqtt" in wiring.config:
        say(f"{wiring.source}: mqtt: the emulated board has no network; use `cellgauge monitor --mqtt URL`")

    def announce(port: str) -> None:
        print(port, flush=True)
        say(f"an emulated Pico is running; try `cellgauge monitor --port {port}` in another terminal; Ctrl-C ends it")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        serve(start_board(loaded, wiring, profile, image, resize=board is None), announce)
