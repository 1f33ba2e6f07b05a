"""`fused`: count charge at every sample, and correct the count from the mean voltage of each block of samples.

The model's error is slow, so many samples say little more than their mean does. docs/fused.md gives the equations.
"""

from array import array
from math import log, sqrt

from cellgauge_shared.methods.counting import LARGEST_C_RATE, LONGEST_STEP_S, UNKNOWN_SIGMA_PCT
from cellgauge_shared.methods.estimator import BELIEF_DROPPED, FULL, MISMATCH, OUT_OF_RANGE, Estimator
from cellgauge_shared.methods.fused.lags import COUNTED, Lags
from cellgauge_shared.methods.fused.learning import GAIN_LIMITS
from cellgauge_shared.methods.fused.prior import Prior
from cellgauge_shared.methods.fused.start import Start
from cellgauge_shared.methods.fused.states import GAIN, OFFSET, SOC
from cellgauge_shared.methods.fused.tracker import Tracker
from cellgauge_shared.model import Model, ModelError
from cellgauge_shared.numeric import Total, clamp

BLOCK_S = 20.0

_SHORT_BLOCK_S = 5.0  # after a start, or a surprise
_LONG_BLOCK_S = 60.0  # for a trained model that is sure of itself, away from the curve's ends
_EARLY_S = 45.0
_SETTLED_S = 600.0
_SETTLED_LEARNED_PCT = 90.0
_GLIMPSE_S = 180.0
_DOUBTED_SIGMA_PCT = 10.0
_UNLEARNED_SIGMA = 0.08  # of the capacity
_LEARNED_PCT_PER_E = 72.135  # so that a quarter of that is 100

# Where the filter stands. The start is searched for at once, so that there is an answer, and again on a first block.
_WAKING = 0
_GUESSING = 1
_PLACING = 2  # that search is taken into the filter one sample later, so that no step is long
_TRACKING = 3


