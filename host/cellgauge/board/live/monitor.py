"""Showing and recording what a board reports."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live

from cellgauge.board.live.dashboard import Dashboard, duration, figure
from cellgauge.board.live.recorder import Recorder
from cellgauge.board.live.watch import Connected, Event, Lost, Notice, Reading, watch
from cellgauge.ground.messages import printable, say
from cellgauge_hil.links.client import Record
from cellgauge_hil.links.link import Link

if TYPE_CHECKING:
    from cellgauge.board.live.publisher import Publisher

View = Callable[[Event, list[str]], None]

_CELL_FAULTS = {"over_voltage": max, "open_wire": max, "under_voltage": min, "dead_cell": min}


def monitor(
    connect: Callable[[], Link],
    *,
    as_json: bool,
    count: int | None,
    record: Path | None,
    publisher: "Publisher | None" = None,
) -> None:
    """Run until `count` readings have been shown, or for ever. With a `publisher`, a missing board is waited for."""
    with ExitStack() as stack:
        recorder = stack.enter_context(closing(Recorder(record))) if record else None
        if recorder and recorder.continues:
            say(f"{record}: continuing this recording")
        if not as_json and sys.stdout.isatty():
            show = stack.enter_context(_live_view())
        else:
            show = _line_view(_json_line if as_json else _plain_line)
        narrator, shown = _Narrator(), 0
        for event in stack.enter_context(closing(watch(connect, patient=publisher is not None))):
            if publisher:
                publisher.take(event)
                if isinstance(event, Reading):
                    event.record["links"] = event.links() | {"broker": publisher.state}
            messages = narrator.tell(event)
            if recorder and isinstance(event, Reading):
                recorder.write(event, narrator.info)
            show(event, [f"{time.strftime('%H:%M:%S')} {message}" for message in messages])
            shown += isinstance(event, Reading)
            if shown == count:
                return


class _Narrator:
    """Puts changes into words."""

    def __init__(self) -> None:
        self.info: Record = {}
        self._faults: list[str] = []
        self._links: dict[str, str] = {}
        self._lost = False

    def tell(self, event: Event) -> list[str]:
        if isinstance(event, Connected):
            return self._connected(event)
        if isinstance(event, Lost):
            news, self._lost = not self._lost, True
            return [f"lost {event.cause}; retrying"] if news else []
        if isinstance(event, Notice):
            return _announcement(event.record)
        before, self._faults = self._faults, event.names("faults")
        links, self._links = self._links, event.links()
        return [
            *(f"fault: {name}{self._detail(name, event)}" for name in self._faults if name not in before),
            *(f"cleared: {name}" for name in before if name not in self._faults),
            *(f"{name}: {state}" for name, state in self._links.items() if state != links.get(name)),
        ]

    def _detail(self, fault: str, reading: Reading) -> str:
        cells_v = [volts or 0.0 for volts in reading.numbers("cell_v")]
        if fault == "cell_count":
            return (
                f": the board file has {self.info.get('series')} cells in series, but the monitor finds "
                f"{len(cells_v)}; correct pack.series and flash again, or check the sense wires"
            )
        if cells_v and fault in _CELL_FAULTS:
            volts = _CELL_FAULTS[fault](cells_v)
            return f": cell {cells_v.index(volts) + 1} reads {volts:.3f} V"
        return ""

    def _connected(self, event: Connected) -> list[str]:
        what = "connected to" if not self.info else "reconnected to" if self._lost else "the board restarted on"
        messages = [f"{what} {event.port} (last reset: {event.info.get('reset_cause')})"]
        if self.info and self.info.get("model_crc") != event.info.get("model_crc"):
            messages.append(f"its model is now {event.info.get('model')}")
        if event.info.get("model_error"):
            messages.append(str(event.info["model_error"]))
        messages += _announcement({"event": "state", "state": event.info.get("state")})
        if void := event.info.get("calibration_void"):
            messages.append(f"the {' and '.join(map(str, void))} calibration is for other sensors; calibrate again")
        self.info, self._lost = event.info, False
        return messages


def _announcement(record: Record) -> list[str]:
    if record["event"] == "crash":
        return [f"the firmware crashed: {record.get('error')}"]
    if record["event"] == "state" and str(record.get("state")).startswith("rejected"):
        return [f"saved state {record['state']}"]
    return []


@contextmanager
def _live_view() -> Iterator[View]:
    dashboard = Dashboard()
    live = Live(dashboard, console=Console(highlight=False), auto_refresh=False)

    def show(event: Event, messages: list[str]) -> None:
        dashboard.update(event, messages)
        live.start()  # not before a board has answered, so that an error stands alone
        live.refresh()

    try:
        yield show
    finally:
        live.stop()


def _line_view(line: Callable[[Reading], str]) -> View:
    def show(event: Event, messages: list[str]) -> None:
        for message in messages:
            say(message)
        if isinstance(event, Reading):
            print(line(event), flush=True)

    return show


def _json_line(reading: Reading) -> str:
    return json.dumps({**reading.record, "unix_time_s": round(reading.unix_time_s, 2)})


def _plain_line(reading: Reading) -> str:
    soc, sigma, volts, amperes, celsius = (
        figure(reading.number(key), decimals)
        for key, decimals in (("soc", 1), ("sigma", 1), ("voltage_v", 3), ("current_a", 3), ("temperature_c", 1))
    )
    uptime, faults = duration(reading.number("uptime_s")), " ".join(reading.names("faults"))
    return printable(
        f"{uptime:>12}  SOC {soc:>5} +- {sigma} %  {volts} V  {amperes:>7} A  {celsius} C  {faults}"
    ).rstrip()
