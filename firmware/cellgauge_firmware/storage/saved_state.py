"""What the board remembers across a reset: the gauge's state and the last fault. Both are sparing of flash."""

import struct
from binascii import crc32

from cellgauge_firmware.storage.records import Record
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.state import STATE_VERSION, SavedState, pack_figures

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cellgauge_shared.model import Model

_RETRY_S = 60
_FIRST_WHOLE_S = 60
_WHOLE_INTERVAL_S = 600  # the whole state costs an erase, and the figures an eighth of one
_LESSON_PCT = 0.5  # health that has moved so far is stored within a minute
_FAULT_INTERVAL_S = 60
_FAULT_BURST = 8


class StateStore:
    """`outcome` says what became of the state found at boot, and `offered` is what the gauge is given of it.

    The record `state` holds all of it. `figures` holds the CRC of such a record, and newer bytes for its start.
    Unless `automatic`, the board writes to its flash only when it is told to.
    """

    def __init__(self, policy: "dict[str, Any]") -> None:
        self._whole, self._figures = Record("state"), Record("figures")
        self.automatic: bool = policy.get("automatic", True)
        self._soc_step_pct: float = policy.get("soc_step_pct", 0.5)
        self.min_interval_s: int = int(policy.get("min_interval_s", 10))
        # Counted from boot too, so that a board that keeps restarting does not keep writing.
        self._due_s, self._whole_due_s = self.min_interval_s, _FIRST_WHOLE_S
        self._lesson_due_s = _FIRST_WHOLE_S
        self._saved_soc_pct = self._saved_health_pct = -100.0
        self._whole_crc = b""  # of the stored state, if this gauge's figures belong with it
        self._behind = False  # whether figures have been written since
        self._verdict = "none"
        self.outcome = "unchecked"
        self.offered = b""
        self.saves = 0
        self.failing = False

    def load(self, model: "Model") -> None:
        """Find what `restore` will offer."""
        whole, figures = self._whole.payload, self._figures.payload or b""
        self._whole.payload = self._figures.payload = None
        if not whole:
            self._verdict = "rejected: damaged" if self._whole.damaged else "none"
            return
        crc, own = _crc(whole), whole[:4] == struct.pack("<I", model.crc)
        newer = figures[4:] if figures[:4] == crc else b""
        found = newer + whole[4 + len(newer) :]
        try:
            if not SavedState(found).is_of_cell(model):
                self._verdict = "rejected: it belongs to another cell"
            elif found[0] == 1 and not own:  # that version does not name its cell
                self._verdict = "rejected: it belongs to another model"
            else:
                self.offered = found
                self._whole_crc = crc if own and whole[4] == STATE_VERSION else b""
        except ValueError:
            self._verdict = "rejected: unreadable"

    def recall(self, gauge: Gauge) -> None:
        """Do the slow half of `restore` before the polls begin."""
        try:
            if self.offered:
                gauge.recall(self.offered)
        except ValueError:
            self._verdict, self.offered = "rejected: unreadable", b""

    def restore(self, gauge: Gauge, current_a: float, voltage_v: float, temperature_c: float) -> None:
        self.outcome = self._verdict
        if self.offered:
            try:
                if gauge.restore(self.offered, current_a, voltage_v, temperature_c):
                    self.outcome, self._saved_soc_pct = "restored", gauge.soc_pct
                    self._saved_health_pct = gauge.health_pct
                    return
                self.outcome = "rejected: the voltage contradicts it"
            except ValueError:
                self.outcome, self.offered = "rejected: unreadable", b""
        self._whole_crc = b""

    def is_due(self, gauge: Gauge, uptime_s: int) -> bool:
        if uptime_s < self._due_s:
            return False
        if self._has_lesson(gauge, uptime_s):
            return True
        moved_pct, step_pct = gauge.soc_pct - self._saved_soc_pct, self._soc_step_pct
        return not -step_pct < moved_pct < step_pct or (self._behind and uptime_s >= self._whole_due_s)

    def is_whole_due(self, gauge: Gauge, uptime_s: int) -> bool:
        return uptime_s >= self._whole_due_s or not self._whole_crc or self._has_lesson(gauge, uptime_s)

    def _has_lesson(self, gauge: Gauge, uptime_s: int) -> bool:
        return uptime_s >= self._lesson_due_s and abs(gauge.health_pct - self._saved_health_pct) > _LESSON_PCT

    def save(self, gauge: Gauge, uptime_s: int, whole: bool = True) -> None:
        """Unless `whole`, what has been learned is written only if its time has come."""
        try:
            if whole or self.is_whole_due(gauge, uptime_s):
                payload = struct.pack("<I", gauge.model.crc) + gauge.save()
                self._whole.write(payload)
                self._whole_crc, self._behind = _crc(payload), False
                self._whole_due_s = uptime_s + min(max(uptime_s, _FIRST_WHOLE_S), _WHOLE_INTERVAL_S)
                self._lesson_due_s, self._saved_health_pct = uptime_s + _FIRST_WHOLE_S, gauge.health_pct
            else:
                figures = gauge.soc_pct, gauge.sigma_pct, gauge.display_soc_pct, gauge.cycle_count, gauge.net_charge_ah
                self._figures.write(self._whole_crc + pack_figures(figures))
                self._behind = True
        except (OSError, MemoryError):
            self.failing = True
            self._due_s = uptime_s + _RETRY_S
            return
        self.failing = False
        self.saves += 1
        self._due_s = uptime_s + self.min_interval_s
        self._saved_soc_pct = gauge.soc_pct

    def erase(self) -> None:
        """Raises OSError if the flash is full."""
        self._whole.write(b"")
        self.offered = self._whole_crc = b""
        self._verdict, self._saved_soc_pct = "none", -100.0


def _crc(payload: bytes) -> bytes:
    return struct.pack("<I", crc32(payload))


class LastFault:
    """`fields` holds the latest fault and the uptime at which it came. One that repeats is stored only once.

    `latched` is stored with it: the bits of the faults that a restart must not end.
    """

    def __init__(self, min_interval_s: int = 0) -> None:
        self._record = Record("fault")
        self.fields = self._record.read_json()
        self.latched: int = self.fields.pop("latched", 0)
        self._stored, self._stored_latched = self.fields.get("fault"), self.latched
        self._interval_s = max(min_interval_s, _FAULT_INTERVAL_S)
        self._paid_until_s = 0  # each write costs an interval, and a few may be owed

    def note(self, fault: str, uptime_s: int) -> None:
        self.fields = {"fault": fault, "uptime_s": uptime_s}

    def clear(self) -> None:
        self.fields, self.latched = {}, 0
        self.save()

    def save_if_due(self, uptime_s: int) -> None:
        """A new latch never waits. That cannot wear the flash, since the write that ends one does wait."""
        affordable = self._paid_until_s < uptime_s + _FAULT_BURST * self._interval_s
        if self.is_unsaved() and (affordable or self.latched & ~self._stored_latched):
            self._paid_until_s = max(self._paid_until_s, uptime_s) + self._interval_s
            if not affordable:
                self.latched |= self._stored_latched
            self.save()
            self._stored_latched = self.latched  # even on a full flash, which must not be tried every second

    def save(self) -> None:
        if self.is_unsaved():
            try:
                self._record.write_json(dict(self.fields, latched=self.latched) if self.latched else self.fields)
            except (OSError, MemoryError):
                return  # it can still be read back until the next reset
            self._stored, self._stored_latched = self.fields.get("fault"), self.latched

    def is_unsaved(self) -> bool:
        return self.latched != self._stored_latched or self.fields.get("fault") != self._stored
