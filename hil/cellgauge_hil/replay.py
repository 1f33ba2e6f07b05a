"""Replaying a log through a board, at its pins or over its console, and holding its answers against the host's."""

import math
import statistics
from binascii import crc32
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from cellgauge_hil.bench.front_end import FrontEnd
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.links.client import Client, Record
from cellgauge_hil.links.link import Link, LinkError
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.model import Model
from cellgauge_shared.pack import Pack
from cellgauge_shared.protocol import ASSUMED_TEMPERATURE_C, format_sample

Row = tuple[float, float, float, float]  # dt_s, current_a, voltage_v, temperature_c
OnProgress = Callable[[float], None]


@dataclass
class BoardRun:
    """`answers` holds the board's record for each row of the log, and `steps` every record that has an estimate."""

    answers: list[Record] = field(default_factory=list)
    steps: list[Record] = field(default_factory=list)
    stats: list[Record] = field(default_factory=list)  # one for each boot
    diff_from_host: dict[str, float] = field(default_factory=dict)  # the largest, by method
    sensor_fault_s: int = 0

    def compare(self, record: Record, host: Gauge | Pack) -> None:
        self.steps.append(record)
        board_pct = [record["soc"], *(record["others"][method][0] for method in host.methods[1:])]
        host_pct = [host.soc_pct, *(estimator.soc_pct for estimator in host.estimators[1:])]
        for method, theirs, ours in zip(host.methods, board_pct, host_pct, strict=True):
            self.diff_from_host[method] = max(self.diff_from_host.get(method, 0.0), abs(theirs - ours))
        if isinstance(host, Pack):
            apart = (abs(theirs - ours) for theirs, ours in zip(record["cell_soc"], host.cell_soc_pct, strict=True))
            self.diff_from_host[method] = max(self.diff_from_host[method], *apart)

    def figures(self) -> dict[str, float]:
        steps_us = [record["step_us"] for record in self.steps]
        weights = [max(1, stats["samples"]) for stats in self.stats]
        return {
            "samples": len(self.steps),
            "missed_ticks": sum(stats["missed_ticks"] for stats in self.stats),
            "max_diff_from_host": round(max(self.diff_from_host.values()), 5),
            "step_us_median": round(statistics.median(steps_us)),
            "step_us_mean": round(statistics.fmean(steps_us)),
            "step_us_max": max(steps_us),
            "busy_percent": round(statistics.fmean([stats["busy_percent"] for stats in self.stats], weights), 3),
            "alloc_bytes_per_step": max(stats["alloc_bytes_per_step"] for stats in self.stats),
            "heap_free_min": min(stats["heap_free_min"] for stats in self.stats),
        }


def replay_in_lockstep(
    link: Link,
    model: Model,
    rows: Sequence[Row],
    methods: Sequence[str],
    initial_soc_pct: float | None = None,
    on_progress: OnProgress | None = None,
    cell_rows_v: Sequence[Sequence[float]] | None = None,
) -> BoardRun:
    """Send each row over the console as soon as the last is answered. A pack gets `cell_rows_v`, to the millivolt."""
    client, run = Client(link), BoardRun()
    info = client.hello()
    _require_model(info, model, link.name)
    host, series = _gauge_like(info, model, methods, initial_soc_pct), info["series"]
    if isinstance(host, Pack) and cell_rows_v and len(cell_rows_v[0]) != series:
        raise CellgaugeError(
            f"{link.name}: the board has {series} cells in series, and the log {len(cell_rows_v[0])}; "
            "flash it with that pack.series"
        )
    client.request(f"replay start {','.join(methods)}" + ("" if initial_soc_pct is None else f" {initial_soc_pct:g}"))
    try:
        for done, row in enumerate(rows):
            if isinstance(host, Pack):
                cells_v = cell_rows_v[done] if cell_rows_v else [row[2]] * series
                record = _step_pack(client, host, row, cells_v)
            else:
                record = client.request(format_sample(*row))
                host.step(*row)
            run.compare(record, host)
            if on_progress:
                on_progress(done + 1)
    except BaseException:
        with suppress(LinkError):  # a board that cannot be told stops by itself
            link.send_line("replay stop")
        raise
    run.stats.append(client.request("replay stop"))
    run.answers = run.steps
    return run


