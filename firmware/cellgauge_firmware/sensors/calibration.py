"""Corrections to the sensors, stored on the board. The console's `calibration_step` finds them."""

from cellgauge_firmware.sensors.inputs import Sensors
from cellgauge_firmware.storage.records import Record

# quantity, key, value that changes nothing
TERMS = (
    ("current", "current_offset_a", 0.0),
    ("current", "current_gain", 1.0),
    ("voltage", "voltage_gain", 1.0),
    ("temperature", "temperature_offset_c", 0.0),
)
_TOLERANCE_C = 3.0


class Calibration:
    """`terms` by name. `void` names the quantities whose stored terms are damaged or were for other sensors.

    `suspect` names the terms that sound parts would not need. Limits then also judge by `bounded_terms`, in which those
    are cut back to the parts' tolerance, so that a slip of the finger cannot loosen a limit by more.
    """

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._record = Record("calibration")
        stored, nominal = self._record.read_json(), sensors.nominal()
        self.void = [
            name
            for name in sorted(nominal)
            if self._record.damaged or (stored and not _same(stored["nominal"][name], nominal[name]))
        ]
        self._use({key: neutral if name in self.void else stored.get(key, neutral) for name, key, neutral in TERMS})

    def store(self, terms: "dict[str, float]") -> None:
        """Raises OSError if the flash is full."""
        self._record.write_json(dict(terms, nominal=self._sensors.nominal()))
        self.void = []
        self._use(terms)

    def _use(self, terms: "dict[str, float]") -> None:
        current, voltage = self._sensors.current, self._sensors.voltage
        tolerances = (current.tolerance[1] * current.span(), current.tolerance[0], voltage.tolerance[0], _TOLERANCE_C)
        bounded = {
            key: min(max(terms[key], neutral - tolerance), neutral + tolerance)
            for (_, key, neutral), tolerance in zip(TERMS, tolerances)
        }
        self.terms = terms
        self.suspect = [key for _, key, _ in TERMS if bounded[key] != terms[key]]
        self.bounded_terms = bounded if self.suspect else None


def apply(
    terms: "dict[str, float]", means: "tuple[float | None, ...]"
) -> "tuple[float | None, float | None, float | None]":
    """Amperes, volts and degrees, corrected."""
    amperes, volts, celsius = means
    return (
        None if amperes is None else (amperes - terms["current_offset_a"]) * terms["current_gain"],
        None if volts is None else volts * terms["voltage_gain"],
        None if celsius is None else celsius + terms["temperature_offset_c"],
    )


def _same(stored: "list[float]", nominal: "list[float]") -> bool:
    # Not ==, since a float loses its last digit in JSON.
    return all(abs(a - b) <= 1e-4 * abs(b) for a, b in zip(stored, nominal))
