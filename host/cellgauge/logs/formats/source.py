"""Telling a file's kind from its content, unpacking it, and holding it to the size limit."""

import bz2
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from cellgauge.ground.messages import progress
from cellgauge.logs.formats.text import read_text
from cellgauge.logs.options import ReadOptions
from cellgauge.logs.table import LogError, Table

LARGEST_BYTES = 1 << 30
_MOST_SHEET_CELLS = 60_000_000
_SLOW_TO_READ_BYTES = 50 << 20
_DEEPEST_PACKING = 2
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNPACKING_FAULTS = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, RuntimeError)
_UNREADABLE = {
    b"BIO-LOGIC MODULAR": "a BioLogic .mpr file; export it as text (.mpt) from EC-Lab or BT-Lab",
    b"\0\1\0\0Standard ": "an Arbin .res database; export it as a workbook or CSV",
    b"SQLite format 3": "an SQLite database; export the log as CSV",
    b"PAR1": "a Parquet file; save it as CSV",
    b"\x89HDF": "an HDF5 file; save it as CSV",
    b"MATLAB 7.3": "a MATLAB 7.3 file; save it again with -v7, or as CSV",
    b"%PDF": "a PDF document; export the log as CSV",
}


def read_table(path: Path, options: ReadOptions) -> Table:
    try:
        if path.is_char_device():
            raise LogError("it is a device; record its output to a file first")
        with path.open("rb") as file:
            source: IO[bytes] = file if file.seekable() else io.BytesIO(file.read(LARGEST_BYTES + 1))
            size = source.seek(0, io.SEEK_END)
            _check_size(size, "is")
            return _read(source, size, path.name, options, _DEEPEST_PACKING)
    except (*_UNPACKING_FAULTS, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise LogError(f"cannot read it ({error.strerror}); check the path") from error
        raise LogError(f"it cannot be unpacked ({error}); copy or export it again") from error


def _read(file: IO[bytes], size: int, name: str, options: ReadOptions, packings_left: int) -> Table:
    file.seek(0)
    head = file.read(128)
    file.seek(0)
    if packings_left < 0:
        raise LogError("it is packed several times over; unpack it first")
    for magic, kind in _UNREADABLE.items():
        if head.startswith(magic):
            raise LogError(f"it is {kind}")
    for magic, unpack in _UNPACKERS.items():
        if head.startswith(magic):
            if unpack is gzip.open:
                _check_gzip_trailer(file, size)
            with unpack(file) as inner:
                return _read(inner, _unpacked_size(inner), name, options, packings_left - 1)
    if head.startswith(b"PK\3\4"):
        return _read_zip(file, name, options, packings_left)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return _read_workbook(file, options)
    if head.startswith(b"MATLAB") and head[126:] in (b"IM", b"MI"):
        from cellgauge.logs.formats.arrays import read_matlab

        _check_size(_matlab_unpacked_size(file, "<" if head[126:] == b"IM" else ">"), "unpacks to")
        return read_matlab(file, options)
    if head.startswith(b"NEWARE") and b"\0" in head:
        return _read_neware(file, ".nda", options)
    with progress(f"reading {name}", size) if size > _SLOW_TO_READ_BYTES else nullcontext(lambda _: None) as report:
        return read_text(file, options, report)


def _read_zip(file: IO[bytes], name: str, options: ReadOptions, packings_left: int) -> Table:
    with zipfile.ZipFile(file) as archive:
        members = [
            each for each in archive.infolist() if not each.is_dir() and not each.filename.startswith("__MACOSX")
        ]
        _check_size(sum(each.file_size for each in members), "unpacks to")
        if len(members) == 1:
            with archive.open(members[0]) as inner:
                return _read(inner, members[0].file_size, name, options, packings_left - 1)
        for member in members:
            with archive.open(member) as inner:
                _check_sheet_extent(inner.read(2048))
                _unpacked_size(inner)  # fails the checksum if the member is larger than it claims
    if any(each.filename.endswith(".ndc") for each in members):
        return _read_neware(file, ".ndax", options)
    if any(each.filename.startswith("xl/") or each.filename == "content.xml" for each in members):
        return _read_workbook(file, options)
    raise LogError(f"it is an archive of {len(members)} files; unpack it and give the log itself")


def _read_workbook(file: IO[bytes], options: ReadOptions) -> Table:
    from cellgauge.logs.formats.workbook import read_workbook

    file.seek(0)
    return read_workbook(file, options)


def _read_neware(file: IO[bytes], suffix: str, options: ReadOptions) -> Table:
    from cellgauge.logs.formats.arrays import read_neware

    file.seek(0)
    return read_neware(file, suffix, options)


def _check_size(size: int, verb: str) -> None:
    if size > LARGEST_BYTES:
        raise LogError(f"it {verb} more than the limit of {LARGEST_BYTES >> 20:,} MiB; split it into shorter logs")


def _check_gzip_trailer(file: IO[bytes], size: int) -> None:
    """Refuse at once where the trailer gives a size over the limit that so many packed bytes could really hold."""
    file.seek(max(size - 4, 0))
    claimed = int.from_bytes(file.read(4), "little")
    file.seek(0)
    if claimed < 1100 * size:
        try:
            _check_size(claimed, "unpacks to")
        except LogError as error:
            raise LogError(f"{error} (or, if it was cut short, copy it again)") from None


def _unpacked_size(file: IO[bytes]) -> int:
    size = 0
    while block := file.read(1 << 20):
        size += len(block)
        _check_size(size, "unpacks to")
    return size


def _check_sheet_extent(opening: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far from the data could fill the memory."""
    if extent := re.search(rb'<dimension ref="[A-Z]+\d+:(([A-Z]{1,3})(\d{1,8}))"', opening):
        columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(extent[2])))
        if columns * int(extent[3]) > _MOST_SHEET_CELLS:
            raise LogError(
                f"a sheet reaches to cell {extent[1].decode()}, past the limit of {_MOST_SHEET_CELLS:,} cells; "
                "delete the stray cells or save it as CSV"
            )


def _matlab_unpacked_size(file: IO[bytes], byte_order: str) -> int:
    """The sum of the sizes in the variables' tags; a compressed variable has its own tag inside."""
    total, compressed = 0, 15
    file.seek(128)
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{byte_order}II", tag)
        following = file.tell() + size
        if kind == compressed and len(inner := zlib.decompressobj().decompress(file.read(min(size, 1024)), 8)) == 8:
            size = struct.unpack(f"{byte_order}II", inner)[1]
        total += size
        file.seek(following)
    file.seek(0)
    return total
