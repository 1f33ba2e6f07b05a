"""A board's telemetry as one stream, across resets and unplugging."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

from cellgauge_hil.links.client import Client, Record
from cellgauge_hil.links.link import Link, LinkError

_SILENCE_S = 4
_RETRY_S = 0.5


@dataclass(frozen=True)
class Connected:
    port: str
    info: Record


@dataclass(frozen=True)
class Lost:
    cause: str


@dataclass(frozen=True)
class Notice:
    """Something that the board announced."""

    record: Record


@dataclass(frozen=True)
class Reading:
    record: Record
    elapsed_s: float  # since the first reading: by the board's clock while it runs, and by ours across a break
    unix_time_s: float

    def number(self, key: str) -> float | None:
        """None where the board has no value."""
        return _number(self.record.get(key))

    def numbers(self, key: str) -> list[float | None]:
        values = self.record.get(key)
        return list(map(_number, values)) if isinstance(values, list) else []

    def names(self, key: str) -> list[str]:
        value = self.record.get(key)
        return [str(name) for name in value] if isinstance(value, list) else []

    def links(self) -> dict[str, str]:
        """The state of each link that has one."""
        value = self.record.get("links")
        return {name: str(state) for name, state in value.items()} if isinstance(value, dict) else {}


Event = Connected | Lost | Notice | Reading


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


class _Timeline:
    def __init__(self) -> None:
        self._elapsed_s = 0.0
        self._uptime_s: float | None = None
        self._received_s: float | None = None

    def break_off(self) -> None:
        self._uptime_s = None

    def has_restarted(self, record: Record) -> bool:
        return self._uptime_s is not None and record["uptime_s"] <= self._uptime_s

    def stamp(self, record: Record) -> Reading:
        now_s = time.time()  # unlike the monotonic clock, it runs on while a laptop sleeps
        if self._uptime_s is not None:
            self._elapsed_s += record["uptime_s"] - self._uptime_s
        elif self._received_s is not None:
            self._elapsed_s += max(1, round(now_s - self._received_s))
        self._uptime_s, self._received_s = record["uptime_s"], now_s
        return Reading(record, self._elapsed_s, now_s)


def watch(connect: Callable[[], Link], *, patient: bool = False) -> Generator[Event, None, None]:
    """Never ends. A board that cannot be reached in the first place raises an error, unless `patient`."""
    timeline = _Timeline()
    ever_connected = False
    last_cause = None
    while True:
        try:
            with connect() as link:
                for event in _follow(Client(link), timeline):
                    ever_connected, last_cause = True, None
                    yield event
        except LinkError as error:
            if not (ever_connected or patient):
                raise
            # The cure in the message is for a command that gives up, and this one does not.
            if (cause := str(error).partition("; ")[0]) != last_cause:
                last_cause = cause
                yield Lost(cause)
        time.sleep(_RETRY_S)


def _follow(client: Client, timeline: _Timeline) -> Iterator[Event]:
    while True:
        info = client.hello()
        client.discard_telemetry()  # it may have waited in a buffer since the last program left
        client.request("stream on")
        timeline.break_off()
        yield Connected(client.link.name, info)
        while True:
            record = client.telemetry(_SILENCE_S)
            while client.events:
                yield Notice(client.events.popleft())
            if timeline.has_restarted(record):
                break
            yield timeline.stamp(record)
