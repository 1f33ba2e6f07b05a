"""Files that are written whole or not at all."""

import os
import sys
from pathlib import Path

from cellgauge_shared.errors import CellgaugeError


def write_whole(path: Path, content: bytes | str) -> None:
    """Write beside the target and rename, so that a failure leaves no partial file. `-` is standard output."""
    data = content.encode() if isinstance(content, str) else content
    if str(path) == "-":
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    try:
        if path.is_char_device() or path.is_fifo():
            path.write_bytes(data)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            scratch.write_bytes(data)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise CellgaugeError(f"{path}: cannot write it ({error.strerror}); choose another output path") from error


def refuse_overwriting_input(output: Path, *inputs: Path) -> None:
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise CellgaugeError(f"{output}: is also an input and would be overwritten; choose another output path")
