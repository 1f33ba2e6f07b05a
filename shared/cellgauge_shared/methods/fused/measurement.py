"""A block's mean voltage as a linear function of the states, around what has been learned. See docs/fused.md."""

from array import array
from math import sqrt

from cellgauge_shared.methods.fused.circuit import (
    CHARGED_ERROR,
    ERROR,
    HYSTERESIS,
    LOAD_ERROR_SHARE,
    N0,
    N1,
    R0,
    R1,
    R2,
    R3,
    REST_ERROR_V,
    TERM_COUNT,
)
from cellgauge_shared.methods.fused.lags import TEMPERATURE, Lags
from cellgauge_shared.methods.fused.response import SURFACE_SHARES, Response
from cellgauge_shared.methods.fused.states import (
    BIAS,
    BRANCH,
    COLD,
    DIFFUSION,
    FAST,
    GAIN,
    HISTORY,
    LOAD_ERROR,
    MIDDLE,
    OFFSET,
    SLOW,
    SOC,
    STATE_COUNT,
    WIRING,
)
from cellgauge_shared.numeric import clamp, zeros
from cellgauge_shared.numeric.kernels import add_scaled

BIAS_SCALE = 1.2  # a new run strays further from the model than the runs left out of its fit did
LOAD_ERROR_SCALE = 1.3
LEAST_BIAS_V = 0.0015
LEAST_LOAD_ERROR = 0.04
HYSTERESIS_DOUBT = 0.3

_CURVE_ERROR_PCT = 0.3  # how far the voltage curve shifts along the SOC axis from run to run
_LEAD_ERROR = 0.3  # and this share of the surface's lead
_BEND_SHARE = 1.5
_NOISE_SCALE = 1.6
_NOISE_BLOCK_S = 10.0
_LONGEST_NOISE_BLOCK_S = 60.0
_LEAST_SLOPE_V_PER_PCT = 1e-4
_CHARGING_C_RATE = 0.1


def apply_block(response: Response, block: "array[float]", lags: Lags) -> "array[float]":
    """Load the response as the block did, once gain, offset and the past are allowed for. Returns those terms."""
    learned = response.learned
    terms, offset, past = block[:TERM_COUNT], learned[OFFSET], learned[HISTORY]
    add_scaled(terms, block, learned[GAIN])
    terms[HYSTERESIS] = block[HYSTERESIS]
    for term in range(R0, HYSTERESIS):
        terms[term] -= offset
    if lags.remains[-1]:
        for term in range(R2, N0):
            terms[term] += offset * lags.remains[term - R1] + past * lags.unseen[term - R2]
    response.set_temperature(block[TEMPERATURE])
    response.set_load(terms)
    return terms


def charged_share(block: "array[float]") -> float:
    """How far the circuit's error is that of a charge: on its branch of the hysteresis, or under way."""
    return max(block[HYSTERESIS], min(block[R3] / _CHARGING_C_RATE, 1.0))


class Measurement:
    """The voltage is `model_v` + `row` (x - learned), give or take noise of `noise_variance`."""

    def __init__(
        self, response: Response, block: "array[float]", lags: Lags, soc_pct: float, sigma_pct: float, block_s: float
    ) -> None:
        terms = apply_block(response, block, lags)
        # The slope is taken as a cubature rule takes it, across the uncertainty, and the curve's bend counts as noise.
        reach_pct, lead_pct = clamp(1.7 * sigma_pct, 1.0, 25.0), response.lead_pct
        low_pct = min(max(soc_pct - reach_pct, response.circuit.knots_pct[0] - lead_pct), soc_pct)
        high_pct = max(min(soc_pct + reach_pct, 100.0 - lead_pct), soc_pct)
        low_v = response.voltage_v(low_pct)
        slope = (response.voltage_v(high_pct) - low_v) / (high_pct - low_pct)
        self.model_v = response.voltage_v(soc_pct)
        bend_v = low_v + slope * (soc_pct - low_pct) - self.model_v
        row = self.row = zeros(STATE_COUNT)
        row[SOC] = slope = max(slope, _LEAST_SLOPE_V_PER_PCT)
        load_v = self._fill_learned(response, terms, lags, slope)

        values = response.values
        error = values[ERROR] + charged_share(block) * (values[CHARGED_ERROR] - values[ERROR])
        rest_v = error * (REST_ERROR_V * BIAS_SCALE)
        branch_v = HYSTERESIS_DOUBT * lags.hysteresis_doubt() * values[HYSTERESIS]
        # Every run agrees on where full is.
        shift_v = slope * (_CURVE_ERROR_PCT * clamp((100.5 - soc_pct) / 20.0, 0.0, 1.0) + _LEAD_ERROR * abs(lead_pct))
        bias_variance = rest_v * rest_v + branch_v * branch_v + shift_v * shift_v + LEAST_BIAS_V * LEAST_BIAS_V
        bias_variance += _BEND_SHARE * bend_v * bend_v
        share = error * (LOAD_ERROR_SHARE * LOAD_ERROR_SCALE)
        row[BIAS] = sqrt(bias_variance)
        load_v = row[LOAD_ERROR] = sqrt(share * share + LEAST_LOAD_ERROR * LEAST_LOAD_ERROR) * load_v
        self.slow_variance = bias_variance + load_v * load_v
        noise_share = _NOISE_SCALE * _NOISE_SCALE * _NOISE_BLOCK_S / clamp(block_s, 1.0, _LONGEST_NOISE_BLOCK_S)
        self.noise_variance = noise_share * self.slow_variance + bend_v * bend_v / 3.0
        if lags.remains[0]:
            self.noise_variance += (0.5 * (values[R1] + values[N1]) * lags.remains[0] * max(lags.load, 0.2)) ** 2

    def _fill_learned(self, response: Response, terms: "array[float]", lags: Lags, slope: float) -> float:
        """Returns the cell's own overpotential."""
        row, learned = self.row, response.learned
        _, r0, r1, r2, r3, r4, n0, n1 = response.values[:HYSTERESIS]
        _, c_rate, lag1, lag2, lag3, lag4, bent, bent_lag, row[BRANCH] = terms
        fast, middle, slow = response.factors
        fast_v, middle_v, slow_v = r0 * c_rate + r1 * lag1 + n0 * bent + n1 * bent_lag, r2 * lag2 + r3 * lag3, r4 * lag4
        load_v, chill = fast * fast_v + middle * middle_v + slow * slow_v, response.chill
        row[FAST], row[MIDDLE], row[SLOW] = chill * fast_v, chill * middle_v, chill * slow_v
        row[COLD] = load_v * response.coldness / chill
        row[WIRING] = c_rate
        per_lead = slope * response.slowness
        row[DIFFUSION] = per_lead * response.surface_c_rate
        knot, share = response.curve_place
        row[knot], row[knot + 1] = 1.0 - share, share

        row[GAIN] = (load_v + learned[WIRING] * c_rate + slope * response.lead_pct) / (1.0 + learned[GAIN])
        resistance = fast * (r0 + r1 + n0 + n1) + learned[WIRING]
        per_lead *= learned[DIFFUSION]
        history = 0.0
        for at, own in enumerate((middle * r2, middle * r3, slow * r4)):
            own += per_lead * SURFACE_SHARES[at]
            resistance += own * (1.0 - lags.remains[at + 1])
            history += own * lags.unseen[at]
        row[OFFSET], row[HISTORY] = -resistance, history
        return load_v
