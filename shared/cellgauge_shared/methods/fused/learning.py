"""The three states that `fused` keeps for life: how they are bounded, how they age, and how they are saved."""

import struct

from cellgauge_shared.methods.fused.hypotheses import PRIORS
from cellgauge_shared.methods.fused.states import GAIN, OFFSET, RESISTANCE
from cellgauge_shared.numeric import clamp
from cellgauge_shared.numeric.kalman import Kalman

LIMITS = {RESISTANCE: (-0.8, 4.0), GAIN: (-0.4, 1.5), OFFSET: (-0.25, 0.25)}

# The variance gained in a second, and in a point of SOC moved.
_DRIFTS = {RESISTANCE: (1e-9, 1e-6), GAIN: (1e-11, 5e-8), OFFSET: (1e-12, 0.0)}
_AGE_EVERY_S = 600.0  # one block's worth would be lost to rounding
_SURPRISE_SIGMA = 0.05
_FORMAT = "<10f"  # three means, their part of D and of U, and the hysteresis


class Learning:
    def __init__(self, kalman: Kalman) -> None:
        self._kalman = kalman
        self._unaged_s = self._unaged_pct = 0.0

    def age(self, block_s: float, moved_pct: float) -> None:
        self._unaged_s += block_s
        self._unaged_pct += moved_pct
        if self._unaged_s >= _AGE_EVERY_S:
            for state in (RESISTANCE, GAIN, OFFSET):
                per_s, per_pct = _DRIFTS[state]
                self._widen(state, per_s * self._unaged_s + per_pct * self._unaged_pct)
            self._unaged_s = self._unaged_pct = 0.0

    def bound(self) -> None:
        mean = self._kalman.mean
        for state, (low, high) in LIMITS.items():
            mean[state] = clamp(mean[state], low, high)

    def distrust(self) -> None:
        self._widen(GAIN, _SURPRISE_SIGMA**2)
        self._widen(RESISTANCE, _SURPRISE_SIGMA**2)

    def pack(self, hysteresis: float) -> bytes:
        kalman = self._kalman
        links = [kalman.columns[GAIN][RESISTANCE]] + kalman.columns[OFFSET][RESISTANCE:]
        return struct.pack(_FORMAT, *(kalman.mean[RESISTANCE:] + kalman.diagonal[RESISTANCE:] + links + [hysteresis]))

    def unpack(self, packed: bytes) -> float:
        """Returns the hysteresis."""
        if len(packed) != struct.calcsize(_FORMAT):
            raise ValueError("what the gauge had learned has the wrong length")
        numbers: list[float] = list(struct.unpack(_FORMAT, packed))
        if not (all(abs(number) < 1e6 for number in numbers) and 0 < min(numbers[3:6]) <= max(numbers[3:6]) < 10):
            raise ValueError("what the gauge had learned is not plausible")
        kalman = self._kalman
        kalman.mean[RESISTANCE:] = numbers[:3]
        kalman.diagonal[RESISTANCE:] = numbers[3:6]
        kalman.columns[GAIN][RESISTANCE] = numbers[6]
        kalman.columns[OFFSET][RESISTANCE:] = numbers[7:9]
        self.bound()
        return clamp(numbers[9], 0.0, 1.0)

    def _widen(self, state: int, variance: float) -> None:
        """Never beyond the prior, which the hypotheses take to be the widest that a state can be."""
        room = PRIORS[state][0] ** 2 - self._kalman.covariance(state, state)
        if room > 0:
            self._kalman.wander(state, min(variance, room))
