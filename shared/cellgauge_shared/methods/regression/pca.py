"""`pca` and `kpca` (Wang et al.): regression on current, voltage and a DC resistance estimated along the way."""

from cellgauge_shared.methods.regression.filters import Regression
from cellgauge_shared.model import Model

_LEAST_STEP_C_RATE = 0.05
_LONGEST_STEP_S = 15.0  # across longer rows the OCV's own drift would pass for resistance
_LARGEST_STEP_C_RATE = 200.0
_CLEAR_STEP_SHARE = 0.05  # of the top voltage: far above any sensor's noise
_LEAST_ANSWER_SHARE = 0.1
_MEMORY = 0.99  # for each current step
_START_WORTH_C_RATE = 0.2  # the starting value counts as one step of this size


class DcResistance:
    """A forgetting regression of voltage steps on current steps. It holds its value while the current is steady."""

    def __init__(self, model: Model, start_ohm: float) -> None:
        self.ohm = start_ohm
        self._least_a = _LEAST_STEP_C_RATE * model.capacity_ah
        self._largest_a = _LARGEST_STEP_C_RATE * model.capacity_ah
        self._largest_v = model.voltage_max_v
        self._clear_v = _CLEAR_STEP_SHARE * model.voltage_max_v
        self._weight = (_START_WORTH_C_RATE * model.capacity_ah) ** 2
        self._current_a: float | None = None
        self._voltage_v = 0.0

    def step(self, dt_s: float, current_a: float, voltage_v: float) -> None:
        if self._current_a is not None and 0.0 < dt_s <= _LONGEST_STEP_S:
            step_a = current_a - self._current_a
            step_v = voltage_v - self._voltage_v
            if self._least_a < abs(step_a) < self._largest_a and abs(step_v) < self._largest_v:
                expected_v = self.ohm * step_a
                # A large step that the voltage ignores is the sensor's glitch, and would outweigh hours of true ones.
                if abs(expected_v) < self._clear_v or step_v / expected_v > _LEAST_ANSWER_SHARE:
                    weight = self._weight = _MEMORY * self._weight + step_a * step_a
                    self.ohm += step_a * (step_v - expected_v) / weight
        self._current_a = current_a
        self._voltage_v = voltage_v

    def skip(self) -> None:
        """The next sample makes no step with the last."""
        self._current_a = None


class _ResistanceRegression(Regression):
    def __init__(self, model: Model, tag: str) -> None:
        super().__init__(model, tag)
        self._resistance = DcResistance(model, self.settings[3])

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        resistance = self._resistance
        resistance.step(dt_s, current_a, voltage_v)
        self._regress(dt_s, current_a, voltage_v, resistance.ohm)

    def coast(self, dt_s: float, current_a: float) -> None:
        self._resistance.skip()
        super().coast(dt_s, current_a)


class Pca(_ResistanceRegression):
    def __init__(self, model: Model) -> None:
        super().__init__(model, "PCA")


class Kpca(_ResistanceRegression):
    def __init__(self, model: Model) -> None:
        super().__init__(model, "KPCA")
