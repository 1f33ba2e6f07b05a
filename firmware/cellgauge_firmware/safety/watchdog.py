"""A watchdog that never locks a user out, and the cause of the last reset."""

import sys

import machine
import micropython
from micropython import const

_TIMEOUT_MS = const(8000)  # an RP2040 allows 8388 at most
_PARKED_TIMEOUT_MS = const(32000)  # the most that an STM32 allows
_PROBATION_S = const(20)

_RP2_SCRATCH4 = const(0x1C)
_RP2_ARMED = 0x6AB73121  # the Pico SDK leaves this there when a program starts the watchdog
_RP2_CLEAR_BITS = const(0x3000)
_CAUSES = (
    ("PWRON_RESET", "power_on"),
    ("HARD_RESET", "hard"),
    ("SOFT_RESET", "soft"),
    ("DEEPSLEEP_RESET", "deep_sleep"),
    ("WDT_RESET", "watchdog"),
)

_feeders: "list[machine.Timer]" = []  # a timer that nothing refers to can be collected


def _rp2_watchdog_address() -> "int | None":
    if sys.platform != "rp2":
        return None
    return 0x400D8000 if "RP2350" in getattr(sys.implementation, "_machine", "") else 0x40058000


def reset_cause() -> str:
    code = machine.reset_cause()
    for constant, name in _CAUSES:
        if code == getattr(machine, constant, None):
            address = _rp2_watchdog_address()
            # An rp2 carries out machine.reset() with its watchdog, and so does its boot ROM after taking a UF2.
            if name == "watchdog" and address and machine.mem32[address + _RP2_SCRATCH4] != _RP2_ARMED:
                return "hard"
            return name
    return "unknown"


class Watchdog:
    """After a timeout the board is on probation for a while: no watchdog, and a Ctrl-C that interrupts anything.

    So whatever hung the board, there is always a way in.
    """

    def __init__(self, enabled: bool, timed_out: bool) -> None:
        self._timer: machine.WDT | None = None
        self.on_probation = enabled and timed_out
        if self.on_probation:
            micropython.kbd_intr(3)
        elif enabled:
            self._timer = machine.WDT(timeout=_TIMEOUT_MS)

    def feed(self, uptime_s: int = 0) -> None:
        if self._timer:
            self._timer.feed()
        elif self.on_probation and uptime_s >= _PROBATION_S:
            self.on_probation = False
            micropython.kbd_intr(-1)
            self._timer = machine.WDT(timeout=_TIMEOUT_MS)

    def release(self) -> None:
        """Let the REPL have the board for as long as it likes."""
        if not self._timer:
            return
        self._timer = None
        address = _rp2_watchdog_address()
        if address:
            # machine.WDT has no way to stop, but the chip has: CTRL's ENABLE bit. This outlasts a soft reset.
            machine.mem32[address + _RP2_CLEAR_BITS] = 1 << 30
        else:
            parked = machine.WDT(timeout=_PARKED_TIMEOUT_MS)
            _feeders.append(machine.Timer(-1, period=1000, callback=lambda _: parked.feed()))
