"""`cellgauge pull`."""

from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.options.board import PortOption
from cellgauge.cli.options.output import Force
from cellgauge.ground.files import MODEL, check_output, write_whole
from cellgauge.ground.messages import say


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL.cgm", help="The model to write.")],
    port: PortOption = None,
    force: Force = False,
) -> None:
    """Write what a running board has learned of its cell as a model. The gauge does not stop."""
    from cellgauge.board.live.pull import pull_model
    from cellgauge_hil.links.client import Client
    from cellgauge_hil.links.serial_port import open_link

    check_output(output, MODEL, force=force)
    with open_link(port) as link:
        client = Client(link)
        model = pull_model(client)
        learned_pct = client.request("status")["learned"]
    write_whole(output, model.data)
    say(f"wrote {output}: {model.name}, {model.capacity_ah:.3g} of {model.rated_ah:.3g} Ah, {learned_pct} % learned")
