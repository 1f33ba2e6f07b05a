"""Options that the commands which talk to a board have in common."""

from typing import Annotated

import typer

PortOption = Annotated[
    str | None, typer.Option("--port", metavar="P", help="The board's serial port. One attached board is found.")
]
