"""`cellgauge demo`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.options.output import Force
from cellgauge.ground.files import MODEL, REPORT, FileKind, check_output
from cellgauge.ground.messages import printable
from cellgauge_shared.errors import CellgaugeError

_OUTPUT_HELP = "The folder for the report, the model and a copy of the sample logs."


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help=_OUTPUT_HELP)] = Path("cellgauge-demo"),
    image: Annotated[
        Path | None, typer.Option(metavar="FILE.uf2", help="The MicroPython image that the emulated Pico boots.")
    ] = None,
    force: Force = False,
) -> None:
    """Train, learn from a data sheet, and run an emulated Pico, on simulated logs."""
    from cellgauge.demo import run_demo
    from cellgauge.scoring.tables import format_evaluation, format_ranking

    _check_folder(output, force)
    demo = run_demo(output, image)
    figures = demo.replay.figures
    print(f"\n{format_ranking(demo.evaluation)}\n")
    print(
        f"Emulated Pico: {figures['samples']} samples, within {figures['max_diff_from_host']:.3f} points of the host, "
        f"{figures['missed_ticks']} ticks missed,\n"
        f"  median step {figures['step_us_median'] / 1000:.1f} ms, longest {figures['step_us_max'] / 1000:.0f} ms, "
        f"{figures['busy_percent']:.1f} % busy (emulated times)\n"
    )
    print(f"From a data sheet alone: {format_evaluation(demo.learning)}\n")
    print(printable(f"Report on its learning: {demo.learning_report.resolve()}"))
    print(printable(f"Report: {demo.report.resolve()}"))
    if not demo.replay.agrees:
        raise CellgaugeError("the emulated Pico and the host disagree; see the report, and try another --image")


def _check_folder(folder: Path, force: bool) -> None:
    """The demo's other files have "simulated" in their names; a user's own may well be called as these are."""
    from cellgauge import samples

    if folder.is_file():
        raise CellgaugeError(f"{folder}: is a file; give -o a folder")
    title = samples.CELL_FILE.read_bytes().splitlines()[0]
    cell_file = FileKind("the demo's cell file", re.escape(title))
    for name, kind in (("report.html", REPORT), ("simulated.cgm", MODEL), ("samples/cell.toml", cell_file)):
        check_output(folder / name, kind, force=force)
