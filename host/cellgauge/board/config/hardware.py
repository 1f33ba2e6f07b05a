"""What each kind of board offers, from MicroPython's own board definitions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from cellgauge.board.config.target import RP2040, STM32, Target

Pin = int | str


@dataclass(frozen=True)
class Hardware:
    chip: str
    machine_pattern: str  # finds it in os.uname().machine
    target: Target
    pins: Mapping[Pin, str]  # what machine.Pin takes -> the processor's pad
    analog_pads: frozenset[str]
    i2c_pads: Mapping[int, tuple[str, ...]] = field(default_factory=dict)  # by bus, where the pins are fixed
    uart_pads: Mapping[int, tuple[str, ...]] = field(default_factory=dict)

    @property
    def is_rp2(self) -> bool:
        return self.chip != "stm32"

    def matches(self, machine: str) -> bool:
        return re.search(self.machine_pattern, machine) is not None


def _rp2(chip: str, pattern: str, numbers: list[int], first_analog: int = 26) -> Hardware:
    target = RP2040 if chip == "rp2040" else Target("armv7emsp")
    analog = frozenset(f"GP{number}" for number in numbers if number >= first_analog)
    return Hardware(chip, pattern, target, {number: f"GP{number}" for number in numbers}, analog)


def _named(prefix: str, first: int, pads: str) -> dict[Pin, str]:
    return {f"{prefix}{first + index}": pad for index, pad in enumerate(pads.split())}


# 23, 24, 25 and 29 serve a Pico's regulator, USB sensing, LED and VSYS, or a Pico W's radio.
_PICO_PINS = [*range(23), 26, 27, 28]
_STM32_ANALOG = frozenset([*(f"PA{n}" for n in range(8)), "PB0", "PB1", *(f"PC{n}" for n in range(6))])
_PYBOARD_PINS = (
    _named("X", 1, "PA0 PA1 PA2 PA3 PA4 PA5 PA6 PA7 PB6 PB7 PC4 PC5")
    | _named("X", 18, "PC13 PC0 PC1 PC2 PC3")
    | _named("Y", 1, "PC6 PC7 PB8 PB9 PB12 PB13 PB14 PB15 PB10 PB11 PB0 PB1")
)
_ANY_STM32_PINS: dict[Pin, str] = {f"P{port}{n}": f"P{port}{n}" for port in "ABCDEFG" for n in range(16)}
# The console, USB, the debugger, the button and the LEDs.
_NUCLEO_TAKEN = ("PD8", "PD9", *(f"PA{n}" for n in range(9, 15)), "PC13", "PB0", "PB7", "PB14")
_NUCLEO_PINS = {pin: pad for pin, pad in _ANY_STM32_PINS.items() if pad not in _NUCLEO_TAKEN}

# The general kinds come last, so that the first match for a board is the closest.
HARDWARE = {
    "pico": _rp2("rp2040", r"Raspberry Pi Pico with RP2040", _PICO_PINS),
    "pico-w": _rp2("rp2040", r"Raspberry Pi Pico W with RP2040", _PICO_PINS),
    "pico2": _rp2("rp2350", r"Raspberry Pi Pico ?2( W)? with RP2350", _PICO_PINS),
    "pyboard": Hardware(
        "stm32",
        r"^PYBv1",
        STM32,
        _PYBOARD_PINS,
        _STM32_ANALOG,
        i2c_pads={1: ("PB6", "PB7"), 2: ("PB10", "PB11")},
        uart_pads={1: ("PB6", "PB7"), 2: ("PA2", "PA3"), 3: ("PB10", "PB11"), 4: ("PA0", "PA1"), 6: ("PC6", "PC7")},
    ),
    "nucleo-f413zh": Hardware(
        "stm32",
        r"^NUCLEO.F413ZH",
        STM32,
        _NUCLEO_PINS,
        _STM32_ANALOG,
        i2c_pads={1: ("PB8", "PB9"), 2: ("PF1", "PF0"), 3: ("PA8", "PC9")},
        uart_pads={1: ("PB6", "PB3"), 2: ("PD5", "PD6"), 6: ("PG14", "PG9")},
    ),
    "rp2040": _rp2("rp2040", r"RP2040", list(range(30))),
    "rp2350": _rp2("rp2350", r"RP2350", list(range(30))),
    "rp2350b": _rp2("rp2350", r"RP2350", list(range(48)), first_analog=40),  # it reports the same name
    "stm32": Hardware(
        "stm32",
        r"STM32",
        STM32,
        _ANY_STM32_PINS,
        frozenset(_ANY_STM32_PINS.values()),
        i2c_pads=dict.fromkeys(range(1, 5), ()),
        uart_pads=dict.fromkeys(range(1, 9), ()),
    ),
}


def recognise(machine: str) -> str | None:
    """The closest kind of hardware to what a board calls itself."""
    return next((kind for kind, hardware in HARDWARE.items() if hardware.matches(machine)), None)


def rp2_i2c_bus(sda: int, scl: int) -> int | None:
    """The bus that reaches both pins, if one does."""
    return sda >> 1 & 1 if (sda & 1, scl & 1) == (0, 1) and sda & 2 == scl & 2 else None


def rp2_spi_bus(sck: int, mosi: int, miso: int) -> int | None:
    """The bus that reaches all three pins, if one does."""
    buses = {pin >> 3 & 1 for pin in (sck, mosi, miso)}
    return buses.pop() if (sck % 4, mosi % 4, miso % 4) == (2, 3, 0) and len(buses) == 1 else None


def rp2_uart(tx: int) -> int | None:
    """The UART that transmits on a pin, if one does."""
    return (tx + 4) >> 3 & 1 if tx % 4 == 0 else None
