"""The monitor's live view."""

from collections import deque
from collections.abc import Sequence
from statistics import fmean
from textwrap import wrap

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from cellgauge.board.live.cell_bars import cell_bars
from cellgauge.board.live.watch import Connected, Event, Lost, Reading
from cellgauge.ground.messages import printable
from cellgauge_hil.links.client import Record

_HISTORY_READINGS = 3600
_MESSAGES = 5
_WIDEST = 120
# Key, label, unit, decimals, and the least span that fills a trend's height, so that noise stays flat.
_TRENDS = (
    ("soc", "SOC", "%", 1, 1.0),
    ("voltage_v", "Voltage", "V", 3, 0.02),
    ("current_a", "Current", "A", 3, 0.1),
    ("temperature_c", "Temp", "°C", 1, 1.0),
)


class Dashboard:
    """A rich renderable. Whatever the board sends is shown as text, never read as markup."""

    def __init__(self) -> None:
        self._port = ""
        self._info: Record = {}
        self._lost: str | None = None
        self._history: deque[Reading] = deque(maxlen=_HISTORY_READINGS)
        self._messages: deque[str] = deque(maxlen=_MESSAGES)

    def update(self, event: Event, messages: Sequence[str]) -> None:
        self._messages.extend(messages)
        if isinstance(event, Connected):
            self._port, self._info, self._lost = event.port, event.info, None
        elif isinstance(event, Lost):
            self._lost = event.cause
        elif isinstance(event, Reading):
            self._history.append(event)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width = min(options.max_width, _WIDEST)
        lines = [self._title(), self._connection(), Text()]
        if self._history:
            body = self._body(self._history[-1], width, options.ascii_only)
            lines += [Text(line.plain, "dim") for line in body] if self._lost else body
        lines += [Text(), *(Text(printable(message), "dim") for message in self._messages)]
        for line in lines:
            line.truncate(width, overflow="crop" if options.ascii_only else "ellipsis")
            yield line

    def _title(self) -> Text:
        info = self._info
        if not info:
            return Text("no board yet", "bold")
        facts = f"  {info.get('series')}S{info.get('parallel')}P  {info.get('board')} on {self._port}"
        return Text.assemble((printable(str(info.get("model") or "no model")), "bold"), printable(facts))

    def _connection(self) -> Text:
        if self._lost:
            return Text(printable(f"DISCONNECTED, retrying: {self._lost}"), "bold red")
        uptime = duration(self._history[-1].number("uptime_s")) if self._history else "-"
        methods = ", ".join(map(str, self._info.get("methods") or ["-"]))
        facts = f"  up {uptime}  method {methods}  last reset: {self._info.get('reset_cause')}  (Ctrl-C quits)"
        return Text.assemble(("live", "green"), (printable(facts), "dim"))

    def _body(self, now: Reading, width: int, ascii_only: bool) -> list[Text]:
        span = duration(now.elapsed_s - self._history[0].elapsed_s)
        links = [f"{name}: {state}" for name, state in now.links().items()]
        return [
            _charge_bar(now, width, ascii_only),
            Text(" " * 9 + _outlook(now)),
            Text(" " * 9 + _condition(now)),
            *_other_methods(now),
            *cell_bars(now, width, ascii_only),
            Text(),
            Text(f"{'':<12}now{'':<6}last {span}", "dim"),
            *(self._trend(*trend, width, ascii_only) for trend in _TRENDS),
            Text(),
            Text.assemble("Outputs  charge ", _switch(now, "charge"), "   discharge ", _switch(now, "discharge")),
            *_listing("Faults", now.names("faults"), "bold red", width),
            *_listing("Flags", now.names("flags"), "yellow", width),
            *(_listing("Links", links, "", width) if links else ()),
        ]

    def _trend(
        self, key: str, label: str, unit: str, decimals: int, least_span: float, width: int, ascii_only: bool
    ) -> Text:
        values = [reading.number(key) for reading in self._history]
        known = [value for value in values if value is not None]
        extent = f"{min(known):.{decimals}f} to {max(known):.{decimals}f}" if known else ""
        unit = unit.removeprefix("°") if ascii_only else unit
        trend_width = max(1, width - 42)
        return Text.assemble(
            f"{label:<7}",
            (f"{figure(values[-1], decimals):>8} {unit:<2}   ", "bold"),
            (f"{sparkline(values, trend_width, least_span, ascii_only):<{trend_width}}", "cyan"),
            (f"  {extent}", "dim"),
        )


