"""A simulated cell whose equations are not the gauge's: spherical diffusion, Butler-Volmer, smooth hysteresis."""

import math
import random
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from cellgauge.ground.records import Cell, Run

_SPHERE_ROOTS = (4.4934, 7.7253, 10.904, 14.066, 17.221, 20.371)  # of tan x = x
_GRID_PCT = np.linspace(-10, 110, 2401)


@dataclass(frozen=True)
class Chemistry:
    cell: Cell
    ocv_v: dict[float, float]  # by the SOC at the particle's surface
    hysteresis_v: float
    diffusion_s: float
    crowding_v: float = 0.0


NMC = Chemistry(
    Cell("simulated NMC", 2.0, 3.0, 4.2),
    {-10: 1.5, -2: 2.75, 0: 3.05, 3: 3.33, 10: 3.46, 25: 3.59, 45: 3.69, 60: 3.82, 80: 4.0, 100: 4.19, 110: 4.34},
    0.004,
    3000.0,
)
LFP = Chemistry(
    Cell("simulated LFP", 2.0, 2.5, 3.6),
    {-10: 1.0, 0: 2.6, 4: 3.05, 10: 3.2, 30: 3.27, 60: 3.29, 72: 3.32, 97: 3.335, 100: 3.35, 110: 3.4},
    0.012,
    1500.0,
    0.25,
)


class ParticleCell:
    """Drive it with the methods that return self, and take what a cycler would have logged from `run`."""

    def __init__(self, chemistry, soc_pct=100.0, celsius=25.0, health=1.0, dt_s=1.0, seed=0):
        self.chemistry, self.soc_pct, self.celsius, self.dt_s = chemistry, soc_pct, celsius, dt_s
        self.capacity_ah = health * chemistry.cell.capacity_ah
        self._ocv_v = PchipInterpolator(*zip(*chemistry.ocv_v.items(), strict=True))(_GRID_PCT).tolist()
        self._modes_pct = [0.0] * len(_SPHERE_ROOTS)
        self._branch = -1.0
        self._surface_charge_v = 0.0
        self._random = random.Random(seed)
        self._rows = []
        self.voltage_v = 0.0
        self._step(0.0, 0.0)

    def _next(self, dt_s, current_a):
        slowness = math.exp(3500 * (1 / (self.celsius + 273.15) - 1 / 298.15))
        diffusion_s = self.chemistry.diffusion_s * math.sqrt(slowness)
        rate_pct_s = current_a / self.capacity_ah / 36
        soc_pct = self.soc_pct + rate_pct_s * dt_s
        modes_pct = []
        for mode_pct, root in zip(self._modes_pct, _SPHERE_ROOTS, strict=True):
            settled_pct = 2 / 3 * rate_pct_s * diffusion_s / root**2
            modes_pct.append(settled_pct + (mode_pct - settled_pct) * math.exp(-dt_s * root**2 / diffusion_s))
        toward = math.copysign(1, current_a)
        branch = toward + (self._branch - toward) * math.exp(-abs(rate_pct_s) * dt_s / 6)
        # Charge crowded into a nearly full cell holds the voltage up, and leaks away over some minutes.
        crowded_v = self.chemistry.crowding_v * math.exp(min(soc_pct - 100, 2) / 0.4) if current_a > 0 else 0.0
        surface_charge_v = max(
            crowded_v, self._surface_charge_v * math.exp(-dt_s / 400 + min(rate_pct_s, 0) * dt_s * 5)
        )
        place = min(max((soc_pct + sum(modes_pct) + 10) * 20, 0), len(_GRID_PCT) - 1.001)
        low = int(place)
        ocv_v = self._ocv_v[low] + (place - low) * (self._ocv_v[low + 1] - self._ocv_v[low])
        filled = min(max(0.03 + 0.009 * soc_pct, 0.01), 0.99)
        exchange_a = 3.0 * math.sqrt(filled * (1 - filled)) / slowness
        load_v = 0.025 * slowness**0.3 * current_a + 0.0514 * math.asinh(current_a / (2 * exchange_a))
        voltage_v = ocv_v + load_v + self.chemistry.hysteresis_v * branch + surface_charge_v
        return voltage_v, soc_pct, modes_pct, branch, surface_charge_v

    def _step(self, dt_s, current_a):
        self.voltage_v, self.soc_pct, self._modes_pct, self._branch, self._surface_charge_v = self._next(
            dt_s, current_a
        )
        measured_v = self.voltage_v + self._random.gauss(0, 0.0005)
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
            while self._next(self.dt_s, current_a)[0] > limit_v and current_a > 1e-3:
                current_a *= 0.995
            self._step(self.dt_s, current_a)
        return self

    def __len__(self):
        return len(self._rows)

    def run(self, kind="drive"):
        dt_s, *columns = np.array(self._rows).T
        return Run("simulated", kind, np.cumsum(dt_s), dt_s, *columns)
