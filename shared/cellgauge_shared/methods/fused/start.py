"""Find the starting SOC: how well every SOC explains the voltage, with the unknown past allowed for."""

from array import array
from math import sqrt

from cellgauge_shared.methods.counting import UNKNOWN_SIGMA_PCT
from cellgauge_shared.methods.fused.circuit import (
    CHARGED_ERROR,
    ERROR,
    HYSTERESIS,
    LOAD_ERROR_SHARE,
    R0,
    R1,
    R2,
    R3,
    R4,
    REST_ERROR_V,
)
from cellgauge_shared.methods.fused.full_charge import FULL_SIGMA_PCT
from cellgauge_shared.methods.fused.lags import VOLTAGE, Lags
from cellgauge_shared.methods.fused.measurement import (
    BIAS_SCALE,
    HYSTERESIS_DOUBT,
    LOAD_ERROR_SCALE,
    apply_block,
    charged_share,
)
from cellgauge_shared.methods.fused.response import SURFACE_SHARES, Response
from cellgauge_shared.methods.fused.states import CURVE, DIFFUSION, FAST, HISTORY, WIRING
from cellgauge_shared.numeric import bracket, clamp, zeros
from cellgauge_shared.numeric.kalman import Kalman
from cellgauge_shared.numeric.kernels import add_scaled, multiply

FULL_ODDS = 0.25  # before the voltage is seen: many a gauge is first switched on after a charge
BELIEF_ODDS = 30.0

_DROPPED_ODDS = 0.05
_VAGUE_SIGMA_PCT = 2.0  # a belief that is vaguer than this, and than the voltage, is of no use
_NOISE_V = 0.005
_LOAD_DOUBT = 0.15
_LOWEST_PCT = -3.0
_LEFT_EMPTY_PCT = 30.0
_FAR_VARIANCES = 25.0
_MOST_POINTS = 6


def _likelihood(miss_v: float, variance: float) -> float:
    """Student's t, whose tails forgive a voltage that the model cannot explain."""
    spread = 1.0 + min(miss_v * miss_v / (8.0 * variance), 1e3)
    cube = spread * spread * spread
    return 1.0 / (cube * cube * sqrt(variance))


class Start:
    """A sharp rival (the belief, else a full cell), its `odds`, and the jump from it to what the voltage alone says.

    `rival_pct`, like the belief, is a distance from the count, which stood at `count_pct` in the block's middle.
    """

    def __init__(
        self,
        response: Response,
        kalman: Kalman,
        block: "array[float]",
        lags: Lags,
        count_pct: float,
        belief: "tuple[float, float] | None",
    ) -> None:
        search = _Search(response, kalman, block, lags)
        self.soc_pct, self.wide_pct = search.soc_pct, min(2 * sqrt(search.sigma_pct**2 + 1), UNKNOWN_SIGMA_PCT)
        rival_pct, sigma_pct = (count_pct + belief[0], belief[1]) if belief else (0.0, 0.0)
        odds = search.belief_odds(rival_pct, sigma_pct) if belief else 0.0
        self.dropped = belief is not None and odds < _DROPPED_ODDS
        vaguely_full = sigma_pct > 0.5 and rival_pct > 100.0 - 2 * sigma_pct and search.full_odds > 1.0
        self.full = odds < _DROPPED_ODDS or vaguely_full or sigma_pct > max(search.sigma_pct, _VAGUE_SIGMA_PCT)
        if self.full:
            rival_pct, sigma_pct, odds = 100.0, FULL_SIGMA_PCT, search.full_odds
        self.rival_pct, self.jump_pct = rival_pct - count_pct, search.soc_pct - rival_pct
        self.odds, self._sigma_pct = odds, sigma_pct

    def guess(self) -> "tuple[float, float]":
        """The mean, as a distance from the count, and the variance of the two together."""
        jumped, jump_pct = 1.0 / (1.0 + self.odds), self.jump_pct
        spread = self.wide_pct * self.wide_pct + (1.0 - jumped) * jump_pct * jump_pct
        return self.rival_pct + jumped * jump_pct, self._sigma_pct * self._sigma_pct + jumped * spread


