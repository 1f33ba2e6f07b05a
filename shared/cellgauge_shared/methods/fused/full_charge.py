"""Recognise a constant-voltage charge that has tapered off, and how long the cell stays full after it."""

from cellgauge_shared.methods.fused.circuit import OCV, Circuit, steady_resistance

NEAR_LIMIT_V = 0.025
AT_REST_C_RATE = 0.02

_HOLD_S = 30.0
_TAPERED_C_RATE = 0.11
_TAPER_RATIO = 1.5
_LEAST_C_RATE = 0.003
_MOST_REMAINING_PCT = 3.0
_COMPLETE_WITHIN_PCT = 1.0
_LEAST_SLOPE_V_PER_PCT = 0.01
_STILL_FULL_PCT = 0.5
_STILL_SETTLING_PCT = 5.0
_SETTLED_MARGIN_V = 0.02


class FullCharge:
    """`full` holds from the taper until charge is drawn; while `settling`, a falling voltage means nothing."""

    def __init__(self, circuit: Circuit, voltage_max_v: float) -> None:
        self._circuit = circuit
        self._voltage_max_v = voltage_max_v
        self._held_s = 0.0
        self._peak_c_rate = 0.0
        self.restart(settling=False)

    def restart(self, settling: bool, top_pct: float = 100.0) -> None:
        self.full = self._complete = False
        self.settling = settling
        self.level_pct = self._top_pct = top_pct  # while settling: the top of the charge, less what has been drawn

    def watch(self, block_s: float, c_rate: float, measured_c_rate: float, voltage_v: float) -> "float | None":
        """The points of SOC still to come where this block shows them, which is 0 once as a complete charge ends."""
        short_v = self._voltage_max_v - voltage_v
        if short_v < NEAR_LIMIT_V and c_rate > -_LEAST_C_RATE:
            self._held_s += block_s
            self._peak_c_rate = max(self._peak_c_rate, c_rate)
            tapered = _LEAST_C_RATE < c_rate <= min(_TAPERED_C_RATE, self._peak_c_rate / _TAPER_RATIO)
            if tapered and self._held_s >= _HOLD_S:
                remaining_pct = self._remaining_pct(c_rate, short_v)
                if remaining_pct < _MOST_REMAINING_PCT:
                    self.restart(True, 100.0 - remaining_pct if remaining_pct >= _COMPLETE_WITHIN_PCT else 100.0)
                    self.full, self._complete = True, remaining_pct < _COMPLETE_WITHIN_PCT
                    return remaining_pct
        else:
            self._held_s = 0.0
            self._peak_c_rate = max(c_rate, 0.0)
        if self.settling:
            # Charge counts as drawn only if the sensor says so both with and without its learned offset.
            self.level_pct = min(self.level_pct + max(c_rate, measured_c_rate) * block_s / 36, self._top_pct)
            drawn_pct = self._top_pct - self.level_pct
            if drawn_pct > _STILL_FULL_PCT:
                self.full = False
            if drawn_pct > _STILL_SETTLING_PCT or (c_rate > -AT_REST_C_RATE and voltage_v < self._settled_v()):
                self.restart(settling=False)
        if self._complete:
            self._complete = False
            return 0.0
        return None

    def _settled_v(self) -> float:
        """How low a full cell may relax: to its plateau, carried on to full without the spike that LFP has there."""
        at_75_v, at_85_v, at_99_v = (self._circuit.values(soc_pct, 1)[OCV] for soc_pct in (75.0, 85.0, 99.0))
        return min(2 * at_85_v - at_75_v, at_99_v) - _SETTLED_MARGIN_V

    def _remaining_pct(self, c_rate: float, short_v: float) -> float:
        """What the open-circuit voltage has yet to climb, over its slope."""
        values = self._circuit.values(100.0)
        slope = max(values[OCV] - self._circuit.values(99.0, 1)[OCV], _LEAST_SLOPE_V_PER_PCT)
        return max((short_v + c_rate * steady_resistance(values)) / slope, 0.05)
