"""Arithmetic that knows nothing of cells: Kalman algebra, and tuned kernels beside their plain versions."""

from array import array

_FEW = 64
_ZEROS = array("f", bytes(4 * _FEW))  # a board slices it in half the time that it makes an array


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def zeros(count: int) -> "array[float]":
    """Float32 on the host too, so that what is tested there rounds as a board does."""
    return _ZEROS[:count] if count <= _FEW else array("f", bytes(4 * count))


def bracket(knots: "array[float]", value: float) -> "tuple[int, float]":
    """The knot below a value, and its share of the way to the next, which leaves 0 to 1 beyond the ends."""
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle] <= value:
            low = middle
        else:
            high = middle
    below = knots[low]
    return low, (value - below) / (knots[high] - below)


class Total:
    """A compensated (Kahan) sum, which in float32 keeps the steps that are too small for the total to show."""

    def __init__(self, value: float = 0.0) -> None:
        self.value = value
        self._excess = 0.0

    def add(self, change: float) -> float:
        before = self.value
        change -= self._excess
        after = self.value = before + change
        self._excess = (after - before) - change
        return after
