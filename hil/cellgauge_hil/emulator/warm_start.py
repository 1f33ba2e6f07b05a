"""A Pico that skips its imports, which are most of a boot, by taking the memory of one that has made them.

All the rest is real: the reset, the mount of its own flash, main.py, and the firmware's start. Only the heap's layout
and the time since reset differ from a cold boot's, so measure neither on it.
"""

from collections import deque
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from rp2040py.reset_cause import ResetCause

from cellgauge_hil.emulator.flash_image import littlefs_files, littlefs_image
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.links.link import LinkError

_FOLDER = "cellgauge"
_MODEL_FILE = f"{_FOLDER}/model.cgm"
_PARKED, _MOUNTED = 0x4005800C, 0x40058010  # two of the watchdog's scratch registers, as signals from the board
_TIMER_ALARMS = range(0x40054010, 0x40054020, 4)
_TIMER_ARMED, _TIMER_US, _TIMER_RAISED, _TIMER_ENABLED = 0x40054020, 0x40054028, 0x40054034, 0x40054038
_SETTLING_S = 0.002  # for the host to open the port

_IMPORTS = f"""
import gc, os, sys
gc.threshold(8192)
sys.path.insert(0, "{_FOLDER}")
__import__("cellgauge_firmware.app")
from cellgauge_shared.gauge import Gauge, Model
for methods in (("count",),), ():
    gc.collect()
    Gauge(Model(open("{_MODEL_FILE}", "rb").read()), *methods)
if "pack.mpy" in os.listdir("{_FOLDER}/cellgauge_shared"):
    __import__("cellgauge_shared.pack")
sys.path.pop(0)
gc.collect()
"""
_PARK = f"""
import machine, os, rp2
machine.mem32[{_PARKED}] = 1
while machine.mem32[{_PARKED}]:
    pass
os.umount("/")
os.mount(os.VfsLfs2(rp2.Flash(), progsize=256), "/")
machine.mem32[{_MOUNTED}] = 1
if "main.py" in os.listdir():
    execfile("main.py")
"""


class _Memory(NamedTuple):
    sram: bytes
    registers: list[int]
    flags: int
    timer: dict[int, int]


_memories: dict[tuple[Path | None, frozenset[tuple[str, bytes]]], _Memory] = {}


class WarmPico(Pico):
    """Starts warm at first and after every hard reset, if it holds a compiled gauge; else as any Pico does."""

    def __init__(
        self, files: Mapping[str, bytes] | None = None, image: Path | None = None, *, flash: bytes | None = None
    ) -> None:
        self._image = image
        self._timed_out = False
        super().__init__(files, image, flash=flash)
        self.mcu.watchdog.on_watchdog_trigger = self._on_watchdog

    def _on_watchdog(self) -> None:
        self._timed_out = True
        self._end_batch()

    def _run_batch(self, longest_ns: float) -> None:
        super()._run_batch(longest_ns)
        if self._timed_out:
            self._timed_out = False
            self._boot(ResetCause.WATCHDOG)

    def _boot(self, cause: ResetCause | None) -> bool:
        """What is on its way to or from the host waits meanwhile."""
        unread, unsent, self._output, self._input = self._output, self._input, bytearray(), deque()
        try:
            return self._boot_warm(cause)
        finally:
            self._output, self._input = unread + self._output, unsent

    def _boot_warm(self, cause: ResetCause | None) -> bool:
        own = self.flash_copy()
        memory = self._memory_for(own)
        if memory is None:
            return super()._boot(cause)
        self.load_flash(_parking_flash(self._region.blocks))
        if not super()._boot(cause):
            return False
        _park(self)
        self.load_flash(own)
        self._take(memory)
        while not self.mcu.read_uint32(_MOUNTED):
            if self._output:
                raise LinkError(f"{self.name}: cannot mount its flash; a cold start would format it")
            self.run_for(0.001)
        return True

    def _memory_for(self, flash: bytes) -> _Memory | None:
        files = littlefs_files(flash) if b"littlefs" in flash[:8192] else {}
        code = {path: data for path, data in files.items() if path.startswith(f"{_FOLDER}/") and path.endswith(".mpy")}
        if not code or "boot.py" in files:
            return None
        for (image, modules), memory in _memories.items():
            if image == self._image and modules <= code.items():
                return memory
        if _MODEL_FILE not in files:
            return None
        donor = Pico(code | {_MODEL_FILE: files[_MODEL_FILE], "main.py": (_IMPORTS + _PARK).encode()}, self._image)
        if not _park(donor):
            return None
        core, timer = donor.mcu.core, (*_TIMER_ALARMS, _TIMER_ARMED, _TIMER_US, _TIMER_ENABLED)
        memory = _Memory(
            bytes(donor.mcu.sram), list(core.registers), core.apsr, {at: donor.mcu.read_uint32(at) for at in timer}
        )
        # Only a module whose path is in the memory was loaded; the others need not be on a board that takes it.
        _memories[self._image, frozenset(item for item in code.items() if item[0].encode() in memory.sram)] = memory
        return memory

    def _take(self, memory: _Memory) -> None:
        mcu, timer = self.mcu, memory.timer
        mcu.write_uint32(_TIMER_ARMED, 0xF)  # a one disarms
        mcu.clock.tick(1000 * (timer[_TIMER_US] - mcu.read_uint32(_TIMER_US)))
        mcu.write_uint32(_TIMER_RAISED, 0xF)
        mcu.write_uint32(_TIMER_ENABLED, timer[_TIMER_ENABLED])
        for number, address in enumerate(_TIMER_ALARMS):
            if timer[_TIMER_ARMED] >> number & 1:
                mcu.write_uint32(address, timer[address])
        mcu.sram[:] = memory.sram
        for number, value in enumerate(memory.registers):
            mcu.core.registers[number] = value
        mcu.core.apsr = memory.flags
        mcu.write_uint32(_MOUNTED, 0)
        mcu.write_uint32(_PARKED, 0)


def _park(pico: Pico) -> bool:
    """Run until the board spins in `_PARK`, outside any interrupt. False if it printed an error instead."""
    while not pico.mcu.read_uint32(_PARKED):
        if pico.read(_SETTLING_S):
            return False
    pico.run_for(_SETTLING_S)
    core = pico.mcu.core
    while core.ipsr or core.pm or core.pending_interrupts & core.enabled_interrupts or core.pending_pend_sv:
        pico.run_for(1e-5)
    return True


@cache
def _parking_flash(blocks: int) -> bytes:
    return littlefs_image({"main.py": _PARK.encode()}, blocks)
