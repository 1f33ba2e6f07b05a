"""The measurement of `fused`: a block's mean voltage as a linear function of the states. See docs/fused.md."""

from math import exp, sqrt

from cellgauge_shared.methods.fused.circuit import (
    CHARGED_ERROR,
    ERROR,
    HYSTERESIS,
    LOAD_ERROR_SHARE,
    N0,
    N1,
    OCV,
    R0,
    R1,
    R2,
    REST_ERROR_V,
    TERM_COUNT,
    Circuit,
    voltage_v,
)
from cellgauge_shared.methods.fused.lags import Block
from cellgauge_shared.methods.fused.states import BIAS, LOAD_ERROR, SOC
from cellgauge_shared.numeric import clamp

BIAS_SCALE = 1.2  # a new run strays further from the model than the runs left out of its fit did
LOAD_ERROR_SCALE = 1.3
LEAST_BIAS_V = 0.0015
LEAST_LOAD_ERROR = 0.04
CURVE_ERROR_PCT = 0.3  # how far the voltage curve shifts along the SOC axis from run to run
HYSTERESIS_DOUBT = 0.3
NOISE_SCALE = 1.6
HISTORY_C_RATE = 0.35

_FULL_LOAD_C_RATE = 0.2
_SECONDS_PER_PCT_AT_HALF_C = 72.0
_NOISE_BLOCK_S = 10.0
_LEAST_SLOPE_V_PER_PCT = 1e-4


class Past:
    """What may have flowed before the start, judged from the current at the start."""

    def __init__(self, c_rate: float, taus_s: "list[float]") -> None:
        self.load = min(1.0, abs(c_rate) / _FULL_LOAD_C_RATE) ** 2  # a small current is likelier standby than a drive
        self.charging = c_rate > 0 and self.load > 0.5
        self.c_rate = HISTORY_C_RATE * (self.load if c_rate > 0 else -self.load)
        self.sigma = HISTORY_C_RATE * (0.25 + 0.75 * self.load) + 1e-6
        self.age_s = 0.0
        self.remains = [1.0] * len(taus_s)  # of each lag's starting value
        self._taus_s = taus_s

    def grow_older(self, block_s: float) -> None:
        if self.remains[-1]:
            middle_s = self.age_s + block_s / 2
            self.remains = [exp(-middle_s / tau_s) if middle_s < 10 * tau_s else 0.0 for tau_s in self._taus_s]
            self.age_s += block_s

    def depths(self, start_pct: float) -> "list[float]":
        """How far the slow lags can have built up: a load has lasted at most since full, a charge since empty."""
        lasted_s = max(start_pct if self.charging else 100.0 - start_pct, 0.5) * _SECONDS_PER_PCT_AT_HALF_C
        return [1.0 - exp(-min(lasted_s / tau_s, 30.0)) for tau_s in self._taus_s[1:]]


class Prediction:
    """The voltage is `model_v` + `row` x, give or take noise of `noise_variance`."""

    def __init__(self, values: "list[float]", block: Block, past: Past, depths: "list[float]") -> None:
        """At one SOC, where the tables hold `values`."""
        terms = block.terms
        fast_v = values[R0] * terms[R0] + values[R1] * terms[R1] + values[N0] * terms[N0] + values[N1] * terms[N1]
        fast_lag = values[R1] + values[N1]
        unknown_lag = fast_lag * past.remains[0]
        resistance = values[R0] + values[N0] + fast_lag - unknown_lag
        load_v, history = fast_v, 0.0
        for table, remains, depth in zip(range(R2, N0), past.remains[1:], depths):
            value = values[table]
            load_v += value * terms[table]
            resistance += value
            if remains:
                resistance -= value * remains
                history += value * remains * depth
        error = values[ERROR] + terms[HYSTERESIS] * (values[CHARGED_ERROR] - values[ERROR])
        rest_v, branch_v = (
            error * REST_ERROR_V * BIAS_SCALE,
            HYSTERESIS_DOUBT * block.hysteresis_doubt * values[HYSTERESIS],
        )
        share = error * LOAD_ERROR_SHARE * LOAD_ERROR_SCALE
        bias_v = sqrt(rest_v * rest_v + branch_v * branch_v + LEAST_BIAS_V * LEAST_BIAS_V)
        load_error_v = sqrt(share * share + LEAST_LOAD_ERROR * LEAST_LOAD_ERROR) * (load_v + history * past.c_rate)
        self.model_v = values[OCV] + load_v + values[HYSTERESIS] * terms[HYSTERESIS]
        self.row = [0.0, bias_v, load_error_v, history, 0.0, fast_v, load_v, -resistance]
        self.noise_variance = (0.5 * unknown_lag * max(past.load, 0.2)) ** 2

    def add_slope(self, circuit: Circuit, block: Block, soc_pct: float, sigma_pct: float, block_s: float) -> None:
        """Take the slope as a cubature rule does, across the uncertainty, and count the curve's bend as noise."""
        reach_pct = clamp(1.7 * sigma_pct, 1.0, 25.0)
        low_pct, high_pct = max(soc_pct - reach_pct, circuit.knots_pct[0]), min(soc_pct + reach_pct, 100.0)
        low_v = voltage_v(circuit.values(low_pct, TERM_COUNT), block.terms)
        slope = (voltage_v(circuit.values(high_pct, TERM_COUNT), block.terms) - low_v) / (high_pct - low_pct)
        bend_v = low_v + slope * (soc_pct - low_pct) - self.model_v
        row = self.row
        row[SOC] = slope = max(slope, _LEAST_SLOPE_V_PER_PCT)
        shift_v = slope * CURVE_ERROR_PCT * min(1.0, (100.5 - soc_pct) / 20)  # every run agrees on where full is
        bias_variance = row[BIAS] * row[BIAS] + shift_v * shift_v
        row[BIAS] = sqrt(bias_variance)
        slow_variance = bias_variance + row[LOAD_ERROR] * row[LOAD_ERROR]
        noise_share = NOISE_SCALE * NOISE_SCALE * _NOISE_BLOCK_S / clamp(block_s, 1.0, 3 * _NOISE_BLOCK_S)
        self.noise_variance += noise_share * slow_variance + bend_v * bend_v / 3
