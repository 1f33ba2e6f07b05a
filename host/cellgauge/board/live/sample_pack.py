"""A simulated pack to watch: unequal cells, by a model's own circuit, through a discharge and a charge."""

import numpy as np

from cellgauge.ground.records import Run
from cellgauge.model.curves import predicted_voltage_v
from cellgauge_hil.bench.front_end import Profile
from cellgauge_shared.model import Model

_ROW_S = 10.0
_START_PCT, _LOWEST_PCT = 72.0, 25.0
_SOC_SPREAD_PCT = 10.0
_CAPACITY_SPREAD = 0.06
_C_RATE = 0.3
_LEAST_C_RATE = 0.02


def sample_pack(model: Model, series: int, temperature_c: float, most_a: float) -> Profile:
    """It rests for the first row and after the last. No cell's current exceeds `most_a`."""
    random = np.random.default_rng(0)
    c_rate = min(_C_RATE, most_a / 1.5 / model.capacity_ah)
    rows = round(36 * (_START_PCT - _LOWEST_PCT) / max(c_rate, _LEAST_C_RATE) / _ROW_S)
    load = np.repeat(random.uniform(0.5, 1.5, rows), 2)[:rows]
    current_a = c_rate * model.capacity_ah * np.concatenate(([0, 0], -load, np.ones(rows), np.zeros(360)))
    dt_s = np.append(0, np.full(len(current_a) - 1, _ROW_S))
    time_s, celsius = np.cumsum(dt_s), np.full(len(dt_s), temperature_c)
    moved_pct = np.cumsum(current_a * dt_s) / 36 / model.capacity_ah
    ahead, smaller = (random.permutation(np.linspace(-0.5, 0.5, series)) for _ in range(2))
    socs_pct = _START_PCT + _SOC_SPREAD_PCT * ahead[:, None] + np.outer(1 + _CAPACITY_SPREAD * smaller, moved_pct)
    runs = [Run("simulated", "drive", time_s, dt_s, current_a, np.zeros_like(dt_s), celsius, soc) for soc in socs_pct]
    cells_v = np.column_stack([predicted_voltage_v(model, run) for run in runs])
    return Profile(*(column.tolist() for column in (time_s, current_a, cells_v.mean(axis=1), celsius, cells_v)))
