"""The sampler of a board that spares its battery: light sleep between samples, and at rest a look now and then.

Installed only for a board file with [low_power]. While a computer is on USB it samples as any board does.
"""

import machine
from micropython import const

from cellgauge_firmware.parts import usb_status
from cellgauge_firmware.reading import Reading
from cellgauge_firmware.sensors.channel import Channel
from cellgauge_firmware.sensors.sampler import (
    BEGAN_MS,
    TICKS_MASK,
    WAITED_US,
    Sampler,
    add_codes,
    no_wait,
    now_ms,
)
from cellgauge_shared.protocol import fault_bits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellgauge_firmware.sensors.sampler import Wait

_CONNECTED = const(1)  # in the third byte of the USB status
_SUSPENDED = const(0x10)  # in the first
_AWAKE_AT_BOOT_S = const(10)  # light sleep stops the clock of a USB port that no computer has set up yet
_LONGEST_BURST = const(4)
_VOLTAGE_BAND = const(100)  # a voltage that has moved by one part in this many ends the rest
# The watchdog runs on through light sleep, and before MicroPython 1.26 an RP2040 hangs if it fires there.
_EMPTY_LOOK_S = const(6)
_EMPTY_STEP_S = const(600)
_EMPTY = fault_bits("under_voltage", "low_soc")
_BLIND = fault_bits("current_sensor", "voltage_sensor")


class LowPowerSampler(Sampler):
    """`on_look` is called at each wake of a rest."""

    def __init__(self, current: Channel, voltage: Channel, rate: int, settings: "dict[str, float]") -> None:
        super().__init__(current, voltage, rate)
        self._settings = settings
        self._burst = range(min(max(rate // 8, 1), _LONGEST_BURST))
        self._usb = usb_status()
        self._quiet_s = self._look_ms = self._step_ms = self._due_ms = 0
        self._bands = (0, 0, 0, 0)  # of the sums of a burst: lowest and highest current, then voltage
        self._may_sleep = False
        self.on_look: Callable[[], object] = int

    def plan(self, reading: Reading, offset_a: float) -> None:
        """Choose how to sample after this reading. `offset_a` is what the sensor reads at no current."""
        settings, current_a, volts = self._settings, reading.current_a, self.means[1]
        self._may_sleep = reading.uptime_s >= _AWAKE_AT_BOOT_S and not self._has_host()
        self._look_ms = 0
        rest_a, empty = settings["rest_a"], reading.faults & _EMPTY != 0
        blind = current_a is None or volts is None or reading.faults & _BLIND
        quiet = not blind and current_a < rest_a and (empty or current_a > -rest_a)  # type: ignore[operator]
        self._quiet_s = self._quiet_s + reading.dt_s if quiet else 0
        if not (self._may_sleep and volts and self._quiet_s >= settings["rest_after_s"]):
            return
        self._look_ms = self._due_ms = 1000 * int(_EMPTY_LOOK_S if empty else settings["look_s"])
        self._step_ms = 1000 * int(_EMPTY_STEP_S if empty else settings["step_s"])
        current, voltage, burst = self.current, self.voltage, len(self._burst)
        limits_a = (-current.span() if empty else offset_a - rest_a, offset_a + rest_a)
        low, high = sorted(int(burst * (current.zero + amperes / current.scale)) for amperes in limits_a)
        code = int(burst * (voltage.zero + volts / voltage.scale))
        self._bands = (low, high, code - code // _VOLTAGE_BAND, code + code // _VOLTAGE_BAND)

    def run(self, wait: "Wait") -> int:
        self.resting = self._look_ms != 0
        if self._may_sleep and wait is not no_wait:
            wait = _sleep
        return self._rest(wait) if self.resting else super().run(wait)

    def _rest(self, wait: "Wait") -> int:
        """A look is a burst of samples, and stands for the time since the last."""
        tally, read_current, read_voltage, burst = self.tally, self.current.read, self.voltage.read, self._burst
        low_a, high_a, low_v, high_v = self._bands
        began_ms, due_ms, look_ms, step_ms = tally[BEGAN_MS], self._due_ms, self._look_ms, self._step_ms
        on_look, has_host = self.on_look, self._has_host
        while True:
            elapsed_ms = (now_ms() - began_ms) & TICKS_MASK
            if elapsed_ms < due_ms:
                if wait is no_wait:
                    self._due_ms = due_ms
                    return elapsed_ms - due_ms
                on_look()
                machine.lightsleep(due_ms - elapsed_ms)  # any interrupt ends it early
                woke_ms = (now_ms() - began_ms) & TICKS_MASK
                tally[WAITED_US] += 1000 * (woke_ms - elapsed_ms)
                elapsed_ms = woke_ms
                if elapsed_ms < due_ms:
                    continue
            current = voltage = 0
            for _ in burst:
                current_code, voltage_code = read_current(), read_voltage()
                add_codes(tally, current_code, voltage_code)
                current += current_code
                voltage += voltage_code
            if not (low_a < current < high_a and low_v < voltage < high_v):
                self._quiet_s = -(elapsed_ms // 1000)  # this rest's seconds count for nothing
                break
            if elapsed_ms >= step_ms or has_host():
                break
            due_ms = elapsed_ms - elapsed_ms % 1000 + look_ms
        return self.close(elapsed_ms // 1000)

    def _has_host(self) -> bool:
        usb = self._usb
        return bool(usb and usb[2] & _CONNECTED and not usb[0] & _SUSPENDED)


def _sleep(duration_ms: int) -> "tuple[()]":
    machine.lightsleep(duration_ms)
    return ()
