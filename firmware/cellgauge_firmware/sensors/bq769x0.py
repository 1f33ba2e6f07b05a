"""Texas Instruments' BQ76920, BQ76930 and BQ76940 (SLUSBK2I): cells, current, thermistors, switches and bleeding."""

from math import ceil, log
from time import sleep_ms, ticks_diff, ticks_ms

from machine import Pin
from micropython import const

from cellgauge_firmware.parts import pin_id
from cellgauge_firmware.sensors.bq_bus import BadCrc, Bus
from cellgauge_shared.protocol import fault_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SYS_STAT = const(0x00)
_CELLBAL = const(0x01)
_SYS_CTRL1 = const(0x04)
_SYS_CTRL2 = const(0x05)
_PROTECT1 = const(0x06)
_VC1 = const(0x0C)
_BAT = const(0x2A)
_TS1 = const(0x2C)
_CC = const(0x32)
_ADC_GAIN1 = const(0x50)
_ADC_GAIN2 = const(0x59)

_THERMISTORS_ON = const(0x18)  # and the ADC, without which the chip watches no voltage
_COUNTER_ON = const(0x40)
_CC_CFG_VALUE = const(0x19)
_CHIP_FAULTS = const(0x30)  # its own, or its ALERT pin pulled high
_TRIPS = ("discharge_current", "short_circuit", "over_voltage", "under_voltage")  # by their bits in SYS_STAT

_CC_LSB_V = 8.44e-6
_CC_RANGE = const(23696)  # 200 mV
_LIVE_INPUT = const(0x518)  # 0.5 V: the chip takes anything lower for a shorted input
_WARM_UP_MS = const(2300)  # until the first reading of the thermistors
_CHIP_FAULT_WAIT_S = const(3)
# Bleeding disturbs the inputs' filters. It stops halfway through each second, so that the cells are converted anew.
_BLEED_UNTIL_MS = const(450)
_SETTLING_MS = const(400)
_BLEED_DUTY = 0.7  # the chip's own pauses
_ZERO_C_IN_K = 273.15