class _Search:
    """`soc_pct` and `sigma_pct` are the mean and spread over all SOC, and `full_odds` those that the cell is full."""

    def __init__(self, response: Response, kalman: Kalman, block: "array[float]", lags: Lags) -> None:
        self._knots_pct = response.circuit.knots_pct
        response.learned[HISTORY] = lags.past_c_rate
        lags.started_at(50.0)
        apply_block(response, block, lags)
        self._lead_pct = response.lead_pct
        self._expected_v, self._variances = _expect(response, kalman, block, lags)
        if not lags.charging:  # a full cell cannot have been under load for long
            response.learned[HISTORY] = 0.0
            apply_block(response, block, lags)
        full_v = response.voltage_v(100.0)
        response.learned[HISTORY] = lags.past_c_rate
        self._discharging = 0.0 if lags.charging else lags.load
        self._voltage_v = clamp(
            block[VOLTAGE], min(self._expected_v), max(self._expected_v) + sqrt(self._variances[-1])
        )
        self._integrate()
        lead_sigma_pct = response.learned[DIFFUSION] * response.slowness * lags.past_sigma * sum(SURFACE_SHARES)
        self._lead_variance = lead_sigma_pct * lead_sigma_pct
        self.sigma_pct = sqrt(self._variance + self._lead_variance)
        # A cell fresh from its charger sits above any table.
        miss_v = 0.0 if block[VOLTAGE] > full_v and not lags.charging else block[VOLTAGE] - full_v
        self.full_odds = FULL_ODDS * _likelihood(miss_v, self._variances[-1]) / self._mean_likelihood

    def belief_odds(self, belief_pct: float, sigma_pct: float) -> float:
        """That a belief is right, against its telling nothing."""
        knots_pct, total = self._knots_pct, 0.0
        reach_pct = 1.7 * sqrt(sigma_pct * sigma_pct + self._lead_variance + 0.25)
        for away_pct, weight in ((-reach_pct, 1.0), (0.0, 4.0), (reach_pct, 1.0)):
            at, share = bracket(knots_pct, clamp(belief_pct + self._lead_pct + away_pct, knots_pct[0], 100.0))
            low_v, high_v = self._expected_v[at : at + 2]
            blur_v = (high_v - low_v) / (knots_pct[at + 1] - knots_pct[at]) * reach_pct / 3.0
            variance = self._variances[at + int(share + 0.5)] + blur_v * blur_v
            total += weight * _likelihood(self._voltage_v - low_v - share * (high_v - low_v), variance)
        # A cell that was left empty, and is now under load, has probably been charged meanwhile.
        stale = self._discharging * (1.0 - clamp(belief_pct / _LEFT_EMPTY_PCT, 0.0, 1.0) ** 2)
        return BELIEF_ODDS * (1.0 - 0.95 * stale) * total / (6.0 * self._mean_likelihood)

    def _integrate(self) -> None:
        """Between each pair of knots that comes near the voltage, at points about a sigma apart."""
        knots_pct, variances = self._knots_pct, self._variances
        misses_v = array("f", [self._voltage_v] * len(knots_pct))
        add_scaled(misses_v, self._expected_v, -1.0)
        total = first = second = 0.0
        origin_pct = None
        high_v = misses_v[0]
        for at in range(len(knots_pct) - 1):
            low_v, high_v = high_v, misses_v[at + 1]
            if low_v * high_v > _FAR_VARIANCES * variances[at] or knots_pct[at + 1] <= _LOWEST_PCT:
                continue
            variance, rise_v = 0.5 * (variances[at] + variances[at + 1]), high_v - low_v
            count = 1 + min(int(abs(rise_v) / sqrt(variance)), _MOST_POINTS)
            if origin_pct is None:
                origin_pct = knots_pct[at]
            step_pct, rise_v = (knots_pct[at + 1] - knots_pct[at]) / count, rise_v / count
            away_pct, miss_v = knots_pct[at] - origin_pct + 0.5 * step_pct, low_v + 0.5 * rise_v
            for _ in range(count):
                weight = _likelihood(miss_v, variance) * step_pct
                total += weight
                weight *= away_pct
                first += weight
                second += weight * away_pct
                away_pct += step_pct
                miss_v += rise_v
        if origin_pct is None:  # below the lowest knot that counts
            origin_pct, total = _LOWEST_PCT, 1.0
        first /= total
        self.soc_pct = min(origin_pct + first - self._lead_pct, 100.0)
        self._variance = max(second / total - first * first, 0.02)
        self._mean_likelihood = total / 100.0


