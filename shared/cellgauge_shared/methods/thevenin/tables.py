"""The one-RC Thevenin model: OCV, R0, Rp, time constant and voltage error, tabled over SOC and temperature."""

from cellgauge_shared.model import Model, ModelError
from cellgauge_shared.numeric import clamp

OCV, R0, RP, TAU, ERROR = range(5)

_STEPS_PER_DEGREE = 4
_MOST_KNOTS_KEPT = 8
_USUAL_C_RATE = 0.5


class Thevenin:
    """Tables at one temperature. A knot is blended when first asked for, and kept until the temperature moves."""

    def __init__(self, model: Model) -> None:
        arrays = model.arrays("THEV")
        shaped = len(arrays) >= 9 and len(arrays[0]) >= 3 and len(arrays[1]) and len(arrays[2]) == 6
        self.knot_count = len(arrays[4]) // len(arrays[1]) if shaped else 0
        if (
            self.knot_count < 2
            or arrays[0][1] <= 0
            or len(arrays[3]) != 10
            or any(len(table) != self.knot_count * len(arrays[1]) for table in arrays[4:9])
        ):
            raise ModelError("%s: its Thevenin tables are malformed; train it again" % model.source)
        self.first_pct: float = arrays[0][0]
        self.step_pct: float = arrays[0][1]
        self.last_pct: float = self.first_pct + self.step_pct * (self.knot_count - 1)
        self.filter_error_pct: float = arrays[0][2]
        self.temperatures_c: list[float] = list(arrays[1])
        self.trained_range: tuple[float, ...] = tuple(arrays[2])
        self._tables = [(arrays[4 + n], arrays[3][2 * n], arrays[3][2 * n + 1]) for n in range(5)]
        self._usual_a = _USUAL_C_RATE * model.capacity_ah
        self._knots: dict[int, list[float]] = {}
        self._quarter_degrees: int | None = None
        self._cooler_at = self._warmer_at = 0
        self._warmth = 0.0
        self.set_temperature(25.0)

    def covers(self, current_a: float, voltage_v: float, temperature_c: float) -> bool:
        low_a, high_a, low_v, high_v, low_c, high_c = self.trained_range
        return low_a <= current_a <= high_a and low_v <= voltage_v <= high_v and low_c <= temperature_c <= high_c

    def set_temperature(self, temperature_c: float) -> None:
        """Rounded to a quarter of a degree, and held at the coldest and warmest tables."""
        nodes = self.temperatures_c
        quarter_degrees = round(clamp(temperature_c, nodes[0], nodes[-1]) * _STEPS_PER_DEGREE)
        if quarter_degrees == self._quarter_degrees:
            return
        self._quarter_degrees = quarter_degrees
        temperature_c = quarter_degrees / _STEPS_PER_DEGREE
        warmer = min(1, len(nodes) - 1)
        while warmer < len(nodes) - 1 and nodes[warmer] < temperature_c:
            warmer += 1
        cooler = max(warmer - 1, 0)
        span_c = nodes[warmer] - nodes[cooler]
        self._warmth = clamp((temperature_c - nodes[cooler]) / span_c, 0.0, 1.0) if span_c > 0 else 0.0
        self._cooler_at, self._warmer_at = cooler * self.knot_count, warmer * self.knot_count
        self._knots = {}

    def knot(self, index: int) -> list[float]:
        """The five quantities at one SOC knot, indexed by OCV, R0, RP, TAU and ERROR."""
        values = self._knots.get(index)
        if values is None:
            if len(self._knots) >= _MOST_KNOTS_KEPT:
                self._knots = {}
            cooler, warmer, warmth = self._cooler_at + index, self._warmer_at + index, self._warmth
            values = self._knots[index] = []
            for codes, offset, scale in self._tables:
                values.append(offset + scale * (codes[cooler] + warmth * (codes[warmer] - codes[cooler])))
        return values

    def segment(self, soc_pct: float) -> "tuple[list[float], list[float], float]":
        """The knots either side of `soc_pct` and its place between them, which leaves 0 to 1 off the table's ends."""
        place = (soc_pct - self.first_pct) / self.step_pct
        index = int(place)
        if not 0 <= index < self.knot_count - 1:
            index = 0 if index < 0 else self.knot_count - 2
        knots = self._knots
        return knots.get(index) or self.knot(index), knots.get(index + 1) or self.knot(index + 1), place - index

    def value(self, quantity: int, soc_pct: float) -> float:
        low, high, share = self.segment(clamp(soc_pct, self.first_pct, self.last_pct))
        return low[quantity] + share * (high[quantity] - low[quantity])

    def instant_voltage_v(self, soc_pct: float, current_a: float) -> float:
        """OCV + R0 I: the terminal voltage less that of the RC pair."""
        low, high, share = self.segment(soc_pct)
        low_v = low[0] + low[1] * current_a
        return low_v + share * (high[0] + high[1] * current_a - low_v)

    def soc_at_voltage(self, voltage_v: float, current_a: float, polarising_a: float) -> float:
        """Where OCV + R0 I + Rp I_p meets `voltage_v`, by bisection over the knots."""

        def knot_v(index: int) -> float:
            values = self.knot(index)
            return values[OCV] + values[R0] * current_a + values[RP] * polarising_a

        low, high = 0, self.knot_count - 1
        while high - low > 1:
            middle = (low + high) // 2
            if knot_v(middle) < voltage_v:
                low = middle
            else:
                high = middle
        low_v, high_v = knot_v(low), knot_v(high)
        share = 0.0 if voltage_v <= low_v else 1.0 if voltage_v >= high_v else (voltage_v - low_v) / (high_v - low_v)
        return self.first_pct + self.step_pct * (low + share)

    def likely_polarising_a(self, current_a: float) -> float:
        """With no past to go by: half the present current, but a large one is more likely a burst than a habit."""
        return clamp(current_a / 2, -self._usual_a, self._usual_a)

    def first_guess(self, current_a: float, voltage_v: float) -> "tuple[float, float]":
        """SOC and its sigma from one sample, with the RC pair anywhere from empty to settled."""
        polarising_a = self.likely_polarising_a(current_a)
        soc_pct = self.soc_at_voltage(voltage_v, current_a, polarising_a)
        doubt_v = 2 * self.value(ERROR, soc_pct) + self.value(RP, soc_pct) * abs(current_a)
        above = self.soc_at_voltage(voltage_v + doubt_v, current_a, polarising_a)
        below = self.soc_at_voltage(voltage_v - doubt_v, current_a, polarising_a)
        return soc_pct, max(above - soc_pct, soc_pct - below, 1.0) / 2
