"""`fused`: count charge at every sample, and correct the count from the mean voltage of each block of samples.

The model's error is slow, so ten samples say little more than their mean does. docs/fused.md gives the equations.
"""

from math import exp, sqrt

from cellgauge_shared.methods.counting import LARGEST_C_RATE, LONGEST_STEP_S, UNKNOWN_SIGMA_PCT, Counting
from cellgauge_shared.methods.estimator import BELIEF_DROPPED, FULL, OUT_OF_RANGE
from cellgauge_shared.methods.fused.circuit import Circuit
from cellgauge_shared.methods.fused.full_charge import AT_REST_C_RATE, FullCharge
from cellgauge_shared.methods.fused.hypotheses import PRIORS, Hypotheses
from cellgauge_shared.methods.fused.lags import Block, CircuitState
from cellgauge_shared.methods.fused.learning import LIMITS, Learning
from cellgauge_shared.methods.fused.prediction import Past, Prediction
from cellgauge_shared.methods.fused.start import StartSearch
from cellgauge_shared.methods.fused.states import (
    BIAS,
    GAIN,
    HISTORY,
    LOAD_ERROR,
    OFFSET,
    RESISTANCE,
    SOC,
    START,
    STATE_COUNT,
)
from cellgauge_shared.model import Model, ModelError
from cellgauge_shared.numeric import clamp
from cellgauge_shared.numeric.kalman import Kalman

BLOCK_S = 10.0
BIAS_LASTS = (10.0, 20000.0)  # points of SOC moved, and seconds, over which the circuit's error renews itself
LOAD_ERROR_LASTS = (20.0, 3000.0)
HISTORY_VARIANCE = 25.0  # C-rate squared times seconds: how closely the first minutes' load tells the load before

_EARLY_BLOCK_S = 5.0
_EARLY_S = 120.0
_HISTORY_FADES_S = 600.0
_SOC_VARIANCE_PER_S = 3e-7
_SOC_VARIANCE_PER_PCT = 1e-4
_LOST_SIGMAS = 6.0
_LOST_AFTER_S = 60.0
_FULL_SIGMA_PCT = 0.2
_DROPPED_ODDS = 0.05
_HIGHEST_PCT = 103.0  # the count may overshoot, so that learning an offset later takes back only what was counted


