"""`ckf`: the cubature Kalman filter of Song et al. (2021) on the Thevenin model. States: SOC and the RC voltage."""

from math import exp, sqrt

from cellgauge_shared.methods.counting import LONGEST_STEP_S, UNKNOWN_SIGMA_PCT, Counting
from cellgauge_shared.methods.estimator import BELIEF_DROPPED, OUT_OF_RANGE
from cellgauge_shared.methods.thevenin.tables import ERROR, RP, TAU, Thevenin
from cellgauge_shared.model import Model
from cellgauge_shared.numeric import clamp

SOC_VARIANCE_PER_S = 1e-5  # points squared: a count that wanders by 0.2 points in an hour
ERROR_PERSISTS_S = 10.0  # model error is slow, so samples closer than this share their information

_LARGEST_VARIANCE = UNKNOWN_SIGMA_PCT**2
_BELIEF_GATE_SIGMAS = 4.0
_BELIEF_TRIAL_S = 600.0


class Ckf(Counting):
    def __init__(self, model: Model) -> None:
        cell = self.cell = Thevenin(model)
        super().__init__(model, cell.first_pct, cell.last_pct)
        self.rc_v = 0.0
        self.covariance = (_LARGEST_VARIANCE, 0.0, 0.0)  # SOC, cross, RC voltage
        self.residual_v = 0.0
        self._pull_pct = self._pull_v = 0.0  # where a model error that never changed sign would have pulled the states
        self._highest_v = 2 * model.voltage_max_v
        self._floor_variance = cell.filter_error_pct**2
        self._started = False
        self._believed = False
        self._trial_s = self._belief_variance = self._corrected_pct = 0.0
        self._lasting_flags = 0

    def believe(self, soc_pct: float, sigma_pct: float) -> None:
        self._place(soc_pct)
        self.sigma_pct = clamp(sigma_pct, 0.01, UNKNOWN_SIGMA_PCT)
        self._believed = True
        self._started = False
        self._lasting_flags = 0

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        cell = self.cell
        flags = 0
        if not cell.covers(current_a, voltage_v, temperature_c):
            flags = OUT_OF_RANGE
            current_a = clamp(current_a, -self._largest_a, self._largest_a)
            voltage_v = clamp(voltage_v, 0.0, self._highest_v)
        if dt_s > LONGEST_STEP_S:
            dt_s = LONGEST_STEP_S
        cell.set_temperature(temperature_c)
        if self._started and dt_s:
            correction_pct = self._filter(dt_s, current_a, voltage_v)
            if self._trial_s > 0.0 and self._belief_fails(dt_s, correction_pct):
                self._started = self._believed = False
                self._lasting_flags = BELIEF_DROPPED
                self._start(dt_s, current_a, voltage_v)
        else:
            self._start(dt_s, current_a, voltage_v)
        self.flags = flags | self._lasting_flags
        pull_variance = self._pull_pct * self._pull_pct
        variance = self.covariance[0] + (
            pull_variance if pull_variance > self._floor_variance else self._floor_variance
        )
        sigma_pct = sqrt(variance) if variance < _LARGEST_VARIANCE else UNKNOWN_SIGMA_PCT
        self.sigma_pct = 2 * sigma_pct if flags else sigma_pct

    def coast(self, dt_s: float, current_a: float) -> None:
        """The time update alone."""
        if self._started or self._believed:
            self._move(self._counted_pct(dt_s, current_a))
        if not self._started:
            return
        cell, dt_s = self.cell, min(dt_s, LONGEST_STEP_S)
        p_soc, p_cross, p_rc = self.covariance
        keep = exp(-dt_s / cell.value(TAU, self.state_pct))
        settled_v = cell.value(RP, self.state_pct) * clamp(current_a, -self._largest_a, self._largest_a)
        self.rc_v = settled_v + keep * (self.rc_v - settled_v)
        rc_variance = cell.value(ERROR, self.state_pct) ** 2
        p_soc = min(p_soc + SOC_VARIANCE_PER_S * dt_s, _LARGEST_VARIANCE)
        self.covariance = (p_soc, keep * p_cross, rc_variance + keep * keep * (p_rc - rc_variance))
        self.sigma_pct = max(self.sigma_pct, sqrt(p_soc + self._floor_variance))

    def _belief_fails(self, dt_s: float, correction_pct: float) -> bool:
        """One sample under load can refute little, so a belief stays on trial while the corrections add up."""
        self._trial_s -= dt_s
        corrected_pct = self._corrected_pct = self._corrected_pct + correction_pct
        return abs(corrected_pct) > _BELIEF_GATE_SIGMAS * sqrt(self._belief_variance + self._pull_pct**2)

    def _start(self, dt_s: float, current_a: float, voltage_v: float) -> None:
        """Also after a gap in a log, across which the last estimate is only a belief."""
        cell = self.cell
        soc_pct, sigma_pct = cell.first_guess(current_a, voltage_v)
        self._trial_s = 0.0
        if self._believed or self._started:
            believed_pct = self.state_pct + current_a * dt_s * self._pct_per_as
            if abs(believed_pct - soc_pct) > _BELIEF_GATE_SIGMAS * sqrt(sigma_pct**2 + self.sigma_pct**2):
                self._lasting_flags = BELIEF_DROPPED
            else:
                soc_pct, sigma_pct = believed_pct, self.sigma_pct
                self._trial_s, self._belief_variance, self._corrected_pct = _BELIEF_TRIAL_S, sigma_pct**2, 0.0
        sigma_pct = min(sigma_pct, UNKNOWN_SIGMA_PCT)
        self._place(soc_pct)
        rp_ohm = cell.value(RP, soc_pct)
        self.rc_v = rp_ohm * cell.likely_polarising_a(current_a)
        self.covariance = (sigma_pct**2, 0.0, (rp_ohm * current_a / 2) ** 2 + cell.value(ERROR, soc_pct) ** 2)
        self.residual_v = self._pull_pct = self._pull_v = 0.0
        self._started = True

    def _filter(self, dt_s: float, current_a: float, voltage_v: float) -> float:
        """Gives the points by which the voltage corrected the count."""
        cell = self.cell
        p_soc, p_cross, p_rc = self.covariance

        # Time update. With its parameters read at the mean it is linear, and the cubature rule is exact.
        counted_pct = current_a * dt_s * self._pct_per_as
        soc_pct = self.state_pct + counted_pct
        if not cell.first_pct <= soc_pct <= cell.last_pct:
            soc_pct = clamp(soc_pct, cell.first_pct, cell.last_pct)
            counted_pct = soc_pct - self.state_pct
        low, high, share = cell.segment(soc_pct)
        keep = exp(-dt_s / (low[3] + share * (high[3] - low[3])))
        settled_v = (low[2] + share * (high[2] - low[2])) * current_a
        rc_v = settled_v + keep * (self.rc_v - settled_v)
        error_v = low[4] + share * (high[4] - low[4])
        error_variance = rc_variance = error_v * error_v  # the RC voltage is as uncertain as the model is wrong
        p_soc += SOC_VARIANCE_PER_S * dt_s
        p_cross *= keep
        p_rc = rc_variance + keep * keep * (p_rc - rc_variance)

        # Measurement update. Of the four cubature points, the two along the Cholesky factor's second column share
        # the mean's SOC, and the RC voltage enters linearly, so three lookups serve.
        reach_pct = sqrt(2 * p_soc)
        low_v = low[0] + low[1] * current_a
        centre_v = low_v + share * (high[0] + high[1] * current_a - low_v)
        rise_v = cell.instant_voltage_v(soc_pct + reach_pct, current_a) - centre_v
        fall_v = cell.instant_voltage_v(soc_pct - reach_pct, current_a) - centre_v
        bend_v = (rise_v + fall_v) * 0.25
        slope = (rise_v - fall_v) / (reach_pct + reach_pct)
        soc_by_voltage = p_soc * slope + p_cross
        rc_by_voltage = p_cross * slope + p_rc
        if dt_s < ERROR_PERSISTS_S:
            error_variance *= ERROR_PERSISTS_S / dt_s if dt_s > 0.01 else ERROR_PERSISTS_S / 0.01
        spread = soc_by_voltage * slope + rc_by_voltage + bend_v * bend_v
        variance = spread + error_variance if spread > 0 else error_variance
        residual_v = self.residual_v = voltage_v - (centre_v + bend_v + rc_v)
        soc_gain = soc_by_voltage / variance
        rc_gain = rc_by_voltage / variance
        correction_pct = soc_gain * residual_v
        self._move(counted_pct + correction_pct)
        self.rc_v = rc_v + rc_gain * residual_v
        pull_v = keep * self._pull_v
        unexplained_v = error_v - slope * self._pull_pct - pull_v
        self._pull_pct += soc_gain * unexplained_v
        self._pull_v = pull_v + rc_gain * unexplained_v
        p_soc -= soc_gain * soc_by_voltage
        p_cross -= soc_gain * rc_by_voltage
        p_rc -= rc_gain * rc_by_voltage
        if 1e-9 < p_soc <= _LARGEST_VARIANCE and p_cross * p_cross < p_soc * p_rc:
            self.covariance = (p_soc, p_cross, p_rc)
        else:  # rounding has cost the covariance its positive definiteness
            self.covariance = (clamp(p_soc, 1e-6, _LARGEST_VARIANCE), 0.0, rc_variance)
        return correction_pct
