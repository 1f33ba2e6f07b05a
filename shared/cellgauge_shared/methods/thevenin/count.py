"""`count`: read the starting SOC from the voltage, then count charge and nothing else."""

from math import sqrt

from cellgauge_shared.methods.counting import LONGEST_STEP_S, UNKNOWN_SIGMA_PCT, Counting
from cellgauge_shared.methods.estimator import OUT_OF_RANGE
from cellgauge_shared.methods.thevenin.tables import Thevenin
from cellgauge_shared.model import Model
from cellgauge_shared.numeric import clamp

# The sigma grows as if the current sensor were this good.
_GAIN_ERROR = 0.01
_OFFSET_PCT_PER_S = 0.1 / 3600  # C/1000


class Count(Counting):
    def __init__(self, model: Model) -> None:
        super().__init__(model, -5.0, 100.0)
        self._cell = Thevenin(model)
        self._started = False
        self._start_variance = 0.0
        self._drift_pct = 0.0

    def believe(self, soc_pct: float, sigma_pct: float) -> None:
        self._place(soc_pct)
        self.sigma_pct = clamp(sigma_pct, 0.01, UNKNOWN_SIGMA_PCT)
        self._start_variance = self.sigma_pct**2
        self._drift_pct = 0.0
        self._started = True

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        self.flags = 0 if self._cell.covers(current_a, voltage_v, temperature_c) else OUT_OF_RANGE
        if self._started:
            self.coast(dt_s, current_a)
        else:
            self._cell.set_temperature(temperature_c)
            self.believe(*self._cell.first_guess(clamp(current_a, -self._largest_a, self._largest_a), voltage_v))

    def coast(self, dt_s: float, current_a: float) -> None:
        if not self._started:
            return
        if dt_s > LONGEST_STEP_S:
            dt_s = LONGEST_STEP_S
        change_pct = self._counted_pct(dt_s, current_a)
        self._move(change_pct)
        if self.sigma_pct < UNKNOWN_SIGMA_PCT:
            drift_pct = self._drift_pct = self._drift_pct + _GAIN_ERROR * abs(change_pct) + _OFFSET_PCT_PER_S * dt_s
            self.sigma_pct = min(sqrt(self._start_variance + drift_pct * drift_pct), UNKNOWN_SIGMA_PCT)
