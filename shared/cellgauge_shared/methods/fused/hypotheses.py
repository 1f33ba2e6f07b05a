"""Weigh "this is as the model says" against "this is off", for the start, the resistance, the offset and the gain.

The filter runs with wide priors, under which model error leaks into those four. Swapping a wide prior for a narrow
one is the same as one more measurement, and how well that measurement fits gives the odds between the two. So one
filter yields the answer under every combination, and the gauge reports their weighted mean.
"""

from math import exp, log, sqrt

from cellgauge_shared.methods.fused.states import GAIN, OFFSET, RESISTANCE, SOC, START
from cellgauge_shared.numeric import clamp
from cellgauge_shared.numeric.kalman import Kalman

# state: sigma if it is off, sigma if it is not, and the odds that it is not
PRIORS = {RESISTANCE: (0.2, 0.03, 4.0), GAIN: (0.1, 0.005, 2.3), OFFSET: (0.04, 0.001, 1.5)}

_ORDER = (START, RESISTANCE, OFFSET, GAIN, SOC)
_LARGEST_LOG = 30.0


def _logistic(log_odds: float) -> float:
    return 1.0 / (1.0 + exp(-clamp(log_odds, -_LARGEST_LOG, _LARGEST_LOG)))


class Hypotheses:
    """After `weigh`: `mean` (by state) and `soc_variance` of the mixture, and `start_weight`."""

    def __init__(self) -> None:
        self.mean = dict.fromkeys(_ORDER, 0.0)
        self.soc_variance = 0.0
        self.start_weight = 0.0
        self._start_is_full = False
        self._narrow = [(0.0, 1.0, 0.0)]  # for each hypothesis: the measurement, its variance, and a log weight
        for state in _ORDER[1:-1]:
            wide, narrow, odds = PRIORS[state]
            variance = 1.0 / (narrow**-2 - wide**-2)
            self._narrow.append((0.0, variance, log(odds * wide / narrow * sqrt(variance))))

    def propose_start(self, error_pct: float, sigma_pct: float, odds: float, wide_pct: float, full: bool) -> None:
        """The start may be exactly `error_pct` from the first guess, which has the sigma `wide_pct`."""
        spread = wide_pct**2 + sigma_pct**2
        log_weight = log(odds + 1e-20) + (log(spread) + error_pct**2 / spread) / 2
        if full:
            log_weight += log(_logistic(1.7 * error_pct / wide_pct))
        self._narrow[0] = (error_pct, sigma_pct**2, log_weight)
        self._start_is_full = full

    def weigh(self, kalman: Kalman) -> None:
        """One hypothesis at a time, each mixture of two replaced by a Gaussian of the same mean and covariance."""
        means = [kalman.mean[state] for state in _ORDER]
        rows = [
            [kalman.covariance(min(state, other), max(state, other)) for other in _ORDER[at:]]
            for at, state in enumerate(_ORDER)
        ]
        least_variance = kalman.diagonal[SOC]  # what is left of it when every other state is known
        for at, (value, variance, log_weight) in enumerate(self._narrow):
            row = rows[at]
            spread = max(row[0], 0.0) + variance
            miss = value - means[at]
            pull = miss / spread
            log_odds = log_weight - (log(spread) + miss * pull) / 2
            if at == 0 and self._start_is_full:  # the rival start is possible only as far as it lies below full
                log_odds -= log(_logistic(1.7 * miss / sqrt(spread)))
            weight = _logistic(log_odds)
            if at == 0:
                self.start_weight = weight
            shift = weight * pull
            shrink = weight / spread - shift * (pull - shift)
            means[at] += shift * row[0]
            for step in range(1, len(row)):
                means[at + step] += shift * row[step]
                factor = shrink * row[step]
                rows[at + step] = [own - factor * other for own, other in zip(rows[at + step], row[step:])]
        self.mean = dict(zip(_ORDER, means))
        self.soc_variance = max(rows[-1][0], least_variance)
