"""The `calibrate` command, and one step of it against a meter. Imported only when asked for, to spare the heap."""

from cellgauge_firmware.battery import Battery
from cellgauge_firmware.console.sender import ConsoleOutput
from cellgauge_firmware.console.usage import number, usage_error
from cellgauge_firmware.sensors.calibration import TERMS
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.protocol import CALIBRATION_S, format_refusal, format_reply

_PLACE = {"zero": 0, "current": 0, "voltage": 1, "temperature": 2}  # in Battery.uncalibrated
_LARGEST_OFFSET_OF_SPAN = 0.025
_SMALLEST_CURRENT_OF_SPAN = 0.005
_LARGEST_GAIN = 1.25
_LARGEST_OFFSET_C = 10


def begin(
    battery: Battery, output: ConsoleOutput, busy: bool, step: str = "", value: str = ""
) -> "CalibrationStep | None":
    """Answer at once, or return the step that will."""
    if step in _PLACE and bool(value) == (step != "zero"):
        if busy:
            raise CellgaugeError("a step is under way; wait for its reply")
        return CalibrationStep(battery, output, step, number(value or "0", -1e5, 1e5))
    if value or step not in ("", "reset"):
        raise usage_error("calibrate")
    _store_and_reply(battery, output, {key: neutral for _, key, neutral in TERMS} if step else {})
    return None


def _store_and_reply(battery: Battery, output: ConsoleOutput, changes: "dict[str, float]") -> None:
    calibration = battery.calibration
    if changes:
        terms = dict(calibration.terms)
        terms.update(changes)
        try:
            calibration.store(terms)
        except OSError:
            raise CellgaugeError("cannot store the calibration; free some space on the board")
    output.line(format_reply("calibrate", dict(calibration.terms, suspect=calibration.suspect)))


class CalibrationStep:
    def __init__(self, battery: Battery, output: ConsoleOutput, name: str, true_value: float) -> None:
        self._output = output
        self._battery = battery
        self._name = name
        self._true_value = true_value
        self._start_s = battery.uptime_s + 2  # the second under way began before the user was ready
        self._means: list[float] = []

    def after_second(self) -> bool:
        """True once it has replied, with the stored result or with why the readings cannot be right."""
        try:
            return self._measure()
        except CellgaugeError as error:
            self._output.line(format_refusal("calibrate", str(error)))
            return True

    def _measure(self) -> bool:
        if self._battery.uptime_s >= self._start_s:
            mean = self._battery.uncalibrated[_PLACE[self._name]]
            if mean is None:
                raise CellgaugeError("that sensor is faulty; check its wiring")
            self._means.append(mean)
        if len(self._means) < CALIBRATION_S:
            return False
        _store_and_reply(self._battery, self._output, self._fit(sum(self._means) / len(self._means)))
        return True

    def _fit(self, mean: float) -> "dict[str, float]":
        sensors, true_value = self._battery.sensors, self._true_value
        if self._name == "temperature":
            if abs(true_value - mean) > _LARGEST_OFFSET_C:
                raise CellgaugeError("the sensor reads %.1f degC; check the thermistor in the board file" % mean)
            return {"temperature_offset_c": true_value - mean}
        span = (sensors.voltage if self._name == "voltage" else sensors.current).span()
        lowest, highest = min(self._means), max(self._means)
        if highest - lowest > 0.02 * abs(mean) + 0.001 * span:
            raise CellgaugeError("the reading moved between %.4f and %.4f; hold it steady" % (lowest, highest))
        if self._name == "voltage":
            return {"voltage_gain": _gain(true_value, mean, "V", "divider")}
        if self._name == "zero":
            if abs(mean) > _LARGEST_OFFSET_OF_SPAN * span:
                raise CellgaugeError("%.3f A is too much for an offset; disconnect the load and the charger" % mean)
            return {"current_offset_a": mean}
        smallest_a = _SMALLEST_CURRENT_OF_SPAN * span
        if abs(true_value) < smallest_a:
            raise CellgaugeError("too little current to find the gain; use %.3f A or more" % smallest_a)
        offset_a = self._battery.calibration.terms["current_offset_a"]
        return {"current_gain": _gain(true_value, mean - offset_a, "A", "shunt")}


def _gain(true_value: float, reading: float, unit: str, part: str) -> float:
    if true_value * reading < 0:
        raise CellgaugeError("the board reads %.3f %s, the other sign; charge is positive" % (reading, unit))
    if not abs(reading) / _LARGEST_GAIN < abs(true_value) < abs(reading) * _LARGEST_GAIN:
        raise CellgaugeError("the board reads %.3f %s, too far off; check the %s in its file" % (reading, unit, part))
    return true_value / reading
