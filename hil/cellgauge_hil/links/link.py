"""The one seam to a board's console. A serial port and the emulator both sit behind it."""

import time
from abc import ABC, abstractmethod
from typing import Self

from cellgauge_shared.errors import CellgaugeError

_LONGEST_LINE_BYTES = 8192


class LinkError(CellgaugeError):
    """The board cannot be reached, or has stopped answering."""


class Link(ABC):
    """A byte stream to a board, with lines on top of it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._unread = bytearray()

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def read(self, timeout_s: float) -> bytes:
        """What has arrived, as soon as anything has; empty once `timeout_s` has passed."""

    def now_s(self) -> float:
        """The clock in which timeouts are counted. An emulator gives its own."""
        return time.monotonic()

    def close(self) -> None:  # noqa: B027 - a link may hold nothing to release
        """Release the port. The board keeps running."""

    def send_line(self, text: str) -> None:
        self.write(text.encode() + b"\n")

    def read_line(self, timeout_s: float) -> str | None:
        """The next whole line without its ending, or None once `timeout_s` has passed."""
        deadline_s = self.now_s() + timeout_s
        expired = False
        while (end := self._unread.find(b"\n")) < 0:
            if expired:
                return None
            del self._unread[:-_LONGEST_LINE_BYTES]
            self._unread += self.read(max(0.0, deadline_s - self.now_s()))
            expired = self.now_s() >= deadline_s
        line = self._unread[:end].decode(errors="replace")
        del self._unread[: end + 1]
        return line.strip("\r")

    def discard_input(self) -> None:
        """Forget what the board has sent so far."""
        self._unread.clear()
        deadline_s = self.now_s() + 1
        while self.read(0) and self.now_s() < deadline_s:
            pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
