"""`cellgauge convert`."""

from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.options.output import Force
from cellgauge.cli.options.reader import with_read_options
from cellgauge.logs import ReadOptions, read_log


@with_read_options
def command(
    log_file: Annotated[Path, typer.Argument(metavar="LOG", help="A cycler's export, in any form that can be read.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.csv", help="The file to write; - is standard output.")
    ],
    force: Force = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Write a log as Battery Data Format CSV, row for row, and say what was inferred or left out."""
    from cellgauge.ground.files import CONVERTED_LOG, check_output, write_whole
    from cellgauge.ground.messages import say
    from cellgauge.logs.bdf import format_bdf

    check_output(output, CONVERTED_LOG, log_file, force=force)
    log = read_log(log_file, read_options)
    for note in log.notes:
        say(f"{log_file.name}: {note}")
    write_whole(output, format_bdf(log))
