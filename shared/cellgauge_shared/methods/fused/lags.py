"""What the circuit remembers of the current, and the mean of each of its terms over a block of samples."""

from array import array
from math import exp

from cellgauge_shared.methods.fused.circuit import HYSTERESIS, N0, N1, R0, R1, R2, R3, R4, Circuit, bend
from cellgauge_shared.numeric import clamp, zeros
from cellgauge_shared.numeric.kernels import add_scaled, follow

# A block is indexed as the circuit's tables are, and then holds these.
VOLTAGE, TEMPERATURE, COUNTED = 9, 10, 11
BLOCK_SIZE = 12

HISTORY_C_RATE = 0.35

_FULL_LOAD_C_RATE = 0.2
_SECONDS_PER_PCT_AT_HALF_C = 72.0


class Lags:
    """From a start, before which nothing is known: the fastest lag starts halfway, and the filter estimates the rest.

    `load` (0 to 1) says how surely the start was under load; `past_c_rate` and `past_sigma` are what flowed before.
    """

    def __init__(self, circuit: Circuit, c_rate: float, hysteresis: "float | None" = None) -> None:
        self._circuit = circuit
        self._dt_s = -1.0
        self._inputs, self._lags, self._sums = zeros(BLOCK_SIZE), zeros(BLOCK_SIZE), zeros(BLOCK_SIZE)
        self._gains = array("f", [1.0] * BLOCK_SIZE)
        self._lags[R1], self._lags[N1] = c_rate / 2, bend(c_rate) / 2
        self.count = 0
        self.hysteresis = hysteresis if hysteresis is not None else 1.0 if c_rate > 0.1 else 0.0
        self._opposite = 0.0 if self.hysteresis > 0.5 else 1.0  # what it would be, had that guess been wrong
        self.load = min(1.0, abs(c_rate) / _FULL_LOAD_C_RATE) ** 2  # a small current is likelier standby than a drive
        self.charging = c_rate > 0 and self.load > 0.5
        self.past_c_rate = HISTORY_C_RATE * (self.load if c_rate > 0 else -self.load)
        self.past_sigma = HISTORY_C_RATE * (0.25 + 0.75 * self.load) + 1e-6
        self.age_s = 0.0
        self.remains = [1.0] * 4  # of each lag's starting value
        self.unseen = [0.0] * 3  # the share of the past current that each slow lag still holds
        self._depths = [0.0] * 3

    def advance(self, dt_s: float, c_rate: float, voltage_v: float, temperature_c: float, counted_pct: float) -> None:
        """Take a sample. One with no voltage moves the lags, but stays out of the block."""
        inputs, gains = self._inputs, self._gains
        if dt_s != self._dt_s:
            self._dt_s = dt_s
            gains[R1 : R4 + 1] = array("f", [1.0 - exp(-min(dt_s / tau_s, 30.0)) for tau_s in self._circuit.taus_s])
            gains[N1] = gains[R1]
        inputs[R0] = inputs[R1] = inputs[R2] = inputs[R3] = inputs[R4] = c_rate
        inputs[N0] = inputs[N1] = bend(c_rate)
        inputs[VOLTAGE], inputs[TEMPERATURE], inputs[COUNTED] = voltage_v, temperature_c, counted_pct
        if voltage_v:
            follow(self._lags, inputs, gains, self._sums)
            self.count += 1
        else:
            follow(self._lags, inputs, gains, zeros(BLOCK_SIZE))

    def take_block(self) -> "array[float]":
        """The means since the last call."""
        block = zeros(BLOCK_SIZE)
        add_scaled(block, self._sums, 1.0 / self.count)
        block[HYSTERESIS] = self.hysteresis
        self._sums = zeros(BLOCK_SIZE)
        self.count = 0
        return block

    def hysteresis_doubt(self) -> float:
        """Between the branches, the real path is a curve where the model's is a straight line."""
        return max(abs(self._opposite - self.hysteresis), 4.0 * self.hysteresis * (1.0 - self.hysteresis))

    def turn_hysteresis(self, change_pct: float, soc_pct: float) -> None:
        width_pct = self._circuit.hysteresis_width_pct
        turn, highest = change_pct / width_pct, clamp((100.0 - soc_pct) / width_pct, 0.0, 1.0)
        self.hysteresis = clamp(self.hysteresis + turn, 0.0, highest)
        self._opposite = clamp(self._opposite + turn, 0.0, highest)

    def started_at(self, start_pct: float) -> None:
        """Bound how far the slow lags had built up: a load has lasted at most since full, a charge since empty."""
        lasted_s = max(start_pct if self.charging else 100.0 - start_pct, 0.5) * _SECONDS_PER_PCT_AT_HALF_C
        self._depths = [1.0 - exp(-min(lasted_s / tau_s, 30.0)) for tau_s in self._circuit.taus_s[1:]]
        self.unseen = [remains * depth for remains, depth in zip(self.remains[1:], self._depths)]

    def grow_older(self, block_s: float) -> None:
        if self.remains[-1]:
            middle_s = self.age_s + block_s / 2
            self.remains = [exp(-middle_s / tau) if middle_s < 6.0 * tau else 0.0 for tau in self._circuit.taus_s]
            self.unseen = [remains * depth for remains, depth in zip(self.remains[1:], self._depths)]
            self.age_s += block_s
