"""What the INA chips share: an I2C bus on which a chip that does not answer reads as a code on the rail."""

from machine import I2C, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class ShuntMonitor:
    """`setting` is a register and the word that it must hold. `identity` is another such pair, if the chip has one."""

    def __init__(
        self, wiring: "dict[str, Any]", setting: "tuple[int, int]", identity: "tuple[int, int] | None" = None
    ) -> None:
        pins: dict[str, Any] = {name: Pin(wiring[name]) for name in ("sda", "scl") if name in wiring}
        self._bus = I2C(wiring["bus"], freq=400_000, timeout=5000, **pins)
        self._address: int = wiring["address"]
        self._word = bytearray(2)
        self._setting, self._identity = setting, identity
        self._answering = False
        self.check()

    def check(self) -> None:
        """Once a second: try a silent chip again, and set up one that has lost its power meanwhile."""
        register, word = self._setting
        was_answering, self._answering = self._answering, True
        if was_answering and self._read(register) == word:
            return
        if self._identity and self._read(self._identity[0]) != self._identity[1]:
            self._answering = False
            return
        try:
            self._bus.writeto_mem(self._address, register, word.to_bytes(2, "big"))
            self._answering = self._read(register) == word
        except OSError:
            self._answering = False

    def _read(self, register: int, flip: int = 0, into: "bytearray | None" = None) -> int:
        """The register's first 16 bits."""
        # After one failure the bus is left alone until the next check, since each try can take the whole timeout.
        if self._answering:
            word = into or self._word
            try:
                self._bus.readfrom_mem_into(self._address, register, word)
                return (word[0] << 8 | word[1]) ^ flip
            except OSError:
                self._answering = False
        return 0
