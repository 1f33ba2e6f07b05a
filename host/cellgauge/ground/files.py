"""Files that are written whole or not at all, and never over something of value."""

import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.model import MAGIC

_OPENING_BYTES = 4096


class FileKind(NamedTuple):
    """What a command writes, and the pattern that every such file opens with."""

    name: str
    opening: bytes


MODEL = FileKind("a model", re.escape(MAGIC))
UF2 = FileKind("a UF2 image", rb"UF2\n")
REPORT = FileKind("a cellgauge report", rb"(?s)\s*<!doctype html>.*: cellgauge report</title>")
ESTIMATES = FileKind("a file of estimates", rb"Test Time / s,SOC / %,")
CELL_FILE = FileKind("a cell file", rb"(?s)#|.*\bcapacity_ah\b")
CONVERTED_LOG = FileKind(
    "a converted log",
    rb"Test Time / s,Current / A,Voltage / V(,\w+ Temperature / degC|,Net Capacity / Ah|,Cell \d+ Voltage / V)*\n",
)


def check_output(path: Path, kind: FileKind, *inputs: Path, force: bool = False) -> None:
    """Call before the work. Refuses a path that cannot be written and, unless forced, an input or another kind."""
    try:
        if str(path) == "-" or path.is_char_device() or path.is_fifo():
            return
        if path.is_dir():
            raise CellgaugeError(f"{path}: is a folder; give a file name")
        if path.exists() and not force:
            refuse_overwriting_input(path, *inputs)
            with path.open("rb") as file:
                opening = file.read(_OPENING_BYTES)
            if opening and not re.match(kind.opening, opening):
                raise CellgaugeError(
                    f"{path}: is not {kind.name} and would be overwritten; name another output, or give --force"
                )
        # Permission bits do not tell of a read-only drive or a name too long; an attempt does.
        target = path.resolve()
        probe = next(folder for folder in target.parents if folder.exists()) / _scratch_name(target)
        probe.touch()
        probe.unlink()
    except (OSError, RuntimeError) as error:
        raise _unwritable(path, error) from error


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
        scratch = target.with_name(_scratch_name(target))
        try:
            scratch.write_bytes(data)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def refuse_overwriting_input(output: Path, *inputs: Path) -> None:
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise CellgaugeError(f"{output}: is also an input and would be overwritten; choose another output path")


def _scratch_name(target: Path) -> str:
    return f".{target.name}.{os.getpid()}.part"


def _unwritable(path: Path, error: Exception) -> CellgaugeError:
    return CellgaugeError(f"{path}: cannot write it ({getattr(error, 'strerror', error)}); choose another output path")