def _expect(
    response: Response, kalman: Kalman, block: "array[float]", lags: Lags
) -> "tuple[array[float], array[float]]":
    """The mean and variance of the voltage at each of the circuit's knots."""
    circuit, weights, learned = response.circuit, response.weights, response.learned
    load_v = circuit.at_every_knot({table: weights[table] for table in range(R0, HYSTERESIS)})
    expected_v = circuit.at_every_knot({0: 1.0, HYSTERESIS: weights[HYSTERESIS]})
    add_scaled(expected_v, load_v, 1.0)
    charged = charged_share(block)
    error = circuit.at_every_knot({ERROR: 1.0 - charged, CHARGED_ERROR: charged})
    unknown = {table: lags.past_sigma * unseen for table, unseen in zip((R2, R3, R4), lags.unseen)}
    unknown[R1] = 0.5 * lags.remains[0] * max(lags.load, 0.2)
    unknown[HYSTERESIS] = HYSTERESIS_DOUBT * lags.hysteresis_doubt()
    load_error_v = zeros(len(error))
    multiply(load_error_v, load_v, error)
    variances = zeros(len(error))
    for part, sigma in (
        (error, REST_ERROR_V * BIAS_SCALE),
        (load_error_v, LOAD_ERROR_SHARE * LOAD_ERROR_SCALE),
        (load_v, _LOAD_DOUBT),
        (circuit.at_every_knot(unknown), 1.0),
    ):
        multiply(part, part, part)
        add_scaled(variances, part, sigma * sigma)

    doubt_v = circuit.values(50.0)[R0] * block[R0]
    common = _NOISE_V * _NOISE_V + kalman.variance(FAST) * doubt_v * doubt_v * response.wiring_doubt
    common += kalman.variance(WIRING) * block[R0] * block[R0] * response.wiring_doubt
    if max(map(abs, learned[CURVE:])) + sqrt(kalman.variance(CURVE + 4)) < _NOISE_V:  # a trained curve: all but flat
        ones = array("f", [1.0] * len(error))
        add_scaled(expected_v, ones, response.outside_v + learned[CURVE + 4])
        add_scaled(variances, ones, common)
        return expected_v, variances
    curve_pct, state, high_pct = response.knots_pct, CURVE - 1, -1e3
    curve_v, curve_variances = zeros(len(error)), zeros(len(error))
    for at, knot_pct in enumerate(circuit.knots_pct):
        while knot_pct > high_pct and state + 2 < len(learned):
            state += 1
            low_pct, high_pct = curve_pct[state - CURVE : state - CURVE + 2]
            low_v = learned[state] + response.outside_v
            slope = (learned[state + 1] - learned[state]) / (high_pct - low_pct)
            variance = common + min(kalman.variance(state), kalman.variance(state + 1))
        curve_v[at] = low_v + slope * (knot_pct - low_pct) if knot_pct > low_pct else low_v
        curve_variances[at] = variance
    add_scaled(expected_v, curve_v, 1.0)
    add_scaled(variances, curve_variances, 1.0)
    return expected_v, variances
