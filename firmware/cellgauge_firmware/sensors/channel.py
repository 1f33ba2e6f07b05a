"""What a sensor driver offers: inputs that are read as 16-bit codes, without allocating."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Channel:
    """One input. `read` gives a 16-bit code, which is valid between the rails; a value is `(code - zero) * scale`.

    `tolerance` is how far sound parts can be off: in gain, and in offset as a share of the span.
    """

    def __init__(
        self,
        read: "Callable[[], int]",
        zero: float,
        scale: float,
        rails: "tuple[int, int]",
        tolerance: "tuple[float, float]" = (0.03, 0.0),
    ) -> None:
        self.tolerance = tolerance
        self.read = read
        self.zero = zero
        self.scale = scale
        self.low, self.high = rails
        self.codes = array("H")

    def mean(self, count: int) -> "float | None":
        """The mean of the first `count` codes, or None if any of them lay on a rail."""
        codes = self.codes if count == len(self.codes) else self.codes[:count]
        if min(codes) <= self.low or max(codes) >= self.high:
            return None
        return (sum(codes) / count - self.zero) * self.scale

    def span(self) -> float:
        return abs((self.high - self.low) * self.scale)
