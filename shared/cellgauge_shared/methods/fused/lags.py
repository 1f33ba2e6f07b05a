"""What the circuit remembers of the current, and the mean of each of its terms over a block of samples."""

from math import exp

from cellgauge_shared.methods.fused.circuit import Circuit, bend
from cellgauge_shared.numeric import clamp


class Block:
    """Means over the samples that had a voltage. `terms` is indexed as the circuit's tables are."""

    def __init__(self, sums: "list[float]", count: int, hysteresis: float, hysteresis_doubt: float) -> None:
        share = 1.0 / count
        means = [total * share for total in sums]
        self.c_rate = means[0]
        self.terms = [1.0] + means[:7] + [hysteresis]
        self.hysteresis_doubt = hysteresis_doubt
        self.voltage_v, self.temperature_c, self.counted_pct = means[7:]


class CircuitState:
    def __init__(self, circuit: Circuit, c_rate: float, charged: "float | None" = None) -> None:
        """Nothing is known of the past. The fastest lag starts halfway; the filter estimates the slower ones."""
        self._circuit = circuit
        self._dt_s = -1.0
        self._gains: list[float] = []
        self._c_rate, self._bent = c_rate, bend(c_rate)
        self._lags = (c_rate / 2, 0.0, 0.0, 0.0, self._bent / 2)
        self.hysteresis = charged if charged is not None else 1.0 if c_rate > 0.1 else 0.0
        self._opposite = 0.0 if self.hysteresis > 0.5 else 1.0  # what it would be, had that guess been wrong
        self._sums = [0.0] * 10
        self.count = 0

    def advance(self, dt_s: float, c_rate: float) -> None:
        if dt_s != self._dt_s:
            self._dt_s = dt_s
            self._gains = [1.0 - exp(-min(dt_s / tau_s, 30.0)) for tau_s in self._circuit.taus_s]
        gain1, gain2, gain3, gain4 = self._gains
        lag1, lag2, lag3, lag4, bent_lag = self._lags
        self._c_rate = c_rate
        bent = self._bent = bend(c_rate)
        self._lags = (
            lag1 + gain1 * (c_rate - lag1),
            lag2 + gain2 * (c_rate - lag2),
            lag3 + gain3 * (c_rate - lag3),
            lag4 + gain4 * (c_rate - lag4),
            bent_lag + gain1 * (bent - bent_lag),
        )

    def record(self, voltage_v: float, temperature_c: float, counted_pct: float) -> None:
        """Add the latest sample to the block."""
        lag1, lag2, lag3, lag4, bent_lag = self._lags
        row = (self._c_rate, lag1, lag2, lag3, lag4, self._bent, bent_lag, voltage_v, temperature_c, counted_pct)
        self._sums = [total + value for total, value in zip(self._sums, row)]
        self.count += 1

    def turn_hysteresis(self, change_pct: float, soc_pct: float) -> None:
        width_pct = self._circuit.hysteresis_width_pct
        turn, highest = change_pct / width_pct, clamp((100.0 - soc_pct) / width_pct, 0.0, 1.0)
        self.hysteresis = clamp(self.hysteresis + turn, 0.0, highest)
        self._opposite = clamp(self._opposite + turn, 0.0, highest)

    def take_block(self) -> Block:
        """Start a new block, and set the circuit to the temperature of the one that ends."""
        # Between the branches, the real path is a curve where the model's is a straight line.
        between = 4 * self.hysteresis * (1.0 - self.hysteresis)
        block = Block(self._sums, self.count, self.hysteresis, max(abs(self._opposite - self.hysteresis), between))
        self._circuit.set_temperature(block.temperature_c)
        self._sums = [0.0] * 10
        self.count = 0
        return block
