"""One drag-and-drop image for an RP2040 board: the user's MicroPython, and a file system that holds the gauge."""

import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cellgauge_hil.emulator.flash_image import BLOCK_BYTES, Region, filesystem_region, littlefs_image
from cellgauge_hil.emulator.image import ImageError

_UF2_BLOCK = struct.Struct("<8I476sI")  # magic twice, flags, address, size, number, count, family, data, magic
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY, _RP2040_FAMILY = 0x2000, 0xE48BFF56
_PAGE_BYTES = 256
_LARGEST_FILE_BYTES = 32 << 20
_CURE = "give the plain .uf2 for your RP2040 board from micropython.org/download"


@dataclass(frozen=True)
class MicroPythonImage:
    pages: dict[int, bytes]  # by address
    drive: Region
    version: tuple[int, int]
    machine: str  # as in os.uname()


def read_image(path: Path) -> MicroPythonImage:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE_BYTES)
        drive = filesystem_region(content, str(path))
        pages = {block[3]: block[8][: block[4]] for block in _UF2_BLOCK.iter_unpack(content)}
    except OSError as error:
        raise ImageError(f"{path}: cannot read it ({error.strerror}); {_CURE}") from error
    except struct.error as error:
        raise ImageError(f"{path}: is cut short; {_CURE}") from error
    program = b"".join(pages[address] for address in sorted(pages))
    version = re.search(rb"MicroPython v(\d+)\.(\d+)", program)
    if version is None or any(address % _PAGE_BYTES for address in pages):
        raise ImageError(f"{path}: is not a MicroPython release; {_CURE}")
    if max(pages) >= drive.address:
        raise ImageError(f"{path}: already holds a file system, whose files would be lost; {_CURE}")
    machine = re.search(rb"\w[\w -]{0,60} with RP2040", program)
    return MicroPythonImage(
        pages, drive, (int(version[1]), int(version[2])), machine[0].decode() if machine else "RP2040"
    )


def join_uf2(image: MicroPythonImage, files: Mapping[str, bytes]) -> bytes:
    # The drive's unused sectors are written too: littlefs could take an earlier one's leftovers for newer entries.
    drive = littlefs_image(files, image.drive.blocks)
    pages = image.pages | {
        image.drive.address + at: drive[at : at + _PAGE_BYTES] for at in range(0, len(drive), _PAGE_BYTES)
    }
    # The boot ROM erases one sector for every 16 blocks that it counts, so each sector must be whole.
    sectors = sorted({address - address % BLOCK_BYTES for address in pages})
    addresses = [sector + at for sector in sectors for at in range(0, BLOCK_BYTES, _PAGE_BYTES)]
    return b"".join(
        _block(address, pages.get(address, b"\xff" * _PAGE_BYTES), number, len(addresses))
        for number, address in enumerate(addresses)
    )


def _block(address: int, page: bytes, number: int, count: int) -> bytes:
    return _UF2_BLOCK.pack(
        *_MAGIC[:2], _HAS_FAMILY, address, _PAGE_BYTES, number, count, _RP2040_FAMILY, page, _MAGIC[2]
    )
