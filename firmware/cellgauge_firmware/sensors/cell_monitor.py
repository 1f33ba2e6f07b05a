"""A chip or a BMS that measures each cell, and the checks that keep its false readings from the gauge.

A chip's `Driver` is built from the whole configuration. It has `sample()`, `check()` once a second,
`switch(charge, discharge)` and `stop()`. After a check it holds `current_a`, `cells_v`, `temperatures_c`, `faults` and
`balancing`; and `mean_v`, the pack's voltage over the second, which is None if the cells were not read anew.
"""

from cellgauge_firmware.parts import load_part
from cellgauge_firmware.reading import Reading
from cellgauge_firmware.sensors.channel import Channel
from cellgauge_shared.protocol import fault_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_UNTRUSTED = fault_bits("monitor_silent", "monitor_crc", "monitor_fault", "cell_count", "open_wire", "dead_cell")
_HIGHEST_CELL_V = 5.0
_DEAD_SHARE = 0.6  # of the under-voltage limit
_LOWEST_DEAD_V = 1.0
# An open wire leaves two neighbours' sum as it was, so they part: far from the other cells, or all at once.
_PARTED_V = 0.5
_JUMP_V = 0.12
_COLDEST_C = -45.0
_HOTTEST_C = 125.0


class CellMonitor:
    """`found_v` is what the chip reads, sound or not. While it is not, the pack has no voltage."""

    def __init__(self, config: "dict[str, Any]") -> None:
        self._series: int = config["pack"]["series"]
        self._dead_v = max(_LOWEST_DEAD_V, _DEAD_SHARE * config["limits"].get("under_voltage", {}).get("trip", 0))
        self._thermistor = config["temperature"]
        self.name: str = config["cell_monitor"]["chip"]
        self.chip = load_part("sensors", config["cell_monitor"]["driver"]).Driver(config)
        # The chip's driver takes its own means, so these give the sampler no codes. They say what it can measure.
        self._current = Channel(int, 0, self.chip.range_a, (-1, 1), (0.05, 0.001))
        self._voltage = Channel(self._sample, 0, _HIGHEST_CELL_V * self._series / 2, (-1, 1), (0.01, 0.0))
        self._own_current = config["current"]["sensor"] == "cell_monitor"
        self.faults = 0
        self.found_v: list[float] = []
        self._temperatures_c: list[float] = []
        self._sound_v: list[float] = []  # the last reading that was

    def current_channel(self, shunt_ohm: "float | None") -> Channel:
        return self._current

    def voltage_channel(self, divider: float) -> Channel:
        return self._voltage

    def check(self) -> None:
        self.chip.check()

    def means(self, others: "tuple[float | None, ...]") -> "tuple[float | None, ...]":
        """Amperes, volts and degrees: the chip's, but for those that `others` are there to measure."""
        chip, was_untrusted = self.chip, self.faults & _UNTRUSTED
        cells_v = self.found_v = chip.cells_v
        self.faults, pack_v = chip.faults, None
        if not self.faults & _UNTRUSTED and (fault := self._cell_fault(cells_v)):
            self.faults |= fault_bits(fault)
        if not self.faults & _UNTRUSTED:
            self._sound_v = cells_v
            # The mean of a second in which a fault ended still holds some of it.
            pack_v = sum(cells_v) if was_untrusted or chip.mean_v is None else chip.mean_v
        celsius = self._temperature_c() if self._thermistor["sensor"] == "cell_monitor" else others[2]
        return chip.current_a if self._own_current else others[0], pack_v, celsius

    def fill(self, reading: Reading) -> None:
        """The cells are read at one instant, so each is moved alike to the second's calibrated mean."""
        reading.cell_voltages_v = reading.temperatures_c = None
        if reading.voltage_v is not None:
            reading.cell_voltages_v = self.found_v = _moved_to(reading.voltage_v / self._series, self.found_v)
        if self._temperatures_c and reading.temperature_c is not None:
            reading.temperatures_c = _moved_to(reading.temperature_c, self._temperatures_c)

    def _sample(self) -> int:
        self.chip.sample()
        return 0

    def _cell_fault(self, cells_v: "list[float]") -> "str | None":
        if len(cells_v) != self._series:
            return "cell_count"
        lowest_v, highest_v = min(cells_v), max(cells_v)
        if highest_v > _HIGHEST_CELL_V:
            return "open_wire"
        if highest_v - lowest_v > 2 * _JUMP_V:
            if self._series > 2 and _neighbours_part(cells_v, _PARTED_V):
                return "open_wire"
            if self._sound_v and _neighbours_part([now - then for now, then in zip(cells_v, self._sound_v)], _JUMP_V):
                return "open_wire"
        return "dead_cell" if lowest_v < self._dead_v else None

    def _temperature_c(self) -> "float | None":
        """The mean, unless a thermistor is missing, open or shorted."""
        first, count = self._thermistor["first"] - 1, self._thermistor.get("count", 0)
        each_c = self._temperatures_c = self.chip.temperatures_c[first:][: count or None]
        if len(each_c) < max(count, 1) or min(each_c) < _COLDEST_C or max(each_c) > _HOTTEST_C:
            return None
        return sum(each_c) / len(each_c)  # type: ignore[no-any-return]


def _moved_to(mean: float, values: "list[float]") -> "list[float]":
    shift = mean - sum(values) / len(values)
    return [value + shift for value in values]


def _neighbours_part(values: "list[float]", by: float) -> bool:
    """Whether two neighbours lie that far from the median, on either side of it."""
    ranked = sorted(values)
    median = (ranked[len(ranked) // 2] + ranked[~(len(ranked) // 2)]) / 2
    return any(min(pair) < median - by and max(pair) > median + by for pair in zip(values, values[1:]))
