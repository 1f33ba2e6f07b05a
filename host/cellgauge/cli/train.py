"""`cellgauge train`."""

from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.options.output import Force


def command(
    cell_file: Annotated[Path, typer.Argument(metavar="CELL.toml", help="The cell and its logs; `init` drafts one.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL.cgm", help="The coefficient file to write.")],
    force: Force = False,
) -> None:
    """Fit every method to a cell's logs and write one coefficient file."""
    from cellgauge.cell.cellfile import read_cell_file
    from cellgauge.fit.training import train
    from cellgauge.ground.files import MODEL, check_output, write_whole
    from cellgauge.ground.messages import say
    from cellgauge_shared.methods import available_methods

    check_output(output, MODEL, cell_file, *(entry.path for entry in read_cell_file(cell_file)[1]), force=force)
    model = train(cell_file, say)
    write_whole(output, model.data)
    say(f"wrote {output}: {len(model.data)} bytes, with {', '.join(available_methods(model))}")