class Driver:
    """A chip as `cell_monitor` describes one. It starts with both switches off and no cell bleeding."""

    def __init__(self, config: "dict[str, Any]") -> None:
        wiring = self._wiring = config["cell_monitor"]
        self._limits, self._thermistor = config["limits"], config["temperature"]
        self._groups: int = wiring["groups"]
        self._inputs = used_inputs(config["pack"]["series"], self._groups)
        self._unused = [at for at in range(5 * self._groups) if at not in self._inputs]
        self._no_cells = bytes(self._groups)
        self._bus = Bus(wiring)
        self._amperes_per_code = _CC_LSB_V / config["current"]["shunt_ohm"]
        self.range_a = _CC_RANGE * self._amperes_per_code
        self.current_a: float | None = None
        self.mean_v: float | None = None
        self.cells_v: list[float] = []
        self.temperatures_c: list[float] = []
        self.faults = self.balancing = 0
        self.bled_s = 0.0
        self._failure = self._switches = self._chip_fault_s = self._warm_up_ms = 0
        self._count = self._cc_sum = self._bat_sum = 0
        self._saturated = self._bleeding = self._disturbed = self._counted = False
        self._checked_ms = self._changed_ms = ticks_ms()
        self._connect()
        sleep_ms(self._warm_up_ms)
        self._warm_up_ms = 0

    def sample(self) -> None:
        if self._failure:  # each try can take the whole timeout, so the next is left to `check`
            return
        bus = self._bus
        try:
            if self._bleeding and ticks_diff(ticks_ms(), self._checked_ms) >= _BLEED_UNTIL_MS:
                self._stop_bleeding()
            bus.read(_CC, 2)
            code = (bus.word(0) ^ 0x8000) - 0x8000
            if abs(code) >= _CC_RANGE:
                self._saturated = True
            bus.read(_BAT, 2)
            self._cc_sum += code
            self._bat_sum += bus.word(0)
            self._count += 1
        except OSError as error:
            self._fail(error)

    def check(self) -> None:
        self.current_a = self.mean_v = None
        self.faults = self.balancing = 0
        if not self._failure:
            try:
                self._measure()
            except OSError as error:
                self._fail(error)
        if self._failure:
            self.faults |= self._failure
            self.cells_v, self.temperatures_c, self.current_a = [], [], None
            self._connect()
        self._count = self._cc_sum = self._bat_sum = 0
        self._saturated, self._disturbed = False, self._disturbed and self.mean_v is None
        self._checked_ms = ticks_ms()

    def switch(self, charge: bool, discharge: bool) -> None:
        # Only a change is written, so that a switch which the chip has just opened is not closed again unseen.
        wanted = charge | discharge << 1
        if wanted != self._switches and not self._failure:
            self._switches = wanted
            self._try_to_write(_SYS_CTRL2, bytes((_COUNTER_ON | wanted,)))

    def bleed(self, cells: int) -> None:
        """For the first half of the second that has just begun. The caller keeps neighbours apart."""
        if cells and self.mean_v is not None and not self._failure:
            inputs = sum(1 << at for cell, at in enumerate(self._inputs) if cells >> cell & 1)
            self.balancing, self._bleeding, self._disturbed, self._changed_ms = cells, True, True, ticks_ms()
            self._try_to_write(_CELLBAL, bytes(inputs >> 5 * group & 31 for group in range(self._groups)))

    def stop(self) -> None:
        """The chip has no watchdog: what is left on stays on."""
        try:
            self._make_safe()
        except OSError as error:
            self._fail(error)
            self._connect()

    def _make_safe(self) -> None:
        self._stop_bleeding()
        self._switches = 0
        self._bus.write(_SYS_CTRL2, bytes((_COUNTER_ON,)))

    def _stop_bleeding(self) -> None:
        self._bus.write(_CELLBAL, self._no_cells)
        now_ms = ticks_ms()
        if self._bleeding:
            self.bled_s += _BLEED_DUTY * ticks_diff(now_ms, self._changed_ms) / 1000
            self._bleeding, self._changed_ms = False, now_ms

    def _try_to_write(self, register: int, values: bytes) -> None:
        try:
            self._bus.write(register, values)
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> None:
        self._failure = fault_bits("monitor_crc" if isinstance(error, BadCrc) else "monitor_silent")

    def _connect(self) -> None:
        bus = self._bus
        try:
            bus.connect()
            self._make_safe()
            bus.read(_ADC_GAIN2, 1)
            low_bits = bus.data[0] >> 5
            bus.read(_ADC_GAIN1, 2)
            self._gain_v = (365 + ((bus.data[0] & 0x0C) << 1) + low_bits) * 1e-6
            self._offset_v = ((bus.data[1] ^ 0x80) - 0x80) * 1e-3
            self._settings = bytes(self._wiring["protect"]) + self._voltage_trips() + bytes((_CC_CFG_VALUE,))
            bus.read(_SYS_CTRL1, 1)
            if bus.data[0] & 0x1F != _THERMISTORS_ON:
                self._warm_up_ms, self._changed_ms = _WARM_UP_MS, ticks_ms()
            bus.write(_SYS_CTRL1, bytes((_THERMISTORS_ON, _COUNTER_ON)) + self._settings)
            self._failure = 0
        except OSError as error:
            first_try = not self._failure
            self._fail(error)
            if "boot_pin" in self._wiring and not isinstance(error, BadCrc):
                pin = Pin(pin_id(self._wiring["boot_pin"]), Pin.OUT, value=1)
                sleep_ms(3)
                pin.value(0)
                if first_try:
                    sleep_ms(10)
                    self._connect()

    def _voltage_trips(self) -> bytes:
        """The chip's steps that lie just beyond the board's own limits, so that those act first."""
        over, under = (
            (self._limits[name]["trip"] - self._offset_v) / self._gain_v for name in ("over_voltage", "under_voltage")
        )
        return bytes(min(max(step, 0), 255) for step in (ceil((over - 0x2008) / 16), int((under - 0x1000) / 16)))

    def _measure(self) -> None:
        bus, data, count = self._bus, self._bus.data, self._count
        bus.read(_SYS_STAT, _VC1 + 10 * self._groups)
        if (
            data[_SYS_CTRL1] & 0x1F != _THERMISTORS_ON
            or data[_SYS_CTRL2] & 0xE0 != _COUNTER_ON
            or data[_PROTECT1:_VC1] != self._settings
            or (not self._bleeding and any(data[_CELLBAL : _CELLBAL + self._groups]))
        ):
            raise OSError  # it has been reset, or a write went astray: set it up again
        status, self._switches = data[_SYS_STAT], data[_SYS_CTRL2] & 3
        codes = [bus.word(at) & 0x3FFF for at in range(_VC1, _VC1 + 10 * self._groups, 2)]
        if self._bleeding:  # a program that polls seldom has missed the moment
            self._stop_bleeding()
        self._take_status(status)
        if count and not self._saturated:
            self.current_a = self._cc_sum * self._amperes_per_code / count
        waited_ms = ticks_diff(ticks_ms(), self._changed_ms)
        if waited_ms < self._warm_up_ms:
            self.faults |= fault_bits("monitor_silent")
        elif not self._disturbed or waited_ms >= _SETTLING_MS:
            self._warm_up_ms = 0
            self._take_cells(codes, count)
        if self._thermistor["sensor"] == "cell_monitor" and not self._warm_up_ms:
            bus.read(_TS1, 2 * self._groups)
            self.temperatures_c = [self._celsius(bus.word(2 * at) & 0x3FFF) for at in range(self._groups)]

    def _take_status(self, status: int) -> None:
        if status & 0xF:
            self.faults |= fault_bits(*(name for bit, name in enumerate(_TRIPS) if status >> bit & 1))
        self._chip_fault_s = self._chip_fault_s + 1 if status & _CHIP_FAULTS else 0
        if self._chip_fault_s:
            self.faults |= fault_bits("monitor_fault")
            if self._chip_fault_s % _CHIP_FAULT_WAIT_S:
                status &= ~_CHIP_FAULTS
        self._bus.write(_SYS_STAT, bytes((status & 0xBF,)))

    def _take_cells(self, codes: "list[int]", count: int) -> None:
        gain_v, offset_v, inputs = self._gain_v, self._offset_v, self._inputs
        live = [at for at, code in enumerate(codes) if code >= _LIVE_INPUT]
        if live == inputs:
            self._counted = True
        elif any(at in live for at in self._unused) or (
            not self._counted and live == used_inputs(len(live), self._groups)
        ):
            inputs = live  # wired for another count; once the count has been right, a missing cell is a dead one
        self.cells_v = [codes[at] * gain_v + offset_v for at in inputs]
        if count and not self._disturbed:
            unused = sum(codes[at] for at in self._unused)
            self.mean_v = (4 * self._bat_sum / count - unused) * gain_v + len(inputs) * offset_v
        else:
            self.mean_v = sum(self.cells_v)

    def _celsius(self, code: int) -> float:
        """An open or shorted thermistor reads far outside any real range."""
        volts = min(max(code * 382e-6, 0.01), 3.29)
        ratio = 10_000 * volts / (3.3 - volts) / self._thermistor["r25_ohm"]
        return float(1 / (1 / (25 + _ZERO_C_IN_K) + log(ratio) / self._thermistor["beta_k"]) - _ZERO_C_IN_K)


def used_inputs(series: int, groups: int) -> "list[int]":
    """The cells are shared evenly among the groups of five inputs, and the last of a group is on its top input."""
    inputs = []
    for group in range(groups):
        count = series // groups + (group < series % groups)
        inputs += [5 * group + at for at in range(max(count, 3) - 1)] + [5 * group + 4]
    return inputs
