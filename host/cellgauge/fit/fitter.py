"""What every fitter takes and gives."""

from dataclasses import dataclass

from cellgauge.ground.records import Cell, Run
from cellgauge.model.modelfile import Sections


@dataclass(frozen=True)
class Training:
    cell: Cell
    runs: tuple[Run, ...]


@dataclass(frozen=True)
class Fit:
    """Sections for the file, and lines that tell the user what was fitted and how well."""

    sections: Sections
    notes: tuple[str, ...] = ()


class UnsupportedError(Exception):
    """The logs cannot support a method. The message says what they lack; the other methods still train."""
