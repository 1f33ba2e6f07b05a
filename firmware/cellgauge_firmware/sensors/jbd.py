"""A JBD (Xiaoxiang) BMS on a UART. It is only ever asked for two registers, and never waited for."""

import struct
from time import ticks_diff, ticks_ms

from machine import UART, Pin
from micropython import const

from cellgauge_shared.protocol import fault_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BASICS = const(0x03)
_CELLS = const(0x04)
_REQUESTS = {_BASICS: b"\xdd\xa5\x03\x00\xff\xfd\x77", _CELLS: b"\xdd\xa5\x04\x00\xff\xfc\x77"}
_FRAME_BYTES = const(7)  # around the data
_BASICS_BYTES = const(23)  # before the thermistors
_PATIENCE_MS = const(350)
_PATIENCE_S = const(2)  # a BMS that sleeps may miss a request, so its last answer stands for this long
_TOP_CURRENT = const(0x7FFF)
# By their bits in its protection word. The next, a lock by software, shows as a switch that is off.
_PROTECTIONS = (
    "over_voltage under_voltage over_voltage under_voltage charge_hot charge_cold discharge_hot discharge_cold "
    "charge_current discharge_current short_circuit monitor_fault"
)


class Driver:
    """A chip as `cell_monitor` describes one. The BMS switches and balances by its own rules."""

    range_a = 327.67

    def __init__(self, config: "dict[str, Any]") -> None:
        wiring = config["cell_monitor"]
        pins: dict[str, Any] = {name: Pin(wiring[name]) for name in ("tx", "rx") if name in wiring}
        self._uart = UART(wiring["uart"], 9600, rxbuf=256, timeout=0, **pins)
        self.current_a: float | None = None
        self.mean_v: float | None = None
        self.cells_v: list[float] = []
        self.temperatures_c: list[float] = []
        self.faults = self.balancing = 0
        self._wanted = _BASICS
        self._asked_ms: Any = None
        self._heard = self._basics = self._cells = b""
        self._silent_s = _PATIENCE_S
        self._damaged = False

    def sample(self) -> None:
        if not self._wanted:
            return
        if waiting := self._uart.any():
            self._heard += self._uart.read(waiting) or b""
        if self._asked_ms is not None and self._take_reply():
            self._asked_ms = None
        if self._wanted and (self._asked_ms is None or ticks_diff(ticks_ms(), self._asked_ms) > _PATIENCE_MS):
            self._damaged = self._damaged or bool(self._heard)
            self._heard, self._asked_ms = b"", ticks_ms()
            self._uart.write(_REQUESTS[self._wanted])

    def check(self) -> None:
        if not self._wanted:
            self._wanted, self._silent_s, self._damaged = _BASICS, 0, False
            self._decode(self._basics, self._cells)
        elif self._silent_s < _PATIENCE_S:
            self._silent_s += 1
        else:
            self.current_a = self.mean_v = None
            self.cells_v, self.temperatures_c, self.balancing = [], [], 0
            self.faults = fault_bits("monitor_crc" if self._damaged else "monitor_silent")
            self._wanted, self._damaged = _BASICS, False  # half an old answer is no part of the next

    def switch(self, charge: bool, discharge: bool) -> None:
        pass

    def stop(self) -> None:
        pass

    def _take_reply(self) -> bool:
        """Framed by its length, since the data may hold the bytes that start and end a frame."""
        start = self._heard.find(bytes((0xDD, self._wanted, 0)))
        frame = self._heard[start:]
        if start < 0 or len(frame) < _FRAME_BYTES or len(frame) < _FRAME_BYTES + frame[3]:
            return False
        end = 4 + frame[3]
        checksum, last = struct.unpack_from(">HB", frame, end)
        if last != 0x77 or (sum(frame[2:end]) + checksum) & 0xFFFF:
            return False
        if self._wanted == _CELLS:
            self._cells, self._wanted = frame[4:end], 0
        elif frame[3] >= _BASICS_BYTES:
            self._basics, self._wanted = frame[4:end], _CELLS
        else:
            return False
        self._heard = b""
        return True

    def _decode(self, basics: bytes, cells: bytes) -> None:
        _, current, _, _, _, _, balancing, _, protections, _, _, switches, _, thermistors = struct.unpack_from(
            ">Hh7H5B", basics
        )
        self.current_a = current * 0.01 if abs(current) < _TOP_CURRENT else None
        self.cells_v = [millivolts * 0.001 for millivolts in struct.unpack_from(">%dH" % (len(cells) // 2), cells)]
        self.mean_v = sum(self.cells_v)
        thermistors = min(thermistors, (len(basics) - _BASICS_BYTES) // 2)  # some state more than they send
        words = struct.unpack_from(">%dH" % thermistors, basics, _BASICS_BYTES) if thermistors else ()
        self.temperatures_c = [(word - 2731) * 0.1 for word in words]
        self.balancing = balancing
        names = [name for bit, name in enumerate(("bms_charge_off", "bms_discharge_off")) if not switches >> bit & 1]
        if protections:
            names += [name for bit, name in enumerate(_PROTECTIONS.split()) if protections >> bit & 1]
        self.faults = fault_bits(*set(names)) if names else 0
