"""An RP2040's flash as bytes: where a MicroPython image keeps its files, and the littlefs that holds them."""

import struct
from collections.abc import Mapping
from functools import lru_cache
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from littlefs import LittleFS, LittleFSError, UserContext

from cellgauge_hil.emulator.image import ImageError

FLASH_ADDRESS = 0x10000000
BLOCK_BYTES = 4096

_FLASH_BYTES = 16 << 20
_UF2_BLOCK_BYTES = 512
_UF2_MAGIC = (0x0A324655, 0x9E5D5157)
_RP2040_FAMILY = 0xE48BFF56
_INFO_MARKER = struct.pack("<I", 0x7188EBF2)  # opens the Pico SDK's "binary info" header
_INFO_BLOCK_DEVICE = 7
_LITTLEFS_DISK_VERSION = 0x00020000  # the oldest, which every MicroPython mounts


class Region(NamedTuple):
    address: int
    blocks: int

    @property
    def span(self) -> slice:
        """Its bytes, counted from the start of flash."""
        start = self.address - FLASH_ADDRESS
        return slice(start, start + self.blocks * BLOCK_BYTES)


def filesystem_region(uf2: bytes, name: str = "image") -> Region:
    """Where this build of MicroPython keeps its file system, as the image itself declares."""
    try:
        flash = unpack_uf2(uf2)
        header = flash.index(_INFO_MARKER, 0, 1024)
        first, end = (address - FLASH_ADDRESS for address in struct.unpack_from("<II", flash, header + 4))
        for (entry,) in struct.iter_unpack("<I", flash[first:end]):
            if FLASH_ADDRESS <= entry <= FLASH_ADDRESS + len(flash) - 16:
                kind, _, _, address, size = struct.unpack_from("<HHIII", flash, entry - FLASH_ADDRESS)
                # Some builds give an offset into flash, and others an address.
                if kind == _INFO_BLOCK_DEVICE and size and address % FLASH_ADDRESS + size <= _FLASH_BYTES:
                    return Region(address % FLASH_ADDRESS + FLASH_ADDRESS, size // BLOCK_BYTES)
        raise ValueError("no file system")
    except (ValueError, struct.error) as error:
        raise ImageError(
            f"{name}: not a whole MicroPython .uf2 for an RP2040; download the one for a Pico from micropython.org"
        ) from error


@lru_cache(maxsize=1)
def unpack_uf2(uf2: bytes) -> bytes:
    """What the image puts in flash, from its start."""
    flash = bytearray()
    for start in range(0, len(uf2), _UF2_BLOCK_BYTES):
        *magic, _, address, size, _, count, family = struct.unpack_from("<8I", uf2, start)
        offset = address - FLASH_ADDRESS
        if tuple(magic) != _UF2_MAGIC or family != _RP2040_FAMILY or not 0 <= offset < _FLASH_BYTES or size > 476:
            raise ValueError("not an RP2040 block")
        if count * _UF2_BLOCK_BYTES > len(uf2):
            raise ValueError("cut short")
        flash.extend(b"\xff" * (offset - len(flash)))
        flash[offset : offset + size] = uf2[start + 32 : start + 32 + size]
    return bytes(flash)


def littlefs_image(files: Mapping[str, bytes], blocks: int) -> bytes:
    """A file system that holds `files`, by their paths from the board's root."""
    filesystem = _open_littlefs(b"\xff" * (blocks * BLOCK_BYTES), disk_version=_LITTLEFS_DISK_VERSION)
    filesystem.format()
    filesystem.mount()
    try:
        for path, content in files.items():
            if folder := "/".join(PurePosixPath(path).parts[:-1]):
                filesystem.makedirs(folder, exist_ok=True)
            with filesystem.open(path, "wb") as file:
                file.write(content)
    except LittleFSError as error:
        raise ImageError(f"the files do not fit the image's {blocks * 4} KiB file system; use another") from error
    filesystem.unmount()
    return bytes(filesystem.context.buffer)


def littlefs_files(image: bytes) -> dict[str, bytes]:
    """Every file in a file system, by its path from the board's root."""
    filesystem = _open_littlefs(image)
    filesystem.mount()
    files = {}
    for folder, _, names in filesystem.walk("/"):
        for name in names:
            path = f"{folder}/{name}".lstrip("/")
            with filesystem.open(path, "rb") as file:
                files[path] = file.read()
    filesystem.unmount()
    return files


def _open_littlefs(image: bytes, **options: Any) -> LittleFS:
    context = UserContext(len(image))
    context.buffer[:] = image
    blocks = len(image) // BLOCK_BYTES
    return LittleFS(context, mount=False, block_size=BLOCK_BYTES, block_count=blocks, prog_size=256, **options)
