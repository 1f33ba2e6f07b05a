"""What a model knows before the gauge has learned anything, and how surely: its PRIO section."""

from array import array

from cellgauge_shared.methods.fused.states import CURVE, GAIN, STATE_COUNT
from cellgauge_shared.model import Model, ModelError
from cellgauge_shared.numeric import zeros
from cellgauge_shared.numeric.kalman import packed_count
from cellgauge_shared.numeric.kernels import dot

# A model without the section was trained well, and gets these.
CURVE_KNOTS_PCT = (0.0, 4.0, 10.0, 18.0, 30.0, 45.0, 60.0, 75.0, 90.0, 100.0)
TRAINED_SIGMAS = (0.1, 0.04, 0.2, 0.02, 0.02, 0.01, 0.03, 0.1, 0.01)  # of the states from GAIN up to CURVE
TRAINED_CURVE_V = 0.0005
VOLTAGE_SENSOR_V = 0.001
# For GAIN, OFFSET, FAST and WIRING: the mean and sigma of the rival "it is as the model says", and its odds.
TRAINED_RIVALS = (0.0, 0.005, 2.3, 0.0, 0.001, 1.5, 0.0, 0.03, 4.0, 0.0, 0.001, 10.0)


class Prior:
    """`packed` is the mean and covariance of the states from GAIN on, as `Kalman.pack` gives them."""

    def __init__(self, model: Model) -> None:
        if not model.has("PRIO"):
            self.knots_pct, self.rivals = array("f", CURVE_KNOTS_PCT), array("f", TRAINED_RIVALS)
            self.packed = _trained()
            return
        arrays = model.typed_arrays("PRIO", "fff")
        sizes = (STATE_COUNT - CURVE, len(TRAINED_RIVALS), packed_count(STATE_COUNT - GAIN))
        if not (
            tuple(len(numbers) for numbers in arrays[:3]) == sizes
            and all(arrays[0][at] < arrays[0][at + 1] for at in range(sizes[0] - 1))
            and is_plausible(arrays[2], STATE_COUNT - GAIN)
        ):
            raise ModelError("%s: its prior for fused is malformed; make the model again" % model.source)
        self.knots_pct, self.rivals, self.packed = arrays[:3]


def is_plausible(packed: "array[float]", states: int) -> bool:
    """Finite, with every variance positive."""
    at = states
    for length in range(states, 0, -1):
        if not packed[at] > 0.0:
            return False
        at += length
    return dot(packed, packed) < 1e12


def _trained() -> "array[float]":
    count = STATE_COUNT - GAIN
    packed, at = zeros(packed_count(count)), count
    for state in range(GAIN, STATE_COUNT):
        if state < CURVE:
            packed[at] = TRAINED_SIGMAS[state - GAIN] ** 2
        else:  # the sensor's error moves the whole curve
            packed[at : at + STATE_COUNT - state] = array("f", [VOLTAGE_SENSOR_V**2] * (STATE_COUNT - state))
            packed[at] += TRAINED_CURVE_V**2
        at += STATE_COUNT - state
    return packed
