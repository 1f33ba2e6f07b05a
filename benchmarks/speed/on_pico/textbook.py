"""The speed benchmark's baseline: a cubature Kalman filter on lists, as a textbook gives it. Runs on MicroPython.

Its states are the SOC and a voltage for each RC pair. Its cell is simpler than that of `fused` (one OCV table,
constant resistances), so its time is that of the filter alone. Its points are arrays, or they would not fit the heap.
"""

from array import array
from math import exp, sqrt

OCV_V = [3.0, 3.45, 3.55, 3.6, 3.65, 3.7, 3.8, 3.9, 4.0, 4.1, 4.2]
CAPACITY_AH = 2.0
SERIES_OHM = 0.07
PAIR_OHM = 0.005
PROCESS_VARIANCE = 1e-6
VOLTAGE_VARIANCE = 1e-4


def cholesky(matrix: list[list[float]]) -> list[list[float]]:
    size = len(matrix)
    lower = [[0.0] * size for _ in range(size)]
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i][j]
            for k in range(j):
                rest -= lower[i][k] * lower[j][k]
            lower[i][j] = sqrt(rest) if i == j else rest / lower[j][j]
    return lower


def cubature_points(mean: list[float], covariance: list[list[float]]) -> "list[array[float]]":
    size = len(mean)
    lower, radius = cholesky(covariance), sqrt(size)
    return [
        array("f", [mean[i] + reach * lower[i][j] for i in range(size)])
        for reach in (radius, -radius)
        for j in range(size)
    ]


class TextbookCubature:
    def __init__(self, size: int) -> None:
        self.state = [50.0] + [0.0] * (size - 1)
        self.covariance = [[(1e-4 if i else 100.0) if i == j else 0.0 for j in range(size)] for i in range(size)]
        self.time_constants_s = [10.0 * 4**pair for pair in range(size - 1)]

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        states = range(len(self.state))
        weight = 0.5 / len(states)
        keeps = [exp(-dt_s / tau_s) for tau_s in self.time_constants_s]

        moved = [advance(point, dt_s, current_a, keeps) for point in cubature_points(self.state, self.covariance)]
        mean = [weight * sum(point[i] for point in moved) for i in states]
        offsets = [array("f", [point[i] - mean[i] for i in states]) for point in moved]
        covariance = [[weight * sum(offset[i] * offset[j] for offset in offsets) for j in states] for i in states]
        for i in states:
            covariance[i][i] += PROCESS_VARIANCE

        points = cubature_points(mean, covariance)
        voltages = [terminal_voltage_v(point, current_a) for point in points]
        expected_v = weight * sum(voltages)
        errors = [voltage - expected_v for voltage in voltages]
        variance = weight * sum(error * error for error in errors) + VOLTAGE_VARIANCE
        gain = [
            weight * sum((points[k][i] - mean[i]) * errors[k] for k in range(len(points))) / variance for i in states
        ]
        self.state = [mean[i] + gain[i] * (voltage_v - expected_v) for i in states]
        self.covariance = [[covariance[i][j] - gain[i] * variance * gain[j] for j in states] for i in states]


def advance(state: "array[float]", dt_s: float, current_a: float, keeps: list[float]) -> "array[float]":
    moved = [state[0] + current_a * dt_s / (36 * CAPACITY_AH)]
    for pair, keep in enumerate(keeps):
        moved.append(keep * state[pair + 1] + (1 - keep) * PAIR_OHM * current_a)
    return array("f", moved)


def terminal_voltage_v(state: "array[float]", current_a: float) -> float:
    place = state[0] / 10
    below = min(max(int(place), 0), len(OCV_V) - 2)
    ocv_v = OCV_V[below] + (place - below) * (OCV_V[below + 1] - OCV_V[below])
    return ocv_v + SERIES_OHM * current_a + sum(state[1:])
