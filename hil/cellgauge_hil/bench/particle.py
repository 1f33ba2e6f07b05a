"""A simulated cell whose equations are not the gauge's: spherical diffusion, Butler-Volmer, smooth hysteresis."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

_SPHERE_ROOTS = (4.4934, 7.7253, 10.904, 14.066, 17.221, 20.371)  # of tan x = x
_GRID_PCT = np.linspace(-10, 110, 2401)


@dataclass(frozen=True)
class Material:
    ocv_v: dict[float, float]  # by the SOC at the particle's surface
    hysteresis_v: float
    diffusion_s: float
    crowding_v: float = 0.0


NMC = Material(
    {-10: 1.5, -2: 2.75, 0: 3.05, 3: 3.33, 10: 3.46, 25: 3.59, 45: 3.69, 60: 3.82, 80: 4.0, 100: 4.19, 110: 4.34},
    0.004,
    3000.0,
)
LFP = Material(
    {-10: 1.0, 0: 2.6, 4: 3.05, 10: 3.2, 30: 3.27, 60: 3.29, 72: 3.32, 97: 3.335, 100: 3.35, 110: 3.4},
    0.012,
    1500.0,
    0.25,
)


class State(NamedTuple):
    voltage_v: float
    soc_pct: float
    modes_pct: list[float]
    branch: float
    surface_charge_v: float


class Particle:
    """`resistance` scales that of a new 2 Ah cell. It, the capacity and the temperature may be changed at any time."""

    def __init__(self, material: Material, capacity_ah: float, soc_pct: float, celsius: float = 25.0) -> None:
        self.material, self.capacity_ah, self.soc_pct, self.celsius = material, capacity_ah, soc_pct, celsius
        self.resistance = 1.0
        self._ocv_v = PchipInterpolator(*zip(*material.ocv_v.items(), strict=True))(_GRID_PCT).tolist()
        self._modes_pct = [0.0] * len(_SPHERE_ROOTS)
        self._branch, self._surface_charge_v = -1.0, 0.0
        self.voltage_v = self.foresee(0.0, 0.0).voltage_v

    def advance(self, dt_s: float, current_a: float) -> float:
        state = self.foresee(dt_s, current_a)
        self.voltage_v, self.soc_pct, self._modes_pct, self._branch, self._surface_charge_v = state
        return self.voltage_v

    def foresee(self, dt_s: float, current_a: float) -> State:
        slowness = math.exp(3500 * (1 / (self.celsius + 273.15) - 1 / 298.15))
        diffusion_s = self.material.diffusion_s * math.sqrt(slowness)
        rate_pct_s = current_a / self.capacity_ah / 36
        soc_pct = self.soc_pct + rate_pct_s * dt_s
        modes_pct = []
        for mode_pct, root in zip(self._modes_pct, _SPHERE_ROOTS, strict=True):
            settled_pct = 2 / 3 * rate_pct_s * diffusion_s / root**2
            modes_pct.append(settled_pct + (mode_pct - settled_pct) * math.exp(-dt_s * root**2 / diffusion_s))
        toward = math.copysign(1, current_a)
        branch = toward + (self._branch - toward) * math.exp(-abs(rate_pct_s) * dt_s / 6)
        # Charge crowded into a nearly full cell holds the voltage up, and leaks away over some minutes.
        crowded_v = self.material.crowding_v * math.exp(min(soc_pct - 100, 2) / 0.4) if current_a > 0 else 0.0
        surface_charge_v = max(
            crowded_v, self._surface_charge_v * math.exp(-dt_s / 400 + min(rate_pct_s, 0) * dt_s * 5)
        )
        place = min(max((soc_pct + sum(modes_pct) + 10) * 20, 0), len(_GRID_PCT) - 1.001)
        low = int(place)
        ocv_v = self._ocv_v[low] + (place - low) * (self._ocv_v[low + 1] - self._ocv_v[low])
        filled = min(max(0.03 + 0.009 * soc_pct, 0.01), 0.99)
        exchange_a = 3.0 * math.sqrt(filled * (1 - filled)) / slowness
        current_a *= self.resistance
        load_v = 0.025 * slowness**0.3 * current_a + 0.0514 * math.asinh(current_a / (2 * exchange_a))
        voltage_v = ocv_v + load_v + self.material.hysteresis_v * branch + surface_charge_v
        return State(voltage_v, soc_pct, modes_pct, branch, surface_charge_v)
