"""The analog world around an emulated board: cells that follow a log, and the sensors that its board file names."""

import copy
import math
import random
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cellgauge_hil.bench.fake_bq769x0 import FakeBq769x0, Inputs
from cellgauge_hil.bench.fake_ina import FAKE_INAS, FakeIna
from cellgauge_hil.bench.fake_jbd import FakeJbd, Measured
from cellgauge_hil.bench.fake_mcp2515 import FakeMcp2515
from cellgauge_hil.emulator.pico import Pico
from cellgauge_shared.errors import CellgaugeError

_FIRST_ADC_PIN = 26
_TOP_CODE = 4095
_QUIET_NOISE_CODES = 0.5  # even a good converter dithers, which is what lets a mean resolve less than one code
_RP2040_NOISE_CODES = 2 ** (12 - 8.7) / math.sqrt(12)  # 8.7 effective bits
_RP2040_WIDE_CODES = (512, 1536, 2560, 3584)
_RP2040_EXTRA_WIDTH_CODES = 8
_BQ_TRIP_RANGE_V = 0.1
_JBD_THERMISTORS = 2
_HEADROOM = 1.15
_REFERENCE_FEED_OHM = 200  # between a Pico's 3V3 and its ADC_VREF
_SHUNT_REFERENCE_BELOW_V = 3.2  # a lower reference is held by a part of its own, whatever is drawn from it


@dataclass(frozen=True)
class Profile:
    """One cell's values. A row holds up to its own time, the first for one second, and the last for ever.

    A pack's cells are all alike, unless `cell_voltages_v` has a row of them for each time.
    """

    time_s: Sequence[float]
    current_a: Sequence[float]
    voltage_v: Sequence[float]
    temperature_c: Sequence[float]
    cell_voltages_v: Sequence[Sequence[float]] | None = None

    @classmethod
    def steady(cls, current_a: float = 0.0, voltage_v: float = 3.7, temperature_c: float = 25.0) -> "Profile":
        return cls([0.0], [current_a], [voltage_v], [temperature_c])


@dataclass(frozen=True)
class SensorFaults:
    """Noise and offset are per cell. Noise is drawn once a second, so that averaging does not remove it."""

    voltage_noise_v: float = 0.0
    current_noise_a: float = 0.0
    current_offset_a: float = 0.0
    reference_error_pct: float = 0.0
    rp2040_adc: bool = False  # four wide codes, and 8.7 effective bits


def size_to_profile(config: Mapping[str, Any], profile: Profile, faults: SensorFaults | None = None) -> dict[str, Any]:
    """`config` with the shunt amplifier and the divider that someone would choose for this profile."""
    sized = copy.deepcopy(dict(config))
    faults = faults or SensorFaults()
    current, voltage, reference_v = sized["current"], sized["voltage"], sized["adc"]["reference_v"]
    peak_a = max(map(abs, profile.current_a)) + abs(faults.current_offset_a) + 6 * faults.current_noise_a
    peak_v = max(profile.voltage_v) + 6 * faults.voltage_noise_v
    headroom = _HEADROOM / min(1, 1 + faults.reference_error_pct / 100)
    range_a = float(max(peak_a, 0.1) * headroom * sized["pack"]["parallel"])
    if "shunt_ohm" in current:
        chip = FAKE_INAS.get(current["sensor"])
        current["shunt_ohm"] = (chip.SHUNT_RANGE_V if chip else _BQ_TRIP_RANGE_V) / range_a
    elif current["sensor"] == "adc":
        current.update(zero_v=reference_v / 2, volts_per_amp=reference_v / 2 / range_a)
    if voltage["sensor"] == "adc":
        voltage["divider"] = max(1.0, float(peak_v * headroom * sized["pack"]["series"] / reference_v))
    return sized


def rp2040_code(ideal: float) -> float:
    """The RP2040's transfer curve (erratum E11): four codes are wide, and the others narrower to make room."""
    code = ideal * (1 + len(_RP2040_WIDE_CODES) * _RP2040_EXTRA_WIDTH_CODES / _TOP_CODE)
    for wide in _RP2040_WIDE_CODES:
        if code > wide:
            code = max(wide, code - _RP2040_EXTRA_WIDTH_CODES)
    return code


