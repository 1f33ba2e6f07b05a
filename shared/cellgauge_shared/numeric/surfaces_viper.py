"""The surfaces in 32-bit integers, for MicroPython's viper emitter. `surfaces` holds the plain versions.

A Cortex-M0+ has no floating point and no long multiply, so a product of two 30-bit numbers is built from their 15-bit
halves. `load_surface` checks that the weights' magnitudes sum to at most 2^29, and inputs are clamped before they
arrive, so no partial sum can overflow.
"""

from array import array

from cellgauge_shared.numeric.surfaces import Gaussians, Polynomial

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    class micropython:
        @staticmethod
        def viper(function: Callable[..., int]) -> Callable[..., int]:
            return function

    ptr32 = Any
else:
    import micropython

_UNIT_24 = 16777216.0
_UNIT_20 = 1048576.0

# 2^(-n / 256) in Q30, a hair low so that 1.0 keeps to 30 bits.
_HALVINGS = array("i", (min(int(0.5 ** (n / 256) * 536870912.0), 536870911) * 2 for n in range(256)))


@micropython.viper
def _horner(table: ptr32, x: int, y: int, z: int) -> int:
    """`table` holds the degree, the third degree and the weights. The inputs are Q24, from -1 to 1."""
    x_high = x >> 9
    x_low = (x & 511) << 6
    y_high = y >> 9
    y_low = (y & 511) << 6
    z_high = z >> 9
    z_low = (z & 511) << 6
    at = 2
    total = 0
    k = table[1]
    while k >= 0:
        plane = 0
        count = 1
        while count <= table[0] - k + 1:
            line = table[at]
            end = at + count
            at += 1
            while at < end:
                high = line >> 15
                line = high * x_high + ((high * x_low + (line & 32767) * x_high + 16384) >> 15) + table[at]
                at += 1
            high = plane >> 15
            plane = high * y_high + ((high * y_low + (plane & 32767) * y_high + 16384) >> 15) + line
            count += 1
        high = total >> 15
        total = high * z_high + ((high * z_low + (total & 32767) * z_high + 16384) >> 15) + plane
        k -= 1
    return int(total)


@micropython.viper
def _gaussian_sum(table: ptr32, x: int, y: int, z: int) -> int:
    """`table` holds its own length, then each centre in Q20 and its weight. The inputs are Q20 too."""
    halvings = ptr32(_HALVINGS)
    total = 0
    at = 1
    end = table[0]
    while at < end:
        dx = table[at] - x
        dy = table[at + 1] - y
        dz = table[at + 2] - z
        weight = table[at + 3]
        at += 4
        # Six units away on any axis, the kernel is under 2^-36. Nearer, three squares fit 31 bits in Q24.
        if -6291456 < dx and dx < 6291456 and -6291456 < dy and dy < 6291456 and -6291456 < dz and dz < 6291456:  # noqa: SIM300
            x_high = dx >> 8
            y_high = dy >> 8
            z_high = dz >> 8
            cross = x_high * (dx & 255) + y_high * (dy & 255) + z_high * (dz & 255)
            square = x_high * x_high + y_high * y_high + z_high * z_high + ((cross + 192) >> 7)
            whole = square >> 24
            if whole < 30:
                # 2^-square: a shift for the whole part, the table for 8 bits, and t - t^2 / 2 for 1 - e^-t.
                t = ((square & 65535) * 22713 + 16384) >> 15
                t -= (t * t + 16777216) >> 25
                kernel = halvings[(square >> 16) & 255]
                kernel = (kernel - ((((kernel + 16384) >> 15) * t) >> 9)) >> whole
                high = weight >> 15
                kernel_high = kernel >> 15
                total += high * kernel_high + ((high * (kernel & 32767) + (weight & 32767) * kernel_high + 16384) >> 15)
    return total


class TunedPolynomial(Polynomial):
    def __init__(self, arrays: "list[array[Any]]") -> None:
        super().__init__(arrays)
        self._table = array("i", list(self._shape) + list(self._weights))

    def weighted_sum(self, x: float, y: float, z: float) -> float:
        total: int = _horner(self._table, int(x * _UNIT_24), int(y * _UNIT_24), int(z * _UNIT_24))
        return total


class TunedGaussians(Gaussians):
    def __init__(self, arrays: "list[array[Any]]") -> None:
        super().__init__(arrays)
        self._table = array("i", [1 + 4 * len(self._weights)])
        for at, weight in enumerate(self._weights):
            for code in self._shape[3 * at : 3 * at + 3]:
                self._table.append(code * 1024)
            self._table.append(weight)

    def weighted_sum(self, x: float, y: float, z: float) -> float:
        total: int = _gaussian_sum(self._table, int(x * _UNIT_20), int(y * _UNIT_20), int(z * _UNIT_20))
        return total
