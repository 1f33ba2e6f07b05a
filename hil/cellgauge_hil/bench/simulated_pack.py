"""Simulated cells in series, seen through a monitor with small errors, for closed loops on the host."""

import random
from collections.abc import Sequence

from cellgauge_hil.bench.particle import Material, Particle

_MONITOR_ERROR_V = 0.002
_MONITOR_NOISE_V = 0.0005
_PARTICLE_AH = 2.0


class SimulatedPack:
    """`leaks_a` drain single cells all the time. `cells` are the truth."""

    def __init__(
        self,
        material: Material,
        capacities_ah: Sequence[float],
        socs_pct: Sequence[float],
        leaks_a: Sequence[float] | None = None,
        seed: int = 0,
    ) -> None:
        self._random = random.Random(seed)
        self.cells = [Particle(material, *own) for own in zip(capacities_ah, socs_pct, strict=True)]
        for cell in self.cells:
            cell.resistance = _PARTICLE_AH / cell.capacity_ah * self._random.uniform(0.9, 1.1)
        self._leaks_a = leaks_a or [0.0] * len(self.cells)
        self._errors_v = [self._random.uniform(-_MONITOR_ERROR_V, _MONITOR_ERROR_V) for _ in self.cells]

    def step(self, dt_s: float, current_a: float, bleeds_a: Sequence[float] | None = None) -> list[float]:
        """The monitor's readings, to the millivolt. It pauses the bleeding while it reads."""
        readings_v = []
        for index, cell in enumerate(self.cells):
            lost_a = self._leaks_a[index] + (bleeds_a[index] if bleeds_a else 0.0)
            cell.soc_pct -= lost_a * dt_s / 36 / cell.capacity_ah
            error_v = self._errors_v[index] + self._random.gauss(0, _MONITOR_NOISE_V)
            readings_v.append(round(cell.advance(dt_s, current_a) + error_v, 3))
        return readings_v

    def usable_ah(self) -> float:
        """From the first cell empty to the first cell full."""
        held_ah = [cell.soc_pct / 100 * cell.capacity_ah for cell in self.cells]
        return min(held_ah) + min(cell.capacity_ah - held for cell, held in zip(self.cells, held_ah, strict=True))
