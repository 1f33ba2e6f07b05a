"""Find the starting SOC: how well every SOC explains the voltage, with the unknown past allowed for."""

from array import array
from math import exp, pi, sqrt

from cellgauge_shared.methods.fused.circuit import Circuit
from cellgauge_shared.methods.fused.lags import Block
from cellgauge_shared.methods.fused.prediction import Past, Prediction
from cellgauge_shared.methods.fused.states import BIAS, GAIN, HISTORY, LOAD_ERROR, OFFSET, RESISTANCE
from cellgauge_shared.numeric import clamp

FULL_ODDS = 0.25  # before the voltage is seen: many a gauge is first switched on after a charge
BELIEF_ODDS = 30.0

_GRID_PCT = 0.5
_NOISE_V = 0.005
_LOAD_DOUBT = 0.15
_LOWEST_PCT = -3.0


def _likelihood(miss_v: float, variance: float) -> float:
    """Student's t, whose tails forgive a voltage that the model cannot explain."""
    spread = 1.0 + min(miss_v * miss_v / (8 * variance), 1e3)
    cube = spread * spread * spread
    return 1.0 / (cube * cube * sqrt(variance))


class StartSearch:
    """`soc_pct` and `sigma_pct` are the mean and spread over all SOC, and `full_odds` those that the cell is full."""

    def __init__(self, circuit: Circuit, block: Block, past: Past, learned: "dict[int, float]") -> None:
        knots_pct = [knot for knot in circuit.knots_pct if knot >= _LOWEST_PCT]
        expected = [
            _expect(Prediction(circuit.values(at), block, past, past.depths(at)), past, learned) for at in knots_pct
        ]
        full_v, full_variance = expected[-1]
        voltage_v = clamp(block.voltage_v, min(expected)[0], max(expected)[0] + sqrt(full_variance))
        counts = [max(1, round((knots_pct[at + 1] - knots_pct[at]) / _GRID_PCT)) for at in range(len(knots_pct) - 1)]
        # Arrays made at their full size: a list that grows among short-lived floats shatters a board's heap.
        grid_pct = self._grid_pct = array("f", bytes(4 * sum(counts)))
        weights = self._weights = array("f", grid_pct)  # the likelihood, times the width that a point stands for
        point = 0
        for at, count in enumerate(counts):
            (low_v, low_variance), (high_v, high_variance) = expected[at : at + 2]
            span_pct = knots_pct[at + 1] - knots_pct[at]
            for step in range(count):
                share = (step + 0.5) / count
                miss_v = voltage_v - low_v - share * (high_v - low_v)
                likelihood = _likelihood(miss_v, low_variance + share * (high_variance - low_variance))
                grid_pct[point], weights[point] = knots_pct[at] + share * span_pct, likelihood * span_pct / count
                point += 1
        total = sum(weights)
        mean_pct = self.soc_pct = sum(soc_pct * weight for soc_pct, weight in zip(grid_pct, weights)) / total
        variance = sum((soc_pct - mean_pct) ** 2 * weight for soc_pct, weight in zip(grid_pct, weights)) / total
        self.sigma_pct = sqrt(variance + _GRID_PCT**2 / 12)
        self._mean_likelihood = total / 100
        # A cell fresh from its charger sits above any table.
        miss_v = 0.0 if voltage_v > full_v and not past.charging else voltage_v - full_v
        self.full_odds = FULL_ODDS * _likelihood(miss_v, full_variance) / self._mean_likelihood

    def belief_odds(self, belief_pct: float, sigma_pct: float) -> float:
        """That a belief is right, against its telling nothing."""
        sigma_pct = max(sigma_pct, _GRID_PCT)
        total = 0.0
        for soc_pct, weight in zip(self._grid_pct, self._weights):
            sigmas = (soc_pct - belief_pct) / sigma_pct
            if -5.0 < sigmas < 5.0:
                total += weight * exp(-sigmas * sigmas / 2)
        return BELIEF_ODDS * total / (sqrt(2 * pi) * sigma_pct * self._mean_likelihood)


def _expect(prediction: Prediction, past: Past, learned: "dict[int, float]") -> "tuple[float, float]":
    """The mean and variance of the voltage at one SOC."""
    row = prediction.row
    voltage_v = prediction.model_v + row[HISTORY] * past.c_rate
    for state in (RESISTANCE, GAIN, OFFSET):
        voltage_v += row[state] * learned[state]
    variance = prediction.noise_variance
    for part_v in (_NOISE_V, row[BIAS], row[LOAD_ERROR], row[HISTORY] * past.sigma, row[GAIN] * _LOAD_DOUBT):
        variance += part_v * part_v
    return voltage_v, variance
