"""A solar inverter's CAN port, which takes the gauge for a Pylontech battery."""

from time import ticks_diff, ticks_ms

from micropython import const

from cellgauge_firmware.links.can_frames import limit_frames, report_frames, soc_to_send
from cellgauge_firmware.links.mcp2515 import Mcp2515
from cellgauge_firmware.reading import Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PATIENCE_MS = const(8)  # three frames take under one on a quiet bus


class Link:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._chip = Mcp2515(settings)
        self._reading = Reading(1, 1)
        self._unsent: list[tuple[int, bytes]] = []
        self._began_ms, self._first = ticks_ms(), 0
        self._turn_owed = False
        self._soc_pct = 100  # from which any first figure is a fall
        self.state = "starting"

    def send(self, reading: Reading) -> bool:
        self._reading = reading
        if self._turn_owed:  # a program that polls seldom has left no time between samples
            self._begin()
        self._turn_owed = True  # not now, since the gauge's step has had this poll
        return True

    def resume(self) -> bool:
        """True, as from `send`, while there is more."""
        if self._turn_owed:
            self._turn_owed = False
            return self._begin()
        if self._chip.pending():
            return self.state == "sending" and ticks_diff(ticks_ms(), self._began_ms) < _PATIENCE_MS
        if self._unsent:
            self._chip.send(self._unsent)
            self._unsent = []
        return False

    def close(self) -> None:
        """An inverter may keep to the last limits that it heard. The chip repeats these by itself until one has."""
        self._unsent, self._turn_owed, self.state = [], False, "closed"
        self._drop_stale()
        self._chip.send(limit_frames(self._reading, self._settings, stop=True))

    def _begin(self) -> bool:
        """The limits go first, with one more frame; the chip has room for the others once these are out."""
        reading = self._reading
        if not self._chip.check():
            self.state = "no chip"
            return False
        self.state = "no listener" if self._drop_stale() else "sending"
        self._soc_pct = soc_to_send(reading, self._soc_pct)
        reports = report_frames(reading, self._soc_pct)
        # Where `resume` gets no chance, on a busy bus or in a program that polls seldom, the others take turns.
        self._first = (self._first + 1) % len(reports) if self._unsent else 0
        self._chip.send(limit_frames(reading, self._settings) + [reports.pop(self._first)])
        self._unsent, self._began_ms = reports, ticks_ms()
        return True

    def _drop_stale(self) -> bool:
        stale = self._chip.pending()
        if stale:
            self._chip.drop_pending()
        return stale
