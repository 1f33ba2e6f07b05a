"""What is left at the present temperature and load: where the voltage will reach its limit, and how soon."""

from math import exp, log

from cellgauge_shared.methods.fused.circuit import N0, N1, OCV, R0, R1, R2, TERM_COUNT, Circuit, bend, steady_resistance
from cellgauge_shared.model import Model
from cellgauge_shared.numeric import clamp
from cellgauge_shared.readout.display import REST_C_RATE

_MEAN_OVER_S = 600.0
_STEADY_MEAN_OVER_S = 5.0
_STEADY_AFTER_S = 60.0  # a charge or a rest this long is no longer a moment of a drive cycle
_PEAK_FADES_S = 900.0
_REFRESH_S = 30.0
_TOUCH_V = 0.005
_NEAR_LIMIT_SHARE = 0.15  # of the voltage range
_END_OF_CHARGE_C_RATE = 0.05
_LEAST_C_RATE = 2e-5


class Outlook:
    """C-rates here are of the cell's present capacity. A model with no circuit is taken to run down to 0 %."""

    def __init__(self, model: Model, circuit: "Circuit | None" = None) -> None:
        """An estimator's `circuit` can be shared, to spare the heap a second copy of its tables."""
        self._circuit = circuit or (Circuit(model) if model.has("CIRC") else None)
        self._voltage_min_v = model.voltage_min_v
        self._near_limit_v = model.voltage_min_v + _NEAR_LIMIT_SHARE * (model.voltage_max_v - model.voltage_min_v)
        self.cutoff_pct = self._modelled_pct = 0.0
        self.mean_c_rate = 0.0
        self._mean_over_s = self._steady_s = 0.0
        self._charging = False
        self._peak_c_rate = 0.0
        self._observed_pct = 0.0
        self._taper_s = 0.0
        self._stale_s = _REFRESH_S

    def watch(self, dt_s: float, c_rate: float, voltage_v: float, soc_pct: float) -> bool:
        """Follow the load. True when `refresh` is due."""
        charging = c_rate > REST_C_RATE
        if c_rate < -REST_C_RATE:
            self._steady_s = 0.0
            if c_rate < self._peak_c_rate:
                self._peak_c_rate = c_rate
            if voltage_v < self._near_limit_v:
                self._close_in(voltage_v, soc_pct)
        else:
            self._steady_s = self._steady_s + dt_s if charging == self._charging else 0.0
        self._charging = charging
        longest_s = _STEADY_MEAN_OVER_S if self._steady_s > _STEADY_AFTER_S else _MEAN_OVER_S
        over_s = self._mean_over_s = min(self._mean_over_s + dt_s, longest_s)
        self.mean_c_rate += (c_rate - self.mean_c_rate) * (dt_s / over_s if dt_s < over_s else 1.0)
        self._stale_s += dt_s
        return self._stale_s >= _REFRESH_S

    def refresh(self, temperature_c: float, resistance_ratio: float) -> None:
        """`resistance_ratio` is against the model's, per unit of these C-rates."""
        circuit = self._circuit
        if circuit:
            circuit.set_temperature(temperature_c)
            self._modelled_pct = self._find_cutoff_pct(circuit, resistance_ratio)
            if self.mean_c_rate > 0:
                values = circuit.values(90.0, TERM_COUNT)
                slope = max(circuit.values(100.0, 1)[OCV] - values[OCV], 0.01) / 10
                self._taper_s = 36 * resistance_ratio * steady_resistance(values) / slope
        self.cutoff_pct = max(self._modelled_pct, self._observed_pct)
        fade = exp(-min(self._stale_s / _PEAK_FADES_S, 30.0))
        self._peak_c_rate *= fade
        self._observed_pct *= fade
        self._stale_s = 0.0

    def time_to_empty_s(self, left_pct: float) -> "float | None":
        return 36 * left_pct / -self.mean_c_rate if self.mean_c_rate < -_LEAST_C_RATE else None

    def time_to_full_s(self, missing_pct: float) -> "float | None":
        """At constant current, then at constant voltage with the current falling exponentially to C/20."""
        c_rate = self.mean_c_rate
        if c_rate <= _LEAST_C_RATE:
            return None
        straight_s = 36 * missing_pct / c_rate
        return straight_s + min(straight_s, self._taper_s) * max(log(c_rate / _END_OF_CHARGE_C_RATE) - 1, 0.0)

    def _close_in(self, voltage_v: float, soc_pct: float) -> None:
        """The knee is where the circuit is least sure, so there what is left shrinks with the measured headroom."""
        headroom = max(voltage_v - self._voltage_min_v - _TOUCH_V, 0.0) / (self._near_limit_v - self._voltage_min_v)
        self._observed_pct = max(self._observed_pct, soc_pct - headroom * max(soc_pct - self._modelled_pct, 0.0))
        self.cutoff_pct = max(self.cutoff_pct, self._observed_pct)

    def _find_cutoff_pct(self, circuit: Circuit, resistance_ratio: float) -> float:
        """The SOC at which the recent peak, on top of the mean load, takes the voltage to its limit."""
        peak, mean = self._peak_c_rate, min(self.mean_c_rate, 0.0)
        bent = bend(peak)

        def margin_v(soc_pct: float) -> float:
            values = circuit.values(soc_pct, N1 + 1)
            load_v = (values[R0] + values[R1]) * peak + (values[N0] + values[N1]) * bent + sum(values[R2:N0]) * mean
            return values[OCV] + resistance_ratio * load_v - self._voltage_min_v

        # It moves little between refreshes, so walk the knots from where it was.
        knots = circuit.knots_pct
        at = 0
        while at < len(knots) - 1 and knots[at] < self._modelled_pct:
            at += 1
        here_v = margin_v(knots[at])
        step = -1 if here_v > 0 else 1
        while 0 <= at + step < len(knots) and knots[max(at, at + step)] > 0:
            next_v = margin_v(knots[at + step])
            if (next_v > 0) != (here_v > 0):
                return clamp(knots[at] + (knots[at + step] - knots[at]) * here_v / (here_v - next_v), 0.0, 100.0)
            at, here_v = at + step, next_v
        return 0.0 if step < 0 else 100.0
