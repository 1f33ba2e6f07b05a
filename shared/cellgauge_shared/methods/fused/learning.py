"""What `fused` keeps for life: how it ages, when it is trusted, and how it is saved."""

import struct
from array import array

from cellgauge_shared.methods.fused.circuit import R0, R1, R2
from cellgauge_shared.methods.fused.prior import Prior, is_plausible
from cellgauge_shared.methods.fused.states import (
    CURVE,
    DIFFUSION,
    FAST,
    GAIN,
    MIDDLE,
    OFFSET,
    SLOW,
    SOC,
    STATE_COUNT,
    WIRING,
)
from cellgauge_shared.numeric import clamp
from cellgauge_shared.numeric.kalman import Kalman, packed_count
from cellgauge_shared.numeric.kernels import add_scaled

GAIN_LIMITS = (-0.35, 2.0)  # from 154 % of the model's capacity down to a third of it
LARGEST_OFFSET = 0.2
RELEASED_BYTES = 40

# Nothing learned is for ever: the variance that a state regains in a second, and in a point of SOC moved.
_GAIN_DRIFT = (1e-11, 2e-7)
_OFFSET_DRIFT = 1e-12
_FAST_DRIFT = (1e-9, 1e-6)
_PRIOR_REGAINED_PER_PCT = 3e-5  # the share of its prior variance that each other state regains
_CURVE_REGAINED_PER_PCT = 5e-7  # far less, or the curve would explain away a fading capacity
_AGE_EVERY_S = 1800.0  # one block's worth would be lost to rounding
_AGE_EVERY_PCT = 10.0
_SURPRISE_SIGMA = 0.05
_SURPRISE_WIRING = 0.02
_OFFSET_HINT = 0.25
_LEAST_HINT = 0.002
_LEAST_CHANGE = -0.9
_LEAST_GAIN = -0.02
_NEAR_EMPTY_PCT = 15.0
_AGREEMENT_PCT = 40.0
_BLOCKS_AFTER_DOUBT = 20  # a count that is far too fast crosses those points before the voltage can object
_LEAST_GAIN_AFTER_DOUBT = -0.1  # cells seldom hold much more than their label
_RELEASED_FORMAT = "<10f"  # state version 1: the means of FAST, GAIN and OFFSET, their D and U, and the hysteresis


