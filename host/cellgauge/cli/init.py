"""`cellgauge init`."""

from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.options.reader import with_read_options
from cellgauge.logs import ReadOptions, read_log
from cellgauge_shared.errors import CellgaugeError


@with_read_options
def command(
    log_files: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs of one cell.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="CELL.toml", help="The cell file to write; - is standard output.")
    ] = Path("cell.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is already there.")] = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Draft a commented cell file from logs, and mark what had to be guessed."""
    from cellgauge.cell.drafting import draft_cell_file
    from cellgauge.ground.files import CELL_FILE, check_output, refuse_overwriting_input, write_whole
    from cellgauge.ground.messages import progress, say
    from cellgauge.logs.series import counted

    refuse_overwriting_input(output, *log_files)  # here --force is routine, so it must not cost a log
    check_output(output, CELL_FILE, force=force)
    logs = []
    with progress("reading logs", len(log_files)) as report:
        for path in dict.fromkeys(log_files):
            logs.append(read_log(path, read_options))
            report(len(logs))
    draft = draft_cell_file(logs, read_options, output.parent)
    if not force and output.is_file() and output.read_bytes() not in (b"", draft.text.encode()):
        raise CellgaugeError(
            f"{output}: is already there and may hold your edits; give --force, or choose another path"
        )
    write_whole(output, draft.text)
    for reason in draft.left_out:
        say(f"left out {reason}")
    usable = len(logs) - len(draft.left_out)
    if str(output) != "-":
        following = f"run `cellgauge train {output} -o cell.cgm`" if usable else "restore a log with its initial_soc"
        guesses = counted(draft.guesses, "line")
        say(f"wrote {output} with {counted(usable, 'log')}; check the {guesses} marked GUESS, then {following}")