class FrontEnd:
    """Drives a board's ADC pins and buses. The profile starts with the firmware's first sample.

    `forced_v` overrides ADC pins, by number, as a broken wire would.
    """

    def __init__(
        self, pico: Pico, config: Mapping[str, Any], profile: Profile, faults: SensorFaults | None = None, seed: int = 0
    ) -> None:
        self.faults = faults or SensorFaults()
        self.forced_v: dict[int, float] = {}
        self._pico = pico
        self._config = config
        self._profile = profile
        self._held: dict[str, Any] = {}
        self._random = random.Random(seed)
        self._began_s: float | None = None
        self._noise_second = -1
        self._noise = (0.0, 0.0)
        self._pin_voltages = self._wire_pins()
        self._convert = pico.mcu.adc.on_adc_read
        pico.mcu.adc.on_adc_read = self._on_adc_read
        self.inas: dict[str, FakeIna] = {
            name: fake(pico.mcu.i2c[config[name]["bus"]], config[name]["address"], self._shunt_v, self._bus_v)
            for name, fake in FAKE_INAS.items()
            if name in config
        }
        self.monitor = self._wire_monitor() if "cell_monitor" in config else None
        self.mcp2515 = FakeMcp2515(pico, config["pylontech"]) if "pylontech" in config else None

    def hold(self, **values: float | Sequence[float]) -> None:
        """Override the profile's columns from now on, by name; or give `temperatures_c`, one for each thermistor."""
        self._held |= values

    def play(self, profile: Profile) -> None:
        """Start another profile at the next sample."""
        self._profile, self._held, self._began_s = profile, {}, None

    def time_s(self) -> float:
        """The present moment on the profile's clock."""
        elapsed_s = 0.0 if self._began_s is None else self._pico.now_s() - self._began_s
        return self._profile.time_s[0] - 1 + elapsed_s

    def _begin(self) -> None:
        if self._began_s is None:
            # Half a sample early, so that each of the board's seconds lies within one row of a 1 Hz log.
            self._began_s = self._pico.now_s() - 0.5 / self._config.get("samples_per_second", 32)

    def _value(self, name: str) -> Any:
        if not isinstance(self.monitor, FakeBq769x0):  # which converts before it is asked
            self._begin()
        now_s = self.time_s()
        if (second := math.ceil(now_s)) != self._noise_second:
            self._noise_second, self._noise = second, (self._random.gauss(), self._random.gauss())
        if name in self._held:
            return self._held[name]
        times_s, column = self._profile.time_s, getattr(self._profile, name, None)
        return None if column is None else column[min(bisect_left(times_s, now_s), len(times_s) - 1)]

    def _wire_monitor(self) -> FakeBq769x0 | FakeJbd:
        wiring = self._config["cell_monitor"]
        if wiring["driver"] == "jbd":
            bms = FakeJbd(lambda: Measured(self._cells_v(), self._pack_a(), self._temperatures_c(_JBD_THERMISTORS)))
            bms.connect(self._pico, wiring["uart"])
            return bms

        def inputs() -> Inputs:
            own = self._config["temperature"]["sensor"] == "cell_monitor"
            ohms = [self._thermistor_ohm(celsius) if own else 10e3 for celsius in self._temperatures_c(3)]
            return Inputs(self._cells_v(), self._shunt_v(), ohms)

        return FakeBq769x0(self._pico, wiring, inputs, self._begin)

    def _cells_v(self) -> list[float]:
        cells_v = self._value("cell_voltages_v") or [self._value("voltage_v")] * self._config["pack"]["series"]
        return [volts + self.faults.voltage_noise_v * self._noise[1] for volts in cells_v]

    def _temperatures_c(self, count: int) -> Sequence[float]:
        return self._value("temperatures_c") or [self._value("temperature_c")] * count

    def _pack_a(self) -> float:
        cell_a = self._value("current_a") + self.faults.current_offset_a + self.faults.current_noise_a * self._noise[0]
        return float(cell_a * self._config["pack"]["parallel"])

    def _bus_v(self) -> float:
        cell_v = self._value("voltage_v") + self.faults.voltage_noise_v * self._noise[1]
        return float(cell_v * self._config["pack"]["series"] / self._config["voltage"].get("divider", 1))

    def _shunt_v(self) -> float:
        return float(self._pack_a() * self._config["current"].get("shunt_ohm", 0))

    def _amplifier_v(self) -> float:
        return float(self._config["current"]["zero_v"] + self._pack_a() * self._config["current"]["volts_per_amp"])

    def _thermistor_ohm(self, celsius: float | None = None) -> float:
        part = self._config["temperature"]
        kelvin = max((self._value("temperature_c") if celsius is None else celsius) + 273.15, 100)
        return float(part["r25_ohm"] * math.exp(part["beta_k"] * (1 / kelvin - 1 / 298.15)))

    def _thermistor_v(self) -> float:
        part, ohm = self._config["temperature"], self._thermistor_ohm()
        supply_v = self._config["adc"]["reference_v"] if part.get("supply") == "3v3" else self._reference_v()
        return float(supply_v * ohm / (ohm + part["series_ohm"]))

    def _reference_v(self) -> float:
        part, nominal_v = self._config["temperature"], self._config["adc"]["reference_v"]
        unloaded_v = float(nominal_v * (1 + self.faults.reference_error_pct / 100))
        if part["sensor"] != "ntc" or part.get("supply") == "3v3" or nominal_v < _SHUNT_REFERENCE_BELOW_V:
            return unloaded_v
        load_ohm = float(part["series_ohm"] + self._thermistor_ohm())
        return unloaded_v * load_ohm / (load_ohm + _REFERENCE_FEED_OHM)

    def _wire_pins(self) -> dict[int, Callable[[], float]]:
        sources = {"current": self._amplifier_v, "voltage": self._bus_v, "temperature": self._thermistor_v}
        wired = {}
        for name, source in sources.items():
            if self._config[name]["sensor"] in ("adc", "ntc"):
                pin = self._config[name]["pin"]
                if pin not in range(_FIRST_ADC_PIN, _FIRST_ADC_PIN + 4):
                    raise CellgaugeError(f"{name} pin {pin}: the emulator is an RP2040; give a Pico's board file")
                wired[pin] = source
        return wired

    def _on_adc_read(self, channel: int) -> None:
        pin = _FIRST_ADC_PIN + channel
        volts = self._pin_voltages[pin]() if pin in self._pin_voltages else 0.0
        code = self.forced_v.get(pin, volts) / self._reference_v() * _TOP_CODE
        if self.faults.rp2040_adc:
            code = rp2040_code(self._random.gauss(code, _RP2040_NOISE_CODES))
        else:
            code = self._random.gauss(code, _QUIET_NOISE_CODES)
        self._pico.mcu.adc.channel_values[channel] = min(max(round(code), 0), _TOP_CODE)
        self._convert(channel)
