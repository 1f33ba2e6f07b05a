"""Corrections to the sensors, stored on the board. The console's `calibration_step` finds them."""

from cellgauge_firmware.sensors.inputs import Sensors
from cellgauge_firmware.storage.records import Record
from cellgauge_shared.errors import CellgaugeError

# quantity, key, value that changes nothing
_TERMS = (
    ("current", "current_offset_a", 0.0),
    ("current", "current_gain", 1.0),
    ("voltage", "voltage_gain", 1.0),
    ("temperature", "temperature_offset_c", 0.0),
)


class Calibration:
    """`terms` by name. `void` names the quantities whose stored terms are damaged or were for other sensors."""

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._record = Record("calibration")
        stored, nominal = self._record.read_json(), sensors.nominal()
        self.void = [
            name
            for name in sorted(nominal)
            if self._record.damaged or (stored and not _same(stored["nominal"][name], nominal[name]))
        ]
        self.terms: dict[str, float] = {
            key: neutral if quantity in self.void else stored.get(key, neutral) for quantity, key, neutral in _TERMS
        }

    def reset(self) -> None:
        self.store({key: neutral for _, key, neutral in _TERMS})

    def store(self, changes: "dict[str, float]") -> None:
        terms = dict(self.terms)
        terms.update(changes)
        try:
            self._record.write_json(dict(terms, nominal=self._sensors.nominal()))
        except OSError:
            raise CellgaugeError("cannot store the calibration; free some space on the board")
        self.terms, self.void = terms, []


def _same(stored: "list[float]", nominal: "list[float]") -> bool:
    # Not ==, since a float loses its last digit in JSON.
    return all(abs(a - b) <= 1e-4 * abs(b) for a, b in zip(stored, nominal))
