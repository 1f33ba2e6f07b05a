"""The cell model of `fused`: terminal voltage as tables over SOC and temperature, each times one term.

    V = OCV + R0 c + R1 c1 + R2 c2 + R3 c3 + R4 c4 + N0 n + N1 n1 + M h

c is the C-rate and c1 to c4 are its lags; n is c bent by asinh, and n1 its lag; h is the hysteresis, 0 to 1.
Resistances are in volts per unit of C-rate. docs/fused.md explains each term.
"""

from array import array
from math import asinh, exp

from cellgauge_shared.model import Model, ModelError
from cellgauge_shared.numeric import bracket, clamp, zeros
from cellgauge_shared.numeric.kernels import mix_codes, multiply

OCV, R0, R1, R2, R3, R4, N0, N1, HYSTERESIS, ERROR, CHARGED_ERROR = range(11)
TERM_COUNT = 9
TABLE_COUNT = 11

# The error tables hold multiples of this much error at rest, and of this share of the overpotential.
REST_ERROR_V = 0.004
LOAD_ERROR_SHARE = 0.05

BEND_C_RATE = 0.6
BLEND_SCALE_C = 25.0  # tables are blended in exp(-T / this), which follows Arrhenius more closely than T does
COLDER_SCALE_C = 40.0  # beyond the tables, resistance changes by a factor of e over this many degrees
WARMER_SCALE_C = 80.0
FURTHEST_BEYOND_C = 60.0

_ERROR_DOUBLES_BEYOND_C = 10.0


def bend(c_rate: float) -> float:
    """Butler-Volmer's shape: proportional to a small current, logarithmic in a large one."""
    return BEND_C_RATE * asinh(c_rate / BEND_C_RATE)


class Circuit:
    """The CIRC section. Call `set_temperature`, then `values`."""

    def __init__(self, model: Model) -> None:
        arrays = model.typed_arrays("CIRC", "fffffH")
        if not (
            len(arrays) >= 6
            and len(arrays[0]) >= 5
            and min(arrays[0][:5]) > 0
            and len(arrays[1]) == 4
            and len(arrays[2]) >= 2
            and len(arrays[3])
            and all(knots[at] < knots[at + 1] for knots in arrays[2:4] for at in range(len(knots) - 1))
            and -100 <= arrays[2][0] <= 0 < arrays[2][-2] < arrays[2][-1] == 100
            and -273 < arrays[3][0] <= arrays[3][-1] < 500
            and len(arrays[4]) == TABLE_COUNT
            and len(arrays[5]) == TABLE_COUNT * len(arrays[2]) * len(arrays[3])
        ):
            raise ModelError("%s: its circuit tables are malformed; train it again" % model.source)
        self.taus_s: list[float] = list(arrays[0][:4])
        self.hysteresis_width_pct: float = arrays[0][4]
        self.trained_range: tuple[float, ...] = tuple(arrays[1])  # C-rate low, high; temperature low, high
        self.knots_pct = arrays[2]
        self.temperatures_c = arrays[3]
        self._steps = arrays[4]
        self._codes = arrays[5]
        self._chills = [exp(-celsius / BLEND_SCALE_C) for celsius in self.temperatures_c]
        self._values, self._weights, self._starts = zeros(TABLE_COUNT), zeros(4), array("i", bytes(16))
        self._temperature_c = 1000.0
        self.set_temperature(25.0)

    def set_temperature(self, temperature_c: float) -> None:
        if temperature_c == self._temperature_c:
            return
        self._temperature_c = temperature_c
        nodes, chills = self.temperatures_c, self._chills
        inside_c = clamp(temperature_c, nodes[0], nodes[-1])
        warmer = min(1, len(nodes) - 1)
        while nodes[warmer] < inside_c:
            warmer += 1
        cooler = max(warmer - 1, 0)
        span = chills[cooler] - chills[warmer]
        self._warmth = (chills[cooler] - exp(-inside_c / BLEND_SCALE_C)) / span if span > 0 else 0.0
        stride = TABLE_COUNT * len(self.knots_pct)
        self._cooler_at, self._warmer_at = cooler * stride, warmer * stride
        self._scales = self._steps
        if temperature_c != inside_c:
            beyond_c = clamp(temperature_c - inside_c, -FURTHEST_BEYOND_C, FURTHEST_BEYOND_C)
            resistance = exp(-beyond_c / (COLDER_SCALE_C if beyond_c < 0 else WARMER_SCALE_C))
            error = 1.0 + (beyond_c / _ERROR_DOUBLES_BEYOND_C) ** 2
            factors = [1.0] + [resistance] * (HYSTERESIS - R0) + [1.0, error, error]
            self._scales = array("f", factors)
            multiply(self._scales, self._scales, self._steps)

    def values(self, soc_pct: float) -> "array[float]":
        """Every table at one SOC, until the next call. Beyond the ends OCV keeps its slope, and the rest are held."""
        low, up = bracket(self.knots_pct, soc_pct)
        if 0.0 <= up <= 1.0:
            return self._between(low, up)
        ocv_v = self._between(low, up)[OCV]
        values = self._between(low, clamp(up, 0.0, 1.0))
        values[OCV] = ocv_v
        return values

    def at_every_knot(self, weights: "dict[int, float]") -> "array[float]":
        """The weighted sum of some tables."""
        shares, at = zeros(2 * len(weights)), 0
        starts = array("i", bytes(shares))
        for table, weight in weights.items():
            weight *= self._scales[table]
            warm = weight * self._warmth
            starts[at], starts[at + 1] = self._cooler_at + table, self._warmer_at + table
            shares[at], shares[at + 1] = weight - warm, warm
            at += 2
        sums = zeros(len(self.knots_pct))
        mix_codes(sums, self._codes, starts, shares, TABLE_COUNT)
        return sums

    def _between(self, low: int, up: float) -> "array[float]":
        values, weights, starts = self._values, self._weights, self._starts
        warm_high = weights[3] = self._warmth * up
        warm_low = weights[2] = self._warmth - warm_high
        weights[1] = up - warm_high
        weights[0] = 1.0 - up - warm_low
        starts[0] = cool = self._cooler_at + low * TABLE_COUNT
        starts[2] = warm = self._warmer_at + low * TABLE_COUNT
        starts[1], starts[3] = cool + TABLE_COUNT, warm + TABLE_COUNT
        mix_codes(values, self._codes, starts, weights, 1)
        multiply(values, values, self._scales)
        return values
