"""The runs, models and tables that the three reproductions share."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.suites import SUITES, data_folder
from cellgauge.fit import training
from cellgauge.fit.fitter import Training
from cellgauge.ground.records import Cell, Floats, Run
from cellgauge.logs import read_log
from cellgauge.model.modelfile import Sections, build_model
from cellgauge.runs import prepare_run
from cellgauge.scoring.evaluation import Score, evaluate
from cellgauge_shared.model import Model

CALCE, PANASONIC = SUITES["calce"].cell, SUITES["panasonic"].cell


@cache
def _load(suite_name: str, path: Path) -> Run:
    suite = SUITES[suite_name]
    given = {"temperature_c": suite.temperature_c(path), "initial_soc_pct": suite.true_start_pct(path)}
    return prepare_run(read_log(path), suite.cell, **given)


def logs(suite_name: str, *patterns: str) -> list[Run]:
    folder = data_folder() / SUITES[suite_name].folder
    found = [path for pattern in patterns for path in sorted(folder.glob(pattern))]
    if not found:
        raise SystemExit(f"{folder}: no file matches {', '.join(patterns)}; check CELLGAUGE_DATA")
    return [_load(suite_name, path) for path in found]


def drive_part(run: Run) -> Run:
    """Without the charge and the rests before it, which are logged every ten seconds or more slowly."""
    slow = np.flatnonzero(run.dt_s[: len(run) // 2] > 5)
    return run.rows(int(slow[-1]) + 1) if len(slow) else run


def held_out_runs(suite_name: str) -> list[Run]:
    return [drive_part(run) for run in logs(suite_name, *SUITES[suite_name].test)]


def train(cell: Cell, runs: Sequence[Run], *fitters: str) -> Model:
    """What `cellgauge train` makes of these runs, but for the named fitters alone."""
    sections: Sections = {}
    for name in fitters:
        sections = {
            **sections,
            **training.FITTERS[name](Training(cell, tuple(runs)), sections).sections,
        }
    return build_model(cell, sections)


@cache
def suite_model(suite_name: str, *fitters: str) -> Model:
    return train(SUITES[suite_name].cell, logs(suite_name, *SUITES[suite_name].train), *fitters)


def mean_scores(model: Model, runs: Sequence[Run], *methods: str) -> list[Score]:
    """For each method, RMSE and MAE as means over the runs, and the largest error in any."""
    ranking = evaluate(model, runs, methods).ranking()
    return [ranking[method] for method in methods]


def mean_rmse(errors: Iterable[Floats]) -> float:
    return float(np.mean([np.sqrt(np.mean(error**2)) for error in errors]))


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Iterable[object]) -> str:
        return "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"

    return "\n".join([f"**{title}**", "", line(header), "|" + "---|" * len(header), *map(line, rows)])
