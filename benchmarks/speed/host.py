"""The host's commands, each timed as a whole process."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from subprocess import DEVNULL, Popen
from typing import NamedTuple

import numpy as np

from benchmarks.speed.figure import Figure
from benchmarks.suites import SUITES
from cellgauge import DEFAULT_METHOD, available_methods, load_model, read_log, samples, to_samples
from cellgauge_shared.methods import METHOD_NAMES

_ESTIMATED_ROWS = 100_000
_HEADER = "Test Time / s,Current / A,Voltage / V,Surface Temperature / degC"


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float

    @property
    def note(self) -> str:
        return f"CPU {self.cpu_s:.2f} s"


def commands() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        calce = _train_suite("calce", folder)
        yield Figure("train, CALCE suite", calce.wall_s, "s", at_most=20, note=calce.note)
        panasonic = _train_suite("panasonic", folder)
        yield Figure("train, Panasonic suite", panasonic.wall_s, "s", at_most=90, note=panasonic.note)
        yield Figure("train, Panasonic suite, peak memory", panasonic.peak_mb, "MB", at_most=2000)
        yield _training_growth(folder)
        yield _estimate(folder)
    cost = statistics.median_low(_run("--help") for _ in range(9))
    yield Figure("--help, median of 9", cost.wall_s, "s", at_most=0.3, note=cost.note)


def _run(*arguments: object) -> Cost:
    with tempfile.TemporaryFile("w+") as errors:
        began_s = time.perf_counter()
        process = Popen([sys.executable, "-m", "cellgauge", *map(str, arguments)], stdout=DEVNULL, stderr=errors)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began_s
        if process.returncode:
            errors.seek(0)
            raise SystemExit(f"{errors.read()}cellgauge {arguments[0]} failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def _train_suite(name: str, folder: Path) -> Cost:
    model_file = folder / f"{name}.cgm"
    cost = _run("train", SUITES[name].write_cell_file(folder), "-o", model_file)
    if left_out := set(METHOD_NAMES) - set(available_methods(load_model(model_file))):
        raise SystemExit(f"training on {name} left out {', '.join(sorted(left_out))}, so its time does not count")
    return cost


def _training_growth(folder: Path) -> Figure:
    """The sample cell's logs once and ten times over, each copy with noise of its own so that none is a duplicate."""
    random = np.random.default_rng(0)
    cell, *_ = samples.CELL_FILE.read_text().split("[[log]]")
    originals = sorted(set(samples.FOLDER.glob("*.csv")) - set(samples.TEST_LOGS))
    entries = []
    for copy in range(10):
        for original in originals:
            table = np.loadtxt(original, delimiter=",", skiprows=1)
            table[:, 2] += random.normal(0, 0.0005, len(table))
            name = f"{copy}_{original.name}"
            np.savetxt(folder / name, table, fmt="%.4f", delimiter=",", header=_HEADER, comments="")
            entries.append(f'[[log]]\npath = "{name}"\n')
    costs = []
    for copies in (1, 10):
        (folder / "growth.toml").write_text(cell + "".join(entries[: copies * len(originals)]))
        costs.append(_run("train", folder / "growth.toml", "-o", folder / "growth.cgm"))
    note = f"{costs[0].wall_s:.1f} s, then {costs[1].wall_s:.1f} s"
    return Figure(
        "train, time for ten times the rows", costs[1].wall_s / costs[0].wall_s, "times", at_most=12, note=note
    )


def _estimate(folder: Path) -> Figure:
    """Held-out Panasonic drives as CSV logs of one-second samples, through the model just trained."""
    logs, rows = [], 0
    for path in SUITES["panasonic"].test_logs():
        fed = to_samples(read_log(path))
        logs.append(folder / f"drive{len(logs)}.csv")
        table = np.column_stack((fed.time_s, fed.current_a, fed.voltage_v, fed.temperature_c))
        np.savetxt(logs[-1], table, fmt="%.5f", delimiter=",", header=_HEADER, comments="")
        rows += len(fed)
        if rows >= _ESTIMATED_ROWS:
            break
    cost = _run("estimate", folder / "panasonic.cgm", *logs, "-o", folder / "estimates")
    name = f"estimate with {DEFAULT_METHOD}, reading and writing included"
    return Figure(name, rows / cost.wall_s, "/s", at_least=10_000, note=f"{rows:,} samples, {cost.note}")
