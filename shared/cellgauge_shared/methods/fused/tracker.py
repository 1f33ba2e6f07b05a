"""The Kalman filter of `fused`, a block at a time. Its SOC is what the count, which `Fused` keeps, is short of."""

from array import array
from math import exp, sqrt

from cellgauge_shared.methods.fused.circuit import R0
from cellgauge_shared.methods.fused.full_charge import AT_REST_C_RATE, FULL_SIGMA_PCT, FullCharge
from cellgauge_shared.methods.fused.lags import VOLTAGE, Lags
from cellgauge_shared.methods.fused.learning import GAIN_LIMITS, LARGEST_OFFSET, RELEASED_BYTES, Learning
from cellgauge_shared.methods.fused.measurement import Measurement
from cellgauge_shared.methods.fused.prior import Prior
from cellgauge_shared.methods.fused.response import Response
from cellgauge_shared.methods.fused.rivals import Rivals
from cellgauge_shared.methods.fused.start import Start
from cellgauge_shared.methods.fused.states import (
    BIAS,
    GAIN,
    HISTORY,
    LOAD_ERROR,
    OFFSET,
    SOC,
    START,
    STATE_COUNT,
)
from cellgauge_shared.model import Model
from cellgauge_shared.numeric import clamp
from cellgauge_shared.numeric.kalman import Kalman
from cellgauge_shared.numeric.kernels import dot

BIAS_LASTS = (10.0, 20000.0)  # points of SOC moved, and seconds, over which the circuit's error renews itself
LOAD_ERROR_LASTS = (20.0, 3000.0)

_HISTORY_VARIANCE = 25.0  # C-rate squared times seconds: how closely the first minutes' load tells the load before
_HISTORY_FADES_S = 600.0
_SOC_VARIANCE_PER_S = 3e-7
_SOC_VARIANCE_PER_PCT = 1e-4
_WIDEST_SIGMA_PCT = 100.0  # beyond it, as after weeks in one step, the count tells nothing
_LOST_SIGMAS = 6.0
_LOST_AFTER_S = 50.0
_MOST_LOSSES = 2  # between two lessons kept
_ANCHOR_VARIANCE = 0.05
_OVERSHOOT_PCT = 3.0  # the count may pass its ends, so that learning an offset later takes back only what was counted
_KNEE_SIGMA_PCT = 1.5
_KNEE_SIGMA_SHARE = 0.4


