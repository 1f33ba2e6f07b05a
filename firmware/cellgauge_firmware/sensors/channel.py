"""What a sensor driver offers: inputs that are read as 16-bit codes, without allocating."""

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

    def span(self) -> float:
        return abs((self.high - self.low) * self.scale)
