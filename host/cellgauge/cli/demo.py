"""`cellgauge demo`."""

from pathlib import Path
from typing import Annotated

import typer

from cellgauge.ground.messages import printable
from cellgauge_shared.errors import CellgaugeError

_OUTPUT_HELP = "The folder for the report, the model and a copy of the sample logs."


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help=_OUTPUT_HELP)] = Path("cellgauge-demo"),
    image: Annotated[
        Path | None, typer.Option(metavar="FILE.uf2", help="The MicroPython image that the emulated Pico boots.")
    ] = None,
) -> None:
    """Train, evaluate and run an emulated Pico on simulated sample logs."""
    from cellgauge.demo import run_demo
    from cellgauge.scoring.tables import format_ranking

    demo = run_demo(output, image)
    figures = demo.replay.figures
    print(f"\n{format_ranking(demo.evaluation)}\n")
    print(
        f"Emulated Pico: {figures['samples']} samples, within {figures['max_diff_from_host']:.3f} points of the host, "
        f"{figures['missed_ticks']} ticks missed,\n"
        f"  median step {figures['step_us_median'] / 1000:.1f} ms, longest {figures['step_us_max'] / 1000:.0f} ms, "
        f"{figures['busy_percent']:.1f} % busy (emulated times)\n"
    )
    print(printable(f"Report: {demo.report.resolve()}"))
    if not demo.replay.agrees:
        raise CellgaugeError("the emulated Pico and the host disagree; see the report, and try another --image")
