"""The voltage of the cell as it has been learned: the circuit, and the filter's corrections to it."""

from array import array
from math import exp

from cellgauge_shared.methods.fused.circuit import (
    HYSTERESIS,
    N0,
    N1,
    OCV,
    R0,
    R1,
    R2,
    R3,
    R4,
    TERM_COUNT,
    Circuit,
    bend,
)
from cellgauge_shared.methods.fused.prior import Prior
from cellgauge_shared.methods.fused.states import (
    BRANCH,
    COLD,
    CURVE,
    DIFFUSION,
    FAST,
    GAIN,
    MIDDLE,
    SLOW,
    STATE_COUNT,
    WIRING,
)
from cellgauge_shared.model import Model
from cellgauge_shared.numeric import bracket, clamp, zeros
from cellgauge_shared.numeric.kernels import dot

SURFACE_SHARES = (0.2, 0.4, 0.4)  # of the three slow lags, in the current that diffusion follows
DIFFUSION_SCALE_C = 22.0  # diffusion slows by a factor of e over this many degrees

_COLDNESS_SCALE_C = 25.0
_LEAST_FACTOR = 0.05
_LEAST_CHILL = 0.3
_PEAK_IN_SECOND_LAG = 0.25


class Response:
    """Set the temperature, then a load, and read the voltage at any SOC. `learned` is indexed by state."""

    def __init__(self, model: Model, prior: Prior) -> None:
        self.circuit = Circuit(model)
        self.knots_pct = prior.knots_pct
        self.wiring_doubt = 1.0 / (1.0 + prior.rivals[-1])  # the chance that the wiring adds anything
        self.learned = zeros(STATE_COUNT)
        self.learned[GAIN:] = prior.packed[: STATE_COUNT - GAIN]
        self.weights = zeros(TERM_COUNT)  # what multiplies each table
        self.weights[OCV] = 1.0
        self.terms = self.weights  # of the last `set_load`
        self.outside_v = 0.0  # what no table holds
        self.surface_c_rate = self.lead_pct = 0.0  # the tables are read at the SOC plus the lead
        self.factors = (1.0, 1.0, 1.0)  # of the fast, middle and slow resistances
        self.coldness = 0.0
        self.chill = self.slowness = (
            1.0  # what the temperature does to all resistances beyond the tables, and to diffusion
        )
        self.values = self.circuit.values(50.0)  # the tables, and the place on the curve, of the last `voltage_v`
        self.curve_place = (0, 0.0)

    def set_temperature(self, temperature_c: float) -> None:
        self.circuit.set_temperature(temperature_c)
        below_c = clamp(25.0 - temperature_c, -35.0, 50.0)
        self.coldness = below_c / _COLDNESS_SCALE_C
        self.slowness = exp(below_c / DIFFUSION_SCALE_C)

    def set_load(self, terms: "array[float]") -> None:
        """From the circuit's terms, in true C-rates."""
        learned, weights = self.learned, self.weights
        self.terms = terms
        chill = self.chill = max(1.0 + learned[COLD] * self.coldness, _LEAST_CHILL)
        fast, middle, slow = self.factors = (
            chill * max(1.0 + learned[FAST], _LEAST_FACTOR),
            chill * max(1.0 + learned[MIDDLE], _LEAST_FACTOR),
            chill * max(1.0 + learned[SLOW], _LEAST_FACTOR),
        )
        _, c_rate, lag1, lag2, lag3, lag4, bent, bent_lag, hysteresis = terms[:TERM_COUNT]
        weights[R0], weights[R1], weights[N0], weights[N1] = fast * c_rate, fast * lag1, fast * bent, fast * bent_lag
        weights[R2], weights[R3], weights[R4] = middle * lag2, middle * lag3, slow * lag4
        weights[HYSTERESIS] = hysteresis
        self.outside_v = learned[WIRING] * c_rate + learned[BRANCH] * hysteresis
        share2, share3, share4 = SURFACE_SHARES
        self.surface_c_rate = share2 * lag2 + share3 * lag3 + share4 * lag4
        self.lead_pct = learned[DIFFUSION] * self.slowness * self.surface_c_rate

    def set_steady_load(self, peak_c_rate: float, mean_c_rate: float) -> None:
        """A peak of some seconds, on top of a load that has flowed for long."""
        bent, between = bend(peak_c_rate), mean_c_rate + _PEAK_IN_SECOND_LAG * (peak_c_rate - mean_c_rate)
        self.set_load(array("f", (1.0, peak_c_rate, peak_c_rate, between, mean_c_rate, mean_c_rate, bent, bent, 0.0)))

    def voltage_v(self, soc_pct: float) -> float:
        surface_pct = soc_pct + self.lead_pct
        self.values = self.circuit.values(surface_pct)
        return dot(self.weights, self.values) + self.outside_v + self.curve_v(surface_pct)

    def soc_at(self, voltage_v: float, near_pct: float) -> float:
        """Where the present load gives this voltage: a walk from `near_pct`, in growing steps."""
        here_v = self.voltage_v(near_pct) - voltage_v
        step_pct = -1.0 if here_v > 0.0 else 1.0
        while -35.0 < near_pct + step_pct < 130.0:
            next_v = self.voltage_v(near_pct + step_pct) - voltage_v
            if (next_v > 0.0) != (here_v > 0.0):
                return near_pct + step_pct * here_v / (here_v - next_v)
            near_pct, here_v, step_pct = near_pct + step_pct, next_v, 1.6 * step_pct
        return min(near_pct, 100.0)

    def curve_v(self, surface_pct: float) -> float:
        """The learned correction to the open-circuit voltage."""
        knot, share = bracket(self.knots_pct, surface_pct)
        share = clamp(share, 0.0, 1.0)
        self.curve_place = (CURVE + knot, share)
        low_v = self.learned[CURVE + knot]
        return low_v + share * (self.learned[CURVE + knot + 1] - low_v)

    def ocv_v(self, soc_pct: float) -> float:
        return self.circuit.values(soc_pct)[OCV] + self.curve_v(soc_pct)

    def steady_resistance(self, soc_pct: float) -> float:
        """Volts per unit of C-rate, for a small current that has flowed for long."""
        self.set_steady_load(-0.1, -0.1)
        return max(10.0 * (self.ocv_v(soc_pct) - self.voltage_v(soc_pct)), 1e-3)
