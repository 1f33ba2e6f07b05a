"""A simulated 8-cell pack in closed loop, balanced by charge and by voltage: python -m benchmarks.balancing

The charger and the load obey the pack's current limits, and nothing else stops them. Exits 1 if a target is missed.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.speed.figure import Figure
from cellgauge import Pack, new_model
from cellgauge_hil.bench import particle
from cellgauge_hil.bench.simulated_pack import SimulatedPack

CYCLES = 12
_STEP_S = 10.0
_LABEL_AH = 2.0
_CAPACITIES_AH = [2.0 * share for share in (1.0, 0.96, 1.04, 0.99, 1.02, 0.97, 1.03, 1.01)]
_SOCS_PCT = [55.0, 58.0, 52.0, 60.0, 50.0, 54.0, 57.0, 53.0]
_LEAKS_A = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0004, 0.0, 0.0]  # half a point a day
_BLEED_A = 0.05
_CHEMISTRIES = {"li-ion": (particle.NMC, 3.0, 4.2, 3.8), "lfp": (particle.LFP, 2.5, 3.6, 3.3)}

Balancer = Callable[[Pack, list[float], float], list[bool]]


def by_charge(pack: Pack, volts: list[float], threshold_v: float) -> list[bool]:
    return [excess_ah > 0 for excess_ah in pack.cell_excess_ah]


def by_voltage(pack: Pack, volts: list[float], threshold_v: float) -> list[bool]:
    """As open BMSs do, unless discharging: each cell 10 mV above the lowest, once the highest passes a threshold."""
    allowed = max(volts) > threshold_v and pack.time_to_empty_s is None
    return [allowed and own_v > min(volts) + 0.010 for own_v in volts]


@dataclass(frozen=True)
class Outcome:
    beyond_limits_v: float
    capacity_error_pct: float
    usable_pct: float
    bled_ah: float


def cycle(chemistry: str, balancer: Balancer, cycles: int = CYCLES) -> Outcome:
    material, lowest_v, highest_v, threshold_v = _CHEMISTRIES[chemistry]
    cells = SimulatedPack(material, _CAPACITIES_AH, _SOCS_PCT, _LEAKS_A)
    pack = Pack(new_model(chemistry, _LABEL_AH, lowest_v, highest_v), len(_SOCS_PCT))
    volts, bleeding, bled_ah, beyond_v = cells.step(0.0, 0.0), [False] * pack.series, 0.0, -1.0
    pack.step(0.0, 0.0, volts, 25.0)

    def flow(current_a: float) -> None:
        nonlocal volts, bleeding, bled_ah, beyond_v
        volts = cells.step(_STEP_S, current_a, [_BLEED_A * on for on in bleeding])
        for index in np.flatnonzero(bleeding).tolist():
            pack.bled(index, _BLEED_A * _STEP_S / 3600)
            bled_ah += _BLEED_A * _STEP_S / 3600
        pack.step(_STEP_S, current_a, volts, 25.0)
        bleeding = balancer(pack, volts, threshold_v)
        beyond_v = max(beyond_v, *(max(cell.voltage_v - highest_v, lowest_v - cell.voltage_v) for cell in cells.cells))

    for _ in range(cycles):
        for limit, most_a, least_a in (("charge_limit_a", 0.8, 0.04), ("discharge_limit_a", -1.0, 0.3)):
            while (allowed_a := getattr(pack, limit)) > least_a:
                flow(float(np.clip(most_a, -allowed_a, allowed_a)))
            for _ in range(90):
                flow(0.0)
    learned_ah = np.array(pack.cell_health_pct) * _LABEL_AH / 100
    error_pct = 100 * np.abs(learned_ah / _CAPACITIES_AH - 1).max()
    return Outcome(beyond_v, error_pct, 100 * cells.usable_ah() / min(_CAPACITIES_AH), bled_ah)


def main() -> int:
    figures = []
    for chemistry in _CHEMISTRIES:
        ours, theirs = cycle(chemistry, by_charge), cycle(chemistry, by_voltage)
        rival = f"by voltage: {theirs.usable_pct:.1f} %", f"by voltage: {theirs.bled_ah:.2f} Ah"
        figures += [
            Figure(f"{chemistry}: furthest beyond a voltage limit", 1000 * ours.beyond_limits_v, "mV", at_most=0),
            Figure("  worst error of a cell's capacity", ours.capacity_error_pct, "%", at_most=3),
            Figure("  usable, of the weakest cell's capacity", ours.usable_pct, "%", at_least=98, note=rival[0]),
            Figure("  bled", ours.bled_ah, "Ah", at_most=theirs.bled_ah, note=rival[1]),
        ]
        print(*figures[-4:], sep="\n", flush=True)
    return int(any(figure.missed for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
