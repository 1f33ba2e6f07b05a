"""What a board has learned, through a `flash`: carried to the new model or dropped, and told to the user."""

import math
import struct
from binascii import crc32
from typing import NamedTuple

from cellgauge.board.install.bundle import MODEL_FILE
from cellgauge.board.install.remote import Remote
from cellgauge_hil.links.link import LinkError
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods import DEFAULT_METHOD, available_methods
from cellgauge_shared.model import Model
from cellgauge_shared.state import SavedState

# The firmware's storage/records.py and storage/saved_state.py write these.
_FOLDER = "cellgauge_data"
_OPENING = b"CGR\x01"
_RECORDS = ("state", "figures")


class _Record(NamedTuple):
    sequence: int
    payload: bytes


def forget_state(remote: Remote) -> str:
    """The calibration and the last fault stay."""
    for path in _paths(remote, *_RECORDS):
        remote.remove(path)
    return "dropped all that the gauge had learned"


def carry_state(remote: Remote, model: Model) -> str | None:
    """Call before `model` is installed. Returns what the gauge will keep, or None if the board holds no state."""
    whole, figures = (_newest(remote, name) for name in _RECORDS)
    if not whole.payload:
        return None
    tag, same_model = _crc(whole.payload), whole.payload[:4] == struct.pack("<I", model.crc)
    newer = figures.payload[4:] if figures.payload[:4] == tag else b""
    state = newer + whole.payload[4 + len(newer) :]
    try:
        if state[:1] == b"\x01" and not same_model:
            old_model = _installed_model(remote)
            if old_model is None or whole.payload[:4] != struct.pack("<I", old_model.crc):
                return "kept nothing that the gauge had learned: the model that it learned with is gone"
            state = _resumed(old_model, state).save()  # which names its cell
            if SavedState(state).is_of_cell(model):
                # The old firmware reads no such record, so a cut before the swap leaves it whole.
                _write(remote, "figures", _Record(figures.sequence + 1, tag + state))
        saved = SavedState(state)
    except ValueError as error:
        return f"kept nothing that the gauge had learned: {error}"
    if not saved.is_of_cell(model):
        return f"kept nothing that the gauge had learned: {model.name} is another kind of cell"
    soc_pct, _, _, cycles, _ = saved.figures
    facts = f"{_health(model, state)}{cycles:.2f} cycles, SOC {soc_pct:.0f} %"
    if same_model:
        return f"kept all that the gauge had learned: {facts} (--forget drops it)"
    return f"kept from the model before: {facts}, and the current sensor's offset (--forget drops them)"


def _health(model: Model, state: bytes) -> str:
    try:
        return f"health {_resumed(model, state).health_pct:.0f} %, "
    except ValueError:  # a pack's, which has one for each cell
        return "health, "


def _resumed(model: Model, state: bytes) -> Gauge:
    held = available_methods(model)
    gauge = Gauge(model, [DEFAULT_METHOD] if DEFAULT_METHOD in held else held[:1])
    gauge.restore(state, math.nan, math.nan, math.nan)
    return gauge


def _installed_model(remote: Remote) -> Model | None:
    try:
        return Model(remote.read(MODEL_FILE))
    except LinkError as error:
        if "ENOENT" not in str(error):
            raise
    except CellgaugeError:
        pass
    return None


def _paths(remote: Remote, *names: str) -> list[str]:
    found = remote.files(_FOLDER) if _FOLDER in remote.names() else {}
    return [path for name in names for copy in (0, 1) if (path := f"{_FOLDER}/{name}.{copy}") in found]


def _newest(remote: Remote, name: str) -> _Record:
    copies = [remote.read(path) for path in _paths(remote, name)]
    good = [data for data in copies if len(data) >= 12 and data[:4] == _OPENING and data[-4:] == _crc(data[:-4])]
    return max((_Record(int.from_bytes(data[4:8], "little"), data[8:-4]) for data in good), default=_Record(0, b""))


def _write(remote: Remote, name: str, record: _Record) -> None:
    data = _OPENING + struct.pack("<I", record.sequence) + record.payload
    remote.write(f"{_FOLDER}/{name}.{record.sequence & 1}", data + _crc(data))


def _crc(data: bytes) -> bytes:
    return struct.pack("<I", crc32(data))
