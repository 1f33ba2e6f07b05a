"""Real MicroPython on an emulated RP2040. Every time here is emulated time."""

import os
import time
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path

from rp2040py.boards import BoardSpec
from rp2040py.device.base_device import BaseDevice
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals.usb import INTF, INTR_DEV_RESUME_FROM_HOST, INTR_DEV_SUSPEND, SIE_SUSPENDED
from rp2040py.reset_cause import ResetCause

from cellgauge_hil.emulator.flash_image import (
    FLASH_ADDRESS,
    filesystem_region,
    littlefs_files,
    littlefs_image,
    unpack_uf2,
)
from cellgauge_hil.emulator.image import ImageError, find_image
from cellgauge_hil.links.link import Link, LinkError

_BOOT_TIMEOUT_S = 10
_FROZEN_TIMEOUT_WALL_S = 30
_BUS_EVENT_S = 30e-6


class BoardCodeError(LinkError):
    """Code run at the REPL raised an exception; the message is its traceback."""


class Pico(Link):
    """A booted board, and the link to its USB console. It runs only while one of its methods is waiting.

    `files` fill its file system, by path from the root; `flash` is instead another board's `flash_copy()`.
    """

    def __init__(
        self, files: Mapping[str, bytes] | None = None, image: Path | None = None, *, flash: bytes | None = None
    ) -> None:
        super().__init__("emulated Pico")
        image = find_image(image)
        uf2 = image.read_bytes()
        self._region = filesystem_region(uf2, str(image))
        self._device = BaseDevice(board=BoardSpec(image=os.devnull))  # its own loader would unpack the image each time
        self.mcu = self._device.mcu
        program = unpack_uf2(uf2)
        self.mcu.flash[: len(program)] = program
        if flash is not None or files:
            self.load_flash(flash or littlefs_image(files or {}, self._region.blocks))
        self.boots = 0
        self._output = bytearray()
        self._input: deque[int] = deque()
        self._alarm = self.mcu.clock.create_alarm(self._end_batch)
        self._device.cdc.on_serial_data = self._on_output
        self._device.cdc.on_device_connected = self._on_boot
        self.mcu.core.pc = FLASH_ADDRESS
        if not self._boot(None):
            raise ImageError(f"{image}: does not boot in the emulator; give a MicroPython .uf2 for a Pico or Pico W")

    def now_s(self) -> float:
        return float(self.mcu.clock.nanos) / 1e9

    def busy_s(self) -> float:
        """How long the processor has been awake, from the cycles that it has executed."""
        return float(self.mcu.core.cycles) / float(self.mcu.clk_sys)

    def write(self, data: bytes) -> None:
        self._input.extend(data)

    def read(self, timeout_s: float) -> bytes:
        self.run_until(lambda: bool(self._output), timeout_s)
        data = bytes(self._output)
        self._output.clear()
        return data

    def run_for(self, duration_s: float) -> None:
        """Let time pass. What the board prints is kept for `read`."""
        self.run_until(lambda: False, duration_s)

    def run_until(self, done: Callable[[], bool], timeout_s: float) -> bool:
        """Run until `done()`, which is asked whenever the board prints and every few busy milliseconds."""
        deadline_ns = self.mcu.clock.nanos + timeout_s * 1e9
        moved_at_wall_s = time.monotonic()
        while not done():
            before_ns = self.mcu.clock.nanos
            if before_ns >= deadline_ns:
                return False
            self._run_batch(deadline_ns - before_ns)
            if self.mcu.clock.nanos > before_ns:
                moved_at_wall_s = time.monotonic()
            elif time.monotonic() - moved_at_wall_s > _FROZEN_TIMEOUT_WALL_S:
                raise LinkError(f"{self.name}: its clock has stopped; try another MicroPython image")
        return True

    def execute(self, code: str, timeout_s: float = 600) -> str:
        """Stop any running program, run `code` in the raw REPL, and return what it printed."""
        self.start(code)
        printed = self._exchange(b"", b"\x04", timeout_s)
        if traceback := self._exchange(b"", b"\x04>", timeout_s):
            raise BoardCodeError(traceback)
        return printed

    def start(self, code: str) -> None:
        """Like `execute`, but return as soon as the code is running, and leave its output on the link."""
        self._exchange(b"\r\x03\r\x01", b"CTRL-B to exit\r\n>", _BOOT_TIMEOUT_S)
        self._exchange(code.encode() + b"\x04", b"OK", 60)

    def reset(self, *, power_cut: bool = False) -> None:
        """Pull the RUN pin, or cut the power, at this very instruction; return once USB is back."""
        self._input.clear()
        if not self._boot(ResetCause.POWER_ON if power_cut else ResetCause.RUN_PIN):
            raise LinkError(f"{self.name}: did not come back from a reset; try another MicroPython image")

    def suspend_usb(self) -> None:
        """Pull the cable, or let the computer sleep, with the port open. An RP2040 cannot tell the two apart."""
        self._signal_usb(INTR_DEV_SUSPEND)
        self.mcu.usb_ctrl._sie_status |= SIE_SUSPENDED

    def resume_usb(self) -> None:
        self.mcu.usb_ctrl._sie_status &= ~SIE_SUSPENDED
        self._signal_usb(INTR_DEV_RESUME_FROM_HOST)

    def pin(self, number: int) -> bool | None:
        """The level that a GPIO drives, or None while it is an input."""
        pin = self.mcu.gpio[number]
        return bool(pin.output_value) if pin.output_enable else None

    def flash_copy(self) -> bytes:
        """The file system as it stands, which is what a power cut now would leave."""
        return bytes(self.mcu.flash[self._region.span])

    def load_flash(self, flash: bytes) -> None:
        """Put a `flash_copy()` in place. A program that is running has to mount it anew."""
        self.mcu.flash[self._region.span] = flash

    def files(self) -> dict[str, bytes]:
        return littlefs_files(self.flash_copy())

    def _boot(self, cause: ResetCause | None) -> bool:
        boots = self.boots
        if cause is not None:
            self._device.hard_reset(cause=cause)
        return self.run_until(lambda: self.boots > boots, _BOOT_TIMEOUT_S)

    def _signal_usb(self, interrupt: int) -> None:
        """The emulator has no suspend of its own, so the interrupt is forced."""
        self.mcu.usb_ctrl.write_uint32(INTF, interrupt)
        self.run_for(_BUS_EVENT_S)
        self.mcu.usb_ctrl.write_uint32(INTF, 0)
        self.run_for(10 * _BUS_EVENT_S)  # for the handler to end, since it clears the status bit

    def _exchange(self, send: bytes, until: bytes, timeout_s: float) -> str:
        self.write(send)
        if not self.run_until(lambda: until in self._output, timeout_s):
            raise LinkError(f"{self.name}: no answer at the REPL; it last printed {bytes(self._output[-200:])!r}")
        reply, _, self._output = self._output.partition(until)
        return reply.decode(errors="replace").replace("\r\n", "\n")

    def _run_batch(self, longest_ns: float) -> None:
        cdc = self._device.cdc
        # Between a reset and the next enumeration there is no port to write to.
        while self._input and cdc.dtr and not cdc.tx_fifo.full:
            cdc.send_serial_byte(self._input.popleft())
        self._alarm.schedule(max(1, min(longest_ns, 1e6) if self._input else longest_ns))
        self._device.simulator.stopped = False
        execute_batch(self._device.simulator, 1)

    def _end_batch(self) -> None:
        self._device.simulator.stopped = True

    def _on_boot(self) -> None:
        self.boots += 1
        self._end_batch()

    def _on_output(self, data: bytes | bytearray) -> None:
        self._output += data
        self._end_batch()
