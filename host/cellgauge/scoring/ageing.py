"""The true SOC over a history, in which the cell's capacity is not what its model or its label says."""

from dataclasses import replace

import numpy as np

from cellgauge.ground.records import Cell, Floats, Run
from cellgauge.logs.series import counted
from cellgauge.model.curves import Curves, ocv_and_resistance
from cellgauge.runs.history import Discharge, History
from cellgauge.runs.kinds import REST_C_RATE
from cellgauge_shared.model import Model, ModelError

_COLDEST_C = 20  # colder, a cell stops far from empty and takes hours to show where
_SHORTEST_REST_S = 120
_LONGEST_REST_S = 3600
_CLOSING_S = 60
_MOST_LEFT_PCT = 10  # further up, the curve of a similar cell is no guide
_AS_RATED = 0.03


def measured_capacities_ah(run: Run, history: History, model: Model) -> list[float | None]:
    """For each discharge from full to the cut-off, what it gave and what it left; None where that is not known."""
    try:
        curves = ocv_and_resistance(model)
    except ModelError:
        curves = []
    capacities_ah: list[float | None] = []
    for each in history.discharges:
        left_pct = _left_pct(run, history, each, curves, model.capacity_ah)
        taken_ah = each.delivered_ah + max(float(history.below_full_ah[each.first]), 0)
        capacities_ah.append(None if left_pct is None else taken_ah / (1 - left_pct / 100))
    return capacities_ah


def with_true_soc(run: Run, history: History, capacities_ah: list[float | None], cell: Cell) -> Run:
    """`run` with its SOC counted from each full charge, over the capacity that the cell had at the time."""
    measured = {(each.first, each.last): ah for each, ah in zip(history.discharges, capacities_ah, strict=True) if ah}
    # A hard load can hide capacity but none can add to it, and capacity only fades: so the best of those to come.
    best_ah = np.maximum.accumulate(np.array(list(measured.values()))[::-1])[::-1]
    capacity_ah: Floats | float = cell.capacity_ah
    notes = []
    if not measured:
        notes.append(f"no discharge measures the capacity: assumed {cell.capacity_ah:.4g} Ah for the true SOC")
    elif np.abs(best_ah / cell.capacity_ah - 1).max() > _AS_RATED:
        capacity_ah = np.interp(np.arange(len(run)), np.ravel(list(measured)), np.repeat(best_ah, 2))
        span = " to ".join(dict.fromkeys(f"{ah:.3g}" for ah in best_ah[[0, -1]]))
        notes.append(
            f"the true SOC takes the capacity as {span} Ah, not the rated {cell.capacity_ah:.4g}: an estimate from "
            f"{counted(len(measured), 'discharge')} to the cut-off"
        )
    if history.assumed_full:
        notes.append(f"assumed full after {counted(history.assumed_full, 'gap')}, from the voltage")
    if hidden := float(np.isnan(history.below_full_ah).mean()):
        notes.append(f"gaps hide the true SOC on {100 * hidden:.2g} % of the rows, which are not scored")
    soc_pct = 100 - 100 * history.below_full_ah / capacity_ah
    return replace(run, soc_pct=soc_pct, notes=(*run.notes, *notes), assumptions=(*run.assumptions, *notes))


def _left_pct(
    run: Run, history: History, discharge: Discharge, curves: list[Curves], capacity_ah: float
) -> float | None:
    """By the voltage in the rest that follows, or else under the last load. Near empty a rough curve will do."""
    last = discharge.last
    celsius = float(np.median(run.temperature_c[discharge.rows]))
    if not (discharge.from_full and discharge.to_cutoff and curves) or celsius < _COLDEST_C:
        return None
    after = slice(last + 1, int(np.searchsorted(run.time_s, run.time_s[last] + _LONGEST_REST_S)))
    calm = (np.abs(run.current_a[after]) < 4 * REST_C_RATE * capacity_ah) & (run.dt_s[after] > 0)
    calm &= np.abs(history.below_full_ah[after] - history.below_full_ah[last]) < _AS_RATED * capacity_ah
    lead = int(np.argmax(calm)) if calm[:5].any() else 0  # a cycler may take a few rows to see the cut-off
    rested = last + lead + int(np.argmin(np.append(calm[lead:], False)))
    curve = min(curves, key=lambda each: abs(each.temperature_c - celsius))
    volts, curve_v = run.voltage_v[rested], curve.ocv_v
    if run.time_s[rested] - run.time_s[last] < _SHORTEST_REST_S:
        closing = slice(int(np.searchsorted(run.time_s, run.time_s[last] - _CLOSING_S)), last + 1)
        volts, curve_v = run.voltage_v[closing].mean(), curve_v + run.current_a[closing].mean() * curve.resistance_ohm
    return min(float(np.interp(volts, np.maximum.accumulate(curve_v), curve.soc_pct)), _MOST_LEFT_PCT)
