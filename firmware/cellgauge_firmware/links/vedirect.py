"""Victron's VE.Direct text frames, so that existing dashboards read the gauge as a BMV-700 battery monitor."""

import sys

from machine import UART, Pin
from micropython import const

from cellgauge_firmware.reading import Reading
from cellgauge_shared.protocol import fault_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# our faults, and their bit in the "alarm reason" field
_ALARMS = (
    (fault_bits("under_voltage"), 1),
    (fault_bits("over_voltage"), 2),
    (fault_bits("low_soc"), 4),
    (fault_bits("charge_cold", "discharge_cold"), 32),
    (fault_bits("charge_hot", "discharge_hot"), 64),
    (fault_bits("charge_current", "discharge_current"), 256),
)
_LONGEST_TTG_MIN = const(32767)  # readers keep it in 16 bits
# An STM32's UART has no buffer, so there a frame goes out between samples, 4 ms at a time.
_PIECE_BYTES = 256 if sys.platform == "rp2" else 8
_FRAME = "\r\nPID\t0x203%s\r\nAlarm\t%s\r\nRelay\tOFF\r\nAR\t%d\r\nBMV\t700\r\nFW\t0308\r\nChecksum\t"


class Link:
    def __init__(self, wiring: "dict[str, Any]") -> None:
        pins: dict[str, Any] = {name: Pin(wiring[name]) for name in ("tx", "rx") if name in wiring}
        self._uart = UART(wiring["uart"], 19200, **pins)
        self._unsent = b""

    def send(self, reading: Reading) -> bool:
        """A figure that is unknown is left out, since some parsers fail on Victron's own "---"."""
        volts, amperes, gauge, faults = reading.voltage_v, reading.current_a, reading.gauge, reading.faults
        fields = _field("V", volts, 1000) + _field("T", reading.temperature_c, 1) + _field("I", amperes, 1000)
        if volts is not None and amperes is not None:
            fields += _field("P", volts * amperes, 1)
        if gauge:
            capacity_ah = gauge.model.capacity_ah * reading.parallel * gauge.health_pct / 100
            fields += _field("CE", (gauge.display_soc_pct / 100 - 1) * capacity_ah, 1000)
            fields += _field("SOC", gauge.display_soc_pct, 10)
            to_empty_s = gauge.time_to_empty_s
            fields += _field("TTG", -1 if to_empty_s is None else min(to_empty_s / 60, _LONGEST_TTG_MIN), 1)
        reasons = sum(bit for causes, bit in _ALARMS if faults & causes) if faults else 0
        frame = (_FRAME % (fields, "ON" if faults else "OFF", reasons)).encode()
        if self._unsent:  # a program that polls seldom has left no time between samples
            self._uart.write(self._unsent)
        self._unsent = frame + bytes((-sum(frame) & 0xFF,))
        return self.resume()

    def resume(self) -> bool:
        """Send the next piece. True, as from `send`, while there is more."""
        self._uart.write(self._unsent[:_PIECE_BYTES])
        self._unsent = self._unsent[_PIECE_BYTES:]
        return bool(self._unsent)

    def close(self) -> None:
        """A dashboard takes silence for what it is."""


def _field(label: str, value: "float | None", per_unit: int) -> str:
    return "" if value is None else "\r\n%s\t%d" % (label, round(value * per_unit))
