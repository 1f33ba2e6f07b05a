"""The option of every command that writes a file. Hand it to `ground.files.check_output`."""

from typing import Annotated

import typer

Force = Annotated[bool, typer.Option("--force", help="Write even over an input, or over a file of another kind.")]
