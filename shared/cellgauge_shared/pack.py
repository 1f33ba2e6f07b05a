"""A fuel gauge for cells in series, with each cell's own SOC and health."""

import struct
from array import array
from math import sqrt

from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods.counting import LONGEST_STEP_S
from cellgauge_shared.methods.estimator import BAD_SAMPLE, FULL, MISMATCH, REVERSED_CURRENT
from cellgauge_shared.methods.fused.filter import Fused
from cellgauge_shared.model import Model
from cellgauge_shared.numeric import clamp, zeros
from cellgauge_shared.numeric.kernels import dot
from cellgauge_shared.readout.display import Display
from cellgauge_shared.state import FIGURES_BYTES, SavedState, pack_figures
from cellgauge_shared.string.cells import Cells
from cellgauge_shared.string.differences import FASTER, SAVED_COUNT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MOST_CELLS = 16

_TRAILER = "<3fBB4s"  # the lead's SOC and sigma, and the pack's SOC; the lead's index, the series count, a mark
_TRAILER_BYTES = 18
MARK = b"PACK"
_DOUBTS = BAD_SAMPLE | MISMATCH | REVERSED_CURRENT
_UNKNOWN = float("nan")


class Pack:
    """As `Gauge`, for a string. Sequences run from its negative end, and amperes are one cell's."""

    methods = ("fused",)

    def __init__(self, model: Model, series: int, initial_soc_pct: "float | None" = None) -> None:
        if not (isinstance(series, int) and 2 <= series <= MOST_CELLS):
            raise CellgaugeError("a pack has 2 to %d cells in series, not %s; use Gauge for one" % (MOST_CELLS, series))
        self.model, self.series = model, series
        self._gauge = Gauge(model, self.methods, initial_soc_pct)
        self._gauge.displays = False
        self._begin()

    def _begin(self) -> None:
        self.estimators = self._gauge.estimators
        fused = self.estimators[0]
        assert isinstance(fused, Fused)
        self._fused, self._cells, self._display = fused, Cells(fused, self.series), Display()
        self._volts, self._current_a = zeros(self.series), 0.0
        self._starts = 0
        self._read_gauge()
        self.display_soc_pct = self.soc_pct

    def _read_gauge(self) -> None:
        gauge, window = self._gauge, self._cells.window
        lead_pct, pace = self._fused.state_pct, gauge.pace
        self.soc_pct = window.soc_pct(lead_pct)
        self.sigma_pct, self.flags, self.learned_pct = gauge.sigma_pct, gauge.flags, gauge.learned_pct
        self.cycle_count, self.net_charge_ah = gauge.cycle_count, gauge.net_charge_ah
        self.health_pct = gauge.health_pct * window.least_capacity
        self.capacity_ah = gauge.capacity_ah * window.least_capacity
        reserve_pct = gauge.cutoff.pct * window.empty_capacity
        left_pct = max(min(lead_pct, 100.0) - window.empty_pct - reserve_pct, 0.0)
        self.remaining_ah = left_pct * gauge.capacity_ah / 100.0
        self.usable_soc_pct = 100.0 * left_pct / max(window.width_pct - reserve_pct, left_pct) if left_pct else 0.0
        self.time_to_empty_s = left_pct * pace.s_per_pct_drawn if pace.s_per_pct_drawn else None
        self.time_to_full_s = None
        if pace.c_rate > 0.0:
            self.time_to_full_s = pace.time_to_full_s(max(window.followed_pct(self._fused.top_pct) - lead_pct, 0.0))

    def forget(self) -> None:
        self._gauge.forget()
        self._begin()

    def set_soc(self, soc_pct: float) -> None:
        """A belief for the pack as a whole. How its cells differ is kept."""
        possible = 0 <= soc_pct <= 100  # if not, the gauge refuses it
        self._gauge.set_soc(clamp(self._cells.window.followed_pct(soc_pct), 0.0, 100.0) if possible else soc_pct)
        self._display = Display()
        self._read_gauge()
        self.display_soc_pct = self.soc_pct

    def step(self, dt_s: float, current_a: float, cell_voltages_v: "Sequence[float]", temperature_c: float) -> float:
        """Returns the pack's SOC. If any voltage cannot be a cell's, the charge is counted and nothing is learned."""
        gauge, fused, volts = self._gauge, self._fused, self._checked(cell_voltages_v)
        gauge.step(dt_s, current_a, self._voltage_to_follow(current_a, volts), temperature_c)
        if not gauge.flags & BAD_SAMPLE:
            self._volts, self._current_a = volts, current_a
            lead = self._cells.lead
            self._cells.take(dt_s, volts, 1.0 / (1.0 + 4.0 * gauge.cycle_count**2) if self.model.chemistry else 0.0)
            if lead != self._cells.lead:
                gauge.read_learning()
        self._read_gauge()
        c_rate = (current_a - fused.offset_a) / self.capacity_ah if current_a else 0.0
        if 0.0 <= dt_s <= LONGEST_STEP_S and abs(c_rate) < 1e3:
            shown_pct = min(100.0 * self.soc_pct / fused.top_pct, 100.0)
            if fused.starts != self._starts or self._cells.placing:
                self._starts = fused.starts
                self._display.start_anew(shown_pct)
            self.display_soc_pct = self._display.follow(dt_s, c_rate, shown_pct, self.flags & FULL != 0)
        return self.soc_pct

    def bled(self, cell: int, charge_ah: float) -> None:
        """A balancer has taken this much from one cell, past the current sensor."""
        self._cells.bled_pct[cell] += 100.0 * charge_ah / self._gauge.capacity_ah

    @property
    def cell_soc_pct(self) -> "list[float]":
        soc_pct = self._fused.state_pct
        return [clamp(soc_pct + cell.higher_pct(), 0.0, 100.0) for cell in self._cells.each]

    @property
    def cell_sigma_pct(self) -> "list[float]":
        return [sqrt(self.sigma_pct * self.sigma_pct + cell.variance()) for cell in self._cells.each]

    @property
    def cell_health_pct(self) -> "list[float]":
        return [self._gauge.health_pct / (1.0 + cell.mean[FASTER]) for cell in self._cells.each]

    @property
    def cell_excess_ah(self) -> "list[float]":
        """What each cell is known to hold too much, and a balancer should take."""
        ah_per_pct = 0.0 if self.flags & _DOUBTS else self._gauge.capacity_ah / 100.0
        return [excess_pct * ah_per_pct for excess_pct in self._cells.window.excess_pct(self._cells.each)]

    @property
    def balance_gain_ah(self) -> float:
        return self._cells.window.lost_pct() * self._gauge.capacity_ah / 100.0

    @property
    def limiting_cell(self) -> int:
        """The index of the cell that will be empty first or, while charging, full first."""
        return self._cells.window.first_empty if self.time_to_full_s is None else self._cells.window.first_full

    @property
    def charge_limit_a(self) -> float:
        limits, more = self._gauge.limits(), self._cells.window.most_resistance
        return limits.charge_a(self._current_a, max(self._volts), more) if limits else 0.0

    @property
    def discharge_limit_a(self) -> float:
        limits, more = self._gauge.limits(), self._cells.window.most_resistance
        return limits.discharge_a(self._current_a, min(self._volts), more) if limits else 0.0

    def save(self) -> bytes:
        """The lead's state under the pack's own figures, then how each cell differs."""
        fused, cells, own = self._fused, self._cells, self._gauge.save()
        figures = (self.soc_pct, self.sigma_pct, self.display_soc_pct) + SavedState(own).figures[3:]
        trailer = struct.pack(_TRAILER, fused.soc_pct, self.sigma_pct, self.soc_pct, cells.lead, self.series, MARK)
        return pack_figures(figures) + own[FIGURES_BYTES:] + cells.pack() + trailer

    def restore(self, state: bytes, current_a: float, cell_voltages_v: "Sequence[float]", temperature_c: float) -> bool:
        """As `Gauge.restore`. The state of one cell, or of a string of another length, says nothing of these cells."""
        volts, saved = self._checked(cell_voltages_v), SavedState(state)
        if not saved.is_of_cell(self.model):
            return False
        soc_pct, _, shown_pct = saved.figures[:3]
        if state[-4:] == MARK:
            lead_pct, sigma_pct, then_pct, lead, series, _ = struct.unpack(_TRAILER, state[-_TRAILER_BYTES:])
            end = len(state) - _TRAILER_BYTES - 4 * SAVED_COUNT * series
            if not (end > FIGURES_BYTES and lead < series and abs(lead_pct + sigma_pct + then_pct) < 1e3):
                raise ValueError("the saved state holds figures that are not possible")
            if series == self.series:
                self._cells.unpack(array("f", bytes(state[end:-_TRAILER_BYTES])), lead, lead_pct)
            # The figures at the front may be newer than the rest.
            soc_pct = clamp(lead_pct + (soc_pct - then_pct) * self._cells.window.width_pct / 100, 0.0, 100.0)
            state = pack_figures((soc_pct, sigma_pct, soc_pct) + saved.figures[3:]) + state[FIGURES_BYTES:end]
        accepted = self._gauge.restore(state, current_a, self._voltage_to_follow(current_a, volts), temperature_c)
        self._read_gauge()
        if accepted:
            self.display_soc_pct = self._display.shown_pct = shown_pct
        return accepted

    def _checked(self, cell_voltages_v: "Sequence[float]") -> "array[float]":
        if len(cell_voltages_v) != self.series:
            raise CellgaugeError("%d voltages for %d cells; give one for each" % (len(cell_voltages_v), self.series))
        return array("f", cell_voltages_v)

    def _voltage_to_follow(self, current_a: float, volts: "array[float]") -> float:
        """The lead's, unless another is so far out that the gauge's screen should see that one."""
        if not dot(volts, volts) < 1e6:
            return _UNKNOWN
        lowest_v, highest_v = min(volts), max(volts)
        if lowest_v < 0.6 * self.model.voltage_min_v:
            return lowest_v
        if highest_v > 1.35 * self.model.voltage_max_v:
            return highest_v
        return self._cells.lead_v(volts, current_a / self._gauge.capacity_ah)
