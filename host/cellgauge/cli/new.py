"""`cellgauge new`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cellgauge.cli.options.output import Force


def _volts(which: str) -> Any:
    return typer.Option(metavar="V", help=f"One cell's {which} voltage. By default, the chemistry's usual one.")


def command(
    chemistry: Annotated[str, typer.Option(metavar="li-ion|lipo|lfp", help="li-ion is NMC or NCA; lipo is a pouch.")],
    capacity_ah: Annotated[float, typer.Option(metavar="AH", help="One cell's capacity, from its label.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL.cgm", help="The coefficient file to write.")],
    voltage_min_v: Annotated[float | None, _volts("cut-off")] = None,
    voltage_max_v: Annotated[float | None, _volts("charging")] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="What to call the cell.")] = None,
    force: Force = False,
) -> None:
    """Make a model from a data sheet alone. The gauge learns the rest in use."""
    from cellgauge.ground.files import MODEL, check_output, write_whole
    from cellgauge.ground.messages import say
    from cellgauge.model.datasheet import new_model

    check_output(output, MODEL, force=force)
    model = new_model(chemistry, capacity_ah, voltage_min_v, voltage_max_v, name, say)
    write_whole(output, model.data)
    say(
        f"wrote {output}: {model.name}, {model.voltage_min_v:.4g} to {model.voltage_max_v:.4g} V, which become the "
        f"board's cut-offs; next: cellgauge flash {output}"
    )
