"""The simulated cell of `cellgauge_hil.bench.particle`, on a cycler."""

import math
import random
from dataclasses import dataclass

import numpy as np

from cellgauge.ground.records import Cell, Run
from cellgauge_hil.bench import particle


@dataclass(frozen=True)
class Chemistry:
    cell: Cell
    material: particle.Material


NMC = Chemistry(Cell("simulated NMC", 2.0, 3.0, 4.2), particle.NMC)
LFP = Chemistry(Cell("simulated LFP", 2.0, 2.5, 3.6), particle.LFP)


class ParticleCell(particle.Particle):
    """Drive it with the methods that return self, and take what a cycler would have logged from `run`."""

    def __init__(self, chemistry, soc_pct=100.0, celsius=25.0, health=1.0, dt_s=1.0, seed=0):
        super().__init__(chemistry.material, health * chemistry.cell.capacity_ah, soc_pct, celsius)
        self.chemistry, self.dt_s = chemistry, dt_s
        self._random = random.Random(seed)
        self._rows = []
        self._step(0.0, 0.0)

    def _step(self, dt_s, current_a):
        measured_v = self.advance(dt_s, current_a) + self._random.gauss(0, 0.0005)
        self._rows.append((dt_s, current_a, measured_v, self.celsius, self.soc_pct))

    def rest(self, seconds, current_a=0.0):
        for _ in range(round(seconds / self.dt_s)):
            self._step(self.dt_s, current_a)
        return self

    def discharge(self, current_a, to_pct=-math.inf):
        while self.soc_pct > to_pct and self.voltage_v > self.chemistry.cell.voltage_min_v:
            self._step(self.dt_s, -current_a)
        return self

    def drive(self, to_pct=-math.inf, peak_a=4.0):
        """Random loads, with some rests and some braking."""
        while True:
            current_a = peak_a * self._random.choice((0, 0.25, -0.2, -0.4, -0.6, -1)) * self._random.uniform(0.5, 1)
            for _ in range(math.ceil(self._random.uniform(3, 40) / self.dt_s)):
                if self.soc_pct <= to_pct or self.voltage_v <= self.chemistry.cell.voltage_min_v:
                    return self
                self._step(self.dt_s, current_a if self.soc_pct < 95 else min(current_a, 0))

    def charge(self, current_a=1.0, to_pct=math.inf):
        """At constant current, then at the voltage limit until the current has fallen to C/40."""
        limit_v = self.chemistry.cell.voltage_max_v
        while self.soc_pct < to_pct and current_a > self.capacity_ah / 40:
            while self.foresee(self.dt_s, current_a).voltage_v > limit_v and current_a > 1e-3:
                current_a *= 0.995
            self._step(self.dt_s, current_a)
        return self

    def __len__(self):
        return len(self._rows)

    def run(self, kind="drive"):
        dt_s, *columns = np.array(self._rows).T
        return Run("simulated", kind, np.cumsum(dt_s), dt_s, *columns)
