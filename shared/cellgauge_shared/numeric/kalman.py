"""A Kalman filter's mean and covariance, changed one state or one measurement at a time."""

from array import array

from cellgauge_shared.numeric import zeros
from cellgauge_shared.numeric.kernels import add_outer, add_scaled, dot, mix_rows, set_cross

# No measurement takes all of a variance away: in float32, what rounding left could be negative.
_LEAST_NOISE_SHARE = 1e-4


class Kalman:
    """`covariance` is the whole symmetric matrix, row after row."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.mean = zeros(size)
        self.covariance = zeros(size * size)
        self._links = zeros(size)  # each state's covariance with the last row projected
        self._row = zeros(size)
        self._spread = 0.0

    def variance(self, state: int) -> float:
        return self.covariance[state * (self.size + 1)]

    def links(self, state: int) -> "array[float]":
        """A copy of one row of the covariance."""
        return self.covariance[state * self.size : (state + 1) * self.size]

    def reset(self, state: int, mean: float, sigma: float) -> None:
        set_cross(self.covariance, self._row, state)
        self.mean[state] = mean
        self.widen(state, sigma * sigma)

    def widen(self, state: int, variance: float) -> None:
        self.covariance[state * (self.size + 1)] += variance

    def move(self, state: int, terms: "tuple[tuple[int, float], ...]", variance: float) -> None:
        """x[state] = the sum of factor x[source] over `terms`, plus noise of that variance."""
        self.mean[state] = self._project_terms(terms)
        self._links[state] = self._spread + variance
        set_cross(self.covariance, self._links, state)

    def project(self, row: "array[float]") -> float:
        """The variance of `row` x, which `correct` then takes a measurement of."""
        mix_rows(self._links, self.covariance, row)
        spread = dot(row, self._links)
        self._spread = spread if spread > 0.0 else 0.0
        return self._spread

    def correct(self, innovation: float, noise_variance: float) -> None:
        total = self._spread + max(noise_variance, _LEAST_NOISE_SHARE * self._spread)
        self.shift(self._links, innovation / total, 1.0 / total)

    def measure(self, state: int, value: float, noise_variance: float) -> None:
        self.correct(value - self._project_terms(((state, 1.0),)), noise_variance)

    def shift(self, links: "array[float]", pull: float, shrink: float) -> None:
        """Move the mean by `pull` links, and take `shrink` links links' from the covariance."""
        add_scaled(self.mean, links, pull)
        add_outer(self.covariance, links, -shrink)

    def pack(self, first: int, shift: "tuple[array[float], float, float] | None" = None) -> bytes:
        """The means and the upper triangle of the covariance from state `first` on, as `shift` would leave them.

        A row at a time, since a board may have no room for a second matrix.
        """
        size, parts = self.size, [self.mean[first:]]
        for state in range(first, size):
            parts.append(self.covariance[state * (size + 1) : (state + 1) * size])
            if shift:
                add_scaled(parts[-1], shift[0][state:], -shift[2] * shift[0][state])
        if shift:
            add_scaled(parts[0], shift[0][first:], shift[1])
        return b"".join([bytes(part) for part in parts])

    def unpack(self, first: int, numbers: "array[float]") -> None:
        """Take back what `pack` gave. The states before `first` lose their links to those."""
        size = self.size
        at = size - first
        self.mean[first:] = numbers[:at]
        for state in range(first, size):
            links = self.links(state)
            links[:first] = self._row[:first]
            links[state:] = numbers[at : at + size - state]
            set_cross(self.covariance, links, state)
            at += size - state

    def _project_terms(self, terms: "tuple[tuple[int, float], ...]") -> float:
        row, mean = self._row, 0.0
        for source, factor in terms:
            row[source] = factor
            mean += factor * self.mean[source]
        self.project(row)
        for source, _ in terms:
            row[source] = 0.0
        return mean


def packed_count(states: int) -> int:
    """How many numbers `pack` gives for so many states."""
    return states * (states + 3) // 2
