"""A gauge through ten simulated years of fade, seasons and partial cycles: python -m benchmarks.ten_years

The cell's equations are not the gauge's. Every sample is a float32, the filter's mean and covariance are float32 as on
a board, and the gauge is saved and restored every tenth cycle. Exits 1 if a target is missed.
"""

import math
import random
import sys
from array import array

import numpy as np

from benchmarks.speed.figure import Figure
from cellgauge import Gauge, Model, new_model
from cellgauge.fit.fitter import Training
from cellgauge.fit.fused import sigma
from cellgauge.ground.records import Cell, Run
from cellgauge.model.modelfile import build_model
from cellgauge_hil.bench import particle

_DAYS = 3652
_LABEL_AH = 2.0
_END_HEALTH = 0.72
_OFFSET_A = 0.002
_STEP_S = 300.0
_REST_STEP_S = 7200.0
_CHEMISTRIES = {"li-ion": (particle.NMC, 3.0, 4.2), "lfp": (particle.LFP, 2.5, 3.6)}


class _Life:
    def __init__(self, chemistry: str, model: Model) -> None:
        material, self._lowest_v, self._highest_v = _CHEMISTRIES[chemistry]
        self.cell = particle.Particle(material, _LABEL_AH, 60.0)
        self._model = model
        self.gauge, self._luck, self.time_s = Gauge(self._model), random.Random(1), 0.0
        self.errors_pct: list[float] = []
        self.finite = True
        self._step(0.0, 0.0)

    def cycle(self) -> None:
        """Most go part of the way. One discharge in ten ends at the cut-off, and one charge in three is full."""
        cell, luck, aged = self.cell, self._luck, self.time_s / (_DAYS * 86400)
        cell.capacity_ah = _LABEL_AH * (1 - (1 - _END_HEALTH) * (0.5 * math.sqrt(aged) + 0.5 * aged))
        cell.resistance, cell.celsius = 1 + 0.8 * aged, 18 - 14 * math.cos(20 * math.pi * aged) + luck.uniform(-3, 3)
        end_pct = -5.0 if luck.random() < 0.1 else luck.uniform(25, 55)
        while cell.soc_pct > end_pct and self._flow(-luck.uniform(0.3, 1.2)):
            pass
        self._rest(luck.randint(1, 6))
        end_pct, current_a = 105.0 if luck.random() < 1 / 3 else luck.uniform(70, 90), 0.8
        while cell.soc_pct < end_pct and current_a > cell.capacity_ah / 40:
            current_a *= 1.0 if self._flow(current_a) else 0.7
        self._rest(luck.randint(20, 45))

    def restart(self) -> None:
        state, self.gauge = self.gauge.save(), Gauge(self._model)
        self.gauge.restore(state, _OFFSET_A, self.cell.voltage_v, self.cell.celsius)
        self._step(0.0, 0.0)

    def _flow(self, current_a: float) -> bool:
        """For as long a step as stays inside the limits. False if none does."""
        for dt_s in (_STEP_S, _STEP_S / 10):
            if self._lowest_v <= self.cell.foresee(dt_s, current_a).voltage_v <= self._highest_v:
                self._step(dt_s, current_a)
                return True
        return False

    def _rest(self, steps: int) -> None:
        for dt_s in [60.0, 600.0] + [_REST_STEP_S] * steps:
            self._step(dt_s, 0.0)

    def _step(self, dt_s: float, current_a: float) -> None:
        voltage_v, gauge = self.cell.advance(dt_s, current_a) + self._luck.gauss(0, 0.001), self.gauge
        gauge.step(*array("f", (dt_s, current_a + _OFFSET_A, voltage_v, self.cell.celsius)))
        self.time_s += dt_s
        self.errors_pct.append(gauge.soc_pct - self.cell.soc_pct)
        self.finite &= math.isfinite(gauge.soc_pct + gauge.sigma_pct + gauge.health_pct + gauge.remaining_ah)


def _trained(chemistry: str) -> Model:
    """On a drive and a charge of the new cell at three temperatures."""
    material, lowest_v, highest_v = _CHEMISTRIES[chemistry]
    luck, runs = random.Random(2), []
    for celsius in (0.0, 18.0, 36.0):
        cell = particle.Particle(material, _LABEL_AH, 100.0, celsius)
        rows = [(0.0, 0.0, cell.voltage_v, celsius, 100.0)]
        while cell.voltage_v > lowest_v:
            current_a = -luck.choice((0.0, 0.2, 0.6, 1.5))
            for _ in range(luck.randint(3, 30)):
                if cell.voltage_v > lowest_v:
                    rows.append((10.0, current_a, cell.advance(10.0, current_a), celsius, cell.soc_pct))
        while cell.voltage_v < highest_v:
            rows.append((30.0, 0.4, cell.advance(30.0, 0.4), celsius, cell.soc_pct))
        dt_s, *columns = np.array(rows).T
        runs.append(Run("simulated", "drive", np.cumsum(dt_s), dt_s, *columns))
    ratings = Cell(chemistry, _LABEL_AH, lowest_v, highest_v)
    return build_model(ratings, sigma.fit(Training(ratings, tuple(runs)), {}).sections)


def measure(chemistry: str, origin: str) -> list[Figure]:
    _, lowest_v, highest_v = _CHEMISTRIES[chemistry]
    model = _trained(chemistry) if origin == "trained" else new_model(chemistry, _LABEL_AH, lowest_v, highest_v)
    life, errors, cycles = _Life(chemistry, model), [], 0
    while life.time_s < _DAYS * 86400:
        life.cycle()
        cycles += 1
        if cycles % 10 == 0:
            life.restart()
        errors.append(abs(life.gauge.health_pct - 100 * life.cell.capacity_ah / _LABEL_AH))
    finite = life.finite and np.isfinite(life.gauge.estimators[0].kalman.covariance).all()
    name = f"{chemistry}, {origin}: health's error at the end"
    return [
        Figure(name, errors[-1], "points", at_most=3, note=f"{cycles} cycles"),
        Figure("  its largest after the first year", max(errors[cycles // 10 :]), "points"),
        Figure("  RMS error of the SOC", np.sqrt(np.mean(np.square(life.errors_pct))), "points"),
        Figure("  figures that were not finite", float(not finite), "", at_most=0),
    ]


def main() -> int:
    missed = False
    for chemistry, origin in (("li-ion", "trained"), ("li-ion", "data sheet"), ("lfp", "data sheet")):
        figures = measure(chemistry, origin)
        print(*figures, sep="\n", flush=True)
        missed |= any(figure.missed for figure in figures)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
