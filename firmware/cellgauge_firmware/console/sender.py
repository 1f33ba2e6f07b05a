"""Writing to the console without ever waiting for a host that has stopped reading, or has gone."""

import select
import sys
from time import ticks_diff, ticks_ms

import machine
from micropython import const

# Polling promises room for one byte only. But USB drains its buffer 64 bytes at a time, so while every write is
# 64 bytes long, any room is room for a whole write. Lines are padded with spaces to keep it so.
_PACKET_BYTES = const(64)
_PADDING = b" " * _PACKET_BYTES
_LONGEST_BACKLOG_BYTES = const(3072)  # a pack's `state` event, and the telemetry behind it
_LONGEST_FLUSH_MS = const(4)  # a UART has no buffer, and holds each packet for 5.6 ms

# An rp2 takes a pulled cable for a suspend. Polling then still promises room, and a write waits for the host's return.
_RP2_USB_STATUS = 0x50110050 if sys.platform == "rp2" else None
_SUSPENDED = const(0x10)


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
        if not self.backlog and len(data) <= _PACKET_BYTES and self._has_room():
            self._write(data)
            self._mid_line = data[-1] != ord("\n")

    def flush(self) -> None:
        """Send what the port takes at once. Call again soon while it is `flowing`."""
        backlog, sent, began_ms = self.backlog, 0, ticks_ms()
        while sent < len(backlog) and self._has_room():
            self._write(backlog[sent : sent + _PACKET_BYTES])
            sent += _PACKET_BYTES
            if ticks_diff(ticks_ms(), began_ms) > _LONGEST_FLUSH_MS:
                break
        self.flowing = sent > 0
        if sent:
            self.backlog = backlog[sent:]

    def drain(self) -> None:
        """For last words, once there is no sample to miss."""
        while self.backlog and self.flowing:
            self.flush()

    def _has_room(self) -> bool:
        for _ in self._writable(0):
            return not (_RP2_USB_STATUS and machine.mem8[_RP2_USB_STATUS] & _SUSPENDED)
        return False
