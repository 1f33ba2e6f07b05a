"""The cells of a string, beside the full filter.

That filter follows one real cell, the lead: the lowest on discharge and the highest on charge, which is the first to
meet each part of the curve, and its ends. The other cells take the voltages of each block in turn.
"""

from array import array

from cellgauge_shared.methods.fused.circuit import R0
from cellgauge_shared.methods.fused.filter import Fused
from cellgauge_shared.methods.fused.measurement import apply_block
from cellgauge_shared.methods.fused.prior import is_plausible
from cellgauge_shared.methods.fused.states import GAIN, OFFSET
from cellgauge_shared.numeric import clamp, zeros
from cellgauge_shared.numeric.kernels import add_scaled
from cellgauge_shared.string.differences import (
    ERROR,
    FASTER,
    HIGHER,
    RESISTANCE,
    SAVED_COUNT,
    STATE_COUNT,
    Difference,
    take_the_lead,
)
from cellgauge_shared.string.window import Window

_UPDATES_PER_S = 0.3
_FIRST_UPDATES = 4  # of each cell, which come as fast as they can
_TAKES_OVER_V = 0.006
_LOW_PCT = 25.0  # below this the lowest cell leads, whichever way the current flows
_TURNS_AFTER_PCT = 3.0  # so much charge the other way, and a discharge has become a charge
_GAP_VARIANCE = 1.0
_SPREADS = 0.4
_SPIKE_PCT = 86.0
_CHARGING_C_RATE = 0.01
_MISS_SHARE = 0.3


