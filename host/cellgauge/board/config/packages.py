"""Where the packages that run on a board lie on this computer."""

from importlib.util import find_spec
from pathlib import Path

FIRMWARE, SHARED = "cellgauge_firmware", "cellgauge_shared"


def firmware_folder() -> Path:
    return package_folder(FIRMWARE)


def package_folder(package: str) -> Path:
    """Found without importing it, since the firmware needs `machine`."""
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent
