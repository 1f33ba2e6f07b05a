"""The host's end of the console: commands, their replies, and telemetry."""

from collections import deque
from typing import Any

from cellgauge_hil.links.link import Link, LinkError
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.protocol import PROTOCOL_VERSION, is_telemetry, parse_record

Record = dict[str, Any]

_HELLO_TRIES = 4
_KEPT_RECORDS = 64


class CommandError(CellgaugeError):
    """The board understood a command and refused it."""


class Client:
    """Talks to the firmware over a link. Telemetry that arrives during a request is kept for `telemetry`."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.events: deque[Record] = deque(maxlen=_KEPT_RECORDS)
        self._telemetry: deque[Record] = deque(maxlen=_KEPT_RECORDS)

    def hello(self, timeout_s: float = 10) -> Record:
        """The board's `info`, asked for again if it is still booting or has half a line in its buffer."""
        for _ in range(_HELLO_TRIES):
            self.link.send_line("\r\ninfo")
            if (reply := self._await_reply("info", timeout_s / _HELLO_TRIES)) is not None:
                if reply.get("protocol") != PROTOCOL_VERSION:
                    raise LinkError(
                        f"{self.link.name}: the board speaks console version {reply.get('protocol')} and this program "
                        f"{PROTOCOL_VERSION}; run `cellgauge flash` again"
                    )
                return reply
        raise self._silence("the gauge does not answer")

    def request(self, command: str, timeout_s: float = 15) -> Record:
        """Send one command and return its reply."""
        self.link.send_line(command)
        name = command.split()[0].lower()
        reply = self._await_reply(name, timeout_s)
        if reply is None:
            raise self._silence(f"no reply to `{name}` in {timeout_s:g} s")
        if not reply.get("ok"):
            raise CommandError(f"{self.link.name}: {reply.get('error')}")
        return reply

    def telemetry(self, timeout_s: float = 5) -> Record:
        """The oldest telemetry record not yet taken."""
        deadline_s = self.link.now_s() + timeout_s
        while not self._telemetry:
            if self._next_record(deadline_s) is None:
                raise self._silence(f"no telemetry for {timeout_s:g} s")
        return self._telemetry.popleft()

    def discard_telemetry(self) -> None:
        self._telemetry.clear()

    def _await_reply(self, name: str, timeout_s: float) -> Record | None:
        deadline_s = self.link.now_s() + timeout_s
        while (record := self._next_record(deadline_s)) is not None:
            if record.get("reply") == name:
                return record
        return None

    def _next_record(self, deadline_s: float) -> Record | None:
        while (left_s := deadline_s - self.link.now_s()) > 0 and (line := self.link.read_line(left_s)) is not None:
            if (record := parse_record(line)) is not None:
                if is_telemetry(record):
                    self._telemetry.append(record)
                elif "event" in record:
                    self.events.append(record)
                return record
        return None

    def _silence(self, cause: str) -> LinkError:
        crashes = [event for event in self.events if event["event"] == "crash"]
        if crashes:
            return LinkError(f"{self.link.name}: the firmware crashed ({crashes[-1].get('error')}); flash it again")
        return LinkError(f"{self.link.name}: {cause}; reset the board, or install the gauge with `cellgauge flash`")
