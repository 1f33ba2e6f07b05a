"""The training rows as the circuit's fit takes them: thinned, weighted, and with a grid that covers them."""

from collections.abc import Sequence

import numpy as np

from cellgauge.fit.fitter import Training
from cellgauge.fit.fused.solver import USUAL_STEP_PCT
from cellgauge.fit.validation import validation_folds
from cellgauge.ground.numerics import relax
from cellgauge.ground.records import Floats, Run
from cellgauge.model.circuit_tables import Grid, Inputs, Shape
from cellgauge.runs.temperatures import temperature_groups, typical_temperature_c
from cellgauge_shared.methods.fused.circuit import COLDER_SCALE_C

MOST_TEMPERATURES = 6

_STRIDE = 3
_LONGEST_ROW_S = 60.0
_KIND_WEIGHT = {"drive": 1.0, "constant": 0.5, "pulse": 0.3, "sweep": 0.2}
_BUSY_C_RATE = 0.2
_LEAST_WEIGHT_AT_REST = 0.1
_LOWEST_KNOT_PCT = -30.0
_LONGEST_STEP_S = 15.0
_KNEE_PCT = 15.0  # below it the resistance is several times its usual value
_TYPICAL_RESISTANCE = 0.08  # volts per unit of C-rate at 25 degrees, for logs with no step of current


class Rows:
    """Every run end to end. `fitted` picks the rows that a solve uses; neighbours add little."""

    def __init__(self, training: Training) -> None:
        runs, capacity_ah = training.runs, training.cell.capacity_ah
        self.training = training
        self.voltage_v = np.concatenate([run.voltage_v for run in runs])
        self.dt_s = np.concatenate([run.dt_s for run in runs])
        self.run_index = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
        self.is_drive = np.array([run.kind == "drive" for run in runs])[self.run_index]
        self.all_steady = all(run.kind in ("constant", "sweep") for run in runs)
        self.left_out = [np.concatenate(fold) for fold in validation_folds(runs)]
        c_rate = np.concatenate([run.current_a for run in runs]) / capacity_ah
        self.passage = 2 * self.run_index + (relax(c_rate, self.dt_s, 600.0) > 0.01)
        # Hours of rest would otherwise outvote the minutes of load in which a gauge does its work.
        busy = np.clip(relax(np.abs(c_rate), self.dt_s, 200.0) / _BUSY_C_RATE, _LEAST_WEIGHT_AT_REST, 1)
        kind = np.array([_KIND_WEIGHT[run.kind] for run in runs])[self.run_index]
        self.seconds = np.clip(self.dt_s, 0.1, _LONGEST_ROW_S) * busy * kind
        slow = self.dt_s > _STRIDE
        self.fitted = slow | (np.arange(len(slow)) % _STRIDE == 0)
        self.fitted_seconds = self.seconds * np.where(slow, 1, _STRIDE)
        self.grid = Grid(_knots_pct(min(float(run.soc_pct.min()) for run in runs)), _temperatures_c(runs))
        self.step_resistance = self._step_resistance(c_rate)

    def disbelieve_charge(self, index: int) -> None:
        """Leave out one run's rows from the start of its charge on."""
        own = self.run_index == index
        after = own & (np.cumsum(own & (self.passage % 2 == 1)) > 0)
        self.fitted &= ~after
        self.seconds = np.where(after, 0.0, self.seconds)

    def inputs(self, shape: Shape) -> Inputs:
        return Inputs.joined([Inputs.of(run, self.training.cell.capacity_ah, shape) for run in self.training.runs])

    def _step_resistance(self, c_rate: Floats) -> Floats:
        """At each of the grid's temperatures, the voltage's first response to a change of C-rate."""
        nodes_c = self.grid.temperatures_c
        celsius = np.concatenate([run.temperature_c for run in self.training.runs])[1:]
        change, response = np.diff(c_rate), np.diff(self.voltage_v)
        soc_pct, dt_s = np.concatenate([run.soc_pct for run in self.training.runs])[1:], self.dt_s[1:]
        steps = (dt_s > 0) & (dt_s <= _LONGEST_STEP_S) & (np.abs(change) > 0.02) & (change * response > 0)
        steps &= soc_pct > _KNEE_PCT
        nearest = np.abs(celsius[steps, None] - nodes_c).argmin(axis=1)
        ratio = response[steps] / change[steps]
        seen = [node for node in range(len(nodes_c)) if node in nearest]
        if not seen:
            typical: Floats = _TYPICAL_RESISTANCE * np.exp((25 - nodes_c) / COLDER_SCALE_C)
            return typical
        medians = [np.median(ratio[nearest == node]) for node in seen]
        return np.asarray(np.exp(np.interp(nodes_c, nodes_c[seen], np.log(medians))), float)


def _knots_pct(lowest_pct: float) -> Floats:
    """Closer towards both ends, and reaching below zero as far as the cell did."""
    lowest_pct = float(np.clip(np.floor(lowest_pct), _LOWEST_KNOT_PCT, -1))
    below = np.linspace(lowest_pct, 0, min(int(np.ceil(-lowest_pct / 1.25)), 8), endpoint=False)
    middle = np.linspace(10, 95, round(85 / USUAL_STEP_PCT), endpoint=False)
    return np.concatenate([below, np.linspace(0, 10, 6, endpoint=False), middle, [95, 96.5, 98, 99, 99.5, 100]])


def _temperatures_c(runs: Sequence[Run]) -> Floats:
    nodes = [float(np.median([typical_temperature_c(runs[at]) for at in group])) for group in temperature_groups(runs)]
    while len(nodes) > MOST_TEMPERATURES:
        inner = min(range(1, len(nodes) - 1), key=lambda at: nodes[at + 1] - nodes[at - 1])
        del nodes[inner]
    return np.array(nodes)
