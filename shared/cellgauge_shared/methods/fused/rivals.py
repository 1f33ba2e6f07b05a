"""Weigh "this is as the model says" against "this is off": for the start, the resistances, the offset and the gain.

The filter runs with wide priors, under which model error leaks into those states. Swapping a wide prior for a narrow
one is the same as one more measurement, and how well that measurement fits gives the odds between the two. So one
filter yields the answer under every combination, and the gauge reports their weighted mean.
"""

from array import array
from math import exp, log, sqrt

from cellgauge_shared.methods.fused.prior import Prior
from cellgauge_shared.methods.fused.states import FAST, GAIN, OFFSET, SOC, START, WIRING
from cellgauge_shared.numeric import clamp
from cellgauge_shared.numeric.kalman import Kalman
from cellgauge_shared.numeric.kernels import add_scaled

_LARGEST_LOG = 30.0
_NO_JUMP_VARIANCE = 0.002
_NEGLIGIBLE = 1e-4


def _logistic(log_odds: float) -> float:
    return 1.0 / (1.0 + exp(-clamp(log_odds, -_LARGEST_LOG, _LARGEST_LOG)))


class Rivals:
    """After `weigh`: the mixture's `soc_variance` and `gain_variance`, and `start_weight`, that nothing jumped."""

    def __init__(self, prior: Prior, kalman: Kalman) -> None:
        """`kalman` holds the prior."""
        self.soc_variance = self.gain_variance = self.start_weight = 0.0
        # Each rival is a state, a measurement of it, that measurement's variance, and a log weight.
        self._start: list[tuple[int, float, float, float]] = []
        self._start_is_full = False
        self._lasting: list[tuple[int, float, float, float]] = []
        for at, state in enumerate((GAIN, OFFSET, FAST, WIRING)):
            mean, sigma, odds = prior.rivals[3 * at : 3 * at + 3]
            wide, narrow = kalman.variance(state), sigma * sigma
            if odds > 0.0 and 0.0 < narrow < wide:
                variance = narrow * wide / (wide - narrow)
                apart = (mean - kalman.mean[state]) * variance / narrow
                spread = wide + variance
                log_weight = log(odds) + (log(spread) + apart * apart / spread) / 2
                self._lasting.insert(0, (state, kalman.mean[state] + apart, variance, log_weight))

    def propose_start(self, jump_pct: float, wide_pct: float, odds: float, full: bool) -> None:
        """START has this mean and sigma, but at these odds it is zero."""
        spread = wide_pct * wide_pct + _NO_JUMP_VARIANCE
        log_weight = log(odds + 1e-20) + (log(spread) + jump_pct * jump_pct / spread) / 2
        if full:
            log_weight += log(_logistic(-1.7 * jump_pct / wide_pct))
        self._start, self._start_is_full = [(START, 0.0, _NO_JUMP_VARIANCE, log_weight)], full

    def move_gain(self, more: float) -> None:
        for at, (state, value, variance, log_weight) in enumerate(self._lasting):
            if state == GAIN:
                self._lasting[at] = (state, value + more, variance, log_weight)

    def start_shift(self, kalman: Kalman) -> "tuple[array[float], float, float] | None":
        """The arguments of `Kalman.shift` that take the start's mixture into the filter itself."""
        if not self._start:
            return None
        links = kalman.links(START)
        pull, shrink = self._mix(self._start[0], kalman.mean[START], links[START])
        return links, pull, shrink

    def settle_start(self, kalman: Kalman) -> None:
        shift = self.start_shift(kalman)
        if shift:
            kalman.shift(*shift)
        self._start = []

    def weigh(self, kalman: Kalman, mean: "array[float]") -> None:
        """Fill `mean`: one rival at a time, each mixture of two replaced by a Gaussian of its mean and covariance."""
        mean[:] = kalman.mean
        soc_variance, gain_variance = kalman.variance(SOC), kalman.variance(GAIN)
        taken: list[tuple[array[float], float]] = []
        for rival in self._start + self._lasting:
            state = rival[0]
            links = kalman.links(state)
            for earlier, shrink in taken:
                add_scaled(links, earlier, -shrink * earlier[state])
            pull, shrink = self._mix(rival, mean[state], links[state])
            if pull or shrink:
                add_scaled(mean, links, pull)
                soc_variance -= shrink * links[SOC] * links[SOC]
                gain_variance -= shrink * links[GAIN] * links[GAIN]
                taken.append((links, shrink))
        self.soc_variance, self.gain_variance = max(soc_variance, 1e-4), max(gain_variance, 1e-8)

    def _mix(self, rival: "tuple[int, float, float, float]", mean: float, variance: float) -> "tuple[float, float]":
        """The arguments of `Kalman.shift` that give the mixture of a rival and the wide filter."""
        state, value, noise_variance, log_weight = rival
        spread = abs(variance) + noise_variance
        miss = value - mean
        pull = miss / spread
        log_odds = log_weight - (log(spread) + miss * pull) / 2.0
        if state == START and self._start_is_full:  # a jump from full can only be downwards
            log_odds -= log(_logistic(1.7 * miss / sqrt(spread)))
        weight = _logistic(log_odds)
        if state == START:
            self.start_weight = weight
        if weight < _NEGLIGIBLE:
            return 0.0, 0.0
        shift = weight * pull
        return shift, weight / spread - shift * (pull - shift)
