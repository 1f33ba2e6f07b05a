"""One reader for every cycler's log, driven by a table of column names and units."""

from pathlib import Path
from typing import TYPE_CHECKING

from cellgauge.logs.options import ReadOptions

if TYPE_CHECKING:
    from cellgauge.ground.records import Log

__all__ = ["ReadOptions", "read_log"]


def read_log(path: str | Path, options: ReadOptions | None = None) -> "Log":
    """Read a log of any supported form into seconds, amperes, volts and °C, with charge positive.

    The result's `notes` say what was inferred or dropped. A file that cannot be read without a blind guess raises
    `CellgaugeError`, which names the option that settles the doubt.
    """
    from cellgauge.logs.reader import read  # late, so that the command line starts without numpy

    return read(Path(path), options or ReadOptions()).log
