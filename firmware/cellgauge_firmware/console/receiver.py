"""Reading commands from a person, a program or a noisy wire, a few bytes at a time and in bounded memory."""

import select
import sys
from time import ticks_diff, ticks_ms

from micropython import const

from cellgauge_firmware.console.sender import ConsoleOutput
from cellgauge_shared.protocol import LONGEST_COMMAND_BYTES

_CTRL_C = const(3)
_BACKSPACE = const(8)
_TAB = const(9)
_LF = const(10)
_CR = const(13)
_SPACE = const(32)
_DELETE = const(127)
_NOTHING = const(-1)

_BYTES_PER_CALL = const(64)
_BURST_GAP_MS = const(2)  # bytes closer than this were not typed by hand
_PAUSE_MS = const(300)
_AFTER_CTRL_C_MS = const(20)


class ConsoleInput:
    """`wait(ms)` sleeps until there is input, and is iterable if there is. `by_hand` says that a person is typing."""

    def __init__(self, output: ConsoleOutput) -> None:
        self._output = output
        self._read_into = sys.stdin.buffer.readinto  # type: ignore[attr-defined]
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        self.wait = self._poller.ipoll
        self._byte = bytearray(1)
        self._line = bytearray(LONGEST_COMMAND_BYTES)
        self._length = 0
        self._echoed = 0
        self._last_control = _NOTHING
        self._noisy = False  # junk has come since the last pause
        self._spoiled = False  # and some of it on this line
        self._heard_ms = ticks_ms()
        self.by_hand = False

    def receive(self) -> "str | None":
        """A line if one is now complete, where "?" stands for junk. A real Ctrl-C raises KeyboardInterrupt."""
        after_pause = not 0 <= ticks_diff(ticks_ms(), self._heard_ms) < _PAUSE_MS
        if after_pause and self._noisy:
            self._noisy = self._spoiled = False
            self._length = self._echoed = 0
        line, start, command = self._line, self._length, None
        for count in range(_BYTES_PER_CALL):
            byte = self._next_byte(_BURST_GAP_MS)
            if _SPACE <= byte < _DELETE and self._length < LONGEST_COMMAND_BYTES:
                line[self._length] = byte
                self._length += 1
                self._last_control = _NOTHING
            elif byte == _NOTHING:
                self._echo(count == 1)
                break
            elif byte in (_LF, _CR):
                # A whole line at once comes from a program, which knows nothing of what was left lying here.
                command = self._end_line(byte, start if after_pause and self._length - start == count > 2 else 0)
                if command:
                    break
            else:
                self._control(byte)
        self._heard_ms = ticks_ms()
        return command

    def _next_byte(self, timeout_ms: int) -> int:
        for _ in self.wait(timeout_ms):
            if self._read_into(self._byte):
                return self._byte[0]
            self._poller.unregister(sys.stdin)  # the end of a pipe
            break
        return _NOTHING

    def _end_line(self, byte: int, start: int) -> "str | None":
        text = bytes(self._line[: self._length]).decode()
        if start:
            from cellgauge_firmware.console.usage import command_row

            if command_row(text.lstrip().split(" ")[0].lower()):
                start = 0  # typing that a slow link held up, or that ended in a paste
        command = text[start:].strip()
        if self._echoed:
            self._echo(False)
            self._output.echo(b"\r\n")
        if command and (start or not self._echoed):
            self.by_hand = False
        spoiled, self._spoiled = self._spoiled, False
        self._length = self._echoed = 0
        self._last_control = byte
        return command or ("?" if spoiled else None)

    def _control(self, byte: int) -> None:
        if byte == _CTRL_C and self._is_meant():
            raise KeyboardInterrupt
        self._last_control = byte
        if byte == _TAB and self._length < LONGEST_COMMAND_BYTES:
            self._line[self._length] = _SPACE
            self._length += 1
        elif byte in (_BACKSPACE, _DELETE):
            self._length = max(0, self._length - 1)
            if self._echoed > self._length:
                self._echoed = self._length
                self._output.echo(b"\b \b")
        else:
            self._noisy = self._spoiled = True
            self._length = self._echoed = 0
            if _SPACE <= byte < _DELETE:  # too long: keep its tail from passing for a command
                self._line[0], self._length = ord("?"), 1

    def _is_meant(self) -> bool:
        """A person sends Ctrl-C alone, mpremote between two CRs, and other tools twice. Amid junk, only CRs count."""
        if self._noisy and self._last_control != _CR:
            return False
        following = self._next_byte(_AFTER_CTRL_C_MS)
        return following == _CR or (following in (_NOTHING, _CTRL_C) and not self._noisy)

    def _echo(self, single_key: bool) -> None:
        if self._length > self._echoed and not self._noisy:
            self._output.echo(self._line[self._echoed : self._length])
            self._echoed = self._length
            self.by_hand = self.by_hand or single_key