class Fused(Estimator):
    def __init__(self, model: Model) -> None:
        settings = model.arrays("FUSE")
        if not (settings and len(settings[0]) and 0.01 < settings[0][0] < 100):
            raise ModelError("%s: its settings for fused are malformed; train it again" % model.source)
        self._sigma_scale: float = settings[0][0]
        self._scale_doubt: float = settings[0][1] if len(settings[0]) > 1 else 0.0
        self._long_block_s = BLOCK_S if model.has("PRIO") else _LONG_BLOCK_S
        tracker = self.tracker = Tracker(model, Prior(model))
        self.kalman, self.response = tracker.kalman, tracker.response
        self._range = self.response.circuit.trained_range
        self._capacity_ah, self._highest_v = model.capacity_ah, 2 * model.voltage_max_v
        self._count = Total(50.0)  # the SOC as the block began
        self._base_pct = 50.0
        self._block_s = self._block_pct = self._block_due_s = 0.0
        self._lags: Lags | None = None
        self._hysteresis: float | None = None  # as recalled
        self._phase = _WAKING
        self._belief: tuple[float, float] | None = None  # while searching: how far it lies from the count, its sigma
        self._start: Start | None = None
        self._resumed = False
        self._lasting_flags = self.starts = 0
        self.last_block: tuple[array[float], Lags, float] | None = None  # and the SOC at its middle
        self._read_lessons()

    def believe(self, soc_pct: float, sigma_pct: float) -> None:
        tracker, sigma_pct = self.tracker, clamp(sigma_pct, 0.01, UNKNOWN_SIGMA_PCT)
        self._count, self._block_pct = Total(soc_pct), 0.0
        self._move(0.0)
        self._search_again()
        if self._resumed:  # the saved filter knows how the SOC is tied to gain and offset, but may be too sure
            self._publish(tracker.rivals.soc_variance)
            more = max(sigma_pct**2 - self.sigma_pct**2, 0.0) / self._sigma_scale**2
            self.kalman.widen(SOC, more)
            self._belief = (0.0, sqrt(tracker.rivals.soc_variance + more))
        else:
            self._belief = (0.0, sigma_pct / self._sigma_scale)
            self.kalman.reset(SOC, *self._belief)
        self.sigma_pct, self._resumed, self._lasting_flags = sigma_pct, False, 0

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        """A voltage of zero stands for none."""
        c_rate, lags, flags = current_a / self._capacity_ah, self._lags, 0
        low_rate, high_rate, low_c, high_c = self._range
        if not (
            low_rate <= c_rate <= high_rate and low_c <= temperature_c <= high_c and 0.0 < voltage_v < self._highest_v
        ):
            flags = OUT_OF_RANGE
            c_rate = clamp(c_rate, -LARGEST_C_RATE, LARGEST_C_RATE)
            voltage_v, temperature_c = clamp(voltage_v, 0.0, self._highest_v), clamp(temperature_c, -100.0, 200.0)
        if not (lags and 0.0 < dt_s <= LONGEST_STEP_S):  # the first sample, or one after a gap
            lags = self._lags = Lags(self.response.circuit, c_rate, lags.hysteresis if lags else self._hysteresis)
            dt_s = min(dt_s, LONGEST_STEP_S)
            self._search_again()
        block_pct = self._block_pct = self._block_pct + (c_rate * self._pct_per_s - self._offset_pct_per_s) * dt_s
        soc_pct = self.state_pct = self._base_pct + block_pct
        self.soc_pct = soc_pct if 0.0 <= soc_pct <= 100.0 else clamp(soc_pct, 0.0, 100.0)
        lags.advance(dt_s, c_rate, voltage_v, temperature_c, block_pct)
        block_s = self._block_s = self._block_s + dt_s
        if block_s >= self._block_due_s:
            self._end_block(lags, block_s, block_pct, dt_s > 2.0)
        self.flags = flags | self._lasting_flags

    def coast(self, dt_s: float, current_a: float) -> None:
        if self._lags and dt_s:
            self.step(dt_s, current_a, 0.0, 25.0)
            self.flags = self._lasting_flags

    def doubt(self) -> None:
        if self._phase == _TRACKING or not self.tracker.learning.doubted:
            self._search_again()
            self._belief = None
            self.tracker.learning.doubt()
            self.tracker.weigh()
            self._read_lessons()

    def learned(self) -> bytes:
        # A glimpse cannot tell the cell's nature from what befell it unseen, and teaches nothing that lasts.
        lags = self._lags
        glimpsed = lags is None or (lags.age_s < _GLIMPSE_S and self.starts <= 2)
        hysteresis = lags.hysteresis if lags else self._hysteresis or 0.0
        return self.tracker.pack(hysteresis, glimpsed, self.sigma_pct / self._sigma_scale)

    def recall(self, learned: bytes, capacity_ratio: "float | None" = None) -> None:
        self._hysteresis, self._resumed = self.tracker.unpack(learned, capacity_ratio)
        self._read_lessons()

    def distrust(self) -> None:
        self.tracker.learning.distrust()
        self._hysteresis, self._resumed = None, False

    def contradicts(self, belief: "tuple[float, float]", current_a: float, voltage_v: float, celsius: float) -> bool:
        c_rate = current_a / self._capacity_ah
        lags = Lags(self.response.circuit, c_rate, self._hysteresis)
        lags.advance(0.0, c_rate, voltage_v, celsius, 0.0)
        return Start(self.response, self.kalman, lags.take_block(), lags, 0.0, belief).dropped

    def lower(self, taken_pct: float) -> None:
        """Charge has left the cell past the current sensor."""
        self._move(-taken_pct)

    def change_cell(self, higher_pct: float, variance: float, gain_ratio: float) -> None:
        """Between two blocks, go on with another cell of a pack, which differs from this one by so much."""
        self._move(higher_pct)
        self.tracker.change_cell(variance, gain_ratio)
        self._read_lessons()

    def _search_again(self) -> None:
        """The estimate so far becomes a belief."""
        if self._phase == _TRACKING:
            self._belief = (0.0, sqrt(self.tracker.rivals.soc_variance))
            self.tracker.interrupt()
        self._phase, self._block_due_s = _WAKING, 0.0

    def _move(self, change_pct: float) -> None:
        self._base_pct = self._count.add(change_pct)
        self.state_pct = self._base_pct + self._block_pct
        self.soc_pct = clamp(self.state_pct, 0.0, 100.0)

    def _end_block(self, lags: Lags, block_s: float, block_pct: float, at_leisure: bool) -> None:
        tracker = self.tracker
        self._block_s = self._block_pct = 0.0
        self._move(block_pct)
        if block_s:
            tracker.predict(block_s, block_pct)
            lags.grow_older(block_s)
        if self._phase == _TRACKING:
            lags.turn_hysteresis(block_pct, self.state_pct)
        if lags.count and self._phase != _PLACING:
            block = lags.take_block()
            middle_pct = self.state_pct - (block_pct - block[COUNTED])
            self.last_block = (block, lags, clamp(middle_pct, 0.0, 100.0))
            if self._phase != _TRACKING:
                self._search(block, lags, middle_pct)
                if not (self._phase == _PLACING and at_leisure):
                    return
            elif not tracker.correct(block, lags, middle_pct, self.state_pct, block_s):
                self._search_again()
        if self._start and self._phase == _PLACING:
            tracker.begin(self._start, lags)
            self._phase, self._start = _TRACKING, None
        if self._phase == _TRACKING:
            self._report(lags)

    def _search(self, block: "array[float]", lags: Lags, middle_pct: float) -> None:
        start = self._start = Start(self.response, self.kalman, block, lags, middle_pct, self._belief)
        self._lasting_flags = BELIEF_DROPPED if start.dropped else 0
        shift_pct, variance = start.guess()
        self._shift(shift_pct, variance)
        start.rival_pct -= shift_pct
        if self._belief:
            self._belief = (self._belief[0] - shift_pct, self._belief[1])
        self.starts += 1
        self._phase, self._block_due_s = (_GUESSING, _SHORT_BLOCK_S) if self._phase == _WAKING else (_PLACING, 0.0)

    def _report(self, lags: Lags) -> None:
        """Move the count to the mixture's mean, and plan the next block."""
        tracker = self.tracker
        if not tracker.conclude(self.state_pct):
            self.doubt()
            return
        self._read_lessons()
        variance = tracker.rivals.soc_variance
        flags = self._lasting_flags & BELIEF_DROPPED
        self._lasting_flags = flags | BELIEF_DROPPED * tracker.belief_dropped | FULL * tracker.full_charge.full
        self._shift(self.response.learned[SOC], variance)
        if lags.age_s < _EARLY_S or tracker.lost_s:
            self._block_due_s = _SHORT_BLOCK_S if lags.age_s < _EARLY_S else BLOCK_S / 2
        else:
            settled = lags.age_s > _SETTLED_S and self.learned_pct > _SETTLED_LEARNED_PCT and 12.0 < self.soc_pct < 95.0
            self._block_due_s = self._long_block_s if settled else BLOCK_S
        if not variance < 4 * UNKNOWN_SIGMA_PCT * UNKNOWN_SIGMA_PCT:
            self._search_again()
            self._belief = None

    def _shift(self, shift_pct: float, variance: float) -> None:
        self._move(shift_pct)
        self.kalman.mean[SOC] -= shift_pct
        self._publish(variance)

    def _publish(self, variance: float) -> None:
        # Only a slow discharge shows where empty is, and no amount of use under load makes up for that.
        unseen_pct = self._scale_doubt * (100.0 - self.soc_pct)
        self.sigma_pct = min(self._sigma_scale * sqrt(variance + unseen_pct * unseen_pct), UNKNOWN_SIGMA_PCT)
        if self.tracker.learning.doubted:
            self._lasting_flags |= MISMATCH
            self.sigma_pct = max(self.sigma_pct, _DOUBTED_SIGMA_PCT)

    def _read_lessons(self) -> None:
        tracker, learned = self.tracker, self.response.learned
        gain = 1.0 + clamp(learned[GAIN], *GAIN_LIMITS)
        self._pct_per_s, self._offset_pct_per_s = gain / 36.0, learned[OFFSET] / 36.0
        self.top_pct = tracker.full_charge.top_pct
        if not tracker.learning.doubted or self._phase != _TRACKING:
            self.capacity_ratio, self.capacity_sigma = 1.0 / gain, sqrt(tracker.rivals.gain_variance) / gain
            self.learned_pct = clamp(_LEARNED_PCT_PER_E * log(_UNLEARNED_SIGMA / self.capacity_sigma), 0.0, 100.0)
            self.offset_a = learned[OFFSET] * self._capacity_ah / gain
