"""A pack's log as that of its mean cell, which is what a model describes."""

from dataclasses import replace

import numpy as np

from cellgauge.ground.records import Log


def mean_cell(log: Log) -> Log:
    """A log that has no cells, or whose voltage is one cell's already, is left as it is."""
    cells_v = log.cell_voltages_v
    if cells_v is None or np.median(log.voltage_v) < 1.5 * np.nanmedian(cells_v):
        return log
    return replace(log, voltage_v=log.voltage_v / cells_v.shape[1])
