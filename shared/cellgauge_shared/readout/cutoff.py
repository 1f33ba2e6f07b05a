"""The SOC at which the voltage will reach its lower limit. With no circuit to say more, that is 0."""

from math import exp

from cellgauge_shared.model import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

SAVED_COUNT = 17

_TOUCH_V = 0.005
_NEAR_LIMIT_SHARE = 0.15  # of the voltage range
_OBSERVED_FADES_S = 900.0


class Cutoff:
    """`pct` is the answer. C-rates are of the cell's present capacity."""

    def __init__(self, model: Model) -> None:
        self._voltage_min_v = model.voltage_min_v
        self.near_limit_v = model.voltage_min_v + _NEAR_LIMIT_SHARE * (model.voltage_max_v - model.voltage_min_v)
        self.pct = self._expected_pct = 0.0
        self._sooner_pct = 0.0  # than expected, by the measured voltage
        self._recalled = bytes(4 * SAVED_COUNT)

    def note_load(self, span_s: float, mean_c_rate: float, peak_c_rate: float) -> None:
        if self._sooner_pct:
            self._sooner_pct *= exp(-min(span_s / _OBSERVED_FADES_S, 30.0))

    def close_in(self, voltage_v: float, soc_pct: float) -> float:
        """The knee is where a circuit is least sure, so there what is left shrinks with the headroom, 1 to 0."""
        headroom = max(voltage_v - self._voltage_min_v - _TOUCH_V, 0.0) / (self.near_limit_v - self._voltage_min_v)
        self._sooner_pct = max(self._sooner_pct, (1.0 - headroom) * (soc_pct - self._expected_pct))
        self.pct = min(self._expected_pct + self._sooner_pct, 99.9)
        return headroom

    def refresh(self, temperature_c: float, soc_pct: float) -> None:
        self.pct = min(self._expected_pct + self._sooner_pct, 99.9)

    def pack(self) -> bytes:
        return self._recalled

    def unpack(self, numbers: "array[float]", same_model: bool) -> None:
        """They are kept for a later return to a circuit."""
        if same_model:
            self._recalled = bytes(numbers)
