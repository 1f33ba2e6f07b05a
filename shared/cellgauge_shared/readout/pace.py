"""The mean current, over as long as the load needs: minutes for a drive, hours for a radio's bursts."""

from math import log

from cellgauge_shared.numeric import clamp

_SHORTEST_S = 600.0
_LONGEST_S = 21600.0
_MEAN_OVER_PCT = 5.0
_ALIKE_RATIO = 3.0
_NEW_LOAD_S = 60.0
_NEW_LOAD_PCT = 0.2
_SURE_C_RATE = 0.01
_LEAST_C_RATE = 2e-5
_NOISE_SIGMAS = 3.5
_END_OF_CHARGE_C_RATE = 0.05


class Pace:
    """`c_rate` is the mean, of the cell's present capacity, or 0 where it cannot be told from the sensor's errors."""

    def __init__(self) -> None:
        self.c_rate = self.s_per_pct_drawn = 0.0
        self.taper_s = 0.0  # the time constant of a charge at constant voltage
        self._mean = self._variance_s = self._over_s = 0.0
        self._unlike_s = self._unlike_charge = 0.0  # a spell in which the load has been far above, or below, the mean
        self._above = False
        self._before = 0.0  # the mean as that spell began

    def note(self, span_s: float, c_rate: float, offset_c_rate: float) -> None:
        """Take the mean of a span, from which the sensor's learned offset has been taken."""
        mean = self._mean
        size = abs(mean)
        longest_s = clamp(36.0 * _MEAN_OVER_PCT / (size + _LEAST_C_RATE), _SHORTEST_S, _LONGEST_S)
        over_s = self._over_s = min(self._over_s + span_s, longest_s)
        share = span_s / over_s if span_s < over_s else 1.0
        away = c_rate - mean
        self._variance_s += share * (away * away * span_s * (1.0 - share) - self._variance_s)
        self._mean = mean + share * away
        self._watch_for_a_new_load(span_s, c_rate, mean)
        mean = self._mean
        size, measured = abs(mean), mean + offset_c_rate
        unsure = size < _SURE_C_RATE and (
            size < _LEAST_C_RATE + 0.5 * abs(offset_c_rate)
            or measured * mean < 0.0
            or measured * measured * self._over_s <= _NOISE_SIGMAS * _NOISE_SIGMAS * self._variance_s
            or self._over_s < _NEW_LOAD_S
        )
        self.c_rate = 0.0 if unsure else mean
        self.s_per_pct_drawn = -36.0 / mean if self.c_rate < 0.0 else 0.0

    def time_to_full_s(self, missing_pct: float) -> float:
        """At constant current, then at constant voltage with the current falling exponentially to C/20."""
        straight_s = 36.0 * missing_pct / self.c_rate
        return straight_s + min(straight_s, self.taper_s) * max(log(self.c_rate / _END_OF_CHARGE_C_RATE) - 1.0, 0.0)

    def _watch_for_a_new_load(self, span_s: float, c_rate: float, mean: float) -> None:
        if not self._unlike_s:
            self._before = mean
        before = self._before
        above = abs(c_rate) > abs(before)
        alike = c_rate * before > 0.0 and abs(before) / _ALIKE_RATIO < abs(c_rate) < abs(before) * _ALIKE_RATIO
        if alike or (self._unlike_s and above != self._above):
            self._unlike_s = self._unlike_charge = 0.0
            return
        self._above = above
        spell_s = self._unlike_s = self._unlike_s + span_s
        self._unlike_charge += c_rate * span_s
        moved_pct = abs(self._unlike_charge - before * spell_s) / 36.0
        if moved_pct > _NEW_LOAD_PCT and (spell_s >= _NEW_LOAD_S or abs(before) < _SURE_C_RATE):
            # The latest span alone, where the load has stopped: the spell's first may hold its end.
            self._mean, self._over_s = (self._unlike_charge / spell_s, spell_s) if above else (c_rate, span_s)
            self._variance_s = self._unlike_s = self._unlike_charge = 0.0
