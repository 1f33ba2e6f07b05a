"""The SOC to show a person: it follows the best estimate, but never jumps and never moves against the current."""

from cellgauge_shared.numeric import clamp

REST_C_RATE = 0.002

_SETTLING_S = 120.0  # after a start, in which the estimate finds its place and the display may go either way
_SETTLING_PCT_PER_S = 0.25
_CATCH_UP_S = 300.0
_CATCH_UP_PCT_PER_S = (0.005, 0.1)
_REST_BAND_PCT = 1.0
_FLOAT_C_RATE = 0.02  # a full cell that seems to give less than this is being floated
_FOUND_ELSEWHERE_PCT = 2.0


class Display:
    def __init__(self) -> None:
        self.shown_pct: float | None = None
        self._settling_s = _SETTLING_S

    def start_anew(self, soc_pct: float) -> None:
        """Smoothing is for corrections. A SOC that was found somewhere else is shown at once."""
        if self.shown_pct is not None and abs(soc_pct - self.shown_pct) > _FOUND_ELSEWHERE_PCT:
            self.shown_pct = soc_pct
        self._settling_s = _SETTLING_S

    def follow(self, dt_s: float, c_rate: float, soc_pct: float, full: bool) -> float:
        shown_pct = soc_pct if self.shown_pct is None else self.shown_pct
        # Most steps only follow the count, which needs no limit worked out.
        if self._settling_s <= 0.0 and not full:
            moved, allowed = 18.0 * (soc_pct - shown_pct), c_rate * dt_s
            if (allowed < moved <= 0.0 and c_rate < -REST_C_RATE) or (0.0 <= moved < allowed and c_rate > REST_C_RATE):
                self.shown_pct = soc_pct
                return soc_pct
        # A charger that stops early leaves the cell a little short of 100 %, but as full as its owner can get it.
        gap_pct = (100.0 if full and c_rate <= REST_C_RATE else soc_pct) - shown_pct
        limit_pct = (clamp(abs(gap_pct) / _CATCH_UP_S, *_CATCH_UP_PCT_PER_S) + abs(c_rate) / 18) * dt_s
        if self._settling_s > 0.0:
            self._settling_s -= dt_s
            limit_pct = max(limit_pct, _SETTLING_PCT_PER_S * dt_s)
        elif c_rate > REST_C_RATE:
            gap_pct = max(gap_pct, 0.0)
        elif c_rate < (-_FLOAT_C_RATE if full else -REST_C_RATE):
            gap_pct = min(gap_pct, 0.0)
        elif not full:  # a resting cell's figure holds still unless it is plainly wrong
            gap_pct -= clamp(gap_pct, -_REST_BAND_PCT, _REST_BAND_PCT)
        self.shown_pct = shown_pct + clamp(gap_pct, -limit_pct, limit_pct)
        return self.shown_pct
