"""What the board remembers across a reset: the gauge's state and the last fault. Both are sparing of flash."""

import struct

from cellgauge_firmware.storage.records import Record
from cellgauge_shared.gauge import Gauge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RETRY_S = 60
_FAULT_INTERVAL_S = 60
_FAULT_BURST = 8


class SavedState:
    """`outcome` says what became of the state found at boot, and `offered` is what the gauge was given of it.

    Unless `automatic`, the board writes to its flash only when it is told to.
    """

    def __init__(self, policy: "dict[str, Any]") -> None:
        self._record = Record("state")
        self.automatic: bool = policy.get("automatic", True)
        self._soc_step_pct: float = policy.get("soc_step_pct", 0.5)
        self.min_interval_s: int = int(policy.get("min_interval_s", 10))
        # Counted from boot too, so that a board that keeps restarting does not keep writing.
        self._due_s = self.min_interval_s
        self._saved_soc_pct = -100.0
        self.outcome = "unchecked"
        self.offered = b""
        self.saves = 0
        self.failing = False

    def restore(self, gauge: Gauge, current_a: float, voltage_v: float, temperature_c: float) -> None:
        payload = self._record.payload
        if payload is None:
            self.outcome = "rejected: damaged" if self._record.damaged else "none"
        elif payload[:4] != struct.pack("<I", gauge.model.crc):
            self.outcome = "rejected: it belongs to another model"
        else:
            try:
                accepted = gauge.restore(payload[4:], current_a, voltage_v, temperature_c)
            except ValueError:
                self.outcome = "rejected: unreadable"
                return
            self.offered = payload[4:]
            self.outcome = "restored" if accepted else "rejected: the voltage contradicts it"
            if accepted:
                self._saved_soc_pct = gauge.soc_pct

    def save_if_due(self, gauge: Gauge, uptime_s: int) -> None:
        if uptime_s >= self._due_s and abs(gauge.soc_pct - self._saved_soc_pct) >= self._soc_step_pct:
            self.save(gauge, uptime_s)

    def save(self, gauge: Gauge, uptime_s: int) -> None:
        try:
            self._record.write(struct.pack("<I", gauge.model.crc) + gauge.save())
        except OSError:
            self.failing = True
            self._due_s = uptime_s + _RETRY_S
            return
        self.failing = False
        self.saves += 1
        self._due_s = uptime_s + self.min_interval_s
        self._saved_soc_pct = gauge.soc_pct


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
        if self._unsaved() and (affordable or self.latched & ~self._stored_latched):
            self._paid_until_s = max(self._paid_until_s, uptime_s) + self._interval_s
            if not affordable:
                self.latched |= self._stored_latched
            self.save()
            self._stored_latched = self.latched  # even on a full flash, which must not be tried every second

    def save(self) -> None:
        if self._unsaved():
            try:
                self._record.write_json(dict(self.fields, latched=self.latched) if self.latched else self.fields)
            except OSError:
                return  # it can still be read back until the next reset
            self._stored, self._stored_latched = self.fields.get("fault"), self.latched

    def _unsaved(self) -> bool:
        return self.latched != self._stored_latched or self.fields.get("fault") != self._stored
