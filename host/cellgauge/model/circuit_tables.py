"""The circuit of `fused` on the host: evaluated over whole runs, and packed as the CIRC section."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.ground.numerics import Indices, bracket, relax
from cellgauge.ground.records import Floats, Run
from cellgauge_shared.methods.fused import circuit as shared
from cellgauge_shared.model import Model


@dataclass(frozen=True)
class Shape:
    """What the voltage is not linear in, and so what validation has to choose."""

    taus_s: tuple[float, ...] = (4.0, 25.0, 150.0, 900.0)
    hysteresis_width_pct: float = 15.0


@dataclass(frozen=True)
class Inputs:
    """For each row: where the tables are read, and the term that multiplies each."""

    soc_pct: Floats
    temperature_c: Floats
    terms: Floats

    @classmethod
    def of(cls, run: Run, capacity_ah: float, shape: Shape) -> "Inputs":
        c_rate = run.current_a / capacity_ah
        bent = shared.BEND_C_RATE * np.arcsinh(c_rate / shared.BEND_C_RATE)
        terms = [
            np.ones(len(run)),
            c_rate,
            *(relax(c_rate, run.dt_s, tau_s) for tau_s in shape.taus_s),
            bent,
            relax(bent, run.dt_s, shape.taus_s[0]),
            _hysteresis(run.soc_pct, shape.hysteresis_width_pct),
        ]
        return cls(run.soc_pct, run.temperature_c, np.column_stack(terms))

    @classmethod
    def joined(cls, parts: Sequence["Inputs"]) -> "Inputs":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__dataclass_fields__))

    def rows(self, which: Any) -> "Inputs":
        return Inputs(self.soc_pct[which], self.temperature_c[which], self.terms[which])


def _hysteresis(soc_pct: Floats, width_pct: float) -> Floats:
    """0 on the discharge curve and 1 on the charge curve, which meet at full."""
    # The SOC at which the cell would be back on the discharge curve trails the SOC like a slack coupling.
    slack_pct = np.clip(100 - soc_pct, 0, width_pct)
    trailing, trail = float(soc_pct[0]), []
    for highest, lowest in zip(soc_pct.tolist(), (soc_pct - slack_pct).tolist(), strict=True):
        trailing = highest if trailing > highest else lowest if trailing < lowest else trailing
        trail.append(trailing)
    hysteresis: Floats = (soc_pct - np.array(trail)) / width_pct
    return hysteresis


@dataclass(frozen=True)
class Grid:
    """Tables are indexed by node: SOC knot times the number of temperatures, plus temperature."""

    knots_pct: Floats
    temperatures_c: Floats

    @property
    def size(self) -> int:
        return len(self.knots_pct) * len(self.temperatures_c)

    def corners(self, inputs: Inputs) -> tuple[Indices, Floats]:
        """The four nodes around each row, lowest first, and the weight of each."""
        count = len(self.temperatures_c)
        low, up = bracket(inputs.soc_pct, self.knots_pct)
        cooler, warmth = bracket(
            *(-np.exp(-c / shared.BLEND_SCALE_C) for c in (inputs.temperature_c, self.temperatures_c))
        )
        warmer = min(1, count - 1)
        nodes = (low * count + cooler)[:, None] + np.array([0, warmer, count, count + warmer])
        return nodes, np.column_stack([a * b for a in (1 - up, up) for b in (1 - warmth, warmth)])

    def scaled_terms(self, inputs: Inputs) -> Floats:
        """The terms, with the change of resistance beyond the coldest and warmest tables folded in."""
        beyond_c = inputs.temperature_c - np.clip(inputs.temperature_c, self.temperatures_c[0], self.temperatures_c[-1])
        beyond_c = np.clip(beyond_c, -shared.FURTHEST_BEYOND_C, shared.FURTHEST_BEYOND_C)
        factor = np.exp(-beyond_c / np.where(beyond_c < 0, shared.COLDER_SCALE_C, shared.WARMER_SCALE_C))
        terms = inputs.terms.copy()
        terms[:, shared.R0 : shared.HYSTERESIS] *= factor[:, None]
        return terms

    def read(self, tables: Floats, inputs: Inputs) -> Floats:
        """A row of `tables` (nodes by quantities) for each input row."""
        nodes, weights = self.corners(inputs)
        values: Floats = tables[nodes[:, 0]] * weights[:, :1]
        for corner in range(1, 4):
            values += tables[nodes[:, corner]] * weights[:, corner, None]
        return values

    def parts_v(self, tables: Floats, inputs: Inputs) -> Floats:
        """What each term adds to the voltage."""
        return self.read(tables[:, : shared.TERM_COUNT], inputs) * self.scaled_terms(inputs)


@dataclass(frozen=True)
class CircuitTables:
    shape: Shape
    grid: Grid
    tables: Floats  # a row for each node, and a column for each table that cellgauge_shared.circuit names

    @classmethod
    def from_model(cls, model: Model) -> "CircuitTables":
        circuit = shared.Circuit(model)
        grid = Grid(np.array(circuit.knots_pct, float), np.array(circuit.temperatures_c, float))
        by_temperature = []
        for celsius in circuit.temperatures_c:
            circuit.set_temperature(celsius)
            by_temperature.append([list(circuit.values(knot)) for knot in circuit.knots_pct])
        shape = Shape(tuple(circuit.taus_s), circuit.hysteresis_width_pct)
        return cls(shape, grid, np.array(by_temperature).swapaxes(0, 1).reshape(grid.size, -1))

    def by_temperature(self) -> Floats:
        """Indexed by temperature, SOC knot and table."""
        return self.tables.reshape(len(self.grid.knots_pct), len(self.grid.temperatures_c), -1).swapaxes(0, 1)

    def voltage_v(self, run: Run, capacity_ah: float) -> Floats:
        """The terminal voltage that the model gives for a run's current and true SOC."""
        voltage_v: Floats = self.grid.parts_v(self.tables, Inputs.of(run, capacity_ah, self.shape)).sum(axis=1)
        return voltage_v

    def section(self, trained_range: Floats) -> list[NDArray[Any]]:
        steps = np.maximum(self.tables.max(axis=0), 1e-9) / 65535
        codes = np.rint(np.maximum(self.by_temperature(), 0) / steps).astype(np.uint16)
        header = np.array([*self.shape.taus_s, self.shape.hysteresis_width_pct])
        return [header, trained_range, self.grid.knots_pct, self.grid.temperatures_c, steps, codes.ravel()]
