"""The report's plots of a pack's cells."""

from collections.abc import Sequence

import numpy as np

from cellgauge.ground.records import Floats, Run
from cellgauge.report import plots
from cellgauge.runs import Samples, samples
from cellgauge.scoring.packs import CellFigures, cell_voltages_v, stepped_pack
from cellgauge_shared.model import Model


def cell_plots(measured: Samples, figures: Sequence[CellFigures]) -> list[tuple[str, str]]:
    """Titles and images. `figures` has a row for each sample, or none where no pack followed the cells."""
    found, time_s, cells_v = [], measured.time_s, measured.cell_voltages_v
    if figures:
        soc_pct, health_pct = np.array([(row.soc_pct, row.health_pct) for row in figures]).transpose(1, 0, 2)
        title = f"Each cell's SOC: balancing would win {figures[-1].balance_gain_ah:.2g} Ah"
        found.append((title, plots.each_cell(time_s, soc_pct, "SOC (%)")))
        found.append(("Each cell's health", plots.each_cell(time_s, health_pct, "Capacity (% of the rating)")))
    if cells_v is not None:
        apart_mv: Floats = 1000 * (cells_v - cells_v.mean(axis=1, keepdims=True))
        found.append(("Each cell's voltage, less the mean", plots.each_cell(time_s, apart_mv, "Voltage (mV)")))
    return found


def logged_cell_plots(model: Model, run: Run) -> list[tuple[str, str]]:
    """By a pack that runs on the host, through the log as it was recorded."""
    if run.log is None or run.log.cell_voltages_v is None:
        return []
    measured = samples(run.log, temperature_c=float(np.median(run.temperature_c)))
    cells_v = cell_voltages_v(measured) if model.has("CIRC") else None
    return cell_plots(
        measured, [] if cells_v is None else [*map(CellFigures.of, stepped_pack(model, measured, cells_v))]
    )
