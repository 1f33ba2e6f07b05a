"""Writing to the console without ever waiting for a host that has stopped reading, or has gone."""

import select
import sys
from time import ticks_diff, ticks_ms

from micropython import const

from cellgauge_firmware.parts import usb_status

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Polling promises room for one byte only. But USB drains its buffer 64 bytes at a time, so while every write is
# 64 bytes long, any room is room for a whole write. Lines are padded with spaces to keep it so.
_PACKET_BYTES = const(64)
_LONGEST_BACKLOG_BYTES = const(5120)  # the `state` event, and the telemetry behind it
_LONGEST_FLUSH_MS = const(4)  # a UART has no buffer, and holds each packet for 5.6 ms

# An rp2 takes a pulled cable for a suspend. Polling then still promises room, and a write waits for the host's return.
_SUSPENDED = const(0x10)


class ConsoleOutput:
    """`backlog` is what the port has not taken yet, and `flowing` says whether it took any at the last try."""

    def __init__(self) -> None:
        self._write: Any = sys.stdout.buffer.write  # MicroPython's takes a start and a length too
        self._usb = usb_status() or b"\0"
        poller = select.poll()
        poller.register(sys.stdout, select.POLLOUT)
        self._writable = poller.ipoll
        self.backlog: bytes | memoryview = b""
        self.flowing = True
        self.dropped_lines = 0
        self._mid_line = False  # after an echo

    def line(self, text: "str | bytes") -> None:
        self.send(_padded(text.encode() if isinstance(text, str) else text))

    def send(self, packets: "bytes | memoryview") -> None:
        """Send a whole line that is padded already, or drop it whole."""
        if self._mid_line:
            packets = _padded(b"") + packets
        if self.backlog:
            if len(self.backlog) + len(packets) > _LONGEST_BACKLOG_BYTES:
                self.dropped_lines += 1
                return
            packets = bytes(self.backlog) + packets
        self.backlog, self._mid_line = packets, False
        self.flush()
        if self.backlog:
            self.backlog = bytes(self.backlog)  # the caller may use its buffer again

    def echo(self, data: "bytes | bytearray") -> None:
        if not self.backlog and len(data) <= _PACKET_BYTES and not self._usb[0] & _SUSPENDED:
            for _ in self._writable(0):
                self._write(data)
                self._mid_line = data[-1] != ord("\n")

    def flush(self) -> None:
        """Send what the port takes at once. Call again soon while it is `flowing`."""
        backlog, writable, write, usb, now_ms = self.backlog, self._writable, self._write, self._usb, ticks_ms
        size, sent, began_ms = len(backlog), 0, now_ms()
        while sent < size and not usb[0] & _SUSPENDED:
            for _ in writable(0):
                write(backlog, sent, _PACKET_BYTES)
                sent += _PACKET_BYTES
                break
            else:
                break
            if ticks_diff(now_ms(), began_ms) > _LONGEST_FLUSH_MS:
                break
        self.flowing = sent > 0
        if sent:
            self.backlog = memoryview(backlog)[sent:] if sent < size else b""

    def drain(self) -> None:
        """For last words, once there is no sample to miss."""
        while self.backlog and self.flowing:
            self.flush()


def _padded(data: bytes) -> bytes:
    return data + b" " * (-(len(data) + 2) % _PACKET_BYTES) + b"\r\n"
