"""A reading as the frames of Pylontech's low-voltage CAN protocol."""

import struct

from cellgauge_firmware.reading import Reading
from cellgauge_shared.methods.estimator import FULL
from cellgauge_shared.protocol import fault_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Our faults, and their bit among the protections and then the warnings.
_ALARMS = (
    (fault_bits("over_voltage"), 1),
    (fault_bits("under_voltage"), 2),
    (fault_bits("charge_hot", "discharge_hot"), 3),
    (fault_bits("charge_cold", "discharge_cold"), 4),
    (fault_bits("discharge_current"), 7),
    (fault_bits("charge_current"), 8),
    (fault_bits("low_soc"), 18),
)
_NAMED_FAULTS = sum(faults for faults, _ in _ALARMS) | fault_bits("storage")
_SYSTEM_ERROR = 1 << 11
_CHARGING_C_RATE = 0.005
_REBOUND_PCT = 3


def limit_frames(reading: Reading, settings: "dict[str, Any]", stop: bool = False) -> "list[tuple[int, bytes]]":
    """What the inverter may do. A current is rounded down, and is zero unless all that it rests on is known."""
    gauge, series = reading.gauge, reading.series
    if gauge:
        low_v, high_v = gauge.model.voltage_min_v, gauge.model.voltage_max_v
        charge_v = series * min(settings.get("charge_v", high_v), high_v)
        discharge_v = series * max(settings.get("discharge_v", low_v), low_v)
    else:
        charge_v = discharge_v = reading.voltage_v or 0.0
    stop = stop or not gauge or None in (reading.current_a, reading.voltage_v, reading.temperature_c)
    charge = 0 if stop or not reading.charge else _tenths_down(reading.charge_limit_a)
    discharge = 0 if stop or not reading.discharge else _tenths_down(reading.discharge_limit_a)
    return [
        (0x351, struct.pack("<4h", _tenths_down(charge_v), charge, discharge, _word(discharge_v * 10 + 0.49))),
        (0x35C, bytes(((0x80 if charge else 0) | (0x40 if discharge else 0), 0))),
    ]


def soc_to_send(reading: Reading, last_pct: int) -> int:
    """Inverters stop at 100 %, so only a completed charge may say it. They also stop and start at their owner's
    floor, so without a charge it rises only if it is plainly too low.
    """
    gauge = reading.gauge
    if not gauge:
        return last_pct
    if gauge.flags & FULL:
        return 100
    soc_pct = min(_word(gauge.display_soc_pct), 99)
    charging = (reading.current_a or 0.0) > _CHARGING_C_RATE * gauge.model.capacity_ah * reading.parallel
    return last_pct if not charging and last_pct < soc_pct <= last_pct + _REBOUND_PCT else soc_pct


def report_frames(reading: Reading, soc_pct: int) -> "list[tuple[int, bytes]]":
    """A frame with a figure that is unknown is left out, since the protocol cannot say so."""
    gauge, faults = reading.gauge, reading.faults
    alarms = sum(1 << bit for causes, bit in _ALARMS if faults & causes) if faults else 0
    if faults & ~_NAMED_FAULTS and not (gauge and (reading.charge or reading.discharge)):
        alarms |= _SYSTEM_ERROR
    frames = [(0x359, struct.pack("<IB", alarms, 1) + b"PN")]
    if gauge:
        frames.append((0x355, struct.pack("<2H", soc_pct, min(_word(gauge.health_pct), 100))))
    volts, amperes, celsius = reading.voltage_v, reading.current_a, reading.temperature_c
    if volts is not None and amperes is not None and celsius is not None:
        frames.append((0x356, struct.pack("<3h", _word(volts * 100), _word(amperes * 10), _word(celsius * 10))))
    frames.append((0x35E, b"PYLON   "))
    return frames


def _tenths_down(value: float) -> int:
    """0 for NaN too. The hundredth keeps a float's 58.399998 from becoming 58.3."""
    return int(min(value * 10 + 0.01, 0x7FFF)) if value > 0 else 0


def _word(value: float) -> int:
    return round(max(-0x7FFF, min(value, 0x7FFF)))
