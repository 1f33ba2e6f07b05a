"""Score methods against the true SOC of whole runs."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from typing import Any

import numpy as np

from cellgauge.ground.records import Cell, Floats, Mask, Run
from cellgauge.model.modelfile import read_provenance
from cellgauge.runs.history import Discharge, read_history
from cellgauge.scoring.ageing import measured_capacities_ah, with_true_soc
from cellgauge.scoring.discharges import HistoryScore, score_history
from cellgauge.scoring.disturbances import Disturbance, disturb
from cellgauge.scoring.readings import Track, track
from cellgauge.scoring.stepping import OnProgress
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import available_methods
from cellgauge_shared.model import Model

JSON_VERSION = 1
LEARNING_DISCHARGES = 3


@dataclass(frozen=True)
class Score:
    """Errors and sigma in SOC points, from the first row on, so that convergence counts."""

    rmse: float
    mae: float
    max_error: float
    sigma_median: float
    inside_3_sigma_pct: float


@dataclass(frozen=True)
class RunResult:
    run: Run  # as the gauge measured it
    logged: Run  # whole and undisturbed
    trained_on: bool
    tracks: dict[str, Track]
    scores: dict[str, Score]
    history: HistoryScore | None = None
    judged_from: int = 0  # the scores leave out the rows before this one, in which a data-sheet gauge was learning

    @property
    def judged_soc_pct(self) -> Floats:
        """The true SOC, with NaN on the rows that the scores leave out for learning."""
        return _from_row(self.run.soc_pct, self.judged_from)


@dataclass(frozen=True)
class Evaluation:
    model: Model
    results: tuple[RunResult, ...]
    disturbance: Disturbance = field(default_factory=Disturbance)

    @property
    def held_out(self) -> bool:
        """Whether any log is new to the model."""
        return not all(result.trained_on for result in self.results)

    @property
    def ranked_results(self) -> list[RunResult]:
        """The logs that count: those that training never saw, or all of them where there is none."""
        return [result for result in self.results if not result.trained_on] or list(self.results)

    def ranking(self) -> dict[str, Score]:
        """Each method's mean score over the logs that count, best first."""
        counted = self.ranked_results
        means = {method: mean_score(result.scores[method] for result in counted) for method in counted[0].scores}
        return dict(sorted(means.items(), key=lambda item: item[1].rmse))

    def as_json(self) -> dict[str, Any]:
        return {
            "version": JSON_VERSION,
            "model": self.model.name,
            "disturbance": asdict(self.disturbance),
            "held_out": self.held_out,
            "methods": {method: asdict(mean) for method, mean in self.ranking().items()},
            "logs": [
                {
                    "name": result.run.name,
                    "trained_on": result.trained_on,
                    "samples": len(result.run),
                    "temperature_c": float(np.median(result.run.temperature_c)),
                    "notes": list(result.run.notes),
                    "methods": {method: asdict(one) for method, one in result.scores.items()},
                    "assumptions": list(result.run.assumptions),
                    "history": result.history
                    and {
                        "method": result.history.method,
                        "remaining_rmse_ah": result.history.remaining_rmse_ah,
                        "discharges": list(map(asdict, result.history.discharges)),
                    },
                }
                for result in self.results
            ],
        }


def cell_of(model: Model) -> Cell:
    return Cell(model.name, model.capacity_ah, model.voltage_min_v, model.voltage_max_v)


def is_from_data_sheet(model: Model) -> bool:
    """Such a model was fitted to no log, and its capacity is only a label."""
    return model.has("CIRC") and not model.has("THEV") and not read_provenance(model)["logs"]


def was_trained_on(model: Model, run: Run) -> bool:
    return bool(run.fingerprint) and any(
        log.get("fingerprint") == run.fingerprint for log in read_provenance(model)["logs"]
    )


def scored_rows(true_soc_pct: Floats) -> Mask:
    """A warm cell can give more than its capacity; no gauge reports below zero, so those rows are not scored.

    Nor are those whose truth is unknown, which hold NaN.
    """
    return true_soc_pct >= 0


