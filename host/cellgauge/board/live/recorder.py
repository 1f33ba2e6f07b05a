"""Recording telemetry as a Battery Data Format CSV, a row at a time."""

import os
from pathlib import Path
from typing import BinaryIO

from cellgauge.board.live.watch import Reading
from cellgauge_hil.links.client import Record
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.protocol import FAULT_NAMES

HEADER = (
    b"Test Time / s,Current / A,Voltage / V,Surface Temperature / degC,Unix Time / s,"
    b"SOC / %,SOC Sigma / %,Cells in Series,Cells in Parallel,Faults\n"
)
_UNIX_TIME_COLUMN = 4
_TAIL_BYTES = 4096


class Recorder:
    """Current and voltage are the mean cell's, which is what a model describes. An earlier recording is continued.

    A board with a cell monitor adds a column for each cell.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: BinaryIO | None = None
        self._offset_s = 0.0
        try:
            self._earlier, self._whole_bytes, self._cells = _last_whole_row(path)
        except OSError as error:
            raise self._unwritable(error) from error

    @property
    def continues(self) -> bool:
        return self._earlier is not None

    def write(self, reading: Reading, info: Record) -> None:
        series, parallel = int(info.get("series") or 1), int(info.get("parallel") or 1)
        try:
            file = self._file or self._open(reading, series if "cell_v" in reading.record else 0)
            file.write(self._row(reading, series, parallel))
            file.flush()
        except OSError as error:
            raise self._unwritable(error) from error

    def close(self) -> None:
        try:
            if self._file is not None:
                self._file.close()
        except OSError as error:
            raise self._unwritable(error) from error

    def _open(self, first: Reading, cells: int) -> BinaryIO:
        """At the first reading, so that a board that never answers leaves no file."""
        if self._whole_bytes and cells != self._cells:
            raise CellgaugeError(
                f"{self.path}: has columns for {self._cells} cells, and this board needs {cells}; choose another name"
            )
        self._cells = cells
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self.path.open("ab")
        if self.path.is_file():
            self._file.truncate(self._whole_bytes)  # a row that a power cut left unfinished
        if not self._whole_bytes:
            self._file.write(_header(cells))
        if self._earlier is not None:
            time_s, unix_time_s = self._earlier
            self._offset_s = time_s + max(1, round(first.unix_time_s - unix_time_s)) - first.elapsed_s
        return self._file

    def _row(self, reading: Reading, series: int, parallel: int) -> bytes:
        def cell(key: str, share: int = 1) -> str:
            value = reading.number(key)
            return "" if value is None else f"{value / share:.7g}"

        faults = " ".join(name if name in FAULT_NAMES else "unknown" for name in reading.names("faults"))
        cells_v = reading.numbers("cell_v")
        if len(cells_v) != self._cells or reading.number("voltage_v") is None:  # then they are no measurement
            cells_v = [None] * self._cells
        each = "".join("," if volts is None else f",{volts:.7g}" for volts in cells_v)
        return (
            f"{reading.elapsed_s + self._offset_s:.0f},{cell('current_a', parallel)},{cell('voltage_v', series)},"
            f"{cell('temperature_c')},{reading.unix_time_s:.2f},{cell('soc')},{cell('sigma')},"
            f"{series},{parallel},{faults}{each}\n"
        ).encode()

    def _unwritable(self, error: OSError) -> CellgaugeError:
        return CellgaugeError(f"{self.path}: cannot write it ({error.strerror}); record to another path")


def _header(cells: int) -> bytes:
    return HEADER.rstrip() + b"".join(b",Cell %d Voltage / V" % (at + 1) for at in range(cells)) + b"\n"


def _last_whole_row(path: Path) -> tuple[tuple[float, float] | None, int, int]:
    """That row's test time and Unix time, if there is one; the file's length up to its end; and its cell columns."""
    if not path.exists() or path.is_fifo() or path.is_char_device() or not path.stat().st_size:
        return None, 0, 0
    refusal = CellgaugeError(f"{path}: exists and is not a recording that can be continued; choose another name")
    with path.open("rb") as file:
        header = file.readline(_TAIL_BYTES)
        if header != _header(columns := header.count(b",Cell ")):
            raise refusal
        start = file.seek(max(len(header), file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        tail = file.read()
    whole = tail[: tail.rfind(b"\n") + 1]
    if not whole and start == len(header):
        return None, start, columns
    try:
        cells = whole.splitlines()[-1].split(b",")
        return (float(cells[0]), float(cells[_UNIX_TIME_COLUMN])), start + len(whole), columns
    except (ValueError, IndexError):
        raise refusal from None
