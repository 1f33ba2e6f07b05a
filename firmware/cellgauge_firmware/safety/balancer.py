"""Passive balancing by charge: which cells to bleed, and the count of what they lost. It touches no hardware."""

from cellgauge_firmware.reading import Reading
from cellgauge_shared.protocol import fault_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_HARMLESS_FAULTS = fault_bits("over_voltage", "storage")
_CHOICE_S = 10
_COOLER_BY_C = 2.0  # to start again, since the resistors warm the thermistors


class Balancer:
    def __init__(self, config: "dict[str, Any]") -> None:
        settings = config["balancing"]
        self._bleed_ohm: float = settings["bleed_ohm"]
        self._coldest_c, self._hottest_c = settings["min_c"], settings["max_c"]
        self._lowest_v: float = config["limits"]["under_voltage"]["release"]
        self._cells = self._due_s = 0
        self._too_hot = False
        self._volt_seconds = [0.0] * config["pack"]["series"]

    def update(self, reading: Reading, bled_s: float) -> int:
        """The cells to bleed next, as bits. `bled_s` is how long those of the last call were bled."""
        pack: Any = reading.gauge
        cells_v = reading.cell_voltages_v
        if bled_s and cells_v:
            for cell, volts in enumerate(cells_v):
                if self._cells >> cell & 1:
                    self._volt_seconds[cell] += volts * bled_s
        allowed = pack and cells_v and min(cells_v) > self._lowest_v and not reading.faults & ~_HARMLESS_FAULTS
        if not (allowed and self._temperature_allows(reading)):
            self._cells = 0
        elif reading.uptime_s >= self._due_s:
            self._due_s = reading.uptime_s + _CHOICE_S
            for cell, volt_seconds in enumerate(self._volt_seconds):
                if volt_seconds:
                    pack.bled(cell, volt_seconds / (3600 * self._bleed_ohm * reading.parallel))
                    self._volt_seconds[cell] = 0.0
            self._cells = choose(pack.cell_excess_ah)
        return self._cells

    def _temperature_allows(self, reading: Reading) -> bool:
        each_c = reading.temperatures_c or [reading.temperature_c or 0.0]
        self._too_hot = max(each_c) > self._hottest_c - _COOLER_BY_C * self._too_hot
        return not self._too_hot and min(each_c) >= self._coldest_c


def choose(excess_ah: "Sequence[float]") -> int:
    """The largest excess first, and never two neighbours, which would overload the monitor's inputs."""
    cells = 0
    for _, cell in sorted([(-excess, cell) for cell, excess in enumerate(excess_ah) if excess > 0.0]):
        if not cells << 1 >> cell & 0b101:
            cells |= 1 << cell
    return cells
