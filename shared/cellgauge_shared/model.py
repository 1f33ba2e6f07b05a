"""Reader of the coefficient file (.cgm). docs/formats.md gives the layout."""

import struct
from array import array
from binascii import crc32

from cellgauge_shared.errors import CellgaugeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAGIC = b"\x89CGM"
MAJOR_VERSION = 1
MINOR_VERSION = 1
HEADER = "<4sHHI"  # magic, major, minor, length of the whole file
SECTION_HEADER = "<4sI"  # tag, length of the body
ARRAY_HEADER = "<BI"  # type code, item count
ITEM_BYTES = {"f": 4, "i": 4, "h": 2, "H": 2, "B": 1}

_HEADER_BYTES = 12
_SECTION_HEADER_BYTES = 8
_ARRAY_HEADER_BYTES = 5
_CRC_BYTES = 4
_CURE = "copy it again, or make it anew with `cellgauge train`"


class ModelError(CellgaugeError):
    """The coefficient file is damaged, too new, or lacks what was asked of it."""


class Model:
    """A checked coefficient file. Sections are unpacked only when an estimator asks for them."""

    def __init__(self, data: bytes, source: str = "model") -> None:
        self.data = data
        self.source = source
        self._spans: dict[str, tuple[int, int]] = {}
        self._check_envelope()
        self._index_sections()
        cell = self.arrays("CELL")
        if len(cell) < 2 or len(cell[0]) < 3 or not (cell[0][0] > 0 and cell[0][1] < cell[0][2]):
            raise self._damaged("its cell description is not valid")
        self.capacity_ah: float = cell[0][0]
        self.voltage_min_v: float = cell[0][1]
        self.voltage_max_v: float = cell[0][2]
        # A model pulled from an aged cell has that cell's capacity, and still knows what it had when new.
        self.rated_ah: float = cell[0][3] if len(cell[0]) > 4 and cell[0][3] > 0 else self.capacity_ah
        self.chemistry = int(cell[0][4]) if len(cell[0]) > 4 and 0 < cell[0][4] < 256 else 0  # 0 if it is not known
        try:
            self.name: str = bytes(cell[1]).decode()
        except UnicodeError:
            raise self._damaged("its cell name is not text")

    def has(self, tag: str) -> bool:
        return tag in self._spans

    def section_sizes(self) -> dict[str, int]:
        """Bytes in each section, by tag."""
        return {tag: span[1] - span[0] for tag, span in self._spans.items()}

    def arrays(self, tag: str) -> "list[array[Any]]":
        """The typed arrays that make up one section. Do not write to them: a board shares them."""
        if tag not in self._spans:
            raise ModelError("%s: has no %s section; train it again from logs that support it" % (self.source, tag))
        at, end = self._spans[tag]
        found = []
        while at < end:
            if at + _ARRAY_HEADER_BYTES > end:
                raise self._damaged("section %s is cut short" % tag)
            code, count = struct.unpack_from(ARRAY_HEADER, self.data, at)
            at += _ARRAY_HEADER_BYTES
            size = count * ITEM_BYTES.get(chr(code), 0)
            if chr(code) not in ITEM_BYTES or at + size > end:
                raise self._damaged("section %s holds a malformed table" % tag)
            found.append(array(chr(code), self.data[at : at + size]))
            at += size
        return found

    def typed_arrays(self, tag: str, codes: str) -> "list[array[Any]]":
        """A section's first arrays, or none unless they are of these types: tuned kernels take that on trust."""
        found = self.arrays(tag)[: len(codes)]
        for numbers, code in zip(found, codes):
            first = numbers[:1]
            if first and (isinstance(first[0], float), len(bytes(first))) != (code == "f", ITEM_BYTES[code]):
                return []
        return found

    def _damaged(self, cause: str) -> ModelError:
        return ModelError("%s: %s; %s" % (self.source, cause, _CURE))

    def _check_envelope(self) -> None:
        data = self.data
        if data[:4] != MAGIC[: len(data)]:
            raise ModelError("%s: not a coefficient file; make one with `cellgauge train`" % self.source)
        if len(data) < _HEADER_BYTES + _CRC_BYTES:
            raise self._damaged("truncated to %d bytes" % len(data))
        _, major, minor, length = struct.unpack_from(HEADER, data)
        self.version: tuple[int, int] = (major, minor)
        if major > MAJOR_VERSION:
            raise ModelError(
                "%s: format version %d is newer than this reader's %d; upgrade cellgauge"
                % (self.source, major, MAJOR_VERSION)
            )
        if len(data) < length:
            raise self._damaged("truncated to %d of %d bytes" % (len(data), length))
        self.crc: int = struct.unpack_from("<I", data, len(data) - _CRC_BYTES)[0]
        if len(data) > length or crc32(memoryview(data)[:-_CRC_BYTES]) != self.crc:
            raise self._damaged("corrupted (its CRC does not match)")

    def _index_sections(self) -> None:
        at, end = _HEADER_BYTES, len(self.data) - _CRC_BYTES
        while at < end:
            if at + _SECTION_HEADER_BYTES > end:
                raise self._damaged("a section header is cut short")
            tag, size = struct.unpack_from(SECTION_HEADER, self.data, at)
            at += _SECTION_HEADER_BYTES
            if at + size > end:
                raise self._damaged("a section runs past the end of the file")
            self._spans["".join(chr(byte) for byte in tag).strip()] = (at, at + size)
            at += size
