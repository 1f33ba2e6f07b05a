"""Small records that survive a power cut, on littlefs and on FAT.

A record alternates between two files, so a write never touches the newest good copy. FAT has no atomic rename.
"""

import json
import os
import struct
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FOLDER = "cellgauge_data"

_MAGIC = b"CGR"
_VERSION = 1
_HEADER = "<3sBI"  # magic, version, sequence number; then the payload and a CRC-32 of all before it
_HEADER_BYTES = 8
_LONGEST_BYTES = 4096


class Record:
    """`payload` is the newest good copy that was found, or None. `damaged`: there were files, but no such copy."""

    def __init__(self, name: str) -> None:
        self._paths = ["%s/%s.%d" % (FOLDER, name, copy) for copy in (0, 1)]
        self._sequence = 0
        self.payload: bytes | None = None
        found = [data for data in map(_read, self._paths) if data]
        for data in found:
            if len(data) >= _HEADER_BYTES + 4 and data[-4:] == _checksum(data[:-4]):
                magic, version, sequence = struct.unpack_from(_HEADER, data)
                if magic == _MAGIC and version == _VERSION and sequence > self._sequence:
                    self._sequence, self.payload = sequence, data[_HEADER_BYTES:-4]
        self.damaged = bool(found) and self.payload is None

    def write(self, payload: bytes) -> None:
        """Raises OSError if the flash is full; the old copy then stands."""
        sequence = self._sequence + 1
        data = struct.pack(_HEADER, _MAGIC, _VERSION, sequence) + payload
        if not self._sequence and FOLDER not in os.listdir():
            os.mkdir(FOLDER)
        with open(self._paths[sequence & 1], "wb") as file:
            file.write(data + _checksum(data))
        if hasattr(os, "sync"):
            os.sync()  # an STM32 holds writes in a cache
        self._sequence = sequence

    def read_json(self) -> "dict[str, Any]":
        """What was found. It is given once, to spare the heap."""
        payload, self.payload = self.payload, None
        return json.loads(payload) if payload else {}

    def write_json(self, fields: "dict[str, Any]") -> None:
        self.write(json.dumps(fields).encode())


def _checksum(data: bytes) -> bytes:
    return struct.pack("<I", crc32(data))


def _read(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            size = file.seek(0, 2)  # read() takes from the heap all that it is asked for
            file.seek(0)
            return file.read(min(size, _LONGEST_BYTES))
    except OSError:
        return b""
