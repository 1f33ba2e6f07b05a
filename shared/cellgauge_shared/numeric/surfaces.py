"""Functions of three bounded inputs: a polynomial, and a sum of Gaussians. These are the plain versions."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

POLYNOMIAL, GAUSSIANS = 0, 1
WEIGHT_SUM_LIMIT = 1 << 29  # of the weights' magnitudes: no partial sum can then overflow 32 bits
CENTRE_UNITS = 1024
LARGEST_REACH = 31.0


class Surface:
    """Clamps each input to its trained range, and maps that range onto -reach to +reach."""

    def __init__(self, arrays: "list[array[Any]]") -> None:
        header, axes, self._shape, self._weights = arrays
        self._offset: float = header[1]
        self._scale: float = header[2]
        self._axes = []
        for at in (0, 5, 10):
            low, high, lowest, highest, reach = axes[at : at + 5]
            gain = 2 * reach / (high - low) if high > low else 0.0
            self._axes.append((low, high, (lowest, highest), (low + high) / 2, gain))
        self.outside = False

    def value(self, first: float, second: float, third: float) -> float:
        """Also sets `outside`, when an input lies well beyond what training covered."""
        self.outside = False
        axes = self._axes
        low, high, _, centre, gain = axes[0]
        x = ((first if low <= first <= high else self._hold(first, 0)) - centre) * gain
        low, high, _, centre, gain = axes[1]
        y = ((second if low <= second <= high else self._hold(second, 1)) - centre) * gain
        low, high, _, centre, gain = axes[2]
        z = ((third if low <= third <= high else self._hold(third, 2)) - centre) * gain
        return self._offset + self._scale * self.weighted_sum(x, y, z)

    def _hold(self, value: float, axis: int) -> float:
        low, high, (lowest, highest), _, _ = self._axes[axis]
        if not lowest <= value <= highest:
            self.outside = True
        held: float = low if value < low else high
        return held

    def weighted_sum(self, x: float, y: float, z: float) -> float:
        raise NotImplementedError


class Polynomial(Surface):
    """Terms z^k y^j x^i with i + j + k <= degree and k <= third_degree, stored with k, j and i falling."""

    def weighted_sum(self, x: float, y: float, z: float) -> float:
        degree, third_degree = self._shape
        weights = self._weights
        at = 0
        total = 0.0
        for k in range(third_degree, -1, -1):
            plane = 0.0
            for count in range(1, degree - k + 2):
                line = 0.0
                for weight in weights[at : at + count]:
                    line = line * x + weight
                at += count
                plane = plane * y + line
            total = total * z + plane
        return total


class Gaussians(Surface):
    """The sum of weight * 2^-(squared distance to a centre)."""

    def __init__(self, arrays: "list[array[Any]]") -> None:
        super().__init__(arrays)
        self._terms: list[tuple[float, ...]] = []

    def weighted_sum(self, x: float, y: float, z: float) -> float:
        if not self._terms:  # unpacked late, so that the tuned version does not pay the heap for it
            for at, weight in enumerate(self._weights):
                self._terms.append((weight,) + tuple(code / CENTRE_UNITS for code in self._shape[3 * at : 3 * at + 3]))
        total = 0.0
        for weight, dx, dy, dz in self._terms:
            dx -= x
            dy -= y
            dz -= z
            total += weight * 0.5 ** (dx * dx + dy * dy + dz * dz)
        return total


def term_count(degree: int, third_degree: int) -> int:
    return sum((degree - k + 1) * (degree - k + 2) // 2 for k in range(third_degree + 1))
