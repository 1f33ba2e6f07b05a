"""`cellgauge inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.options.reader import with_read_options
from cellgauge.logs import ReadOptions
from cellgauge_shared.errors import CellgaugeError


@with_read_options
def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A log, a coefficient file or a ready-made model's name.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Show what a log or a model holds, and what was assumed in reading it."""
    import json

    from cellgauge.ground.files import write_whole

    if _is_model(file):
        from cellgauge.model.contents import describe_model, format_model
        from cellgauge.model.modelfile import load_model

        model = load_model(file)
        text = json.dumps(describe_model(model), indent=2) if as_json else format_model(model)
    elif file.suffix.lower() == ".toml":
        raise CellgaugeError(f"{file}: a cell file is read by `cellgauge train`; inspect one of its logs, or its model")
    else:
        from cellgauge.logs.reader import read
        from cellgauge.runs.summary import describe_log, format_log

        facts = describe_log(read(file, read_options))
        text = json.dumps(facts, indent=2) if as_json else format_log(facts)
    write_whole(Path("-"), text.rstrip("\n") + "\n")


def _is_model(path: Path) -> bool:
    """By content where there is a file. A damaged model, or a bare name that is no file, gets the model's errors."""
    from cellgauge_shared.model import MAGIC

    if path.suffix.lower() == ".cgm":
        return True
    try:
        if not path.is_file():
            return not path.exists() and not path.suffix and len(path.parts) == 1
        with path.open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False
