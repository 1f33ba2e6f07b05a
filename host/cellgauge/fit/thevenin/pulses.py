"""Find current pulses in a log, and fit each with the curve of Song et al. (2021), equation 4."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from cellgauge.ground.records import Cell, Floats, Run

_REST_C_RATE = 0.01
_LEAST_PULSE_C_RATE = 0.09
_LEAST_REST_S = 30.0
_LEAST_PULSE_S = 3.0
_LONGEST_FITTED_S = 30.0
_LEAST_ROWS = 4
_STEADY_SHARE = 0.05


@dataclass(frozen=True)
class Pulse:
    """A steady current that follows a rest. `elapsed_s` counts from its onset."""

    soc_pct: float
    ocv_v: float
    rest_s: float
    current_a: float
    elapsed_s: Floats
    voltage_v: Floats


@dataclass(frozen=True)
class PulseFit:
    soc_pct: float
    ocv_v: float
    r0_ohm: float
    rp_ohm: float
    cp_f: float


def find_pulses(run: Run, cell: Cell) -> list[Pulse]:
    """Read from the log's own rows where it has them, since means of seconds blur a pulse's edge."""
    rows = run.log or run
    time_s, current_a, voltage_v = rows.time_s, rows.current_a, rows.voltage_v
    resting = np.abs(current_a) < _REST_C_RATE * cell.capacity_ah
    edges = np.concatenate(([0], np.flatnonzero(np.diff(resting)) + 1, [len(resting)]))
    pulses = []
    for rest, start, stop in zip(edges, edges[1:], edges[2:], strict=False):
        # A log that opens at rest is taken to have rested long before.
        rest_s = time_s[start] - time_s[rest - 1] if rest else np.inf
        if not resting[rest] or rest_s < _LEAST_REST_S:
            continue
        stop = min(stop, np.searchsorted(time_s, time_s[start] + _LONGEST_FITTED_S))
        level_a = float(np.median(current_a[start:stop]))
        steady = _steady_rows(current_a[start:stop], level_a) + start
        if len(steady) < _LEAST_ROWS or abs(level_a) < _LEAST_PULSE_C_RATE * cell.capacity_ah:
            continue
        onset_s = max(time_s[start - 1], time_s[start] - float(np.median(np.diff(time_s[steady]))))
        if time_s[steady[-1]] - onset_s >= _LEAST_PULSE_S:
            before = max(int(np.searchsorted(run.time_s, time_s[start - 1], "right")) - 1, 0)
            soc_pct, ocv_v = float(run.soc_pct[before]), float(voltage_v[start - 1])
            pulses.append(Pulse(soc_pct, ocv_v, rest_s, level_a, time_s[steady] - onset_s, voltage_v[steady]))
    return pulses


def _steady_rows(current_a: Floats, level_a: float) -> NDArray[np.intp]:
    """The first unbroken stretch at `level_a`, if the current reaches it within two rows."""
    on_level = np.flatnonzero(np.abs(current_a - level_a) <= _STEADY_SHARE * abs(level_a))
    if not len(on_level) or on_level[0] > 2:
        return on_level[:0]
    return on_level[: np.count_nonzero(on_level - on_level[0] == np.arange(len(on_level)))]


def fit_pulse(pulse: Pulse, drift_v: Floats | float = 0.0) -> PulseFit | None:
    """Fit y = a + b (1 - exp(-x / c)) to the voltage less `drift_v`. None if no RC pair behaves like that."""
    ohm = (pulse.voltage_v - pulse.ocv_v - drift_v) / pulse.current_a

    def resistances(log_tau: float) -> tuple[Floats, float]:
        design = np.column_stack((np.ones(len(ohm)), -np.expm1(-pulse.elapsed_s / np.exp(log_tau))))
        solution = np.asarray(np.linalg.lstsq(design, ohm)[0], float)
        return solution, float(np.sum((design @ solution - ohm) ** 2))

    # Outside these bounds the pulse cannot tell the pair from a resistor, or from a capacitor.
    bounds = np.log(np.array([0.02, 10.0]) * pulse.elapsed_s[-1])
    log_tau = minimize_scalar(lambda guess: resistances(guess)[1], bounds=bounds, method="bounded").x
    r0_ohm, rp_ohm = resistances(log_tau)[0].tolist()
    if r0_ohm <= 0 or rp_ohm <= 1e-4 * r0_ohm:
        return None
    return PulseFit(pulse.soc_pct, pulse.ocv_v, r0_ohm, rp_ohm, float(np.exp(log_tau)) / rp_ohm)