def figure(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours >= 48:
        return f"{hours // 24} d {hours % 24} h"
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min {seconds:02} s" if minutes else f"{seconds} s"


def sparkline(values: Sequence[float | None], width: int, least_span: float, ascii_only: bool = False) -> str:
    """All of `values` in at most `width` characters, with a blank where there were none."""
    levels = "_.-=*#" if ascii_only else "▁▂▃▄▅▆▇█"
    columns = min(width, len(values))
    groups = (values[len(values) * at // columns : len(values) * (at + 1) // columns] for at in range(columns))
    means = [fmean(known) if (known := [value for value in group if value is not None]) else None for group in groups]
    shown = [mean for mean in means if mean is not None] or [0.0]
    span = max(max(shown) - min(shown), least_span)
    bottom = (max(shown) + min(shown) - span) / 2
    return "".join(" " if mean is None else levels[round((mean - bottom) / span * (len(levels) - 1))] for mean in means)


def _charge_bar(now: Reading, width: int, ascii_only: bool) -> Text:
    soc_pct, sigma_pct = now.number("soc"), now.number("sigma") or 0.0
    if soc_pct is None:
        return Text("Charge   no estimate", "bold red")
    sure, unsure, empty, plus_minus = ("#", "+", ".", "+-") if ascii_only else ("█", "▒", "·", "±")
    cells = max(10, width - 28)
    low, high = (round(min(max(soc_pct + side * sigma_pct, 0), 100) * cells / 100) for side in (-1, 1))
    colour = "red" if soc_pct < 10 else "yellow" if soc_pct < 25 else "green"
    return Text.assemble(
        "Charge   ",
        (f"{f'{soc_pct:.1f} % {plus_minus} {sigma_pct:.1f}':<16}", "bold"),
        (sure * low + unsure * (high - low), colour),
        (empty * (cells - high), "dim"),
    )


def _outlook(now: Reading) -> str:
    parts = [f"usable {figure(now.number('usable_soc'), 1)} %", f"{figure(now.number('remaining_ah'), 2)} Ah left"]
    for label in ("empty", "full"):
        if (seconds := now.number(f"time_to_{label}_s")) is not None:
            parts.append(f"{label} in {duration(seconds)}")
    return "   ".join(parts)


def _condition(now: Reading) -> str:
    return (
        f"displayed {figure(now.number('display_soc'), 0)} %   health {figure(now.number('health'), 0)} %   "
        f"{figure(now.number('cycles'), 1)} cycles"
    )


def _other_methods(now: Reading) -> list[Text]:
    others = "  ".join(f"{name} {figure(pair[0], 1)}" for name, pair in (now.record.get("others") or {}).items())
    return [Text(printable(" " * 9 + others), "dim")] if others else []


def _switch(now: Reading, key: str) -> tuple[str, str]:
    if not now.record.get(key):
        return "OFF", "bold red"
    limit_a = now.number(f"{key}_limit_a")
    return "on" if limit_a is None else f"on, up to {limit_a:.2f} A", "green"


def _listing(label: str, names: list[str], style: str, width: int) -> list[Text]:
    """Wrapped, because a fault must never be cut off."""
    rows = wrap(printable(", ".join(names)), max(20, width - 9), break_on_hyphens=False)
    return [Text.assemble(f"{label if at == 0 else '':<9}", (row, style)) for at, row in enumerate(rows)] or [
        Text(f"{label:<9}none")
    ]
