"""Writing a log as Battery Data Format (BDF) CSV."""

import numpy as np

from cellgauge.ground.records import Log

_BLOCK_ROWS = 1 << 16


def format_bdf(log: Log) -> bytes:
    """A row for each of the log's, with a blank cell where it has no reading."""
    known = {
        "Test Time / s": (log.time_s, "%.13g"),
        "Current / A": (log.current_a, "%.10g"),
        "Voltage / V": (log.voltage_v, "%.10g"),
        "Surface Temperature / degC": (log.surface_temperature_c, "%.8g"),
        "Ambient Temperature / degC": (log.ambient_temperature_c, "%.8g"),
        "Net Capacity / Ah": (None if log.net_charge_ah is None else np.round(log.net_charge_ah, 12) + 0.0, "%.10g"),
    }
    for number, volts in enumerate(() if log.cell_voltages_v is None else log.cell_voltages_v.T, 1):
        known[f"Cell {number} Voltage / V"] = (volts, "%.10g")
    columns = {name: (values, form) for name, (values, form) in known.items() if values is not None}
    row_form = ",".join(form for _, form in columns.values()) + "\n"
    blocks = [(",".join(columns) + "\n").encode()]
    for start in range(0, len(log.time_s), _BLOCK_ROWS):
        block = np.column_stack([values[start : start + _BLOCK_ROWS] for values, _ in columns.values()])
        blocks.append((row_form * len(block) % tuple(block.ravel().tolist())).replace("nan", "").encode())
    return b"".join(blocks)