class PinReplay:
    """The firmware runs on its own timer while a front end plays the log. The host only listens."""

    def __init__(self, pico: Pico, front_end: FrontEnd, model: Model, initial_soc_pct: float | None = None) -> None:
        self._pico = pico
        self._front_end = front_end
        self._model = model
        self._client = Client(pico)
        self._info = self._client.hello()
        _require_model(self._info, model, pico.name)
        if self._info["model_error"]:
            raise CellgaugeError(f"{pico.name}: {self._info['model_error']}")
        self._belief_pct = initial_soc_pct
        if initial_soc_pct is not None:
            self._client.request(f"soc {initial_soc_pct:g}")
        self._host: Gauge | Pack | None = None
        self._temperature_c = ASSUMED_TEMPERATURE_C

    def run(
        self, time_s: Sequence[float], resets_s: Sequence[float] = (), on_progress: OnProgress | None = None
    ) -> BoardRun:
        """Play to the last of `time_s`, cutting the power at each of `resets_s`; both are on the profile's clock."""
        run, answered_s = BoardRun(), []
        resets = sorted(resets_s)
        while self._front_end.time_s() < time_s[-1] - 0.5:
            if resets and self._front_end.time_s() + 1 > resets[0] and self._host:
                self._cut_power(run, resets.pop(0))
            record = self._client.telemetry()
            run.sensor_fault_s += None in (record["current_a"], record["voltage_v"], record["temperature_c"])
            if self._follow(record, run):
                answered_s.append(self._front_end.time_s())
            if on_progress:
                on_progress(self._front_end.time_s() - time_s[0])
        if not run.steps:
            raise CellgaugeError(f"{self._pico.name}: its sensors were out of range throughout; check the log's units")
        run.stats.append(self._client.request("stats"))
        # The tick nearest to each row; while the board was off, the last before.
        run.answers = [run.steps[max(0, bisect_right(answered_s, seconds + 0.5) - 1)] for seconds in time_s]
        return run

    def _cut_power(self, run: BoardRun, at_s: float) -> None:
        run.stats.append(self._client.request("stats"))
        self._pico.run_for(at_s - self._front_end.time_s())
        self._pico.reset(power_cut=True)
        self._client = Client(self._pico)
        self._client.hello()
        self._host, self._belief_pct, self._temperature_c = None, None, ASSUMED_TEMPERATURE_C

    def _follow(self, record: Record, run: BoardRun) -> bool:
        """Step the host's gauge on what the board measured. False if the board has no estimate yet."""
        if record["temperature_c"] is not None:
            self._temperature_c = record["temperature_c"]
        if record["soc"] is None:
            return False
        current_a = math.nan if record["current_a"] is None else record["current_a"] / self._info["parallel"]
        voltage_v: Any = math.nan if record["voltage_v"] is None else record["voltage_v"] / self._info["series"]
        if "cell_v" in record:
            voltage_v = [math.nan] * self._info["series"] if record["voltage_v"] is None else record["cell_v"]
        if self._host is None:
            self._host = _gauge_like(self._info, self._model, self._info["methods"])
            event = next(event for event in self._client.events if event["event"] == "state")
            if saved := _stored_state(self._pico) if "cell_v" in record else bytes.fromhex(event["saved"]):
                self._host.restore(saved, current_a, voltage_v, self._temperature_c)
            if self._belief_pct is not None:
                self._host.set_soc(self._belief_pct)
        self._host.step(float(record["dt_s"]), current_a, voltage_v, self._temperature_c)
        run.compare(record, self._host)
        return True


def _stored_state(pico: Pico) -> bytes:
    """A pack's state is too long for the `state` event, so it is taken from the records in flash."""
    files, payloads = pico.files(), []
    for name in ("state", "figures"):
        copies = [files.get(f"cellgauge_data/{name}.{copy}", b"") for copy in (0, 1)]
        sound = [data for data in copies if data and data[-4:] == crc32(data[:-4]).to_bytes(4, "little")]
        payloads.append(max(sound, key=lambda data: int.from_bytes(data[4:8], "little"), default=b"")[8:-4])
    whole, figures = payloads
    newer = figures[4:] if figures[:4] == crc32(whole).to_bytes(4, "little") else b""
    return newer + whole[4 + len(newer) :]


def _gauge_like(info: Record, model: Model, methods: Sequence[str], soc_pct: float | None = None) -> Gauge | Pack:
    return Pack(model, info["series"], soc_pct) if info.get("cell_monitor") else Gauge(model, tuple(methods), soc_pct)


def _step_pack(client: Client, host: Pack, row: Row, cells_v: Sequence[float]) -> Record:
    """With five digits, and millivolts, sixteen cells fit on the console's line."""
    dt_s, current_a, _, temperature_c = (f"{value:.5g}" for value in row)
    cells_mv = [min(max(round(1000 * volts), 0), 9999) for volts in cells_v]
    host.step(float(dt_s), float(current_a), [millivolts / 1000 for millivolts in cells_mv], float(temperature_c))
    return client.request(f"sample {dt_s} {current_a} {','.join(map(str, cells_mv))} {temperature_c}")


def _require_model(info: Record, model: Model, port: str) -> None:
    if info["model_crc"] is None:
        raise CellgaugeError(f"{port}: the board has no usable model ({info['model_error']})")
    if info["model_crc"] != model.crc:
        raise CellgaugeError(
            f"{port}: the board holds another model ({info['model']}) than {model.source}; "
            "install this one with `cellgauge flash`"
        )
