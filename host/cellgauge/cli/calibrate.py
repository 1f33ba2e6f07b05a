"""`cellgauge calibrate`."""

import json
import sys
from typing import Annotated

import typer

from cellgauge.cli.options.board import PortOption
from cellgauge.cli.options.gauge import within
from cellgauge.ground.messages import say
from cellgauge_shared.errors import CellgaugeError


def command(
    port: PortOption = None,
    zero: Annotated[bool, typer.Option("--zero", help="No current flows now: store the offset.")] = False,
    current: Annotated[
        float | None,
        typer.Option(metavar="A", callback=within(-1e4, 1e4, "A"), help="A meter shows this now, charge positive."),
    ] = None,
    voltage: Annotated[
        float | None,
        typer.Option(metavar="V", callback=within(0.1, 1000, "V"), help="A meter shows this across the pack now."),
    ] = None,
    temperature: Annotated[
        float | None, typer.Option(metavar="C", callback=within(-60, 150, "°C"), help="A thermometer shows this now.")
    ] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Forget the stored calibration first.")] = False,
    show: Annotated[bool, typer.Option("--show", help="Print the stored calibration.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Calibrate a board's zero, then its gains against a meter. With no step named, it guides you through each."""
    from cellgauge.board.live.calibrate import describe, guide, run_step
    from cellgauge_hil.links.client import Client
    from cellgauge_hil.links.serial_port import open_link

    if zero and current is not None:
        raise CellgaugeError("--zero needs no current and --current needs one; run --zero first, on its own")
    references = {"voltage": voltage, "current": current, "temperature": temperature}
    steps: dict[str, float | None] = {name: None for name, wanted in (("reset", reset), ("zero", zero)) if wanted}
    steps |= {name: value for name, value in references.items() if value is not None}
    with open_link(port) as link:
        client = Client(link)
        client.hello()
        for name, reference in steps.items():
            say(f"{name}...")
            run_step(client, name, reference)
        calibration = run_step(client, warn=say) if steps or show else guide(client, _ask, say)
    print(json.dumps(calibration) if as_json else describe(calibration))


def _ask(prompt: str) -> str:
    print(prompt, end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not (answer and sys.stdin.isatty()):
        say(answer.strip())
    if not answer:
        raise CellgaugeError(
            "input ended; finished steps are stored; in a script use --zero, --voltage, --current or --temperature"
        )
    return answer
