"""The one test that a sample passes before it may teach a gauge: a cell could have given it."""

from cellgauge_shared.methods.estimator import BAD_SAMPLE, DISCONNECTED, REVERSED_CURRENT, WRONG_VOLTAGE
from cellgauge_shared.model import Model
from cellgauge_shared.numeric import clamp

_COLDEST_C = -80.0
_HOTTEST_C = 150.0
_ABOVE_LIMIT_V = 0.1
_DEAD_SHARE = 0.62  # of the lowest voltage
_MOST_V_PER_C_RATE = 0.5  # of a cell and its wiring, in the cold
_LEAST_V_PER_C_RATE = 0.003
_OPEN_C_RATE = 0.02
_OPENING_JUMP_V = 0.3
_STEP_C_RATE = 0.15
_UNANSWERED_C_RATE = 1.5
_MOST_HELD = 3
_MOST_VOTES = 10.0
_REVERSED_VOTES = -3.0
_WRONG_AFTER_S = 30.0


class Screen:
    """`check` returns flags, and leaves in `current_a` what to count. With `bad_sample`, the voltage is of no use.

    `miswired` says that the fault is no passing one.
    """

    def __init__(self, model: Model) -> None:
        self._capacity_ah = model.capacity_ah
        self._lowest_v, self._highest_v = model.voltage_min_v, model.voltage_max_v + _ABOVE_LIMIT_V
        self._step_a = _STEP_C_RATE * model.capacity_ah
        self._least_step_a = -self._step_a
        self.current_a = self.last_a = self.last_v = 0.0
        self._held, self._held_as = 0, 0.0
        self._votes = self._wrong_s = 0.0
        self._reversed = 0
        self.miswired = False

    def check(self, dt_s: float, current_a: float, voltage_v: float, celsius: float) -> int:
        self.current_a = current_a
        if not _COLDEST_C < celsius < _HOTTEST_C:
            return BAD_SAMPLE
        if not self._lowest_v < voltage_v < self._highest_v:
            flags = self._check_voltage(dt_s, current_a / self._capacity_ah, voltage_v)
            if flags:
                return flags
        step_a = current_a - self.last_a
        stepped = self._held or not self._least_step_a < step_a < self._step_a
        if stepped and self.last_v and self._is_unanswered(dt_s, step_a, voltage_v):
            return BAD_SAMPLE
        self.last_a, self.last_v = current_a, voltage_v
        if stepped or self._wrong_s:
            self.miswired, self._wrong_s = self._reversed != 0, 0.0
        return self._reversed

    def _check_voltage(self, dt_s: float, c_rate: float, voltage_v: float) -> int:
        """Beyond its limits, a cell's voltage needs a current to explain it, or to have sunk there slowly."""
        if not abs(voltage_v) < 1e3:
            return BAD_SAMPLE
        open_circuit = abs(c_rate) < _OPEN_C_RATE
        if voltage_v > self._lowest_v:
            if (
                voltage_v - _MOST_V_PER_C_RATE * max(c_rate, 0.0) < self._highest_v
                and voltage_v < 1.3 * self._highest_v
            ):
                return 0
            open_circuit = open_circuit and 0.0 < self.last_v < voltage_v - _OPENING_JUMP_V
        elif voltage_v > _DEAD_SHARE * self._lowest_v and not (
            open_circuit and voltage_v < self.last_v - _OPENING_JUMP_V
        ):
            return 0
        if open_circuit:
            return BAD_SAMPLE | DISCONNECTED
        if voltage_v <= 0.0 or (self.last_v and voltage_v > 2.0 * self._highest_v):  # a broken sensor
            return BAD_SAMPLE
        self._wrong_s += dt_s
        self.miswired = self._wrong_s >= _WRONG_AFTER_S
        return BAD_SAMPLE | WRONG_VOLTAGE

    def _is_unanswered(self, dt_s: float, step_a: float, voltage_v: float) -> bool:
        """A large step that the voltage ignores is held back. It counts if the voltage follows, or it lasts."""
        step, answer_v = step_a / self._capacity_ah, voltage_v - self.last_v
        size = abs(step)
        if (
            size > _UNANSWERED_C_RATE
            and abs(answer_v) < _LEAST_V_PER_C_RATE * size
            and 0.0 < size * dt_s < 3600.0  # more than the cell holds is no false sample, but a gap
            and self._held < _MOST_HELD
        ):
            self._held += 1
            self._held_as += step_a * dt_s
            self.current_a = self.last_a
            return True
        if self._held:
            if size > _UNANSWERED_C_RATE and dt_s:
                self.current_a += self._held_as / dt_s
            self._held, self._held_as = 0, 0.0
        elif dt_s and (self._votes < _MOST_VOTES or answer_v * step < 0.0):
            vote = clamp(answer_v / 0.03, -1.0, 1.0) * clamp(step / 0.3, -1.0, 1.0)
            votes = self._votes = clamp(self._votes + vote, -_MOST_VOTES, _MOST_VOTES)
            self._reversed = REVERSED_CURRENT if votes <= _REVERSED_VOTES else 0
        return False