class Tracker:
    """`lost_s` counts the time for which the voltage has been far from what was expected."""

    def __init__(self, model: Model, prior: Prior) -> None:
        response = self.response = Response(model, prior)
        kalman = self.kalman = Kalman(STATE_COUNT)
        for state in range(GAIN):
            kalman.reset(state, 0.0, 1.0)
        self.learning = Learning(kalman, prior)
        self.rivals = Rivals(prior, kalman)
        self.full_charge = FullCharge(response, model.voltage_max_v)
        self._is_label = model.chemistry > 0  # the capacity is only what a data sheet says
        self._knee_v = (model.voltage_min_v + response.ocv_v(30.0)) / 2 if self._is_label else 0.0
        self._knee_ahead = True
        self._start_is_belief = self.belief_dropped = False
        self.lost_s, self._losses = 0.0, 0
        self.weigh()

    def begin(self, start: Start, lags: Lags) -> None:
        """The SOC is a sharp rival (the belief, else a full cell) plus a jump, which is either zero or anything."""
        kalman = self.kalman
        if start.dropped:
            self.learning.distrust()
        if start.full:
            kalman.reset(SOC, start.rival_pct, FULL_SIGMA_PCT)
        kalman.reset(START, start.jump_pct, start.wide_pct)
        kalman.reset(BIAS, 0.0, 1.0)
        kalman.reset(LOAD_ERROR, 0.0, 1.0)
        kalman.reset(HISTORY, lags.past_c_rate, lags.past_sigma)
        kalman.move(SOC, ((SOC, 1.0), (START, 1.0)), 0.0)
        self.rivals.propose_start(start.jump_pct, start.wide_pct, start.odds, start.full)
        lags.started_at(start.soc_pct)
        self.full_charge.restart(settling=start.soc_pct - start.jump_pct > 99.0 and start.odds > 1.0)
        self.lost_s, self._start_is_belief, self.belief_dropped = 0.0, not start.full, False

    def interrupt(self) -> None:
        """Before a new start."""
        self.rivals.settle_start(self.kalman)
        self.learning.interrupt()

    def predict(self, block_s: float, counted_pct: float) -> None:
        """The count used the mixture's gain and offset; the filter's own may differ."""
        kalman, learned, moved_pct = self.kalman, self.response.learned, abs(counted_pct)
        pct_per_c_rate = block_s / 36.0
        measured_pct = (counted_pct + learned[OFFSET] * pct_per_c_rate) / (1.0 + learned[GAIN])
        variance = _SOC_VARIANCE_PER_S * block_s + _SOC_VARIANCE_PER_PCT * moved_pct
        kalman.move(SOC, ((SOC, 1.0), (GAIN, measured_pct), (OFFSET, -pct_per_c_rate)), variance)
        kalman.mean[SOC] += measured_pct - counted_pct
        if kalman.variance(SOC) > _WIDEST_SIGMA_PCT * _WIDEST_SIGMA_PCT:
            kalman.reset(SOC, 0.0, _WIDEST_SIGMA_PCT)
        for state, (lasts_pct, lasts_s) in ((BIAS, BIAS_LASTS), (LOAD_ERROR, LOAD_ERROR_LASTS)):
            keep = exp(-min(moved_pct / lasts_pct + block_s / lasts_s, 30.0))
            kalman.move(state, ((state, keep),), 1.0 - keep * keep)
        self.learning.age(block_s, moved_pct)

    def correct(self, block: "array[float]", lags: Lags, middle_pct: float, count_pct: float, block_s: float) -> bool:
        """The count stood at `middle_pct` in the middle of the block. False if the SOC is lost."""
        kalman, learned, charge = self.kalman, self.response.learned, self.full_charge
        c_rate = block[R0] * (1.0 + learned[GAIN]) - learned[OFFSET]
        remaining_pct = charge.watch(block_s, c_rate, block[R0], block[VOLTAGE], min(count_pct, 100.0))
        if remaining_pct is not None:
            self._anchor(100.0 - remaining_pct - count_pct, remaining_pct)
            return True
        if charge.floated:  # whatever the current sensor says, and it learns nothing from it
            kalman.reset(SOC, charge.level_pct - count_pct, FULL_SIGMA_PCT)
            return True
        if abs(block[R0]) < AT_REST_C_RATE and not charge.holding():
            self.learning.note_rest(block)
        if lags.load > 0.5 and lags.age_s < 3.0 * _HISTORY_FADES_S:
            kalman.measure(HISTORY, block[R0], _HISTORY_VARIANCE / block_s * exp(lags.age_s / _HISTORY_FADES_S))
        soc_pct = clamp(middle_pct, self.response.circuit.knots_pct[0], 100.0)
        expected = Measurement(self.response, block, lags, soc_pct, sqrt(self.rivals.soc_variance), block_s)
        if self._meets_knee(block[VOLTAGE], c_rate, soc_pct):
            knee_pct = self.response.soc_at(block[VOLTAGE], 3.0)
            kalman.measure(SOC, knee_pct - middle_pct, (_KNEE_SIGMA_PCT + _KNEE_SIGMA_SHARE * abs(knee_pct)) ** 2)
            return True
        learned[SOC], learned[BIAS], learned[LOAD_ERROR] = soc_pct - middle_pct, 0.0, 0.0
        innovation_v = block[VOLTAGE] - expected.model_v - dot(expected.row, kalman.mean) + dot(expected.row, learned)
        if charge.settling and innovation_v < 0.0 and c_rate > -AT_REST_C_RATE:
            # The falling voltage says only that the cell is still about full, which is enough to bound the drift.
            gap_pct = charge.level_pct - count_pct
            if abs(gap_pct) > FULL_SIGMA_PCT or self.rivals.soc_variance > 1.0:
                kalman.measure(SOC, gap_pct, 1.0)
            return True
        return self._measure(expected, innovation_v, soc_pct, block_s)

    def conclude(self, count_pct: float) -> bool:
        """Weigh the rivals. False if what has been learned is not possible."""
        inside_pct = clamp(count_pct, self.response.circuit.knots_pct[0] - _OVERSHOOT_PCT, 100.0 + _OVERSHOOT_PCT)
        if inside_pct != count_pct:
            self.kalman.mean[SOC] += inside_pct - count_pct
        self.learning.bound()
        if self._is_label:
            self.learning.hold_to_label(count_pct)
        self.weigh()
        if self._start_is_belief and self.rivals.start_weight < 0.01:
            self.belief_dropped = True
        learned = self.response.learned
        return GAIN_LIMITS[0] < learned[GAIN] < GAIN_LIMITS[1] and abs(learned[OFFSET]) < LARGEST_OFFSET

    def weigh(self) -> None:
        self.rivals.weigh(self.kalman, self.response.learned)

    def change_cell(self, soc_variance: float, gain_ratio: float) -> None:
        more_gain = (1.0 + self.response.learned[GAIN]) * (gain_ratio - 1.0)
        self.kalman.widen(SOC, soc_variance)
        self.learning.move_gain(more_gain)
        self.rivals.move_gain(more_gain)
        self.weigh()

    def pack(self, hysteresis: float, kept_only: bool, sigma_pct: float) -> bytes:
        """All that is learned, or only the last lesson kept, with a SOC of that sigma."""
        head = bytes(array("f", (hysteresis, self.full_charge.charger_v, self.full_charge.top_pct)))
        if kept_only or self.learning.doubted:
            return head + self.learning.pack_kept(sigma_pct)
        return head + self.kalman.pack(SOC, self.rivals.start_shift(self.kalman))

    def unpack(self, packed: bytes, capacity_ratio: "float | None") -> "tuple[float, bool]":
        """Returns the hysteresis, and whether the SOC's covariance came back too."""
        if len(packed) == RELEASED_BYTES:
            hysteresis, whole = self.learning.unpack_version_1(packed), False
        else:
            numbers, whole = array("f", packed[: len(packed) & ~3]), capacity_ratio is None
            if not (len(numbers) > 3 and 0.0 <= numbers[0] <= 1.0 and 50.0 <= numbers[2] <= 100.0):
                raise ValueError("what the gauge had learned is not plausible")
            self.learning.unpack(numbers[3:], capacity_ratio)
            hysteresis, self.full_charge.charger_v, self.full_charge.top_pct = numbers[:3]
        self.weigh()
        return hysteresis, whole

    def _measure(self, expected: Measurement, innovation_v: float, soc_pct: float, block_s: float) -> bool:
        kalman, row = self.kalman, expected.row
        # Judged without the error states, which would otherwise creep up on any miss until it looked ordinary.
        miss_v = innovation_v + row[BIAS] * kalman.mean[BIAS] + row[LOAD_ERROR] * kalman.mean[LOAD_ERROR]
        variance = kalman.project(row) + expected.noise_variance + expected.slow_variance
        if miss_v * miss_v < _LOST_SIGMAS * _LOST_SIGMAS * variance:
            self.lost_s = max(self.lost_s - block_s, 0.0)
            kalman.correct(innovation_v, expected.noise_variance)
            if self.learning.agree(soc_pct, self.response.learned[GAIN]):
                self._losses = 0
            return True
        self.learning.open_wiring()  # a retightened terminal is not a change of SOC
        self.lost_s += min(block_s, 20.0)
        if self.lost_s < _LOST_AFTER_S:
            return True
        self._losses += 1
        if self._losses > _MOST_LOSSES:
            self.interrupt()
            self.learning.doubt()
        return False

    def _meets_knee(self, voltage_v: float, c_rate: float, soc_pct: float) -> bool:
        """Once a discharge. The knee is too sharp for a slope to find from afar, so its voltage is looked up."""
        if c_rate > AT_REST_C_RATE and soc_pct > 50.0:
            self._knee_ahead = True
        if not (voltage_v < self._knee_v and self._knee_ahead and c_rate < -AT_REST_C_RATE):
            return False
        self._knee_ahead = False
        return True

    def _anchor(self, gap_pct: float, remaining_pct: float) -> None:
        kalman = self.kalman
        self.rivals.settle_start(kalman)
        miss_pct = gap_pct - kalman.mean[SOC]
        variance = (FULL_SIGMA_PCT + remaining_pct / 2) ** 2
        if not remaining_pct or miss_pct * miss_pct > variance:  # a taper is one measurement, however long it lasts
            kalman.widen(SOC, max((miss_pct / 3) ** 2 - kalman.variance(SOC), 0.0))
            kalman.measure(SOC, gap_pct, variance + _ANCHOR_VARIANCE)
        if not remaining_pct:  # the end of a charge is what 100 % means
            kalman.reset(SOC, gap_pct, FULL_SIGMA_PCT)
