"""SOC as a fitted function of the measurements, alone or as the measurement of a charge-counting Kalman filter."""

from math import exp, sqrt

from cellgauge_shared.methods.counting import LARGEST_C_RATE, LONGEST_STEP_S, UNKNOWN_SIGMA_PCT, Counting
from cellgauge_shared.methods.estimator import BELIEF_DROPPED, OUT_OF_RANGE, Estimator
from cellgauge_shared.methods.surface_section import load_surface, malformed
from cellgauge_shared.model import Model
from cellgauge_shared.numeric import clamp

SOC_VARIANCE_PER_S = 2e-5  # points squared
ERROR_PERSISTS_S = 100.0  # a regression's error is slow, so samples closer than this share their information

_BELIEF_GATE_SIGMAS = 4.0


class LowPass:
    """One causal first-order filter on both current and voltage, so that their ohmic relation survives it."""

    def __init__(self, time_constant_s: float) -> None:
        self.current_a = 0.0
        self.voltage_v = 0.0
        self._time_constant_s = time_constant_s
        self._filled = 0.0

    def step(self, dt_s: float, current_a: float, voltage_v: float) -> None:
        if not dt_s:  # the past is unknown: start again, with this sample worth a second
            dt_s, self._filled = 1.0, 0.0
        weight = 1.0 - exp(-dt_s / self._time_constant_s)
        if self._filled < 0.9999:  # a young filter is the weighted mean of what it has seen, with no pull to zero
            self._filled += weight * (1.0 - self._filled)
            weight = weight / self._filled if self._filled else 1.0
        self.current_a += weight * (current_a - self.current_a)
        self.voltage_v += weight * (voltage_v - self.voltage_v)

    def skip(self, dt_s: float) -> None:
        """What the filter holds fades while it sees nothing."""
        self._filled *= exp(-dt_s / self._time_constant_s)


class Regression(Estimator):
    """A surface over current, voltage and a third input, with a sigma tabled over its own answer."""

    def __init__(self, model: Model, tag: str) -> None:
        self._surface, rest = load_surface(model, tag)
        if len(rest) < 2 or len(rest[0]) < 4 or len(rest[1]) < 2 or min(rest[1]) <= 0:
            raise malformed(model, tag)
        self.settings = rest[0]  # low-pass time constant, validation RMSE, the filter's error, starting resistance
        self._low_pass = LowPass(rest[0][0]) if rest[0][0] > 0 else None
        self._sigmas_pct: list[float] = list(rest[1])
        self._sigmas_per_pct = (len(rest[1]) - 1) / 100
        self._sigmas_pct.append(self._sigmas_pct[-1])
        self._largest_a = LARGEST_C_RATE * model.capacity_ah
        self._highest_v = 2 * model.voltage_max_v

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        self._regress(dt_s, current_a, voltage_v, temperature_c)

    def coast(self, dt_s: float, current_a: float) -> None:
        if self._low_pass:
            self._low_pass.skip(dt_s)

    def _regress(self, dt_s: float, current_a: float, voltage_v: float, third: float) -> None:
        low_pass = self._low_pass
        if low_pass:
            if not (abs(current_a) <= self._largest_a and 0.0 <= voltage_v <= self._highest_v):
                current_a = clamp(current_a, -self._largest_a, self._largest_a)
                voltage_v = clamp(voltage_v, 0.0, self._highest_v)
            low_pass.step(dt_s, current_a, voltage_v)
            current_a, voltage_v = low_pass.current_a, low_pass.voltage_v
        soc_pct = self._surface.value(current_a, voltage_v, third)
        outside = self._surface.outside
        if not 0.0 <= soc_pct <= 100.0:
            outside = outside or not -15.0 <= soc_pct <= 115.0  # inside each input's range, but far from any data
            soc_pct = clamp(soc_pct, 0.0, 100.0)
        self.soc_pct = soc_pct
        place = soc_pct * self._sigmas_per_pct
        index = int(place)
        below = self._sigmas_pct[index]
        sigma_pct = below + (place - index) * (self._sigmas_pct[index + 1] - below)
        self.sigma_pct = 2 * sigma_pct if outside else sigma_pct
        self.flags = OUT_OF_RANGE if outside else 0


class CountingFilter(Counting):
    """The scalar Kalman filter of Ni et al. (2022): predict by counting charge, measure with a regression."""

    def __init__(self, model: Model, floor_pct: float) -> None:
        super().__init__(model, -5.0, 105.0)
        self._floor_variance = floor_pct * floor_pct
        self._variance = 0.0
        self._believed = False
        self._started = False

    def believe(self, soc_pct: float, sigma_pct: float) -> None:
        self._place(soc_pct)
        self.sigma_pct = clamp(sigma_pct, 0.01, UNKNOWN_SIGMA_PCT)
        self._variance = self.sigma_pct**2
        self._believed = True
        self._started = False
        self.flags = 0

    def coast(self, dt_s: float, current_a: float) -> None:
        if self._started or self._believed:
            self._move(self._counted_pct(dt_s, current_a))
            added_variance = SOC_VARIANCE_PER_S * min(dt_s, LONGEST_STEP_S)
            self._variance += added_variance
            self.sigma_pct = min(sqrt(self.sigma_pct**2 + added_variance), UNKNOWN_SIGMA_PCT)

    def update(self, dt_s: float, current_a: float, measured_pct: float, measured_sigma_pct: float) -> None:
        if dt_s > LONGEST_STEP_S or abs(current_a) > self._largest_a:
            dt_s, current_a = min(dt_s, LONGEST_STEP_S), clamp(current_a, -self._largest_a, self._largest_a)
        counted_pct = current_a * dt_s * self._pct_per_as
        residual_pct = measured_pct - (self.state_pct + counted_pct)
        noise = measured_sigma_pct * measured_sigma_pct
        if not (self._started and dt_s):
            if self._started:  # after a gap in a log, the last estimate is only a belief
                self._believed, self._variance = True, self.sigma_pct**2
            self._started = True
            if not self._believed or abs(residual_pct) > _BELIEF_GATE_SIGMAS * sqrt(noise + self._variance):
                self.flags = BELIEF_DROPPED if self._believed else 0
                self._place(measured_pct)
                self._variance = noise * ERROR_PERSISTS_S  # worth one sample of a second, like those that follow
                self.sigma_pct = measured_sigma_pct
                return
        variance = self._variance + SOC_VARIANCE_PER_S * dt_s
        evidence = variance * dt_s / ERROR_PERSISTS_S if dt_s < ERROR_PERSISTS_S else variance
        gain = evidence / (evidence + noise)
        self._move(counted_pct + gain * residual_pct)
        variance = self._variance = variance - gain * variance
        self.sigma_pct = sqrt((variance if variance < noise else noise) + self._floor_variance)


class FilteredRegression(CountingFilter):
    def __init__(self, model: Model, regression: Regression) -> None:
        super().__init__(model, regression.settings[2])
        self._regression = regression

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        regression = self._regression
        regression.step(dt_s, current_a, voltage_v, temperature_c)
        self.update(dt_s, current_a, regression.soc_pct, regression.sigma_pct)
        self.flags = self.flags & BELIEF_DROPPED | regression.flags

    def coast(self, dt_s: float, current_a: float) -> None:
        self._regression.coast(dt_s, current_a)
        super().coast(dt_s, current_a)
