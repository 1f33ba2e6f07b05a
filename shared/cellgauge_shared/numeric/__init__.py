"""Arithmetic that knows nothing of cells: Kalman algebra, and tuned kernels beside their plain versions."""


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
