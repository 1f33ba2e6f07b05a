"""Each page program and sector erase of an emulated Pico, and what a power cut in the middle of one would leave."""

from collections.abc import Iterator
from contextlib import contextmanager
from random import Random
from typing import NamedTuple

from cellgauge_hil.emulator.flash_image import BLOCK_BYTES
from cellgauge_hil.emulator.pico import Pico

_CHIP_SELECT = 1  # among the flash's pins


class FlashWrite(NamedTuple):
    """What one command did to the sector at `offset` in the file system."""

    offset: int
    before: bytes
    after: bytes

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + BLOCK_BYTES)

    @property
    def is_erase(self) -> bool:
        return self.after == b"\xff" * BLOCK_BYTES

    def torn(self, random: Random) -> bytes:
        """The sector with the change made up to some byte, or made in only some of its bits.

        The emulator writes in an instant; a chip does not. Bits that are left weak, and read either way, are not here.
        """
        before, after = int.from_bytes(self.before), int.from_bytes(self.after)
        if random.random() < 0.5:
            changed = [at for at in range(BLOCK_BYTES) if self.before[at] != self.after[at]]
            at = random.choice([changed[0], random.choice(changed), changed[-1], BLOCK_BYTES])
            return self.after[:at] + self.before[at:]
        some = -1
        for _ in range(random.randint(1, 10)):
            some &= random.getrandbits(8 * BLOCK_BYTES)
        return (random.choice((before, after)) ^ (before ^ after) & some).to_bytes(BLOCK_BYTES)


@contextmanager
def recording(pico: Pico) -> Iterator[list[FlashWrite]]:
    """The writes that `pico` makes meanwhile, in order."""
    writes: list[FlashWrite] = []
    last, enabled = pico.flash_copy(), False

    def on_edge(*_: object) -> None:
        nonlocal last, enabled
        was_enabled, enabled = enabled, pico.mcu.ssi._write_enabled
        if was_enabled and not enabled:  # the chip drops its write latch as it finishes a command
            now = pico.flash_copy()
            for at in range(0, len(now), BLOCK_BYTES):
                if (before := last[at : at + BLOCK_BYTES]) != (after := now[at : at + BLOCK_BYTES]):
                    writes.append(FlashWrite(at, before, after))
            last = now

    stop = pico.mcu.qspi[_CHIP_SELECT].add_listener(on_edge)
    try:
        yield writes
    finally:
        stop()
