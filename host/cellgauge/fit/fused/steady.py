"""Fit `fused` to steady loads alone, which cannot tell the open-circuit voltage from the resistances.

So the data-sheet gauge learns the logs as it would in use, and hands on how unsure it still is, and of what.
"""

from dataclasses import replace

import numpy as np

from cellgauge.fit.fitter import Fit, Training
from cellgauge.ground.records import Floats
from cellgauge.model import generic
from cellgauge.model.circuit_tables import CircuitTables, Grid
from cellgauge.model.curves import response_to
from cellgauge.model.learned import belief_of
from cellgauge.model.modelfile import Sections, build_model
from cellgauge.model.prior import Belief
from cellgauge.scoring.stepping import trace
from cellgauge_shared.methods.estimator import MISMATCH
from cellgauge_shared.methods.fused import circuit
from cellgauge_shared.methods.fused.filter import Fused
from cellgauge_shared.methods.fused.states import CURVE, OFFSET

SIGMA_SCALE = 1.1

_MEASURED_CAPACITY = (0.0, 0.008, 2.3)
_DETAIL_PCT = 2.0  # the width over which the logs' own detail is laid on the curve
_MOST_DETAIL_V = 0.03
_LEAST_SLOPE_V_PER_PCT = 1e-4


def fit_steady(training: Training) -> Fit | None:
    """None if the cell is of no chemistry that there is generic knowledge of."""
    learned = {name: fused for name in generic.chemistries_for(training.cell) if (fused := _learn(training, name))}
    if not learned:
        return None
    chemistry = min(learned, key=lambda name: float(np.abs(learned[name].response.learned[CURVE:]).sum()))
    gain, belief = belief_of(learned[chemistry])
    tables = _on_the_cell_file_s_scale(generic.generic_circuit(training.cell, chemistry), gain)
    belief = replace(belief, knots_pct=100 - (100 - belief.knots_pct) / gain)
    tables = _with_detail(training, tables, belief)
    note = (
        f"the loads are all steady, so it starts from a typical {chemistry} cell, and learns resistance in use; "
        f"a slow discharge would give about {training.cell.capacity_ah / gain:.3g} Ah"
    )
    return Fit(_sections(tables, belief), (note,))


def _learn(training: Training, chemistry: str) -> Fused | None:
    fused = Fused(build_model(training.cell, generic.generic_sections(training.cell, chemistry)))
    fused.kalman.reset(OFFSET, 0.0, 1e-4)  # a tester's current is taken as true
    for run in sorted(training.runs, key=lambda run: -run.soc_pct[0]):
        start_pct = float(np.clip(run.soc_pct[0], 0, 100))
        fused.believe(start_pct, 0.2 + 0.05 * (100 - start_pct))
        trace(fused, run, "flags")
    return None if fused.flags & MISMATCH else fused


def _on_the_cell_file_s_scale(tables: CircuitTables, gain: float) -> CircuitTables:
    """A trained model counts SOC and C-rates in the cell file's capacity, whatever the cell holds."""
    knots_pct = 100 - (100 - tables.grid.knots_pct) / gain
    by_knot = tables.tables.reshape(len(knots_pct), -1, circuit.TABLE_COUNT).copy()
    by_knot[:, :, circuit.R0 : circuit.HYSTERESIS] *= gain
    if knots_pct[0] > 0:
        below = by_knot[:1].copy()
        below[:, :, circuit.OCV] -= 0.5
        knots_pct, by_knot = np.append(0.0, knots_pct), np.concatenate([below, by_knot])
    kept = knots_pct >= -100
    grid = Grid(knots_pct[kept], tables.grid.temperatures_c)
    return CircuitTables(tables.shape, grid, by_knot[kept].reshape(-1, circuit.TABLE_COUNT))


def _with_detail(training: Training, tables: CircuitTables, belief: Belief) -> CircuitTables:
    """The filter's ten knots miss the curve's finer shape. Add what the discharges still differ by, away from full."""
    model, knots_pct = build_model(training.cell, _sections(tables, belief)), tables.grid.knots_pct
    total_v, weight = np.zeros(len(knots_pct)), np.full(len(knots_pct), 0.2)
    for run in training.runs:
        voltage_v, surface_pct = response_to(model, run)
        drawn_pct = np.maximum(-run.current_a * run.dt_s, 0) / 36 / training.cell.capacity_ah
        nearness: Floats = np.exp(-(((knots_pct[:, None] - surface_pct) / _DETAIL_PCT) ** 2) / 2) * drawn_pct
        total_v += nearness @ (run.voltage_v - voltage_v)
        weight += nearness.sum(axis=1)
    detail_v = np.clip(total_v / weight, -_MOST_DETAIL_V, _MOST_DETAIL_V) * np.clip((98 - knots_pct) / 8, 0, 1)
    by_knot = tables.tables.reshape(len(knots_pct), -1, circuit.TABLE_COUNT).copy()
    base_v = np.interp(knots_pct, belief.knots_pct, belief.mean[CURVE:]) - _LEAST_SLOPE_V_PER_PCT * knots_pct
    rising_v = np.minimum.accumulate((by_knot[:, 0, circuit.OCV] + detail_v + base_v)[::-1])[::-1]
    by_knot[:, :, circuit.OCV] = (rising_v - base_v)[:, None]
    return replace(tables, tables=by_knot.reshape(-1, circuit.TABLE_COUNT))


def _sections(tables: CircuitTables, belief: Belief) -> Sections:
    return {
        "CIRC": tables.section(np.array(generic.UNFLAGGED)),
        "FUSE": [np.array([SIGMA_SCALE])],
        "PRIO": belief.section(generic.rivals(_MEASURED_CAPACITY)),
    }