def score(estimated: Track, true_soc_pct: Floats) -> Score:
    rows = scored_rows(true_soc_pct)
    error, sigma = np.abs(estimated.soc_pct - true_soc_pct)[rows], estimated.sigma_pct[rows]
    return Score(
        rmse=float(np.sqrt(np.mean(error**2))),
        mae=float(error.mean()),
        max_error=float(error.max()),
        sigma_median=float(np.median(sigma)),
        inside_3_sigma_pct=100 * float(np.mean(error <= 3 * sigma)),
    )


def mean_score(scores: Iterable[Score]) -> Score:
    """The mean of each figure over runs, but the largest of their maximum errors."""
    each = list(scores)
    means = Score(*np.mean([astuple(one) for one in each], axis=0).tolist())
    return replace(means, max_error=max(one.max_error for one in each))


def score_run(model: Model, run: Run, tracks: dict[str, Track], logged: Run | None = None) -> RunResult:
    """Score estimates of `run`, whether the host or a board made them. `logged` is the run before any disturbance."""
    logged, found = _as_history(model, run if logged is None else logged)
    missed_rows = len(logged) - len(run)
    run = replace(run, soc_pct=logged.soc_pct[missed_rows:], notes=logged.notes, assumptions=logged.assumptions)
    if not scored_rows(run.soc_pct).any():
        raise CellgaugeError(
            f"{run.name}: its true SOC is below zero throughout; check --true-soc and the current's sign"
        )
    found = [(each, capacity_ah) for each, capacity_ah in found if each.last > missed_rows]
    learning, judged_from = 0, 0
    if is_from_data_sheet(model) and found:
        learning = min(LEARNING_DISCHARGES, max(len(found) - 1, 1))
        later = found[learning][0].first - missed_rows if found[learning:] else len(run)
        learning, judged_from = (learning, later) if scored_rows(run.soc_pct[later:]).any() else (len(found), 0)
    truth = _from_row(run.soc_pct, judged_from)
    scores = {method: score(estimated, truth) for method, estimated in tracks.items()}
    history = score_history(run, missed_rows, found, tracks, learning) if found else None
    return RunResult(run, logged, was_trained_on(model, run), tracks, scores, history, judged_from)


def _as_history(model: Model, run: Run) -> tuple[Run, list[tuple[Discharge, float | None]]]:
    """A history with its true SOC, and its discharges with their capacities. Any other run as it is, with none."""
    history = read_history(run, run.cell or cell_of(model))
    # A laboratory test may empty the cell before it charges it for the one discharge that matters.
    is_history = len(history.discharges) > 2 or sum(each.from_full for each in history.discharges) > 1
    if not (is_history or is_from_data_sheet(model)):
        return run, []
    capacities_ah = measured_capacities_ah(run, history, model)
    if run.cell and np.isfinite(history.below_full_ah).any():
        run = with_true_soc(run, history, capacities_ah, run.cell)
    return run, list(zip(history.discharges, capacities_ah, strict=True))


def _from_row(values: Floats, row: int) -> Floats:
    return np.concatenate((np.full(row, np.nan), values[row:]))


def evaluate(
    model: Model,
    runs: Sequence[Run],
    methods: Sequence[str] | None = None,
    disturbance: Disturbance | None = None,
    on_progress: OnProgress | None = None,
) -> Evaluation:
    """Run `methods` (by default all that the model holds) on each run. `on_progress` gets the runs done so far."""
    disturbance = disturbance or Disturbance()
    methods = list(dict.fromkeys(methods or available_methods(model)))
    if not methods:
        raise CellgaugeError(f"{model.source}: holds no method; train it again from drive cycles or pulse tests")
    results: list[RunResult] = []
    for run in runs:
        seen = disturb(run, replace(disturbance, seed=disturbance.seed + len(results)), model.capacity_ah)

        def on_rows(done: float, rows: int = len(seen)) -> None:
            if on_progress:
                on_progress(len(results) + done / rows)

        tracks = track(model, seen, methods, disturbance.initial_soc_pct, on_rows)
        results.append(score_run(model, seen, tracks, run))
    return Evaluation(model, tuple(results), disturbance)
