"""`cellgauge train`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    cell_file: Annotated[Path, typer.Argument(metavar="CELL.toml", help="The cell and its logs; `init` drafts one.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL.cgm", help="The coefficient file to write.")],
) -> None:
    """Fit every method to a cell's logs and write one coefficient file."""
    from cellgauge.fit.training import train
    from cellgauge.ground.files import refuse_overwriting_input, write_whole
    from cellgauge.ground.messages import say
    from cellgauge_shared.methods import available_methods

    refuse_overwriting_input(output, cell_file)
    model = train(cell_file, say)
    write_whole(output, model.data)
    say(f"wrote {output}: {len(model.data)} bytes, with {', '.join(available_methods(model))}")
