"""The inputs that a model's training covered."""

from collections.abc import Sequence

import numpy as np

from cellgauge.ground.records import Cell, Floats, Run

TEMPERATURE_MARGIN_C = 5.0
RANGE_MARGIN_SHARE = 0.05


def trained_range(cell: Cell, runs: Sequence[Run]) -> Floats:
    """The lowest and highest current, voltage and temperature that raise no flag. Rest is always within it."""
    current_a = np.concatenate([[0.0], *(run.current_a for run in runs)])
    voltage_v = np.concatenate([run.voltage_v for run in runs])
    temperature_c = np.concatenate([run.temperature_c for run in runs])
    margins = (
        RANGE_MARGIN_SHARE * max(float(np.ptp(current_a)), cell.capacity_ah),
        RANGE_MARGIN_SHARE * (cell.voltage_max_v - cell.voltage_min_v),
        TEMPERATURE_MARGIN_C,
    )
    columns = zip((current_a, voltage_v, temperature_c), margins, strict=True)
    return np.array([(values.min() - margin, values.max() + margin) for values, margin in columns]).ravel()
