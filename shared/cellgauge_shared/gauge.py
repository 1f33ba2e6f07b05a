"""A fuel gauge: one or more estimators, and the figures that people read from the first of them."""

from math import sqrt

from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD, create_estimator
from cellgauge_shared.methods.counting import LARGEST_C_RATE, LONGEST_STEP_S
from cellgauge_shared.methods.estimator import BAD_SAMPLE, FULL, REVERSED_CURRENT
from cellgauge_shared.methods.screen import Screen
from cellgauge_shared.model import Model
from cellgauge_shared.readout.cutoff import Cutoff
from cellgauge_shared.readout.display import Display
from cellgauge_shared.readout.pace import Pace
from cellgauge_shared.readout.totals import Totals
from cellgauge_shared.state import SavedState, pack_state

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellgauge_shared.methods.estimator import Estimator
    from cellgauge_shared.readout.limits import Limits

_BELIEF_SIGMA_PCT = 2.0
_CONTRADICTION_SIGMAS = 4.0
_SPAN_S = 10.0  # the slow figures are worked out once in this long
_REFRESH_S = 60.0


class Gauge:
    """Step it once a sample. `methods[0]` feeds the outputs; the others run beside it in `estimators`."""

    # The most current that keeps the cell inside its voltage limits for ten seconds; 0 when in doubt.
    charge_limit_a: float
    discharge_limit_a: float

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
        self.soc_pct = self.display_soc_pct = self.usable_soc_pct = 50.0
        self.sigma_pct = 30.0
        self.flags = 0
        self.displays = True  # a pack has a display of its own
        self.remaining_ah = model.capacity_ah / 2
        self.time_to_empty_s: float | None = None
        self.time_to_full_s: float | None = None
        self._largest_a = LARGEST_C_RATE * model.capacity_ah
        self._least_a = -self._largest_a
        self._largest_as = 3600 * model.capacity_ah
        self._has_soc = False
        self.forget()
        if initial_soc_pct is not None:
            self.set_soc(initial_soc_pct)

    def forget(self) -> None:
        """Drop all that has been learned, as for a new cell. The SOC is found again from the voltage."""
        model = self.model
        self.estimators: list[Estimator] = []  # their memory is needed first
        self.estimators = [create_estimator(name, model) for name in self.methods]
        self.response = getattr(self.estimators[0], "response", None)
        if self.response is None and model.has("CIRC"):
            from cellgauge_shared.methods.fused.prior import Prior
            from cellgauge_shared.methods.fused.response import Response

            self.response = Response(model, Prior(model))
        self._screen, self._display, self.pace = Screen(model), Display(), Pace()
        self.cutoff, self._totals = Cutoff(model), Totals()
        if self.response:
            from cellgauge_shared.readout.habits import LearnedCutoff

            self.cutoff = LearnedCutoff(model, self.response)
        self._first, self._others = self.estimators[0], self.estimators[1:]
        self._saved: SavedState | None = None
        self.cycle_count = self.net_charge_ah = 0.0
        self._recalled = b""  # kept for a later return to a method that learns
        self._span_s = self._span_as = self._peak_a = self._due_s = 0.0
        self._stale_s = _REFRESH_S
        self._starts = 0
        self._limits: Limits | None = None
        self._temperature_c = 25.0
        self.read_learning()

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
        if not (0.0 <= dt_s <= LONGEST_STEP_S and self._least_a <= current_a <= self._largest_a):
            self.flags |= BAD_SAMPLE
            return self.soc_pct
        screen, first = self._screen, self._first
        flags = 0
        if dt_s > 1.0 and abs(current_a) * dt_s > self._largest_as:  # more than the cell holds: a gap, at best
            dt_s, flags = 0.0, BAD_SAMPLE
        faults = screen.check(dt_s, current_a, voltage_v, temperature_c)
        current_a = screen.current_a
        if faults or self._others or not self._has_soc:
            self._step_each(faults, dt_s, current_a, voltage_v, temperature_c)
        else:
            first.step(dt_s, current_a, voltage_v, temperature_c)
        flags = self.flags = flags | faults | first.flags
        span_s = self._span_s = self._span_s + dt_s
        self._span_as += current_a * dt_s
        if current_a < self._peak_a:
            self._peak_a = current_a
        if span_s >= self._due_s:
            self._end_span(None if faults & BAD_SAMPLE else temperature_c)
        if not self._has_soc:
            return self.soc_pct

        soc_pct = self.soc_pct = first.soc_pct
        self.sigma_pct = first.sigma_pct
        # With no current measured, a small error in the learned offset should not read as a load.
        c_rate = (current_a - first.offset_a) / self.capacity_ah if current_a else 0.0
        if self.displays:
            shown_pct = soc_pct if first.top_pct == 100.0 else min(100.0 * soc_pct / first.top_pct, 100.0)
            if first.starts != self._starts:
                self._starts = first.starts
                self._display.start_anew(shown_pct)
            self.display_soc_pct = self._display.follow(dt_s, c_rate, shown_pct, flags & FULL != 0)
        cutoff, pace = self.cutoff, self.pace
        level_pct = soc_pct or min(first.state_pct, 0.0)
        if voltage_v < cutoff.near_limit_v and c_rate < -0.002 and not faults:
            cutoff.close_in(voltage_v, level_pct)
        left_pct = level_pct - cutoff.pct
        if left_pct > 1e-4:
            self.usable_soc_pct = 100.0 * left_pct / (100.0 - cutoff.pct)
            self.remaining_ah = left_pct * self._ah_per_pct
        else:
            left_pct = self.usable_soc_pct = self.remaining_ah = 0.0
        self.time_to_empty_s = left_pct * pace.s_per_pct_drawn if pace.s_per_pct_drawn else None
        self.time_to_full_s = pace.time_to_full_s(max(first.top_pct - soc_pct, 0.0)) if pace.c_rate > 0.0 else None
        return soc_pct

    def _step_each(self, faults: int, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        for estimator in self.estimators:
            if self._screen.miswired:
                estimator.doubt()
            if faults & BAD_SAMPLE:
                estimator.coast(dt_s, current_a)
            else:
                estimator.step(dt_s, current_a, voltage_v, temperature_c)
                self._has_soc = True

    def save(self) -> bytes:
        """What is worth keeping across a reset: about a kilobyte, versioned, with no checksum of its own."""
        learned = self._recalled
        for estimator in self.estimators:
            learned = estimator.learned() or learned
        net_ah = self.net_charge_ah + self._span_as / 3600
        figures = (self.soc_pct, self.sigma_pct, self.display_soc_pct, self.cycle_count, net_ah)
        return pack_state(self.model, figures, self.cutoff.pack(), learned)

    def restore(self, state: bytes, current_a: float, voltage_v: float, temperature_c: float) -> bool:
        """Resume from `save()`, before the first step. Raises ValueError if the state is unreadable.

        False if the measurement contradicts the saved SOC, which is then dropped; the counts and the health are kept.
        False too, with nothing kept, if the state is that of another kind of cell.
        """
        saved = self._saved if self._saved and self._saved.whole is state else self.recall(state)
        self._saved = None
        if not saved:
            return False
        soc_pct, sigma_pct, shown_pct = saved.figures[:3]
        if self._contradicts((soc_pct, sigma_pct), current_a, voltage_v, temperature_c):
            for estimator in self.estimators:
                estimator.distrust()
            return False
        self._believe(soc_pct, sigma_pct)
        self.display_soc_pct = self._display.shown_pct = shown_pct
        return True

    def recall(self, state: bytes) -> "SavedState | None":
        """The half of `restore` that needs no measurement, for a caller that would rather do it beforehand."""
        saved = SavedState(state)
        if not saved.is_of_cell(self.model):
            return None
        ratio = saved.capacity_ratio(self.model)
        if saved.habits:
            self.cutoff.unpack(saved.habits, ratio is None)
        if saved.learned:
            for estimator in self.estimators:
                estimator.recall(saved.learned, ratio)
        self._recalled = saved.learned if ratio is None and "fused" not in self.methods else b""
        self.cycle_count, self.net_charge_ah = saved.figures[3:]
        self._totals, self._saved = Totals(self.cycle_count, self.net_charge_ah), saved
        self.read_learning()
        return saved

    def _end_span(self, temperature_c: "float | None") -> None:
        span_s, first, totals = self._span_s, self.estimators[0], self._totals
        self.read_learning()
        if temperature_c is not None:
            self._temperature_c = temperature_c
        if span_s:
            measured = self._span_as / (span_s * self.capacity_ah)
            offset = first.offset_a / self.capacity_ah if measured else 0.0
            totals.add(self._span_as / 3600.0, span_s * measured / 3600.0, span_s * offset / 3600.0)
            self.cycle_count, self.net_charge_ah = totals.cycles, totals.net_ah
            self.pace.note(span_s, measured - offset, offset)
            self.cutoff.note_load(span_s, measured - offset, self._peak_a / self.capacity_ah - offset)
            if self._limits:
                self._limits.watch(span_s, self._screen.last_a, self._screen.last_v)
            self._stale_s += span_s
            if self._stale_s >= _REFRESH_S and temperature_c is not None and self._due_s:
                self._refresh(temperature_c)
        self._span_s = self._span_as = self._peak_a = 0.0
        self._due_s = _SPAN_S if span_s and self._due_s else 1e-3  # these figures wait for the second sample

    def _refresh(self, temperature_c: float) -> None:
        self._stale_s = 0.0
        self.cutoff.refresh(temperature_c, self.estimators[0].soc_pct)
        response = self.response
        if response and self.pace.c_rate > 0.0:
            slope = max(response.ocv_v(100.0) - response.ocv_v(90.0), 0.01) / 10
            self.pace.taper_s = 36 * response.steady_resistance(90.0) / slope

    def read_learning(self) -> None:
        """Bring capacity and health up to date, which otherwise happens once a span."""
        first = self.estimators[0]
        self.capacity_ah = first.capacity_ratio * self.model.capacity_ah
        self._ah_per_pct = self.capacity_ah / 100.0
        self.health_pct = 100.0 * self.capacity_ah / self.model.rated_ah
        self.learned_pct = first.learned_pct

    def __getattr__(self, name: str) -> float:
        """The two limits. As properties, they would make MicroPython five times slower to set any attribute."""
        if name not in ("charge_limit_a", "discharge_limit_a"):
            raise AttributeError(name)
        limits = self.limits()
        if not limits:
            return 0.0
        most_a = limits.charge_a if name == "charge_limit_a" else limits.discharge_a
        return most_a(self._screen.last_a, self._screen.last_v)

    def limits(self) -> "Limits | None":
        """Worked out only when asked for. None unless the last sample can be believed."""
        if self.flags & (BAD_SAMPLE | REVERSED_CURRENT) or not self._screen.last_v:
            return None
        if not self._limits:
            from cellgauge_shared.readout.limits import Limits

            self._limits = Limits(self.model, self.response)
        self._limits.refresh(self.soc_pct, self.sigma_pct, self._temperature_c, self.learned_pct)
        return self._limits

    def _believe(self, soc_pct: float, sigma_pct: float) -> None:
        for estimator in self.estimators:
            estimator.believe(soc_pct, sigma_pct)
        self.soc_pct = self.display_soc_pct = self.usable_soc_pct = soc_pct
        self.sigma_pct = sigma_pct
        self._has_soc = True

    def _contradicts(self, belief: "tuple[float, float]", current_a: float, voltage_v: float, celsius: float) -> bool:
        if not abs(current_a) <= self._largest_a or Screen(self.model).check(0.0, current_a, voltage_v, celsius):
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