class Cells:
    def __init__(self, fused: Fused, series: int) -> None:
        self._fused = fused
        self.each = [Difference(1e3 if index == 0 else 1.0) for index in range(series)]
        self.lead = 0
        self.window = Window(self.each)
        self.bled_pct = zeros(series)  # since the last block, in points of the lead's SOC
        self.placing = True  # the cells have not all been found yet
        self._sums_v, self._means_v = zeros(series), zeros(series)
        self._count = self._waiting = self._next = 0
        self._block = fused.last_block
        self._terms: array[float] | None = None
        self._elapsed_s, self._trend_pct = 0.0, -1.0
        self._updates_due = float(_FIRST_UPDATES * series)

    def lead_v(self, volts: "array[float]", c_rate: float) -> float:
        """The lead's voltage, less what is its own wiring's and its monitor's."""
        mean = self.each[self.lead].mean
        return volts[self.lead] - mean[ERROR] - mean[RESISTANCE] * c_rate

    def take(self, dt_s: float, volts: "array[float]", unknown: float) -> None:
        """A sound sample that the full filter has just had. `unknown`, 0 to 1, says how far the curve is a guess."""
        if not dt_s and self._block:
            for cell in self.each:
                cell.kalman.widen(HIGHER, _GAP_VARIANCE)
        add_scaled(self._sums_v, volts, 1.0)
        self._count += 1
        self._elapsed_s += dt_s
        if self._updates_due < len(volts):
            self.placing = False
            self._updates_due = min(self._updates_due + _UPDATES_PER_S * dt_s, len(volts))
        if self._fused.last_block is not self._block:
            self._end_block()
            if dt_s <= 2.0:  # this step has been long enough
                return
        if self._waiting and self._updates_due >= 1.0:
            self._update(min(1 + int(dt_s / 2.0), int(self._updates_due)), unknown)

    def pack(self) -> bytes:
        for cell in self.each:
            cell.catch_up()
        return b"".join([cell.kalman.pack(0) for cell in self.each])

    def unpack(self, numbers: "array[float]", lead: int, soc_pct: float) -> None:
        parts = [numbers[at : at + SAVED_COUNT] for at in range(0, len(numbers), SAVED_COUNT)]
        if not all(is_plausible(part, STATE_COUNT) and part[FASTER] > -0.9 for part in parts):
            raise ValueError("what the pack had learned is not plausible")
        for cell, part in zip(self.each, parts):
            cell.kalman.unpack(0, part)
        self.lead, self._updates_due = lead, float(len(parts) - 1)
        self.window.survey(self.each, soc_pct)

    def _end_block(self) -> None:
        fused, cells = self._fused, self.each
        self._block, self._waiting, self._terms = fused.last_block, len(cells), None
        assert self._block
        self._means_v = zeros(len(cells))
        add_scaled(self._means_v, self._sums_v, 1.0 / self._count)
        self._sums_v, self._count = zeros(len(cells)), 0
        c_rate = self._block[0][R0] * (1.0 + fused.response.learned[GAIN]) - fused.response.learned[OFFSET]
        seconds, self._elapsed_s = self._elapsed_s, 0.0
        moved_pct = c_rate * seconds / 36.0
        passed_pct = abs(moved_pct)
        self._trend_pct = clamp(self._trend_pct + moved_pct, -_TURNS_AFTER_PCT, _TURNS_AFTER_PCT)
        for cell in cells:
            cell.moved_pct += moved_pct
            cell.passed_pct += passed_pct
            cell.passed_s += seconds
        if max(self.bled_pct):
            own_pct = self.bled_pct[self.lead]
            for cell, bled_pct in zip(cells, self.bled_pct):
                cell.mean[HIGHER] += own_pct - bled_pct * (1.0 + cell.mean[FASTER])
            fused.lower(own_pct)
            self.bled_pct = zeros(len(cells))
        if not self.placing:
            self._choose_lead(c_rate)
        self.window.survey(cells, fused.state_pct)

    def _choose_lead(self, c_rate: float) -> None:
        cells, volts = self.each, self._means_v
        sign = 1.0 if self._trend_pct > 0.0 and self.window.soc_pct(self._fused.state_pct) > _LOW_PCT else -1.0
        rival = list(volts).index(max(volts) if sign > 0.0 else min(volts))
        other = cells[rival].mean
        beyond_v = volts[rival] - other[ERROR] - other[RESISTANCE] * c_rate - self.lead_v(volts, c_rate)
        if sign * beyond_v > _TAKES_OVER_V:
            self._fused.change_cell(*take_the_lead(cells, self.lead, rival))
            self.lead, self._waiting = rival, 0

    def _load_block(self) -> None:
        """What all the cells' updates share. It holds until the response is given another load."""
        assert self._block
        (block, lags, soc_pct), response = self._block, self._fused.response
        self._terms = apply_block(response, block, lags)
        c_rate = self._terms[R0]
        lead_v = self.lead_v(self._means_v, c_rate)
        model_v = response.voltage_v(soc_pct)
        # LFP's spike at full tells cells apart only while a charge drives them up it.
        charge, highest_pct = self._fused.tracker.full_charge, 1e3
        if charge.has_spike and not (
            c_rate > _CHARGING_C_RATE and lead_v - model_v + response.ocv_v(soc_pct) > charge.complete_v
        ):
            highest_pct = _SPIKE_PCT
        self._loaded = (soc_pct, highest_pct, c_rate, lead_v, model_v)

    def _update(self, most: int, unknown: float) -> None:
        response, cells = self._fused.response, self.each
        if response.terms is not self._terms:
            self._load_block()
        soc_pct, highest_pct, c_rate, lead_v, model_v = self._loaded
        shared = (model_v, self._fused.sigma_pct, c_rate, unknown, _MISS_SHARE * (lead_v - model_v))
        for _ in range(min(most, self._waiting)):
            index = self._next = (self._next + 1) % len(cells)
            self._waiting -= 1
            cell = cells[index]
            if index != self.lead:
                self._updates_due -= 1.0
            if index != self.lead and soc_pct + max(cell.higher_pct(), 0.0) < highest_pct:
                before_pct = cell.higher_pct()
                cell.update(response, soc_pct + before_pct, self._means_v[index] - lead_v, shared)
                # On a curve that is a guess, cells that prove further apart spread about their middle, not the lead.
                if not self.placing:
                    self._fused.lower(_SPREADS * unknown * (cell.higher_pct() - before_pct) / len(cells))
        if self.placing:
            self.window.survey(cells, self._fused.state_pct)
