"""A Kalman filter's mean and covariance, the covariance held as U D U' (Bierman, 1977).

U is unit upper triangular and D diagonal. No step subtracts one variance from another, so the covariance stays
positive definite in float32. Work on a state touches only the states before it: put the busiest first.
"""

_LEAST_VARIANCE = 1e-14


class Kalman:
    def __init__(self, sigmas: "list[float]") -> None:
        self.mean = [0.0] * len(sigmas)
        self.diagonal = [sigma * sigma for sigma in sigmas]
        self.columns = [[0.0] * state for state in range(len(sigmas))]  # the part of U above its diagonal

    def reset(self, state: int, mean: float, sigma: float) -> None:
        """Forget one state. Those before it must have been reset already, since they lose their link to it."""
        self.mean[state] = mean
        self.diagonal[state] = sigma * sigma
        self.columns[state] = [0.0] * state
        for column in self.columns[state + 1 :]:
            column[state] = 0.0

    def feed(self, target: int, source: int, factor: float) -> None:
        """x[target] += factor x[source], where the target comes first."""
        self.mean[target] += factor * self.mean[source]
        columns = self.columns
        columns[source][target] += factor
        for column in columns[source + 1 :]:
            column[target] += factor * column[source]

    def wander(self, state: int, variance: float, keep: float = 1.0) -> None:
        """x[state] = keep x[state] + noise of that variance."""
        columns, diagonal = self.columns, self.diagonal
        if keep != 1.0:
            self.mean[state] *= keep
            for column in columns[state + 1 :]:
                column[state] *= keep
        before = diagonal[state]
        after = diagonal[state] = keep * keep * before + variance + _LEAST_VARIANCE
        vector, share = columns[state], before / after
        columns[state] = [keep * share * entry for entry in vector]
        # What the earlier states no longer share with this one returns to them (Agee and Turner's rank-one update).
        weight = share * variance
        for index in range(state - 1, -1, -1):
            entry, before = vector[index], diagonal[index]
            after = diagonal[index] = before + weight * entry * entry
            gain = weight * entry / after
            weight *= before / after
            column = columns[index]
            for row in range(index):
                vector[row] -= entry * column[row]
                column[row] += gain * vector[row]

    def project(self, row: "list[float]") -> "tuple[list[float], float, float]":
        """For a measurement `row` x: what `correct` needs of the row, and the measurement's mean and variance."""
        projected, mean, variance = [], 0.0, 0.0
        for entry, column, state, own in zip(row, self.columns, self.mean, self.diagonal):
            mean += entry * state
            for above, earlier in zip(column, row):
                entry += above * earlier
            projected.append(entry)
            variance += own * entry * entry
        return projected, mean, variance

    def correct(self, projected: "list[float]", innovation: float, noise_variance: float) -> None:
        diagonal, total = self.diagonal, noise_variance
        gains: list[float] = []
        for index, entry in enumerate(projected):
            weighted, before = diagonal[index] * entry, total
            total += weighted * entry
            diagonal[index] = diagonal[index] * (before / total) + _LEAST_VARIANCE
            pull, column = entry / before, self.columns[index]
            for row in range(index):
                above = column[row]
                column[row] = above - pull * gains[row]
                gains[row] += above * weighted
            gains.append(weighted)
        innovation /= total
        self.mean = [state + gain * innovation for state, gain in zip(self.mean, gains)]

    def measure(self, state: int, value: float, noise_variance: float) -> None:
        """Take a measurement of one state."""
        projected = [0.0] * state + [1.0] + [column[state] for column in self.columns[state + 1 :]]
        self.correct(projected, value - self.mean[state], noise_variance)

    def covariance(self, first: int, second: int) -> float:
        """Of two states, given in order."""
        diagonal, columns = self.diagonal, self.columns
        total = diagonal[second] * columns[second][first] if first < second else diagonal[second]
        for index in range(second + 1, len(diagonal)):
            column = columns[index]
            total += diagonal[index] * column[first] * column[second]
        return total
