"""Thevenin tables on the host: evaluated over whole runs, and packed as the THEV section."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cellgauge.ground.numerics import bracket, relax
from cellgauge.ground.records import Floats, Run
from cellgauge_shared.methods.thevenin.tables import Thevenin
from cellgauge_shared.model import Model

SOC_KNOTS_PCT = np.linspace(-5.0, 105.0, 45)


def interpolation_matrix(soc_pct: Floats, temperature_c: Floats, nodes_c: Floats) -> Any:
    """The sparse matrix that reads a flattened (temperature, SOC) table at each row."""
    below, up = bracket(soc_pct, SOC_KNOTS_PCT)
    cooler, warmth = bracket(temperature_c, nodes_c)
    above, warmer = below + 1, np.minimum(cooler + 1, len(nodes_c) - 1)
    knots = len(SOC_KNOTS_PCT)
    columns = np.column_stack([node * knots + knot for node in (cooler, warmer) for knot in (below, above)])
    weights = np.column_stack([a * b for a in (1 - warmth, warmth) for b in (1 - up, up)])
    starts = np.arange(0, weights.size + 1, 4)
    return csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(soc_pct), len(nodes_c) * knots))


@dataclass(frozen=True)
class TheveninTables:
    """Each table has a row for each temperature and a column for each of `SOC_KNOTS_PCT`."""

    temperatures_c: Floats
    ocv_v: Floats
    r0_ohm: Floats
    rp_ohm: Floats
    tau_s: Floats
    error_v: Floats

    @classmethod
    def from_model(cls, model: Model) -> "TheveninTables":
        cell = Thevenin(model)
        blocks = []
        for temperature_c in cell.temperatures_c:
            cell.set_temperature(temperature_c)
            blocks.append([[cell.value(quantity, soc_pct) for soc_pct in SOC_KNOTS_PCT] for quantity in range(5)])
        return cls(np.array(cell.temperatures_c), *np.array(blocks).swapaxes(0, 1))

    def voltage_v(self, run: Run) -> Floats:
        """The terminal voltage that the model gives for a run's current and true SOC."""
        read = interpolation_matrix(run.soc_pct, run.temperature_c, self.temperatures_c)
        ocv_v, r0_ohm, rp_ohm, tau_s = (read @ t.ravel() for t in (self.ocv_v, self.r0_ohm, self.rp_ohm, self.tau_s))
        voltage_v: Floats = ocv_v + r0_ohm * run.current_a + relax(rp_ohm * run.current_a, run.dt_s, tau_s)
        return voltage_v

    def section(self, trained_range: Floats, filter_error_pct: float) -> list[NDArray[Any]]:
        scales, codes = [], []
        for table in (self.ocv_v, self.r0_ohm, self.rp_ohm, self.tau_s, self.error_v):
            step = float(np.ptp(table)) / 65535 or 1.0
            scales += [table.min(), step]
            codes.append(np.rint((table - table.min()) / step).astype(np.uint16))
        header = np.array([SOC_KNOTS_PCT[0], SOC_KNOTS_PCT[1] - SOC_KNOTS_PCT[0], filter_error_pct])
        return [header, self.temperatures_c, trained_range, np.array(scales), *codes]
