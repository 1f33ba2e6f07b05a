"""What the estimators that count charge have in common."""

from cellgauge_shared.methods.estimator import Estimator
from cellgauge_shared.model import Model
from cellgauge_shared.numeric import clamp

# Beyond these a sample is not a measurement; clamping it keeps every product finite in float32.
LONGEST_STEP_S = 1e7
LARGEST_C_RATE = 1000.0
UNKNOWN_SIGMA_PCT = 30.0


class Counting(Estimator):
    """Holds SOC as a compensated (Kahan) sum: a float32 near 50 would drop any step under 2e-6 points."""

    def __init__(self, model: Model, lowest_pct: float = 0.0, highest_pct: float = 100.0) -> None:
        self.state_pct = 50.0
        self._excess_pct = 0.0
        self._lowest_pct = lowest_pct
        self._highest_pct = highest_pct
        self._pct_per_as = 100 / 3600 / model.capacity_ah
        self._largest_a = LARGEST_C_RATE * model.capacity_ah

    def _counted_pct(self, dt_s: float, current_a: float) -> float:
        return clamp(current_a, -self._largest_a, self._largest_a) * min(dt_s, LONGEST_STEP_S) * self._pct_per_as

    def _place(self, soc_pct: float) -> None:
        self.state_pct = clamp(soc_pct, self._lowest_pct, self._highest_pct)
        self._excess_pct = 0.0
        self.soc_pct = clamp(soc_pct, 0.0, 100.0)

    def _move(self, change_pct: float) -> None:
        before = self.state_pct
        change_pct -= self._excess_pct
        after = before + change_pct
        if 0.0 <= after <= 100.0:
            self.state_pct = self.soc_pct = after
            self._excess_pct = (after - before) - change_pct
        else:
            self._place(after)
