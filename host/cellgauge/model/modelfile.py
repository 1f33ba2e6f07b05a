"""Writing coefficient files, and finding them by path or by a ready-made model's name."""

import json
import struct
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.ground.records import Cell
from cellgauge_shared import model as layout
from cellgauge_shared.model import Model, ModelError

Sections = Mapping[str, Sequence[NDArray[Any]]]

READY_MADE_FOLDER = Path(__file__).parent / "ready_made"
_TYPE_CODES = {"float64": "f", "float32": "f", "int32": "i", "int16": "h", "uint16": "H", "uint8": "B"}
_LARGEST_FILE_BYTES = 1 << 20


def build_model(cell: Cell, sections: Sections, *, rated_ah: float | None = None, chemistry: int = 0) -> Model:
    """Pack `sections` into a file's bytes and read them back, so that callers see the coefficients as stored."""
    limits = np.array([cell.capacity_ah, cell.voltage_min_v, cell.voltage_max_v], float)
    if rated_ah or chemistry:
        limits = np.append(limits, (rated_ah or cell.capacity_ah, chemistry))
    everything = {"CELL": [limits, np.frombuffer(cell.name.encode(), np.uint8)], **sections}
    body = b"".join(_pack_section(tag, tables) for tag, tables in everything.items())
    length = struct.calcsize(layout.HEADER) + len(body) + 4
    data = struct.pack(layout.HEADER, layout.MAGIC, layout.MAJOR_VERSION, layout.MINOR_VERSION, length) + body
    return Model(data + struct.pack("<I", zlib.crc32(data)))


def _pack_section(tag: str, tables: Sequence[NDArray[Any]]) -> bytes:
    body = b""
    for table in tables:
        code = _TYPE_CODES[table.dtype.name]
        stored = np.ascontiguousarray(table, "<" + code)
        if not np.isfinite(stored).all():
            raise ValueError(f"section {tag} holds a value that is not finite")
        body += struct.pack(layout.ARRAY_HEADER, ord(code), stored.size) + stored.tobytes()
    return struct.pack(layout.SECTION_HEADER, tag.ljust(4).encode(), len(body)) + body


def pack_provenance(facts: Mapping[str, Any]) -> Sections:
    text = json.dumps(facts, separators=(",", ":"), sort_keys=True)
    return {"META": [np.frombuffer(zlib.compress(text.encode(), 9), np.uint8)]}


def read_provenance(model: Model) -> dict[str, Any]:
    """What the model was trained on: `logs` (name, kind, fingerprint, ...) and `warnings`."""
    facts: dict[str, Any] = {"logs": [], "warnings": []}
    if model.has("META"):
        try:
            facts |= json.loads(zlib.decompressobj().decompress(bytes(model.arrays("META")[0]), _LARGEST_FILE_BYTES))
        except (zlib.error, ValueError, IndexError, TypeError) as error:
            raise ModelError(f"{model.source}: its training record is unreadable; train it again") from error
    return facts


def ready_made_names() -> list[str]:
    return sorted(path.stem for path in READY_MADE_FOLDER.glob("*.cgm"))


def load_model(path_or_name: str | Path) -> Model:
    """Open a coefficient file, or the ready-made model of that name where no such file exists."""
    path = Path(path_or_name)
    if not path.is_file() and str(path_or_name) in ready_made_names():
        path = READY_MADE_FOLDER / f"{path_or_name}.cgm"
    try:
        with path.open("rb") as file:
            return Model(file.read(_LARGEST_FILE_BYTES), str(path_or_name))
    except OSError as error:
        cure = f"give a file made by `cellgauge new` or `cellgauge train`, or one of: {', '.join(ready_made_names())}"
        raise ModelError(f"{path}: cannot read it ({error.strerror}); {cure}") from error
