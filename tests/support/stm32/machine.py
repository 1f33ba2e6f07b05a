"""A stand-in for an STM32's `machine`, for the unix MicroPython. It refuses what only an rp2 would take.

pins.json gives the board's pin names, and the voltage on each analog one. Outputs are reported on standard error.
"""

import json
import sys

PWRON_RESET, HARD_RESET, WDT_RESET = 1, 2, 3

with open("pins.json") as file:  # noqa: PTH123 - MicroPython has no pathlib
    _VOLTS = json.load(file)


def _report(*what):
    print(json.dumps(what), file=sys.stderr)


class _CpuPins:
    def __getattr__(self, name):
        return ("P" + name,)


class Pin:
    IN, OUT = 0, 1
    cpu = _CpuPins()

    def __init__(self, name, mode=IN, *, value=None):
        # As on most boards, the processor's pins have no name that starts with P.
        self.name = name[0] if isinstance(name, tuple) else name
        if self.name not in _VOLTS or name[0] == "P":
            raise ValueError(f"Pin({name}) doesn't exist")
        if value is not None:
            self.value(value)

    def value(self, level):
        _report("pin", self.name, int(level))


class ADC:
    def __init__(self, pin):
        code = round(_VOLTS[pin.name] / 3.3 * 4095)
        self.read_u16 = lambda: code << 4 | code >> 8


class UART:
    def __init__(self, number, baudrate, *, timeout=0, timeout_char=0, rxbuf=0):
        self._number = number

    def write(self, data):
        _report("uart", self._number, len(data))


class WDT:
    def __init__(self, *, timeout):
        assert timeout <= 32768
        _report("watchdog", timeout)

    def feed(self):
        pass


class Timer:
    def __init__(self, number, *, period, callback):
        assert number == -1
        callback(self)


def reset_cause():
    return PWRON_RESET


def reset():
    sys.exit(3)