class Fused(Counting):
    def __init__(self, model: Model) -> None:
        circuit = self.circuit = Circuit(model)
        settings = model.arrays("FUSE")
        if not (settings and len(settings[0]) and 0.01 < settings[0][0] < 100):
            raise ModelError("%s: its settings for fused are malformed; train it again" % model.source)
        super().__init__(model, circuit.knots_pct[0], _HIGHEST_PCT)
        self._sigma_scale: float = settings[0][0]
        self._capacity_ah = model.capacity_ah
        self._highest_v = 2 * model.voltage_max_v
        self.kalman = Kalman([PRIORS[state][0] if state in PRIORS else 1.0 for state in range(STATE_COUNT)])
        self._hypotheses = Hypotheses()
        self._learning = Learning(self.kalman)
        self._full_charge = FullCharge(circuit, model.voltage_max_v)
        self._memory: CircuitState | None = None
        self._past = Past(0.0, circuit.taus_s)
        self._depths: list[float] = []
        self._belief: tuple[float, float] | None = None  # how far it lies from the SOC, and its sigma
        self._start_is_belief = False
        self._searches_due = 0
        self._recalled_hysteresis: float | None = None
        self._gain, self._offset = 1.0, 0.0
        self._block_s = self._block_charge = self._block_pct = 0.0  # the charge is in C-rate seconds, as measured
        self._block_due_s = _EARLY_BLOCK_S
        self._lost_s = 0.0
        self._lasting_flags = 0

    def believe(self, soc_pct: float, sigma_pct: float) -> None:
        self._place(soc_pct)
        self.sigma_pct = clamp(sigma_pct, 0.01, UNKNOWN_SIGMA_PCT)
        self._lasting_flags = 0
        self._search_again()

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        c_rate = current_a / self._capacity_ah
        low_rate, high_rate, low_c, high_c = self.circuit.trained_range
        flags = 0
        if not (
            low_rate <= c_rate <= high_rate and low_c <= temperature_c <= high_c and 0.0 < voltage_v < self._highest_v
        ):
            flags = OUT_OF_RANGE
            c_rate = clamp(c_rate, -LARGEST_C_RATE, LARGEST_C_RATE)
            voltage_v = clamp(voltage_v, 0.0, self._highest_v)
            temperature_c = clamp(temperature_c, -100.0, 200.0)
        self._count(dt_s, c_rate)
        memory = self._memory
        if memory and dt_s:
            memory.advance(dt_s, c_rate)
        else:
            memory = self._forget_the_past(c_rate)
        memory.record(voltage_v, temperature_c, self._block_pct)
        if self._block_s >= self._block_due_s or self._searches_due == 2:
            self._end_block(memory)
        self.flags = flags | self._lasting_flags

    def coast(self, dt_s: float, current_a: float) -> None:
        c_rate = clamp(current_a / self._capacity_ah, -LARGEST_C_RATE, LARGEST_C_RATE)
        self._count(dt_s, c_rate)
        if self._memory:
            self._memory.advance(dt_s, c_rate)
            if self._block_s >= self._block_due_s:
                self._end_block(self._memory)

    def learned(self) -> bytes:
        return self._learning.pack(self._memory.hysteresis if self._memory else self._recalled_hysteresis or 0.0)

    def recall(self, learned: bytes) -> None:
        self._recalled_hysteresis = self._learning.unpack(learned)
        self._weigh()

    def distrust(self) -> None:
        self._learning.distrust()
        self._recalled_hysteresis = None

    def contradicts(self, belief: "tuple[float, float]", current_a: float, voltage_v: float, celsius: float) -> bool:
        c_rate = current_a / self._capacity_ah
        memory = CircuitState(self.circuit, c_rate, self._recalled_hysteresis)
        memory.record(voltage_v, celsius, 0.0)
        search = StartSearch(
            self.circuit, memory.take_block(), Past(c_rate, self.circuit.taus_s), self._hypotheses.mean
        )
        return search.belief_odds(*belief) < _DROPPED_ODDS

    def _forget_the_past(self, c_rate: float) -> CircuitState:
        """On the first sample, and after a gap in a log, across which the last estimate is only a belief."""
        if self._memory:
            self._search_again()
        self._searches_due = 2
        self._block_s = self._block_charge = self._block_pct = 0.0
        self._past = Past(c_rate, self.circuit.taus_s)
        self._memory = CircuitState(self.circuit, c_rate, self._recalled_hysteresis)
        self._recalled_hysteresis = None
        return self._memory

    def _search_again(self) -> None:
        self._belief = (0.0, self.sigma_pct / self._sigma_scale)
        self._searches_due = 2

    def _count(self, dt_s: float, c_rate: float) -> None:
        if dt_s > LONGEST_STEP_S:
            dt_s = LONGEST_STEP_S
        change_pct = (c_rate * self._gain - self._offset) * dt_s / 36
        self._move(change_pct)
        self._block_s += dt_s
        self._block_charge += c_rate * dt_s
        self._block_pct += change_pct

    def _end_block(self, memory: CircuitState) -> None:
        block_s, block_pct = self._block_s, self._block_pct
        self._predict(block_s, block_pct, self._block_charge / 36)
        self._block_s = self._block_charge = self._block_pct = 0.0
        self._past.grow_older(block_s)
        self._block_due_s = _EARLY_BLOCK_S if self._past.age_s < _EARLY_S else BLOCK_S
        if not self._searches_due:
            memory.turn_hysteresis(block_pct, self.state_pct)
        if memory.count:
            block = memory.take_block()
            since_middle_pct = block_pct - block.counted_pct
            if self._searches_due:
                self._start(block, since_middle_pct)
            else:
                self._correct(block, since_middle_pct, block_s)
        if self._searches_due < 2:
            self._report()

    def _predict(self, block_s: float, counted_pct: float, measured_pct: float) -> None:
        kalman, moved_pct = self.kalman, abs(counted_pct)
        if self._searches_due < 2:
            kalman.feed(SOC, GAIN, measured_pct)
            kalman.feed(SOC, OFFSET, -block_s / 36)
            kalman.mean[SOC] += measured_pct - counted_pct
            kalman.diagonal[SOC] += _SOC_VARIANCE_PER_S * block_s + _SOC_VARIANCE_PER_PCT * moved_pct
        for state, (lasts_pct, lasts_s) in ((BIAS, BIAS_LASTS), (LOAD_ERROR, LOAD_ERROR_LASTS)):
            keep = exp(-min(moved_pct / lasts_pct + block_s / lasts_s, 30.0))
            kalman.wander(state, 1.0 - keep * keep, keep)
        self._learning.age(block_s, moved_pct)

    def _start(self, block: Block, since_middle_pct: float) -> None:
        """Once on the first sample, so that there is an answer, and again on the first block, which has less noise."""
        self._searches_due -= 1
        kalman, past = self.kalman, self._past
        search = StartSearch(self.circuit, block, past, self._hypotheses.mean)
        guess_pct = search.soc_pct + since_middle_pct
        error_pct, sigma_pct, odds = self._exact_start(search, guess_pct)
        wide_pct = min(2 * sqrt(search.sigma_pct**2 + 1), UNKNOWN_SIGMA_PCT)
        self._hypotheses.propose_start(error_pct, sigma_pct, odds, wide_pct, not self._start_is_belief)
        self._place(guess_pct)
        kalman.reset(SOC, 0.0, 0.01)
        kalman.reset(BIAS, 0.0, 1.0)
        kalman.reset(LOAD_ERROR, 0.0, 1.0)
        kalman.reset(HISTORY, past.c_rate, past.sigma)
        kalman.reset(START, 0.0, wide_pct)
        kalman.feed(SOC, START, 1.0)
        self._depths = past.depths(guess_pct)
        self._lost_s = 0.0
        self._full_charge.restart(settling=search.soc_pct + error_pct > 99 and odds > 1)

    def _exact_start(self, search: StartSearch, guess_pct: float) -> "tuple[float, float, float]":
        """The sharp rival to the first guess (a belief, else a full cell): its distance, sigma and odds."""
        full = (100.0 - search.soc_pct, _FULL_SIGMA_PCT, search.full_odds)
        self._start_is_belief = False
        if not self._belief:
            return full
        error_pct, sigma_pct = self.state_pct + self._belief[0] - guess_pct, self._belief[1]
        self._belief = (error_pct, sigma_pct) if self._searches_due else None
        belief_pct = search.soc_pct + error_pct
        odds = search.belief_odds(belief_pct, sigma_pct)
        self._lasting_flags = BELIEF_DROPPED if odds < _DROPPED_ODDS else 0
        if odds < _DROPPED_ODDS:
            if not self._searches_due:
                self._learning.distrust()
            return full
        if belief_pct > 100.0 - 2 * sigma_pct and search.full_odds > 1:
            return full
        self._start_is_belief = True
        return error_pct, sigma_pct, odds

    def _correct(self, block: Block, since_middle_pct: float, block_s: float) -> None:
        kalman, past, circuit = self.kalman, self._past, self.circuit
        c_rate = block.c_rate * self._gain - self._offset
        remaining_pct = self._full_charge.watch(block_s, c_rate, block.c_rate, block.voltage_v)
        self._lasting_flags = FULL if self._full_charge.full else self._lasting_flags & ~FULL
        if remaining_pct is not None:
            self._anchor(remaining_pct)
            return
        if past.load > 0.5 and past.age_s < 5 * _HISTORY_FADES_S:
            kalman.measure(HISTORY, block.c_rate, HISTORY_VARIANCE / block_s * exp(past.age_s / _HISTORY_FADES_S))
        middle_pct = self.state_pct - since_middle_pct
        soc_pct = clamp(middle_pct, self._lowest_pct, 100.0)
        expected = Prediction(circuit.values(soc_pct), block, past, self._depths)
        expected.add_slope(circuit, block, soc_pct, sqrt(self._hypotheses.soc_variance), block_s)
        row = expected.row
        projected, mean_v, variance = kalman.project(row)
        innovation_v = block.voltage_v - expected.model_v - row[SOC] * (middle_pct - soc_pct) - mean_v
        if self._full_charge.settling and innovation_v < 0 and c_rate > -AT_REST_C_RATE:
            # The falling voltage says only that the cell is still about full, which is enough to bound the drift.
            gap_pct = self._full_charge.level_pct - self.state_pct
            if abs(gap_pct) > _FULL_SIGMA_PCT or self._hypotheses.soc_variance > 1.0:
                kalman.measure(SOC, gap_pct, 1.0)
            return
        # Judged without the error states, which would otherwise creep up on any miss until it looked ordinary.
        miss_v = innovation_v + row[BIAS] * kalman.mean[BIAS] + row[LOAD_ERROR] * kalman.mean[LOAD_ERROR]
        variance += expected.noise_variance + row[BIAS] ** 2 + row[LOAD_ERROR] ** 2
        if miss_v * miss_v < _LOST_SIGMAS**2 * variance:
            self._lost_s = max(self._lost_s - block_s, 0.0)
            kalman.correct(projected, innovation_v, expected.noise_variance)
        else:
            self._lost_s += min(block_s, _LOST_AFTER_S / 3)
            if self._lost_s >= _LOST_AFTER_S:
                self._search_again()

    def _anchor(self, remaining_pct: float) -> None:
        kalman = self.kalman
        gap_pct = 100.0 - remaining_pct - self.state_pct
        miss_pct = gap_pct - kalman.mean[SOC]
        variance = (_FULL_SIGMA_PCT + remaining_pct / 2) ** 2
        if not remaining_pct:  # the end of a charge is what 100 % means
            kalman.diagonal[SOC] += miss_pct * miss_pct
            kalman.measure(SOC, gap_pct, variance / 100)
            kalman.diagonal[SOC] += variance
        elif miss_pct * miss_pct > variance:  # a taper is one measurement, however many blocks it lasts
            kalman.diagonal[SOC] += max((miss_pct / 3) ** 2 - kalman.covariance(SOC, SOC), 0.0)
            kalman.measure(SOC, gap_pct, variance)

    def _report(self) -> None:
        """Move the count to the mixture's mean."""
        kalman, hypotheses = self.kalman, self._hypotheses
        self._learning.bound()
        self._weigh()
        shift_pct = clamp(hypotheses.mean[SOC], self._lowest_pct - self.state_pct, _HIGHEST_PCT - self.state_pct)
        self._move(shift_pct)
        kalman.mean[SOC] = clamp(kalman.mean[SOC] - shift_pct, -100.0, 100.0)
        if self._belief:
            self._belief = (self._belief[0] - shift_pct, self._belief[1])
        self.sigma_pct = min(self._sigma_scale * sqrt(hypotheses.soc_variance), UNKNOWN_SIGMA_PCT)
        if self._start_is_belief and hypotheses.start_weight < 0.01:
            self._start_is_belief = False
            self._lasting_flags |= BELIEF_DROPPED
        if hypotheses.soc_variance > 4 * UNKNOWN_SIGMA_PCT**2:
            self._search_again()

    def _weigh(self) -> None:
        self._hypotheses.weigh(self.kalman)
        mean = self._hypotheses.mean
        self._gain = 1.0 + clamp(mean[GAIN], *LIMITS[GAIN])
        self._offset = clamp(mean[OFFSET], *LIMITS[OFFSET])
        self.capacity_ratio = 1.0 / self._gain
        self.resistance_ratio = max(self._gain + clamp(mean[RESISTANCE], *LIMITS[RESISTANCE]), 0.2)
        self.offset_a = self._offset * self._capacity_ah / self._gain
