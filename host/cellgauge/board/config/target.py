"""What a board's MicroPython can load."""

from dataclasses import dataclass

MPY_VERSION = (6, 3)  # what the mpy-cross that we depend on writes, and MicroPython 1.23 onwards loads
# In the order of their numbers in sys.implementation._mpy.
_ARCHITECTURES = (
    None,
    *("x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc", "rv64imc"),
)


@dataclass(frozen=True)
class Target:
    architecture: str | None
    mpy_version: tuple[int, int] = MPY_VERSION

    @classmethod
    def from_mpy_field(cls, field: int) -> "Target":
        """Decode a board's `sys.implementation._mpy`."""
        number = field >> 10 & 0xF
        return cls(_ARCHITECTURES[number] if number < len(_ARCHITECTURES) else None, (field & 0xFF, field >> 8 & 3))


RP2040 = Target("armv6m")
STM32 = Target("armv7emsp")
