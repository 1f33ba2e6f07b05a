"""`fused`: count charge at every sample, and correct the count from the mean voltage of each block of samples.

The model's error is slow, so twenty samples say little more than their mean does. docs/fused.md gives the equations.
"""

from array import array
from math import exp, log, sqrt

from cellgauge_shared.methods.counting import LARGEST_C_RATE, LONGEST_STEP_S, UNKNOWN_SIGMA_PCT, Counting
from cellgauge_shared.methods.estimator import BELIEF_DROPPED, FULL, MISMATCH, OUT_OF_RANGE
from cellgauge_shared.methods.fused.circuit import R0
from cellgauge_shared.methods.fused.full_charge import AT_REST_C_RATE, FullCharge
from cellgauge_shared.methods.fused.lags import COUNTED, VOLTAGE, Lags
from cellgauge_shared.methods.fused.learning import GAIN_LIMITS, LARGEST_OFFSET, Learning
from cellgauge_shared.methods.fused.measurement import Measurement
from cellgauge_shared.methods.fused.prior import Prior
from cellgauge_shared.methods.fused.response import Response
from cellgauge_shared.methods.fused.rivals import Rivals
from cellgauge_shared.methods.fused.start import StartSearch
from cellgauge_shared.methods.fused.states import (
    BIAS,
    DIFFUSION,
    GAIN,
    HISTORY,
    LOAD_ERROR,
    OFFSET,
    SOC,
    START,
    STATE_COUNT,
)
from cellgauge_shared.model import Model, ModelError
from cellgauge_shared.numeric import clamp
from cellgauge_shared.numeric.kalman import Kalman
from cellgauge_shared.numeric.kernels import dot

BLOCK_S = 20.0
BIAS_LASTS = (10.0, 20000.0)  # points of SOC moved, and seconds, over which the circuit's error renews itself
LOAD_ERROR_LASTS = (20.0, 3000.0)

_HISTORY_VARIANCE = 25.0  # C-rate squared times seconds: how closely the first minutes' load tells the load before
_EARLY_BLOCK_S = 5.0
_EARLY_S = 60.0
_HISTORY_FADES_S = 600.0
_SOC_VARIANCE_PER_S = 3e-7
_SOC_VARIANCE_PER_PCT = 1e-4
_LOST_SIGMAS = 6.0
_LOST_AFTER_S = 60.0
_FULL_SIGMA_PCT = 0.2
_ANCHOR_VARIANCE = 0.05
_KNEE_SHARE = 0.5
_KNEE_SIGMA = (1.5, 0.4)
_RECHARGING_C_RATE = 0.02
_GLIMPSE_S = 180.0
_DROPPED_ODDS = 0.05
_VAGUE_SIGMA_PCT = 2.0  # a belief that is vaguer than this, and than the voltage, is of no use
_OVERSHOOT_PCT = 3.0  # the count may pass its ends, so that learning an offset later takes back only what was counted
_DOUBTED_SIGMA_PCT = 10.0
_UNLEARNED_SIGMA = 0.08  # of the capacity
_LEARNED_PCT_PER_E = 72.135  # so that a quarter of that is 100

# Where the filter stands. A start is searched for twice: at once, so that there is an answer, and on a first block.
_WAKING = 0
_GUESSING = 1
_TRACKING = 2


