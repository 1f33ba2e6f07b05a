"""Where the cut-off will come: by the circuit, under the load that the cell is used to, and by the cut-offs seen."""

from array import array

from cellgauge_shared.numeric import clamp
from cellgauge_shared.numeric.kalman import Kalman
from cellgauge_shared.numeric.kernels import dot
from cellgauge_shared.readout.cutoff import SAVED_COUNT, Cutoff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellgauge_shared.methods.fused.response import Response
    from cellgauge_shared.model import Model


_USUAL_C_RATE = -0.2
# Habits change as charge is drawn, and not with time, so they hold through a rest.
_MEAN_OVER_PCT = 40.0
_PEAK_FADES_PCT = 10.0  # a peak counts if the like is to be expected in a discharge's last points
_PEAK_OVER_PCT = 600.0
_PEAK_SHARE = 0.3  # of its height above the mean: what a cut-off adds to that is learned
_SEEN_WITHIN = 0.5  # of the headroom: a discharge that came so close shows where the cut-off is
_RECHARGED_PCT = 15.0
# The circuit misses the cut-off by a + b (its own answer) + c (the coldness): their sigmas, and their drift a cut-off.
_MISS_SIGMAS = (7.0, 0.5, 5.0)
_MISS_DRIFT = (0.4, 0.02, 0.2)
_MISS_NOISE_PCT = 1.2


class LearnedCutoff(Cutoff):
    def __init__(self, model: "Model", response: "Response") -> None:
        super().__init__(model)
        self._response = response
        self._modelled_pct = 0.0
        self._peak_c_rate = self._mean_c_rate = _USUAL_C_RATE
        self._recent_peak_c_rate = 0.0
        self._known_pct = 1.0  # how much discharge the habits rest on
        self._misses = Kalman(3)
        for state, sigma in enumerate(_MISS_SIGMAS):
            self._misses.reset(state, 0.0, sigma)
        self._seen = (0.0, 0.0, 0.0, 1.0)  # the last cut-off: its SOC, the circuit's answer, coldness and headroom
        if model.has("CUTS"):  # the model was pulled from a board
            for habits in model.typed_arrays("CUTS", "f"):
                self.unpack(habits, True)

    def note_load(self, span_s: float, mean_c_rate: float, peak_c_rate: float) -> None:
        recent = self._recent_peak_c_rate = min(self._recent_peak_c_rate, peak_c_rate)
        if mean_c_rate < 0.0:
            drawn_pct = -mean_c_rate * span_s / 36.0
            known_pct = self._known_pct = min(self._known_pct + drawn_pct, _PEAK_OVER_PCT)
            self._mean_c_rate += (mean_c_rate - self._mean_c_rate) * min(
                drawn_pct / min(known_pct, _MEAN_OVER_PCT), 1.0
            )
            self._peak_c_rate += (recent - self._peak_c_rate) * min(drawn_pct / known_pct, 1.0)
            self._recent_peak_c_rate *= 1.0 - min(drawn_pct / _PEAK_FADES_PCT, 1.0)
        Cutoff.note_load(self, span_s, mean_c_rate, peak_c_rate)

    def close_in(self, voltage_v: float, soc_pct: float) -> float:
        headroom = Cutoff.close_in(self, voltage_v, soc_pct)
        if headroom < _SEEN_WITHIN:
            self._seen = (soc_pct, self._modelled_pct, self._response.coldness, headroom)
        return headroom

    def refresh(self, temperature_c: float, soc_pct: float) -> None:
        response, mean = self._response, self._mean_c_rate
        if self._seen[3] < 1.0 and soc_pct > self._seen[0] + _RECHARGED_PCT:
            self._learn()
        response.set_temperature(temperature_c)
        response.set_steady_load(mean + _PEAK_SHARE * (self._peak_c_rate - mean), mean)
        modelled_pct = self._modelled_pct = response.soc_at(self._voltage_min_v, self._modelled_pct)
        base_pct, share, cold_pct = self._misses.mean
        expected_pct = modelled_pct + base_pct + share * modelled_pct + cold_pct * response.coldness
        self._expected_pct = clamp(expected_pct, response.circuit.knots_pct[0], 99.0)
        Cutoff.refresh(self, temperature_c, soc_pct)

    def pack(self) -> bytes:
        return bytes(
            array("f", (self._peak_c_rate, self._mean_c_rate, self._known_pct, self._expected_pct) + self._seen)
        ) + self._misses.pack(0)

    def unpack(self, numbers: "array[float]", same_model: bool) -> None:
        """What the circuit misses is not carried over to another circuit."""
        if len(numbers) != SAVED_COUNT or not dot(numbers, numbers) < 1e8:
            raise ValueError("the saved state holds figures that are not possible")
        if not numbers[2]:  # saved by a gauge with no circuit
            return
        self._peak_c_rate, self._mean_c_rate = numbers[:2]
        self.pct = self._expected_pct = self._modelled_pct = clamp(numbers[3], -100.0, 99.0)
        self._known_pct, self._recent_peak_c_rate = max(numbers[2], 1.0), numbers[0]
        if same_model:
            self._seen = (numbers[4], numbers[5], numbers[6], numbers[7])
            self._misses.unpack(0, numbers[8:])

    def _learn(self) -> None:
        """From the last approach to the limit, once the cell has been charged again."""
        soc_pct, modelled_pct, coldness, headroom = self._seen
        self._seen = (0.0, 0.0, 0.0, 1.0)
        misses, row = self._misses, array("f", (1.0, modelled_pct, coldness))
        for state, sigma in enumerate(_MISS_DRIFT):
            misses.widen(state, min(sigma * sigma, max(_MISS_SIGMAS[state] ** 2 - misses.variance(state), 0.0)))
        misses.project(row)
        miss_pct = soc_pct - modelled_pct - dot(row, misses.mean)
        misses.correct(miss_pct, (_MISS_NOISE_PCT * (1.0 + headroom)) ** 2 + (0.2 * miss_pct) ** 2)
