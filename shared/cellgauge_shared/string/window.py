"""The range that a string can use: from its first cell empty to its first cell full.

Charge is counted here in points of the SOC of the cell that the full filter follows.
"""

from math import sqrt

from cellgauge_shared.numeric import clamp
from cellgauge_shared.string.differences import FASTER, RESISTANCE, Difference

_KNOWN_SIGMAS = 2.0
_LEAST_EXCESS_PCT = 0.2


class Window:
    """The string is empty when the followed cell stands at `empty_pct`, and full `width_pct` above that."""

    def __init__(self, cells: "list[Difference]") -> None:
        self.survey(cells, 50.0)

    def survey(self, cells: "list[Difference]", followed_pct: float) -> None:
        fulls_pct: list[float] = []  # where the followed cell stands when each is full
        self._full_pct = fulls_pct
        empty_pct, least_capacity, most_resistance = -1e3, 1e3, 0.0
        for index, cell in enumerate(cells):
            capacity = 1.0 / (1.0 + cell.mean[FASTER])
            own_empty_pct = followed_pct - (followed_pct + cell.higher_pct()) * capacity
            fulls_pct.append(own_empty_pct + 100.0 * capacity)
            if own_empty_pct > empty_pct:
                empty_pct, self.first_empty, self.empty_capacity = own_empty_pct, index, capacity
            least_capacity, most_resistance = min(least_capacity, capacity), max(most_resistance, cell.mean[RESISTANCE])
        self.first_full = fulls_pct.index(min(fulls_pct))
        self.empty_pct, self.width_pct = empty_pct, max(min(fulls_pct) - empty_pct, 1.0)
        self.least_capacity, self.most_resistance = least_capacity, most_resistance

    def soc_pct(self, followed_pct: float) -> float:
        return clamp(100.0 * (followed_pct - self.empty_pct) / self.width_pct, 0.0, 100.0)

    def followed_pct(self, soc_pct: float) -> float:
        return self.empty_pct + soc_pct * self.width_pct / 100.0

    def lost_pct(self) -> float:
        """Balanced, a string gives all that its weakest cell holds."""
        return max(100.0 * self.least_capacity - self.width_pct, 0.0)

    def excess_pct(self, cells: "list[Difference]") -> "list[float]":
        """The least to take from each so that none is full too soon, less what is uncertain of that."""
        balanced_pct = self.empty_pct + 100.0 * self.least_capacity
        shared = cells[self.first_empty].variance()
        excess = []
        for cell, full_pct in zip(cells, self._full_pct):
            over_pct = balanced_pct - full_pct
            if over_pct > _LEAST_EXCESS_PCT:
                over_pct -= _KNOWN_SIGMAS * sqrt(cell.variance() + shared)
            excess.append(over_pct if over_pct > _LEAST_EXCESS_PCT else 0.0)
        return excess
