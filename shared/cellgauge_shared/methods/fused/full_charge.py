"""Recognise a constant-voltage charge that has tapered off, and how long the cell stays full after it."""

from cellgauge_shared.methods.fused.response import Response

NEAR_LIMIT_V = 0.03
AT_REST_C_RATE = 0.02
FULL_SIGMA_PCT = 0.2

_HOLD_S = 30.0
_HOLD_BAND_V = 0.015
_LOWEST_CHARGER_BELOW_LIMIT_V = 0.25
_TAPERED_C_RATE = 0.11
_TAPER_RATIO = 1.5
_LEAST_C_RATE = 0.003
_MOST_REMAINING_PCT = 3.0
_COMPLETE_WITHIN_PCT = 1.0
_LEAST_SLOPE_V_PER_PCT = 0.01
_STILL_FULL_PCT = 0.5
_STILL_SETTLING_PCT = 5.0
_SETTLED_MARGIN_V = 0.02
_SPIKE_V = 0.08
_PLATEAU_RISE_V = 0.11
_FLOATED_ABOVE_PLATEAU_V = 0.01


class FullCharge:
    """`full` holds from the taper until charge is drawn; while `settling`, a falling voltage means nothing.

    `charger_v` is where the last tapered charge ended. `top_pct` is the SOC that this charger reaches, once it has
    ended at the same voltage twice. `floated` says that a charger, or a fresh charge, holds the cell above its plateau.
    """

    def __init__(self, response: Response, voltage_max_v: float) -> None:
        self._response = response
        self._voltage_max_v = self.charger_v = voltage_max_v
        self.top_pct = 100.0
        self._held_v = self._held_s = self._peak_c_rate = 0.0
        self._ended_v = 0.0  # of the taper under way
        # LFP has a spike at full, above a plateau that is flat even there. A charge that climbs the spike is complete.
        at_75_v, at_85_v, at_99_v, at_100_v = (response.ocv_v(soc_pct) for soc_pct in (75.0, 85.0, 99.0, 100.0))
        self.has_spike = at_85_v - response.ocv_v(45.0) < _PLATEAU_RISE_V
        self._plateau_v = at_85_v
        self._settled_v = min(2 * at_85_v - at_75_v, at_99_v) - _SETTLED_MARGIN_V
        self._slope = max(at_100_v - at_99_v, _LEAST_SLOPE_V_PER_PCT)
        self.complete_v = min(voltage_max_v - NEAR_LIMIT_V, at_85_v + _SPIKE_V if self.has_spike else 99.0)
        self._lowest_v = self.complete_v if self.has_spike else voltage_max_v - _LOWEST_CHARGER_BELOW_LIMIT_V
        self.restart(settling=False)

    def restart(self, settling: bool, top_pct: float = 100.0) -> None:
        self.full = self.floated = self._complete = False
        self.settling = settling
        self.level_pct = self._peak_pct = top_pct  # while settling: the top of the charge, less what has been drawn

    def watch(
        self, block_s: float, c_rate: float, measured_c_rate: float, voltage_v: float, soc_pct: float
    ) -> "float | None":
        """The points of SOC still to come where this block shows them, which is 0 once as a complete charge ends."""
        if self._is_tapered(block_s, c_rate, voltage_v):
            if c_rate > _LEAST_C_RATE:
                self._ended_v = voltage_v
            if voltage_v > self.complete_v:
                short_v = 0.0 if self.has_spike else c_rate * self._response.steady_resistance(97.0)
                remaining_pct = max(short_v / self._slope, 0.05)
                if remaining_pct < _MOST_REMAINING_PCT:
                    complete = remaining_pct < _COMPLETE_WITHIN_PCT
                    self.restart(True, 100.0 if complete else 100.0 - remaining_pct)
                    self.full, self._complete, self.top_pct = True, complete, 100.0
                    return remaining_pct
            elif abs(voltage_v - self.charger_v) < _HOLD_BAND_V:
                self.top_pct = min(max(soc_pct, 50.0), 100.0)
                self.restart(False, self.top_pct)
                self.full = True
                return None
        elif self._ended_v and abs(voltage_v - self._ended_v) > _HOLD_BAND_V:
            self.charger_v, self._ended_v = self._ended_v, 0.0
        if soc_pct > self.top_pct + _MOST_REMAINING_PCT:
            self.top_pct = 100.0
        if self.full or self.settling:
            self._drain(block_s, max(c_rate, measured_c_rate), voltage_v)
        if self._complete:
            self._complete = False
            return 0.0
        return None

    def holding(self) -> bool:
        """A charger may be holding the voltage."""
        return self._held_v > 0.0 and self._peak_c_rate > 2 * AT_REST_C_RATE

    def _is_tapered(self, block_s: float, c_rate: float, voltage_v: float) -> bool:
        if voltage_v < self._lowest_v or c_rate < -_LEAST_C_RATE:
            self._held_s, self._held_v, self._peak_c_rate = 0.0, 0.0, max(c_rate, 0.0)
            return False
        if self.has_spike:  # only a full cell stays up there on a small current, however short its taper was
            self._held_v, self._peak_c_rate = voltage_v, max(self._peak_c_rate, c_rate)
            tapered = max(c_rate, _LEAST_C_RATE) <= min(_TAPERED_C_RATE, self._peak_c_rate / _TAPER_RATIO)
            self._held_s = self._held_s + block_s if tapered else 0.0
            return self._held_s >= _HOLD_S
        if abs(voltage_v - self._held_v) > _HOLD_BAND_V:
            # A current that falls with the voltage is a cloud or a load, and no taper.
            self._peak_c_rate = max(self._peak_c_rate, c_rate) if voltage_v > self._held_v else c_rate
            self._held_s, self._held_v = block_s / 2, voltage_v
            return False
        self._held_s += block_s
        self._peak_c_rate = max(self._peak_c_rate, c_rate)
        tapered = _LEAST_C_RATE < c_rate <= min(_TAPERED_C_RATE, self._peak_c_rate / _TAPER_RATIO)
        return tapered and self._held_s >= _HOLD_S

    def _drain(self, block_s: float, c_rate: float, voltage_v: float) -> None:
        """Charge counts as drawn only if the sensor says so both with and without its learned offset."""
        resting = c_rate > -AT_REST_C_RATE
        self.floated = self.has_spike and resting and voltage_v > self._plateau_v + _FLOATED_ABOVE_PLATEAU_V
        if c_rate > 0.0 or not self.floated:
            self.level_pct = min(self.level_pct + c_rate * block_s / 36, self._peak_pct)
        drawn_pct = self._peak_pct - self.level_pct
        if drawn_pct > _STILL_FULL_PCT:
            self.full = False
        if drawn_pct > _STILL_SETTLING_PCT or (self.settling and resting and voltage_v < self._settled_v):
            self.restart(settling=False)