class Learning:
    """The one rule for what lasts: a lesson is kept once the SOC has crossed 40 points with no sign of a mismatch.

    Such a sign sets `doubted`, and takes back all that was learned since the last lesson kept.
    """

    def __init__(self, kalman: Kalman, prior: Prior) -> None:
        self._kalman = kalman
        kalman.unpack(GAIN, prior.packed)
        self._prior_variances = array("f", [kalman.variance(state) for state in range(STATE_COUNT)])
        self._unaged_s = self._unaged_pct = 0.0
        self._least_gain: float | None = None
        self.doubted = False
        self._trusted = prior.packed
        self._lowest_pct, self._highest_pct, self._blocks = 100.0, 0.0, 0

    def age(self, block_s: float, moved_pct: float) -> None:
        self._unaged_s += block_s
        self._unaged_pct += moved_pct
        if self._unaged_s >= _AGE_EVERY_S or self._unaged_pct >= _AGE_EVERY_PCT:
            seconds, points = self._unaged_s, self._unaged_pct
            self._unaged_s = self._unaged_pct = 0.0
            self.widen(GAIN, _GAIN_DRIFT[0] * seconds + _GAIN_DRIFT[1] * points)
            self.widen(OFFSET, _OFFSET_DRIFT * seconds)
            self.widen(FAST, _FAST_DRIFT[0] * seconds + _FAST_DRIFT[1] * points)
            for state in range(MIDDLE, STATE_COUNT):
                share = _PRIOR_REGAINED_PER_PCT if state < CURVE else _CURVE_REGAINED_PER_PCT
                self.widen(state, share * points * self._prior_variances[state])

    def widen(self, state: int, variance: float) -> None:
        """Never beyond the prior, which the rivals take to be the widest that a state can be."""
        room = self._prior_variances[state] - self._kalman.variance(state)
        if room > 0.0:
            self._kalman.widen(state, min(variance, room))

    def note_rest(self, block: "array[float]") -> None:
        """A small and steady reading bounds the sensor's offset. It is a hint and no more, however long it lasts.

        A charge is likelier the offset itself than a charger, and to err that way reads low. A drain may well be real.
        """
        c_rate = block[R0]
        sigma = max(_OFFSET_HINT * c_rate, -c_rate, _LEAST_HINT)
        steady = abs(block[R1] - c_rate) + abs(block[R2] - c_rate) < sigma
        if steady and self._kalman.variance(OFFSET) > sigma * sigma:
            self._kalman.measure(OFFSET, max(c_rate, 0.0), sigma * sigma)

    def hold_to_label(self, soc_pct: float) -> None:
        """Cells seldom hold more than their label. Only near empty is that believed; above, the curve is blamed."""
        gain = self._kalman.mean[GAIN]
        if soc_pct < _NEAR_EMPTY_PCT or self._least_gain is None:
            self._least_gain = min(gain, _LEAST_GAIN)
        elif gain < self._least_gain:
            self._lift(GAIN, self._least_gain)

    def bound(self) -> None:
        """No resistance, nor diffusion, is negative. Left beyond its bound, a state would soak up evidence for ever."""
        mean = self._kalman.mean
        for state in (FAST, MIDDLE, SLOW):
            if mean[state] < _LEAST_CHANGE:
                self._lift(state, _LEAST_CHANGE)
        if mean[DIFFUSION] < 0.0:
            mean[DIFFUSION] = 0.0

    def _lift(self, state: int, value: float) -> None:
        """To a bound, taking along the states that are tied to it."""
        kalman = self._kalman
        add_scaled(kalman.mean, kalman.links(state), (value - kalman.mean[state]) / kalman.variance(state))

    def move_gain(self, more: float) -> None:
        self._kalman.mean[GAIN] += more
        if self._least_gain is not None:
            self._least_gain += more

    def open_wiring(self) -> None:
        self.widen(WIRING, _SURPRISE_WIRING * _SURPRISE_WIRING)

    def distrust(self) -> None:
        """The cell was not where it was left, so it may have aged, or be another."""
        self.widen(GAIN, _SURPRISE_SIGMA * _SURPRISE_SIGMA)
        self.widen(FAST, _SURPRISE_SIGMA * _SURPRISE_SIGMA)
        self.open_wiring()

    def agree(self, soc_pct: float, gain: float) -> bool:
        """Note a block in which the voltage was as expected. True as a lesson is kept."""
        if soc_pct < self._lowest_pct:
            self._lowest_pct = soc_pct
        if soc_pct > self._highest_pct:
            self._highest_pct = soc_pct
        self._blocks += 1
        if self._highest_pct - self._lowest_pct < _AGREEMENT_PCT:
            return False
        if self.doubted and (gain < _LEAST_GAIN_AFTER_DOUBT or self._blocks < _BLOCKS_AFTER_DOUBT):
            return False
        self.doubted = False
        self.keep()
        return True

    def interrupt(self) -> None:
        """The SOC has been found anew, which is no agreement."""
        self._lowest_pct, self._highest_pct, self._blocks = 100.0, 0.0, 0

    def keep(self) -> None:
        self._trusted = array("f", self._kalman.pack(GAIN))
        self.interrupt()

    def doubt(self) -> None:
        self.doubted, self._least_gain = True, None
        self._kalman.unpack(GAIN, self._trusted)
        self.interrupt()

    def pack_kept(self, soc_sigma_pct: float) -> bytes:
        """The last lesson kept, as `Kalman.pack` gives the states from SOC on, with the SOC tied to none of them."""
        count = STATE_COUNT - GAIN
        soc_row = array("f", [soc_sigma_pct * soc_sigma_pct] + [0.0] * count)
        return bytes(4) + bytes(self._trusted[:count]) + bytes(soc_row) + bytes(self._trusted[count:])

    def unpack(self, numbers: "array[float]", capacity_ratio: "float | None") -> None:
        """With the ratio of this model's capacity to that of another which saved them, take only gain and offset."""
        if len(numbers) != packed_count(STATE_COUNT - SOC) or not is_plausible(numbers, STATE_COUNT - SOC):
            raise ValueError("what the gauge had learned is not plausible")
        if capacity_ratio is None:
            self._kalman.unpack(SOC, numbers)
            count = STATE_COUNT - SOC
            self._trusted = numbers[1:count] + numbers[2 * count :]  # the same, less the SOC's mean and row
        else:
            count = STATE_COUNT - SOC  # GAIN and OFFSET follow SOC, in the means and in the triangle's rows
            self._kalman.reset(GAIN, (1.0 + numbers[1]) * capacity_ratio - 1.0, numbers[2 * count] ** 0.5)
            self._kalman.reset(OFFSET, numbers[2], numbers[3 * count - 1] ** 0.5)
            self.keep()

    def unpack_version_1(self, packed: bytes) -> float:
        """Returns the hysteresis. That state does not name its model, so the resistance is taken on trust."""
        numbers = struct.unpack(_RELEASED_FORMAT, packed)
        if not (all(abs(number) < 1e6 for number in numbers) and 0 < min(numbers[3:6]) <= max(numbers[3:6]) < 10):
            raise ValueError("what the gauge had learned is not plausible")
        kalman = self._kalman
        for at, state in enumerate((FAST, GAIN, OFFSET)):
            kalman.reset(state, 0.0, numbers[3 + at] ** 0.5)
        kalman.move(FAST, ((FAST, 1.0), (GAIN, numbers[6]), (OFFSET, numbers[7])), 0.0)
        kalman.move(GAIN, ((GAIN, 1.0), (OFFSET, numbers[8])), 0.0)
        kalman.mean[FAST], kalman.mean[GAIN], kalman.mean[OFFSET] = numbers[:3]
        self.keep()
        return clamp(numbers[9], 0.0, 1.0)
