"""The interface that every estimator shares."""

OUT_OF_RANGE = 1  # an input lies outside what training covered; the estimate is bounded but less sure
BELIEF_DROPPED = 2  # the starting SOC contradicted the voltage and was discarded
FULL = 4  # a completed charge has been detected, and no charge taken out since
BAD_SAMPLE = 8  # the last sample was not a plausible measurement and was ignored
DISCONNECTED = 16  # the terminals float, as behind an open protector
WRONG_VOLTAGE = 32  # no such cell has this voltage: the series count or the chemistry is wrong
REVERSED_CURRENT = 64  # the voltage falls as the current rises
MISMATCH = 128  # the cell does not behave as any cell of this model could, so nothing is being learned

FLAG_NAMES = (
    (OUT_OF_RANGE, "out_of_range"),
    (BELIEF_DROPPED, "belief_dropped"),
    (FULL, "full"),
    (BAD_SAMPLE, "bad_sample"),
    (DISCONNECTED, "disconnected"),
    (WRONG_VOLTAGE, "wrong_voltage"),
    (REVERSED_CURRENT, "reversed_current"),
    (MISMATCH, "mismatch"),
)


def flag_names(flags: int) -> list[str]:
    return [name for bit, name in FLAG_NAMES if flags & bit]


class Estimator:
    """Built from a `Model`. After each step, `soc_pct` (0 to 100), `sigma_pct` and `flags` hold its answer."""

    soc_pct = 50.0
    state_pct = 50.0  # the same, but below 0 where the cell gives more than its capacity
    sigma_pct = 30.0
    flags = 0

    # What it has learned of the cell and the sensor, if it learns.
    capacity_ratio = 1.0
    capacity_sigma = 1.0  # as a share of the capacity
    learned_pct = 0.0  # from 0, while the capacity is a guess, to 100 once it is known within 2 %
    offset_a = 0.0
    top_pct = 100.0  # where this cell's charger ends
    starts = 0  # how often it has found the SOC anew

    def believe(self, soc_pct: float, sigma_pct: float) -> None:
        """Take a starting SOC, which may be wrong. An estimator with no memory of SOC ignores it."""

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        """Take the finite means of the last `dt_s` seconds (0 on a log's first row). Charge is positive."""
        raise NotImplementedError

    def coast(self, dt_s: float, current_a: float) -> None:
        """Take a sample whose current alone is good. An estimator with no memory of SOC holds its answer."""

    def learned(self) -> bytes:
        """What is worth keeping across a reset, besides the SOC."""
        return b""

    def recall(self, learned: bytes, capacity_ratio: "float | None" = None) -> None:
        """Take back what `learned` gave, before the first step. Raises ValueError if it is unreadable.

        `capacity_ratio` is given if another model of the same cell gave it: this model's capacity over that one's.
        """

    def doubt(self) -> None:
        """The sensors are not wired as the model expects, so what they have taught of late is false."""

    def distrust(self) -> None:
        """The SOC was not where it should have been, so what was learned may be of another cell."""

    def contradicts(
        self, belief: "tuple[float, float]", current_a: float, voltage_v: float, celsius: float
    ) -> "bool | None":
        """Whether one sample rules out a SOC and its sigma, or None if this estimator cannot tell."""
        return None
