"""Trained models on held-out runs, as Markdown: python -m benchmarks.accuracy [SUITE...] [--ingredients]"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import SCENARIOS, drive_cycle, scores, whole_logs
from benchmarks.accuracy.ingredients import NO_ANCHOR, OMISSIONS, without
from benchmarks.suites import SUITES, table
from cellgauge.cell.cellfile import load_cell
from cellgauge.fit.fitter import Training
from cellgauge.fit.fused.circuit import fit_circuit
from cellgauge.ground.messages import say
from cellgauge.ground.records import Run
from cellgauge.model.curves import predicted_voltage_v
from cellgauge.model.modelfile import load_model
from cellgauge.scoring.evaluation import Score, mean_score
from cellgauge_shared.methods import available_methods
from cellgauge_shared.model import Model

_INGREDIENT_SCENARIOS = ("start", "wake", "offset", "aged", "wiring")


def mean_rmse(found: Iterable[dict[str, Score]], method: str = "fused") -> float:
    return mean_score(one[method] for one in found).rmse


def methods_table(model: Model, runs: Sequence[Run], chambers_c: Sequence[float]) -> str:
    methods = available_methods(model)[::-1]
    found = {scenario: list(scores(model, runs, scenario, methods)) for scenario in SCENARIOS}
    by_chamber = {
        f"{celsius:g} °C": [each[at] for each in found.values() for at in np.flatnonzero(np.equal(chambers_c, celsius))]
        for celsius in sorted(set(chambers_c))
    }
    columns = found | by_chamber
    rmse = [[f"`{method}`", *(mean_rmse(column, method) for column in columns.values())] for method in methods]
    fused = [[one["fused"] for one in column] for column in columns.values()]
    detail = [
        ["`fused`: worst run", *(max(one.rmse for one in column) for column in fused)],
        ["`fused`: median sigma", *(mean_score(column).sigma_median for column in fused)],
        ["`fused`: % inside 3 sigma", *(f"{mean_score(column).inside_3_sigma_pct:.1f}" for column in fused)],
    ]
    return table(["method", *columns], rmse + detail)


def ingredients_table(training: Training, runs: Sequence[Run], logs: Sequence[Run]) -> str:
    usual, rows = fit_circuit(training), []
    for ingredient, omission in OMISSIONS.items():
        say(f"{training.cell.name}: without {ingredient}")
        with without(omission, training, usual) as model:
            figures = [mean_rmse(scores(model, runs, scenario, ["fused"])) for scenario in _INGREDIENT_SCENARIOS]
            errors_mv = [1000 * np.median(np.abs(predicted_voltage_v(model, run) - run.voltage_v)) for run in runs]
        rows.append([ingredient, *figures, f"{np.mean(errors_mv):.1f}"])
    text = table(["without", *_INGREDIENT_SCENARIOS, "voltage / mV"], rows)
    if all(np.ptp(log.soc_pct[: np.argmax(log.soc_pct) + 1]) > 5 for log in logs):
        figures = []
        for omission in (OMISSIONS["nothing"], NO_ANCHOR):
            with without(omission, training, usual) as model:
                figures.append(mean_rmse(scores(model, logs, "offset", ["fused"])))
        text += (
            "\nOver the whole logs, charge included, in `offset`: {:.2f}, and {:.2f} with no anchor at full.\n".format(
                *figures
            )
        )
    return text


def measure(name: str, ingredients: bool) -> str:
    """One suite's table of methods, with its ready-made model, or its table of ingredients."""
    suite = SUITES[name]
    logs = whole_logs(suite)
    runs, heading = [drive_cycle(log) for log in logs], f"### {suite.cell.name}\n\n"
    if not ingredients:
        chambers_c = [suite.chamber_c(log) for log in suite.test_logs()]
        return heading + methods_table(load_model(suite.model_name), runs, chambers_c)
    with tempfile.TemporaryDirectory() as folder:
        cell, training_runs = load_cell(suite.write_cell_file(Path(folder)))
    return heading + ingredients_table(Training(cell, tuple(training_runs)), runs, logs)


def main() -> None:
    names = [word for word in sys.argv[1:] if word != "--ingredients"] or list(SUITES)
    if not set(names) <= set(SUITES):
        raise SystemExit(f"choose from: {', '.join(SUITES)}")
    with ProcessPoolExecutor(2) as pool:
        print("\n".join(pool.map(measure, names, ["--ingredients" in sys.argv] * len(names))), end="")


if __name__ == "__main__":
    main()
