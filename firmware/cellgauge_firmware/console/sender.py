"""Writing to the console without ever waiting for a host that has stopped reading."""

import select
import sys

from micropython import const

# Polling promises room for one byte only. But USB drains its buffer 64 bytes at a time, so while every write is
# 64 bytes long, any room is room for a whole write. Lines are padded with spaces to keep it so.
_PACKET_BYTES = const(64)
_PADDING = b" " * _PACKET_BYTES
_LONGEST_BACKLOG_BYTES = const(2048)


class ConsoleOutput:
    """`backlog` is what the port has not taken yet, and `flowing` says whether it took any at the last try."""

    def __init__(self) -> None:
        self._write = sys.stdout.buffer.write
        poller = select.poll()
        poller.register(sys.stdout, select.POLLOUT)
        self._writable = poller.ipoll
        self.backlog = memoryview(b"")
        self.flowing = True
        self.dropped_lines = 0
        self._mid_line = False

    def line(self, text: str) -> None:
        """Send a whole line, or drop it whole."""
        data = text.encode()
        if self._mid_line:
            data = b"\r\n" + data
        if len(self.backlog) + len(data) > _LONGEST_BACKLOG_BYTES:
            self.dropped_lines += 1
            return
        self._mid_line = False
        data += _PADDING[: -(len(data) + 2) % _PACKET_BYTES] + b"\r\n"
        self.backlog = memoryview(bytes(self.backlog) + data if self.backlog else data)
        self.flush()

    def echo(self, data: "bytes | bytearray") -> None:
        if not self.backlog:
            for _ in self._writable(0):
                self._write(data)
                self._mid_line = data[-1] != ord("\n")

    def flush(self) -> None:
        backlog, sent = self.backlog, 0
        while sent < len(backlog):
            for _ in self._writable(0):
                self._write(backlog[sent : sent + _PACKET_BYTES])
                sent += _PACKET_BYTES
                break
            else:
                break
        self.flowing = sent > 0
        if sent:
            self.backlog = backlog[sent:]
