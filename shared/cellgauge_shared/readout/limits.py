"""The most current that keeps a cell inside its voltage limits for the next ten seconds.

It starts from the voltage as measured, so an error of the model's costs only a share of the headroom that is left.
"""

from array import array
from math import exp

from cellgauge_shared.methods.fused.states import GAIN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellgauge_shared.methods.fused.response import Response
    from cellgauge_shared.model import Model

_AHEAD_S = 10.0
_MARGIN = 1.2  # a resistance that is too high errs on the safe side, and keeps an obedient charger from hunting
_UNLEARNED_MARGIN = 0.6  # and this much more while the cell is unknown
_SENSOR_ERROR_V = 0.005
_LEAST_RESISTANCE = 0.01
_UNKNOWN_RESISTANCE = 0.5  # volts per unit of C-rate, for a model with no circuit
_REACH_PCT = 3.0
_LOW_SHARE = 0.5  # of that resistance: what a falling current is sure to give back
_STEEPENS = 2.5
_REMEMBERED = 0.95
_LEAST_C_RATE = 0.03
_STALE_PCT = 1.0
_STALE_C = 1.0


class Limits:
    def __init__(self, model: "Model", response: "Response | None") -> None:
        self._model, self._response = model, response
        self._resistance = _UNKNOWN_RESISTANCE
        self._rise_v = self._fall_v = 0.0  # of the open-circuit voltage, in ten seconds at 1 C
        self._seen_v = 0.0  # the same, as measured
        self._last = (0.0, 0.0)
        self._soc_pct = self._temperature_c = -1000.0

    def refresh(self, soc_pct: float, sigma_pct: float, temperature_c: float, learned_pct: float) -> None:
        response = self._response
        if not response or (
            abs(soc_pct - self._soc_pct) < _STALE_PCT and abs(temperature_c - self._temperature_c) < _STALE_C
        ):
            return
        self._soc_pct, self._temperature_c = soc_pct, temperature_c
        response.set_temperature(temperature_c)
        lags = [exp(-_AHEAD_S / tau_s) - 1.0 for tau_s in response.circuit.taus_s]
        response.set_load(array("f", [1.0, -1.0] + lags + [-1.0, lags[0], 0.0]))
        margin = _MARGIN + (_UNLEARNED_MARGIN * (1.0 - learned_pct / 100.0) if self._model.chemistry else 0.0)
        gain = 1.0 + response.learned[GAIN]
        self._resistance = gain * margin * max(response.ocv_v(soc_pct) - response.voltage_v(soc_pct), _LEAST_RESISTANCE)
        # The curve is steepest at its ends, and the cell may be nearer to one than it is believed to be.
        share, reach_pct = gain * margin * _AHEAD_S / 36.0, _REACH_PCT + 3.0 * sigma_pct
        high_pct, low_pct = min(soc_pct + reach_pct, 100.0), max(soc_pct - reach_pct, 0.0)
        self._rise_v = share * max(response.ocv_v(high_pct) - response.ocv_v(high_pct - 1.0), 0.0)
        self._fall_v = share * max(response.ocv_v(low_pct + 1.0) - response.ocv_v(low_pct), 0.0)

    def watch(self, span_s: float, current_a: float, voltage_v: float) -> None:
        """How fast a steady current is moving the voltage, which shows a knee that the model did not expect."""
        c_rate, (before, before_v) = current_a / self._model.capacity_ah, self._last
        self._last = (c_rate, voltage_v)
        self._seen_v *= _REMEMBERED if c_rate * before > 0.0 else 0.0
        if abs(c_rate) > _LEAST_C_RATE and 0.0 < c_rate * before <= 1.2 * before * before:
            moved_v = voltage_v - before_v - _LOW_SHARE * self._resistance * (c_rate - before)
            self._seen_v = max(self._seen_v, _STEEPENS * moved_v * _AHEAD_S / (span_s * c_rate))

    def charge_a(self, current_a: float, voltage_v: float, more_resistance: float = 0.0) -> float:
        return self._most_a(
            current_a, self._model.voltage_max_v - _SENSOR_ERROR_V - voltage_v, self._rise_v, more_resistance
        )

    def discharge_a(self, current_a: float, voltage_v: float, more_resistance: float = 0.0) -> float:
        return self._most_a(
            -current_a, voltage_v - _SENSOR_ERROR_V - self._model.voltage_min_v, self._fall_v, more_resistance
        )

    def _most_a(self, present_a: float, headroom_v: float, drift_v: float, more_resistance: float) -> float:
        if present_a > 0.0:
            drift_v = max(drift_v, self._seen_v)
        spare = headroom_v * self._model.capacity_ah - drift_v * present_a  # in volts, times ampere-hours
        resistance = self._resistance + more_resistance if spare > 0.0 else _LOW_SHARE * self._resistance
        return max(present_a + spare / (resistance + drift_v), 0.0)
