"""A fuel gauge: one or more estimators, and the figures that people read from the first of them."""

import struct
from math import isfinite, sqrt

from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD, create_estimator
from cellgauge_shared.methods.counting import LARGEST_C_RATE, LONGEST_STEP_S
from cellgauge_shared.methods.estimator import BAD_SAMPLE, FULL
from cellgauge_shared.model import Model
from cellgauge_shared.readout.display import Display
from cellgauge_shared.readout.outlook import Outlook

STATE_VERSION = 1

_STATE = "<B5f"  # version, SOC, its sigma, displayed SOC, cycles, net charge; then what an estimator has learned
_STATE_BYTES = struct.calcsize(_STATE)
_BELIEF_SIGMA_PCT = 2.0
_CONTRADICTION_SIGMAS = 4.0
_COLDEST_C = -80.0
_HOTTEST_C = 150.0
_UNKNOWN = float("nan")


class _Total:
    """A compensated (Kahan) sum, which in float32 keeps the steps that are too small for the total to show."""

    def __init__(self, value: float = 0.0) -> None:
        self._value = value
        self._excess = 0.0

    def add(self, change: float) -> float:
        before = self._value
        change -= self._excess
        after = self._value = before + change
        self._excess = (after - before) - change
        return after


class Gauge:
    """Step it once a sample. `methods[0]` feeds the outputs; the others run beside it in `estimators`."""

    def __init__(
        self,
        model: Model,
        methods: "list[str] | tuple[str, ...]" = (DEFAULT_METHOD,),
        initial_soc_pct: "float | None" = None,
    ) -> None:
        self.model = model
        self.methods = (methods,) if isinstance(methods, str) else tuple(methods)
        if not self.methods:
            raise CellgaugeError("a gauge needs at least one method")
        self.estimators = [create_estimator(name, model) for name in self.methods]
        self.soc_pct = 50.0
        self.sigma_pct = 30.0
        self.flags = 0
        self.display_soc_pct = 50.0
        self.usable_soc_pct = 50.0
        self.remaining_ah = model.capacity_ah / 2
        self.time_to_empty_s: float | None = None
        self.time_to_full_s: float | None = None
        self.health_pct = 100.0
        self.cycle_count = 0.0
        self.net_charge_ah = 0.0
        self._largest_a = LARGEST_C_RATE * model.capacity_ah
        self._highest_v = 2 * model.voltage_max_v
        self._display = Display()
        self._outlook = Outlook(model, getattr(self.estimators[0], "circuit", None))
        self._cycles, self._net_charge = _Total(), _Total()
        self._recalled = b""  # kept for a later return to a method that learns
        self._has_soc = False
        if initial_soc_pct is not None:
            self.set_soc(initial_soc_pct)

    def set_soc(self, soc_pct: float) -> None:
        """Give every estimator a belief, which the voltage may overrule."""
        if not 0 <= soc_pct <= 100:
            raise CellgaugeError("a SOC of %s is not possible; give a percentage from 0 to 100" % soc_pct)
        self._believe(soc_pct, _BELIEF_SIGMA_PCT)
        self._display = Display()

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> float:
        """Take one cell's means over the last `dt_s` seconds, charge positive, and return the SOC in percent.

        A sample that cannot be a measurement (NaN, say) sets `bad_sample`. Its charge is still counted if it can be.
        """
        if not (0.0 <= dt_s <= LONGEST_STEP_S and -self._largest_a <= current_a <= self._largest_a):
            self.flags |= BAD_SAMPLE
            return self.soc_pct
        first = self.estimators[0]
        sound = self._is_sound(voltage_v, temperature_c)
        if sound:
            self._has_soc = True
            for estimator in self.estimators:
                estimator.step(dt_s, current_a, voltage_v, temperature_c)
            self.flags = first.flags
        else:
            voltage_v = _UNKNOWN
            for estimator in self.estimators:
                estimator.coast(dt_s, current_a)
            self.flags = first.flags | BAD_SAMPLE
        self.net_charge_ah = self._net_charge.add(current_a * dt_s / 3600)
        if not self._has_soc:
            return self.soc_pct
        soc_pct = self.soc_pct = first.soc_pct
        self.sigma_pct = first.sigma_pct
        ratio, outlook = first.capacity_ratio, self._outlook
        capacity_ah = ratio * self.model.capacity_ah
        # With no current measured, a small error in the learned offset should not read as a load.
        c_rate = (current_a - first.offset_a) / capacity_ah if current_a else 0.0
        if c_rate < 0.0:
            self.cycle_count = self._cycles.add(c_rate * dt_s / -3600)
        self.health_pct = 100 * ratio
        self.display_soc_pct = self._display.follow(dt_s, c_rate, soc_pct, bool(self.flags & FULL))
        if outlook.watch(dt_s, c_rate, voltage_v, soc_pct) and sound:
            outlook.refresh(temperature_c, first.resistance_ratio * ratio)
        left_pct = soc_pct - outlook.cutoff_pct if soc_pct > outlook.cutoff_pct else 0.0
        self.usable_soc_pct = 100 * left_pct / (100 - outlook.cutoff_pct) if left_pct else 0.0
        self.remaining_ah = left_pct * capacity_ah / 100
        self.time_to_empty_s = outlook.time_to_empty_s(left_pct)
        self.time_to_full_s = outlook.time_to_full_s(100 - soc_pct)
        return soc_pct

    def save(self) -> bytes:
        """What is worth keeping across a reset: under 200 bytes, versioned, with no checksum of its own."""
        learned = self._recalled
        for estimator in self.estimators:
            learned = estimator.learned() or learned
        figures = (self.soc_pct, self.sigma_pct, self.display_soc_pct, self.cycle_count, self.net_charge_ah)
        return struct.pack(_STATE, STATE_VERSION, *figures) + learned

    def restore(self, state: bytes, current_a: float, voltage_v: float, temperature_c: float) -> bool:
        """Resume from `save()`, before the first step. Raises ValueError if the state is unreadable.

        False if the measurement contradicts the saved SOC, which is then dropped; the counts and the health are kept.
        """
        if len(state) < _STATE_BYTES:
            raise ValueError("the saved state is cut short")
        version, soc_pct, sigma_pct, shown_pct, cycles, net_ah = struct.unpack_from(_STATE, state)
        if version != STATE_VERSION:
            raise ValueError("the saved state has version %d, and this gauge reads %d" % (version, STATE_VERSION))
        if not (
            0 <= soc_pct <= 100
            and 0 <= shown_pct <= 100
            and sigma_pct >= 0
            and cycles >= 0
            and isfinite(sigma_pct + cycles + net_ah)
        ):
            raise ValueError("the saved state holds figures that are not possible")
        learned = bytes(state[_STATE_BYTES:])
        if learned:
            for estimator in self.estimators:
                estimator.recall(learned)
        self._recalled = learned
        self.cycle_count, self.net_charge_ah = cycles, net_ah
        self._cycles, self._net_charge = _Total(cycles), _Total(net_ah)
        self.health_pct = 100 * self.estimators[0].capacity_ratio
        if self._contradicts((soc_pct, sigma_pct), current_a, voltage_v, temperature_c):
            for estimator in self.estimators:
                estimator.distrust()
            return False
        self._believe(soc_pct, sigma_pct)
        self.display_soc_pct = self._display.shown_pct = shown_pct
        return True

    def _believe(self, soc_pct: float, sigma_pct: float) -> None:
        for estimator in self.estimators:
            estimator.believe(soc_pct, sigma_pct)
        self.soc_pct = self.display_soc_pct = self.usable_soc_pct = soc_pct
        self.sigma_pct = sigma_pct
        self._has_soc = True

    def _is_sound(self, voltage_v: float, temperature_c: float) -> bool:
        return 0.0 < voltage_v < self._highest_v and _COLDEST_C < temperature_c < _HOTTEST_C

    def _contradicts(self, belief: "tuple[float, float]", current_a: float, voltage_v: float, celsius: float) -> bool:
        if not (abs(current_a) <= self._largest_a and self._is_sound(voltage_v, celsius)):
            return False
        for estimator in self.estimators:
            verdict = estimator.contradicts(belief, current_a, voltage_v, celsius)
            if verdict is not None:
                return verdict
        if not self.model.has("THEV"):
            return False
        from cellgauge_shared.methods.thevenin.tables import Thevenin

        cell = Thevenin(self.model)
        cell.set_temperature(celsius)
        soc_pct, sigma_pct = cell.first_guess(current_a, voltage_v)
        return abs(belief[0] - soc_pct) > _CONTRADICTION_SIGMAS * sqrt(sigma_pct**2 + belief[1] ** 2)
