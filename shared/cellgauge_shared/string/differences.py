"""How each cell of a string differs from the one that the full filter follows: a small filter a cell."""

from array import array
from math import exp, sqrt

from cellgauge_shared.methods.fused.response import Response
from cellgauge_shared.numeric import clamp
from cellgauge_shared.numeric.kalman import Kalman, packed_count

# The states: points of SOC; a share of the C-rate, which is less capacity; volts per unit of C-rate; the monitor's
# error in volts; and, in sigmas, what the curve's shape gets wrong between the two cells.
HIGHER, FASTER, RESISTANCE, ERROR, SHAPE = range(5)
STATE_COUNT = 5
SAVED_COUNT = packed_count(STATE_COUNT)

_SIGMAS = (8.0, 0.04, 0.015, 0.002, 1.0)
_DRIFT_PER_PCT = (1e-4, 1e-7, 1e-9, 0.0)  # variances regained as the SOC moves
_LEAK_VARIANCE_PER_S = 2e-6
_NOISE_V = 0.001
_NOISE_BLOCK_S = 20.0
_OUTDATED = 0.045
_SHAPE_LASTS_PCT = 10.0
_LEAST_SHAPE_V = 0.0025
_UNKNOWN_SHAPE_ERROR = 0.4
_SHAPE_ERROR = 0.15  # of the voltage between two cells, which the curve's slope must explain
_LOAD_ERROR_V = 0.02  # per unit of C-rate: cells differ under load by more than a resistance explains
_SURPRISE_SIGMAS = 3.0
_LARGEST_FASTER = 0.6
_SHARED_DOUBT = 0.5


class Difference:
    """`mean` holds the states. HIGHER is as of the last update, and drifts with the SOC by FASTER."""

    def __init__(self, certainty: float = 1.0) -> None:
        self.kalman = Kalman(STATE_COUNT)
        for state, sigma in enumerate(_SIGMAS):
            self.kalman.reset(state, 0.0, sigma if state == SHAPE else sigma / certainty)
        self.mean = self.kalman.mean
        self.moved_pct = self.passed_pct = self.passed_s = 0.0  # since the last update: net, either way, and time

    def higher_pct(self) -> float:
        return self.mean[HIGHER] + self.mean[FASTER] * self.moved_pct

    def variance(self) -> float:
        kalman, moved_pct = self.kalman, self.moved_pct
        drifted = moved_pct * (2.0 * kalman.covariance[FASTER] + moved_pct * kalman.variance(FASTER))
        return max(kalman.variance(HIGHER) + drifted, 0.0)

    def catch_up(self) -> None:
        kalman = self.kalman
        kalman.move(HIGHER, ((HIGHER, 1.0), (FASTER, self.moved_pct)), _LEAK_VARIANCE_PER_S * self.passed_s)
        for state in (HIGHER, FASTER, RESISTANCE):
            kalman.widen(state, _DRIFT_PER_PCT[state] * self.passed_pct)
        keep = exp(-min(self.passed_pct / _SHAPE_LASTS_PCT, 30.0))
        kalman.move(SHAPE, ((SHAPE, keep),), 1.0 - keep * keep)
        self.moved_pct = self.passed_pct = self.passed_s = 0.0

    def update(self, response: Response, soc_pct: float, above_v: float, shared: "tuple[float, ...]") -> None:
        """`soc_pct` is this cell's, which measured `above_v` more than the followed one. `response` holds the load.

        `shared` is the followed cell's voltage by the response, its sigma, the C-rate, how unknown the curve is,
        and the part of the response's miss on that cell which this one may not share.
        """
        followed_v, doubt_pct, c_rate, unknown, missed_v = shared
        kalman, mean, span_s = self.kalman, self.mean, clamp(self.passed_s, 5.0, 60.0)
        # While the curve is a guess, what was read from its slope earlier is soon outdated.
        kalman.widen(HIGHER, (_OUTDATED * unknown * mean[HIGHER]) ** 2 * self.passed_pct)
        self.catch_up()
        reach_pct = clamp(1.7 * (sqrt(kalman.variance(HIGHER)) + doubt_pct), 0.7, 15.0)
        low_pct, high_pct = max(soc_pct - reach_pct, -0.5), min(soc_pct + reach_pct, 100.5)
        soc_pct = clamp(soc_pct, low_pct, high_pct)
        low_v, model_v = response.voltage_v(low_pct), response.voltage_v(soc_pct)
        slope = max((response.voltage_v(high_pct) - low_v) / max(high_pct - low_pct, 0.1), 1e-4)
        bend_v, apart_v = low_v + slope * (soc_pct - low_pct) - model_v, model_v - followed_v
        above_v -= mean[RESISTANCE] * c_rate + mean[ERROR]
        shape_v = (_SHAPE_ERROR + _UNKNOWN_SHAPE_ERROR * unknown) * (abs(apart_v) + abs(above_v)) / 2.0
        shape = shape_v * shape_v + bend_v * bend_v + missed_v * missed_v + _LEAST_SHAPE_V * _LEAST_SHAPE_V
        row = array("f", (slope, 0.0, c_rate, 1.0, sqrt(shape)))
        miss_v = above_v - apart_v - row[SHAPE] * mean[SHAPE]
        noise = (_NOISE_V * _NOISE_V + (_LOAD_ERROR_V * c_rate) ** 2 + shape) * _NOISE_BLOCK_S / span_s
        spread = kalman.project(row)
        # A cell that is not where it was believed to be is moved there, without a lesson about its capacity.
        surprise = miss_v * miss_v / (_SURPRISE_SIGMAS * _SURPRISE_SIGMAS) - spread - noise
        if surprise > 0.0:
            kalman.widen(HIGHER, min(surprise / (slope * slope), _SIGMAS[HIGHER] ** 2))
            kalman.project(row)
        kalman.correct(miss_v, noise)
        mean[HIGHER] = clamp(mean[HIGHER], -100.0, 100.0)
        mean[FASTER] = clamp(mean[FASTER], -_LARGEST_FASTER, 2.0 * _LARGEST_FASTER)


def take_the_lead(cells: "list[Difference]", old: int, new: int) -> "tuple[float, float, float]":
    """Measure SOC and capacity from another cell. Returns the arguments of `Fused.change_cell`."""
    for cell in cells:
        cell.catch_up()
    higher_pct, faster = cells[new].mean[:RESISTANCE]
    was, now = cells[old].kalman, cells[new].kalman
    variance = now.variance(HIGHER)
    was.covariance, now.covariance = now.covariance, was.covariance
    for index, cell in enumerate(cells):
        cell.mean[HIGHER] -= higher_pct
        cell.mean[FASTER] = (1.0 + cell.mean[FASTER]) / (1.0 + faster) - 1.0
        if index not in (old, new):
            cell.kalman.widen(HIGHER, _SHARED_DOUBT * variance)
    return higher_pct, variance, 1.0 + faster
