"""What in a log cannot have come from the cell that a model describes."""

import numpy as np

from cellgauge.ground.records import Cell, Log
from cellgauge.logs.series import counted

_IMPOSSIBLE_C_RATE = 100
_VOLTAGE_MARGIN_V = 0.2
_STRAY_SHARE = 0.05


def misfits(log: Log, cell: Cell) -> list[str]:
    """A warning for voltages beyond the cell's limits, and one for single rows that no cell could give."""
    notes = []
    middle_v, reach_v = (cell.voltage_max_v + cell.voltage_min_v) / 2, (cell.voltage_max_v - cell.voltage_min_v) / 2
    impossible = np.abs(log.current_a) > _IMPOSSIBLE_C_RATE * cell.capacity_ah
    outside = np.abs(log.voltage_v - middle_v) > reach_v + _VOLTAGE_MARGIN_V
    absurd = (log.voltage_v <= 0) | (log.voltage_v >= 2 * cell.voltage_max_v)
    typical_v = float(np.median(log.voltage_v))
    if absurd.mean() < 0.5:
        impossible, outside = impossible | absurd, outside & ~absurd
    if outside.mean() > _STRAY_SHARE:
        series = round(typical_v / (middle_v + reach_v / 3))
        cure = "check that the model is of this cell"
        if series > 1:
            series = series if log.cell_voltages_v is None else log.cell_voltages_v.shape[1]
            cure = f"if it is of {series} cells in series, --unit voltage={1 / series:.4g} gives the mean cell"
        notes.append(
            f"warning: its voltage, typically {typical_v:.3g} V, does not fit the model's {cell.voltage_min_v:.3g} to "
            f"{cell.voltage_max_v:.3g} V on {100 * outside.mean():.0f} % of its rows; {cure}"
        )
    if impossible.any():
        row = np.argmax(impossible)
        notes.append(
            f"warning: {counted(np.count_nonzero(impossible), 'impossible row')} for this cell, first at "
            f"{log.time_s[row]:.10g} s ({log.current_a[row]:.4g} A, {log.voltage_v[row]:.4g} V); check the sensor "
            "and the units, or delete such rows"
        )
    return notes
