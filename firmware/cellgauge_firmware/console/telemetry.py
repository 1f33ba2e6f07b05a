"""The record that goes out each second. Its words change seldom, so they are kept as a form for `fill`."""

from struct import pack_into

from cellgauge_firmware.console.numerals import fill
from cellgauge_shared.methods.estimator import flag_names
from cellgauge_shared.protocol import fault_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cellgauge_firmware.battery import Battery
    from cellgauge_shared.gauge import Gauge

_MEASURED = (
    '"uptime_s":#i,"dt_s":#i,"voltage_v":#5,"current_a":#5,"temperature_c":#3,'
    '"charge_limit_a":#3,"discharge_limit_a":#3,'
)
_ESTIMATED = (
    '"soc":#3,"sigma":#3,"display_soc":#1,"usable_soc":#1,"remaining_ah":#4,"time_to_empty_s":#0,"time_to_full_s":#0,'
    '"health":#1,"learned":#0,"cycles":#2,"step_us":#i,"flags":'
)
_NULL = float("nan")
_LEARNED_REFRESH_S = 60


class Telemetry:
    """Makes lines that are ready for `ConsoleOutput.send`, each over the last. `opening` goes before the first key."""

    def __init__(self, opening: str = "") -> None:
        self._opening = opening
        self._words: Any = None  # what the form was made for
        self._form, self._numbers, self._buffer = b"", bytearray(), memoryview(b"")
        self._learned_pct, self._learned_due_s = _NULL, 0

    def of_battery(self, battery: "Battery") -> memoryview:
        reading = battery.reading
        gauge, volts, amperes, celsius = reading.gauge, reading.voltage_v, reading.current_a, reading.temperature_c
        uptime_s, faults = reading.uptime_s, reading.faults
        states = [getattr(link, "state", None) for link in battery.links] if battery.links else ()
        words = (gauge and gauge.flags, gauge and gauge.methods, faults, reading.charge, reading.discharge, states)
        if words != self._words:
            links = ",".join('"%s":"%s"' % pair for pair in zip(battery.link_names, states) if pair[1])
            closing = ',"faults":%s,"charge":%s,"discharge":%s%s' % (
                _listed(fault_names(faults)),
                "true" if reading.charge else "false",
                "true" if reading.discharge else "false",
                ',"links":{%s}' % links.replace("#", "") if links else "",
            )
            self._make_form(words, _MEASURED, gauge, closing)
        if gauge and uptime_s >= self._learned_due_s:
            self._learned_pct, self._learned_due_s = gauge.learned_pct, uptime_s + _LEARNED_REFRESH_S
        pack_into(
            "<2I5f",
            self._numbers,
            0,
            uptime_s,
            reading.dt_s,
            _NULL if volts is None else volts,
            _NULL if amperes is None else amperes,
            _NULL if celsius is None else celsius,
            reading.charge_limit_a,
            reading.discharge_limit_a,
        )
        return self._line(28, gauge, reading.parallel, battery.runner.stats.step_us)

    def of_gauge(self, gauge: "Gauge", step_us: int) -> memoryview:
        if gauge.flags != self._words:
            self._make_form(gauge.flags, "", gauge, "")
        self._learned_pct = gauge.learned_pct
        return self._line(0, gauge, 1, step_us)

    def _make_form(self, words: object, measured: str, gauge: "Gauge | None", closing: str) -> None:
        others = ",".join('"%s":[#3,#3]' % name for name in gauge.methods[1:]) if gauge else ""
        estimated = _ESTIMATED + _listed(flag_names(gauge.flags if gauge else 0))
        form = "{" + self._opening + measured + estimated + (',"others":{%s}' % others if others else "") + closing
        self._words, self._form, count = words, form.encode() + b"}", form.count("#")
        self._numbers, size = bytearray(4 * count), len(form) + 16 * count + 66
        if size > len(self._buffer):
            self._buffer = memoryview(bytearray(size))

    def _line(self, at: int, gauge: "Gauge | None", parallel: int, step_us: int) -> memoryview:
        """The gauge's numbers go into `_numbers` from `at` on."""
        numbers, form, line = self._numbers, self._form, self._buffer
        if gauge:
            to_empty_s, to_full_s = gauge.time_to_empty_s, gauge.time_to_full_s
            pack_into(
                "<10fI",
                numbers,
                at,
                gauge.soc_pct,
                gauge.sigma_pct,
                gauge.display_soc_pct,
                gauge.usable_soc_pct,
                gauge.remaining_ah * parallel,
                _NULL if to_empty_s is None else to_empty_s,
                _NULL if to_full_s is None else to_full_s,
                gauge.health_pct,
                self._learned_pct,
                gauge.cycle_count,
                step_us,
            )
            if len(numbers) > at + 44:
                for index, other in enumerate(gauge.estimators[1:]):
                    pack_into("<2f", numbers, at + 44 + 8 * index, other.soc_pct, other.sigma_pct)
        else:
            pack_into("<10f", numbers, at, *[_NULL] * 10)
        return line[: fill(line, form, len(form), numbers)]


def _listed(names: "list[str]") -> str:
    return '["%s"]' % '","'.join(names) if names else "[]"
