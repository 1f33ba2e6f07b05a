"""The PRIO section on the host: the mean and covariance that `fused` starts learning from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.ground.records import Floats
from cellgauge_shared.methods.fused.states import GAIN, STATE_COUNT


@dataclass(frozen=True)
class Belief:
    """Indexed by state. The states before GAIN are not part of it."""

    knots_pct: Floats
    mean: Floats
    covariance: Floats

    @classmethod
    def unpacked(cls, knots_pct: Any, packed: Any) -> "Belief":
        count = STATE_COUNT - GAIN
        mean, covariance = np.zeros(STATE_COUNT), np.zeros((STATE_COUNT, STATE_COUNT))
        mean[GAIN:] = packed[:count]
        covariance[GAIN:, GAIN:][np.triu_indices(count)] = packed[count:]
        return cls(np.array(knots_pct, float), mean, covariance + np.triu(covariance, 1).T)

    def given(self, state: int, sigma: float) -> "Belief":
        """With one state taken as known, then set to zero and this sigma, independent of the others."""
        links = self.covariance[state]
        mean, covariance = self.mean.copy(), self.covariance - np.outer(links, links) / links[state]
        mean[state], covariance[state], covariance[:, state] = 0, 0, 0
        covariance[state, state] = sigma**2
        return Belief(self.knots_pct, mean, covariance)

    def section(self, rivals: tuple[float, ...]) -> list[NDArray[Any]]:
        triangle = self.covariance[GAIN:, GAIN:][np.triu_indices(STATE_COUNT - GAIN)]
        return [self.knots_pct, np.array(rivals, float), np.concatenate([self.mean[GAIN:], triangle])]