class Fused(Counting):
    def __init__(self, model: Model) -> None:
        prior = Prior(model)
        response = self.response = Response(model, prior)
        settings = model.arrays("FUSE")
        if not (settings and len(settings[0]) and 0.01 < settings[0][0] < 100):
            raise ModelError("%s: its settings for fused are malformed; train it again" % model.source)
        super().__init__(model, -200.0, 300.0)
        self._sigma_scale: float = settings[0][0]
        self._scale_doubt: float = settings[0][1] if len(settings[0]) > 1 else 0.0
        self._capacity_ah = model.capacity_ah
        self._knee_v = model.voltage_min_v + _KNEE_SHARE * (self.response.ocv_v(30.0) - model.voltage_min_v)
        self._knee_ahead = True
        self._is_label = model.chemistry > 0
        self._highest_v = 2 * model.voltage_max_v
        kalman = self.kalman = Kalman(STATE_COUNT)
        for state in range(GAIN):
            kalman.reset(state, 0.0, 1.0)
        self._learning = Learning(kalman, prior)
        self._rivals = Rivals(prior, kalman)
        self.full_charge = FullCharge(response, model.voltage_max_v)
        self._lags: Lags | None = None
        self._hysteresis: float | None = None  # as recalled
        self._phase = _WAKING
        self._has_belief = self._resumed = self._start_is_belief = False
        self._block_s = self._block_pct = self._block_due_s = 0.0
        self.last_block: tuple[array[float], Lags, float] | None = None  # and the SOC at its middle
        self._lost_s = 0.0
        self._losses = 0  # since the last lesson kept
        self._lasting_flags = 0
        self._weigh()

    def believe(self, soc_pct: float, sigma_pct: float) -> None:
        self._place(soc_pct)
        self.sigma_pct = clamp(sigma_pct, 0.01, UNKNOWN_SIGMA_PCT)
        sigma_pct = self.sigma_pct / self._sigma_scale
        self._rivals.settle_start(self.kalman)
        if not self._resumed:  # else the saved filter knows its sigma, and how the SOC is tied to gain and offset
            self.kalman.reset(SOC, 0.0, sigma_pct)
        self._has_belief, self._resumed = True, False
        self._lasting_flags = 0
        self._search_again()

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        c_rate = current_a / self._capacity_ah
        low_rate, high_rate, low_c, high_c = self.response.circuit.trained_range
        flags = 0
        if not (
            low_rate <= c_rate <= high_rate and low_c <= temperature_c <= high_c and 0.0 < voltage_v < self._highest_v
        ):
            flags = OUT_OF_RANGE
            c_rate = clamp(c_rate, -LARGEST_C_RATE, LARGEST_C_RATE)
            voltage_v = clamp(voltage_v, 0.01, self._highest_v)
            temperature_c = clamp(temperature_c, -100.0, 200.0)
        lags = self._lags
        if not (lags and dt_s):  # the first sample, or one after a gap, across which the last estimate is a belief
            lags = self._lags = Lags(self.response.circuit, c_rate, lags.hysteresis if lags else self._hysteresis)
            self._search_again()
        self._take(lags, dt_s, c_rate, voltage_v, temperature_c)
        self.flags = flags | self._lasting_flags

    def coast(self, dt_s: float, current_a: float) -> None:
        if self._lags:
            self._take(
                self._lags, dt_s, clamp(current_a / self._capacity_ah, -LARGEST_C_RATE, LARGEST_C_RATE), 0.0, 0.0
            )

    def doubt(self) -> None:
        if self._phase == _TRACKING or not self._learning.doubted:
            self._search_again()
            self._learning.doubt()
            self._has_belief = False
            self._weigh()

    def learned(self) -> bytes:
        lags, charge = self._lags, self.full_charge
        # A glimpse cannot tell the cell's nature from what befell it unseen, and teaches nothing that lasts.
        glimpsed = lags and lags.age_s < _GLIMPSE_S and self.starts <= 2
        kalman = self._learning.copy(self._learning.doubted or bool(glimpsed))
        if self._learning.doubted or glimpsed or self._phase != _TRACKING:
            kalman.reset(SOC, 0.0, self.sigma_pct / self._sigma_scale)
        else:
            self._rivals.settle_start(kalman, for_good=False)
        hysteresis = lags.hysteresis if lags else self._hysteresis or 0.0
        return bytes(array("f", (hysteresis, charge.charger_v, charge.top_pct))) + kalman.pack(SOC)

    def recall(self, learned: bytes, capacity_ratio: "float | None" = None) -> None:
        if len(learned) == 40:
            self._hysteresis = self._learning.unpack_version_1(learned)
        else:
            numbers = array("f", learned[: len(learned) & ~3])
            if not (len(numbers) > 3 and 0.0 <= numbers[0] <= 1.0 and 50.0 <= numbers[2] <= 100.0):
                raise ValueError("what the gauge had learned is not plausible")
            self._learning.unpack(numbers[3:], capacity_ratio)
            self._hysteresis, self.full_charge.charger_v, self.full_charge.top_pct = numbers[:3]
            self._resumed = capacity_ratio is None
        self._weigh()

    def distrust(self) -> None:
        self._learning.distrust()
        self._hysteresis, self._resumed = None, False

    def contradicts(self, belief: "tuple[float, float]", current_a: float, voltage_v: float, celsius: float) -> bool:
        c_rate = current_a / self._capacity_ah
        lags = Lags(self.response.circuit, c_rate, self._hysteresis)
        lags.advance(0.0, c_rate, voltage_v, celsius, 0.0)
        return StartSearch(self.response, self.kalman, lags.take_block(), lags).belief_odds(*belief) < _DROPPED_ODDS

    def lower(self, taken_pct: float) -> None:
        """Charge has left the cell past the current sensor."""
        self._move(-taken_pct)

    def change_cell(self, higher_pct: float, variance: float, gain_ratio: float) -> None:
        """Between two blocks, go on with another cell of a pack, which differs from this one by so much."""
        self._move(higher_pct)
        self.kalman.widen(SOC, variance)
        more_gain = (1.0 + self.response.learned[GAIN]) * (gain_ratio - 1.0)
        self._learning.move_gain(more_gain)
        self._rivals.move_gain(more_gain)
        self._weigh()

    def _search_again(self) -> None:
        self._rivals.settle_start(self.kalman)
        self._learning.interrupt()
        self._phase, self._block_due_s = _WAKING, 0.0

    def _take(self, lags: Lags, dt_s: float, c_rate: float, voltage_v: float, temperature_c: float) -> None:
        """A voltage of zero stands for none."""
        if dt_s > LONGEST_STEP_S:
            dt_s = LONGEST_STEP_S
        change_pct = (c_rate * self._pct_per_s - self._offset_pct_per_s) * dt_s
        self._move(change_pct)
        block_s = self._block_s = self._block_s + dt_s
        block_pct = self._block_pct = self._block_pct + change_pct
        lags.advance(dt_s, c_rate, voltage_v, temperature_c, block_pct)
        if block_s < self._block_due_s:
            return
        self._block_s = self._block_pct = 0.0
        self._predict(block_s, block_pct)
        lags.grow_older(block_s)
        self._block_due_s = _EARLY_BLOCK_S if lags.age_s < _EARLY_S else BLOCK_S
        if self._phase == _TRACKING:
            lags.turn_hysteresis(block_pct, self.state_pct)
        if lags.count:
            block = lags.take_block()
            middle_pct = self.state_pct - (block_pct - block[COUNTED])
            self.last_block = (block, lags, clamp(middle_pct, 0.0, 100.0))
            if self._phase == _TRACKING:
                self._correct(block, lags, middle_pct, block_s)
            else:
                self._start(block, lags, middle_pct)
        if self._phase == _TRACKING:
            self._report()

    def _predict(self, block_s: float, counted_pct: float) -> None:
        """The count used the mixture's gain and offset; the filter's own may differ."""
        kalman, learned, moved_pct = self.kalman, self.response.learned, abs(counted_pct)
        hours_pct = block_s / 36.0
        measured_pct = (counted_pct + learned[OFFSET] * hours_pct) / (1.0 + learned[GAIN])
        variance = _SOC_VARIANCE_PER_S * block_s + _SOC_VARIANCE_PER_PCT * moved_pct
        kalman.move(SOC, ((SOC, 1.0), (GAIN, measured_pct), (OFFSET, -hours_pct)), variance)
        kalman.mean[SOC] += measured_pct - counted_pct
        for state, (lasts_pct, lasts_s) in ((BIAS, BIAS_LASTS), (LOAD_ERROR, LOAD_ERROR_LASTS)):
            keep = exp(-min(moved_pct / lasts_pct + block_s / lasts_s, 30.0))
            kalman.move(state, ((state, keep),), 1.0 - keep * keep)
        self._learning.age(block_s, moved_pct)

    def _start(self, block: "array[float]", lags: Lags, middle_pct: float) -> None:
        """The SOC is a sharp rival (the belief, else a full cell) plus a jump, which is either zero or anything."""
        kalman = self.kalman
        search = StartSearch(self.response, kalman, block, lags)
        self._weigh()
        rival_pct, sigma_pct = middle_pct + self.response.learned[SOC], sqrt(self._rivals.soc_variance)
        odds = search.belief_odds(rival_pct, sigma_pct) if self._has_belief else 0.0
        dropped = self._has_belief and odds < _DROPPED_ODDS
        self._lasting_flags = BELIEF_DROPPED if dropped else 0
        vague_and_full = sigma_pct > 0.5 and rival_pct > 100.0 - 2 * sigma_pct and search.full_odds > 1.0
        full = odds < _DROPPED_ODDS or vague_and_full or sigma_pct > max(search.sigma_pct, _VAGUE_SIGMA_PCT)
        if full:
            rival_pct, sigma_pct, odds = 100.0, _FULL_SIGMA_PCT, search.full_odds
        jump_pct, wide_pct = search.soc_pct - rival_pct, min(2 * sqrt(search.sigma_pct**2 + 1), UNKNOWN_SIGMA_PCT)
        self.starts += 1
        if self._phase == _WAKING:
            jumped = 1.0 / (1.0 + odds)
            variance = sigma_pct**2 + jumped * (wide_pct**2 + (1.0 - jumped) * jump_pct**2)
            self._shift(rival_pct + jumped * jump_pct - middle_pct, variance)
            self._phase, self._block_due_s = _GUESSING, _EARLY_BLOCK_S
            return
        if dropped:
            self._learning.distrust()
        if full:
            kalman.reset(SOC, 100.0 - middle_pct, sigma_pct)
        for state, mean, sigma in (
            (START, jump_pct, wide_pct),
            (BIAS, 0.0, 1.0),
            (LOAD_ERROR, 0.0, 1.0),
            (HISTORY, lags.past_c_rate, lags.past_sigma),
        ):
            kalman.reset(state, mean, sigma)
        kalman.move(SOC, ((SOC, 1.0), (START, 1.0)), 0.0)
        self._rivals.propose_start(jump_pct, wide_pct, odds, full)
        lags.started_at(search.soc_pct)
        self.full_charge.restart(settling=rival_pct > 99.0 and odds > 1.0)
        self._phase, self._lost_s, self._has_belief = _TRACKING, 0.0, True
        self._start_is_belief = not full

    def _correct(self, block: "array[float]", lags: Lags, middle_pct: float, block_s: float) -> None:
        kalman, learned, charge = self.kalman, self.response.learned, self.full_charge
        c_rate = block[R0] * (1.0 + learned[GAIN]) - learned[OFFSET]
        remaining_pct = charge.watch(block_s, c_rate, block[R0], block[VOLTAGE], self.soc_pct)
        self._lasting_flags = FULL if charge.full else self._lasting_flags & ~FULL
        if remaining_pct is not None:
            self._anchor(remaining_pct)
            return
        if charge.floated:  # whatever the current sensor says, and it learns nothing from it
            kalman.reset(SOC, charge.level_pct - self.state_pct, _FULL_SIGMA_PCT)
            return
        if abs(block[R0]) < AT_REST_C_RATE and not charge.holding:
            self._learning.note_rest(block)
        if lags.load > 0.5 and lags.age_s < 3.0 * _HISTORY_FADES_S:
            kalman.measure(HISTORY, block[R0], _HISTORY_VARIANCE / block_s * exp(lags.age_s / _HISTORY_FADES_S))
        soc_pct = clamp(middle_pct, self.response.circuit.knots_pct[0], 100.0)
        expected = Measurement(self.response, block, lags, soc_pct, sqrt(self._rivals.soc_variance), block_s)
        row = expected.row
        if self._is_label and self._meets_knee(block[VOLTAGE], c_rate):
            knee_pct = self.response.soc_at(block[VOLTAGE], 3.0)
            kalman.measure(SOC, knee_pct - middle_pct, (_KNEE_SIGMA[0] + _KNEE_SIGMA[1] * knee_pct) ** 2)
            return
        learned[SOC], learned[BIAS], learned[LOAD_ERROR] = soc_pct - middle_pct, 0.0, 0.0
        innovation_v = block[VOLTAGE] - expected.model_v - dot(row, kalman.mean) + dot(row, learned)
        if charge.settling and innovation_v < 0.0 and c_rate > -AT_REST_C_RATE:
            # The falling voltage says only that the cell is still about full, which is enough to bound the drift.
            gap_pct = charge.level_pct - self.state_pct
            if abs(gap_pct) > _FULL_SIGMA_PCT or self._rivals.soc_variance > 1.0:
                kalman.measure(SOC, gap_pct, 1.0)
            return
        # Judged without the error states, which would otherwise creep up on any miss until it looked ordinary.
        miss_v = innovation_v + row[BIAS] * kalman.mean[BIAS] + row[LOAD_ERROR] * kalman.mean[LOAD_ERROR]
        variance = kalman.project(row) + expected.noise_variance + expected.slow_variance
        if miss_v * miss_v < _LOST_SIGMAS * _LOST_SIGMAS * variance:
            self._lost_s = max(self._lost_s - block_s, 0.0)
            kalman.correct(innovation_v, expected.noise_variance)
            if self._learning.agree(soc_pct, learned[GAIN]):
                self._losses = 0
            return
        self._learning.open_wiring()  # a retightened terminal is not a change of SOC
        self._lost_s += min(block_s, _LOST_AFTER_S / 3)
        if self._lost_s >= _LOST_AFTER_S:
            self._losses += 1
            self._search_again()
            if self._losses > 2:
                self._learning.doubt()

    def _meets_knee(self, voltage_v: float, c_rate: float) -> bool:
        """Once a discharge. The knee is too sharp for a slope to find from afar, so its voltage is looked up."""
        if c_rate > _RECHARGING_C_RATE and self.soc_pct > 50.0:
            self._knee_ahead = True
        if not (self._knee_ahead and c_rate < -AT_REST_C_RATE and voltage_v < self._knee_v):
            return False
        self._knee_ahead = False
        return True

    def _anchor(self, remaining_pct: float) -> None:
        kalman = self.kalman
        self._rivals.settle_start(kalman)
        gap_pct = 100.0 - remaining_pct - self.state_pct
        miss_pct = gap_pct - kalman.mean[SOC]
        variance = (_FULL_SIGMA_PCT + remaining_pct / 2) ** 2
        if not remaining_pct or miss_pct * miss_pct > variance:  # a taper is one measurement, however long it lasts
            kalman.widen(SOC, max((miss_pct / 3) ** 2 - kalman.variance(SOC), 0.0))
            kalman.measure(SOC, gap_pct, variance + _ANCHOR_VARIANCE)
        if not remaining_pct:  # the end of a charge is what 100 % means
            kalman.reset(SOC, gap_pct, _FULL_SIGMA_PCT)

    def _report(self) -> None:
        """Move the count to the mixture's mean."""
        rivals, learned = self._rivals, self.response.learned
        inside_pct = clamp(self.state_pct, self.response.circuit.knots_pct[0] - _OVERSHOOT_PCT, 100.0 + _OVERSHOOT_PCT)
        if inside_pct != self.state_pct:
            self.kalman.mean[SOC] += inside_pct - self.state_pct
        if self._is_label:
            self._learning.hold_to_label(self.soc_pct)
        self._weigh()
        if not (GAIN_LIMITS[0] < learned[GAIN] < GAIN_LIMITS[1] and abs(learned[OFFSET]) < LARGEST_OFFSET):
            self.doubt()
            return
        self._shift(learned[SOC], rivals.soc_variance)
        if self._start_is_belief and rivals.start_weight < 0.01:
            self._start_is_belief = False
            self._lasting_flags |= BELIEF_DROPPED
        if not rivals.soc_variance < 4 * UNKNOWN_SIGMA_PCT * UNKNOWN_SIGMA_PCT:
            self.kalman.reset(SOC, 0.0, UNKNOWN_SIGMA_PCT)
            self._search_again()

    def _shift(self, shift_pct: float, variance: float) -> None:
        self._move(shift_pct)
        self.kalman.mean[SOC] -= shift_pct
        # Only a slow discharge shows where empty is, and no amount of use under load makes up for that.
        unseen_pct = self._scale_doubt * (100.0 - self.soc_pct)
        self.sigma_pct = min(self._sigma_scale * sqrt(variance + unseen_pct * unseen_pct), UNKNOWN_SIGMA_PCT)
        if self._learning.doubted:
            self._lasting_flags |= MISMATCH
            self.sigma_pct = max(self.sigma_pct, _DOUBTED_SIGMA_PCT)
        else:
            self._lasting_flags &= ~MISMATCH

    def _weigh(self) -> None:
        learned = self.response.learned
        self.kalman.mean[DIFFUSION] = max(self.kalman.mean[DIFFUSION], 0.0)
        self._rivals.weigh(self.kalman, learned)
        gain = 1.0 + clamp(learned[GAIN], *GAIN_LIMITS)
        self._pct_per_s, self._offset_pct_per_s = gain / 36.0, learned[OFFSET] / 36.0
        self.top_pct = self.full_charge.top_pct
        if not self._learning.doubted or self._phase != _TRACKING:
            self.capacity_ratio = 1.0 / gain
            self.capacity_sigma = sqrt(self._rivals.gain_variance) / gain
            self.learned_pct = clamp(_LEARNED_PCT_PER_E * log(_UNLEARNED_SIGMA / self.capacity_sigma), 0.0, 100.0)
            self.offset_a = learned[OFFSET] * self._capacity_ah / gain
