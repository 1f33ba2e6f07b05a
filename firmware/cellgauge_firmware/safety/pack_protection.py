"""Protection for a board with a cell monitor: by the worst cell and thermistor, through its switches, and balancing."""

from cellgauge_firmware.parts import load_part
from cellgauge_firmware.reading import Reading
from cellgauge_firmware.safety.protection import Outputs, Protection
from cellgauge_shared.protocol import fault_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_OVER_CURRENT = fault_bits("discharge_current")
_SHORT_CIRCUIT = fault_bits("short_circuit")


class PackProtection(Protection):
    def __init__(self, config: "dict[str, Any]", outputs: Outputs, latched: int, monitor: "Any") -> None:
        super().__init__(config["limits"], outputs, latched)
        self._monitor = monitor
        self._balancer = load_part("safety", "balancer").Balancer(config) if "balancing" in config else None

    def update(self, reading: Reading, faults: int, second_opinions: "Any" = None) -> None:
        chip, raised = self._monitor.chip, self._monitor.faults
        if raised & _SHORT_CIRCUIT:
            raised |= _OVER_CURRENT
        for limit in self._limits:
            if raised & limit.bit:  # the chip's own trip is then held and released as the board's would be
                limit.tripped, limit.fresh = True, False
        shorted = reading.faults & _SHORT_CIRCUIT
        super().update(reading, faults | raised, self._extremes(reading, second_opinions))
        if reading.faults & _OVER_CURRENT:
            reading.faults |= shorted
        chip.switch(reading.charge, reading.discharge)
        if self._balancer:
            chip.bleed(self._balancer.update(reading, chip.bled_s))
            chip.bled_s = 0.0
        reading.balancing = chip.balancing

    def _extremes(self, reading: Reading, second_opinions: "Any") -> "list[tuple[Any, Any, Any]]":
        """The pack as if all its cells and thermistors were the lowest, and as if they were the highest."""
        means = (reading.current_a, reading.voltage_v, reading.temperature_c)
        other: Any = second_opinions[0] if second_opinions else means
        extremes = []
        for worst in (min, max):
            volts, celsius = means[1:]
            if volts is not None and reading.cell_voltages_v:
                volts = worst(reading.cell_voltages_v) * reading.series + worst(0.0, other[1] - volts)
            if celsius is not None:
                celsius = worst(reading.temperatures_c or (celsius,)) + worst(0.0, other[2] - celsius)
            extremes.append((other[0], volts, celsius))
        return extremes
