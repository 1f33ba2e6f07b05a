"""Gather the report's figures and plots, and fill its template."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jinja2
import numpy as np
from markupsafe import Markup

from cellgauge import __version__
from cellgauge.ground.messages import printable
from cellgauge.ground.records import Floats, Run
from cellgauge.model.curves import ocv_and_resistance, predicted_voltage_v
from cellgauge.model.modelfile import read_provenance
from cellgauge.report import plots, verdict
from cellgauge.report.cells import logged_cell_plots
from cellgauge.runs.temperatures import SAME_TEMPERATURE_C, typical_temperature_c
from cellgauge.scoring.evaluation import Evaluation, RunResult, Score, is_from_data_sheet, scored_rows
from cellgauge.scoring.readings import Track
from cellgauge.scoring.stepping import OnProgress
from cellgauge.scoring.tables import DISCHARGE_COLUMNS, discharge_cells
from cellgauge_shared.methods import DEFAULT_METHOD, METHOD_NAMES
from cellgauge_shared.model import Model, ModelError

_COMPARED_METHODS = 3
_MOST_DISCHARGES_DRAWN = 12


@dataclass(frozen=True)
class BoardReplay:
    log_name: str
    method: str
    time_s: Floats
    answers: Track
    true_soc_pct: Floats | None
    figures: Mapping[str, float]  # as `hil --json` prints them
    emulated: bool
    imposed: tuple[str, ...] = ()  # a phrase for each fault that the board alone was given
    cell_plots: Sequence[tuple[str, str]] = ()


class Plot(NamedTuple):
    title: str
    image: str


def render(
    model: Model,
    evaluation: Evaluation | None,
    featured: str,
    board: BoardReplay | None,
    on_progress: OnProgress | None = None,
) -> str:
    results = evaluation.results if evaluation else ()
    ranking = evaluation.ranking() if evaluation else {}
    compared = _compared_methods(featured, ranking)
    logs = []
    for result in results:
        logs.append((result, verdict.temperature_text([result.run]), _log_plots(model, result, compared)))
        if on_progress:
            on_progress(len(logs) / (len(results) + 1))
    board_is_ranked = bool(ranking) and featured not in METHOD_NAMES  # then it is plotted with its log
    provenance = read_provenance(model)
    return _template().render(
        version=__version__,
        model=model,
        evaluation=evaluation,
        featured=featured,
        default_method=DEFAULT_METHOD,
        ranking=ranking,
        verdict=verdict.judge(evaluation, featured, board.figures if board else None, bool(board and board.emulated)),
        limits=verdict,
        logs=logs,
        histories=[(result, _history_plots(model, result)) for result in results if result.history],
        discharge_columns=DISCHARGE_COLUMNS,
        discharge_cells=discharge_cells,
        from_data_sheet=is_from_data_sheet(model),
        error_plots=_error_plots(evaluation.ranked_results, compared) if evaluation else [],
        board=board,
        board_plots=[*_board_plots(board), *map(Plot._make, board.cell_plots)] if board and not board_is_ranked else [],
        board_is_ranked=board_is_ranked,
        cell_plots=_cell_plots(model),
        training_logs=provenance["logs"],
        gaps=[*provenance["warnings"], *_untrained_temperatures(provenance["logs"], results)],
    )


def _compared_methods(featured: str, ranking: Mapping[str, Score]) -> list[str]:
    """The featured method and the best others, but for one that only repeats another and would hide its line."""
    distinct: dict[float, str] = {}
    for method in sorted(ranking, key=lambda method: method != featured):
        distinct.setdefault(round(ranking[method].rmse, 3), method)
    return list(distinct.values())[:_COMPARED_METHODS]


def _template() -> jinja2.Template:
    def as_text(value: Any) -> Any:
        return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cellgauge.report", "templates"),
        autoescape=True,
        finalize=as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")


def _log_plots(model: Model, result: RunResult, methods: Sequence[str]) -> list[Plot]:
    run, featured = result.run, methods[0]
    rows, which = _legible_rows(result)
    drawn = Track(result.tracks[featured].soc_pct[rows], result.tracks[featured].sigma_pct[rows])
    found = [
        Plot(
            f"SOC against truth{which}", plots.soc_against_truth(run.time_s[rows], run.soc_pct[rows], featured, drawn)
        ),
        Plot("Error over time", plots.error_over_time(result, methods)),
        *map(Plot._make, logged_cell_plots(model, result.logged)),
    ]
    # Over a history the gauge has moved on from the model as filed, whose voltage then says nothing of it.
    return found if result.history else found + _voltage_plots(model, result.logged)


def _history_plots(model: Model, result: RunResult) -> list[Plot]:
    history, time_s = result.history, result.run.time_s
    assert history
    found = [
        Plot("Health", plots.health(time_s, history, model.capacity_ah)),
        Plot("Charge delivered", plots.delivered(history)),
    ]
    if any(each.remaining_rmse_ah is not None for each in history.discharges):
        rows, which = _legible_rows(result)
        found.append(Plot(f"Remaining charge{which}", plots.remaining(time_s, history, rows)))
        found.append(Plot("Error of the remaining charge", plots.remaining_error(history)))
    return found


def _legible_rows(result: RunResult) -> tuple[slice, str]:
    """Drawn whole, a long history's cycles would be a smear. The words are for the plot's title."""
    if not result.history or len(result.history.discharges) <= _MOST_DISCHARGES_DRAWN:
        return slice(None), ""
    first = int(np.searchsorted(result.run.time_s, result.history.discharges[-_MOST_DISCHARGES_DRAWN].start_s))
    return slice(first, None), f", in the last {_MOST_DISCHARGES_DRAWN} discharges"


def _voltage_plots(model: Model, run: Run) -> list[Plot]:
    try:
        predicted_v = predicted_voltage_v(model, run)
    except ModelError:  # a model of regressions alone has no circuit
        return []
    error_mv = 1000 * (predicted_v - run.voltage_v)
    rms_mv = np.sqrt(np.mean(error_mv[scored_rows(run.soc_pct)] ** 2))
    error_plot = plots.difference(run.time_s, error_mv, "Voltage error (mV)", "cell model less measured")
    return [
        Plot("Voltage fit, on the whole log as recorded", plots.voltage_fit(run.time_s, run.voltage_v, predicted_v)),
        Plot(f"Voltage error: {rms_mv:.1f} mV RMS", error_plot),
    ]


def _error_plots(results: Sequence[RunResult], methods: Sequence[str]) -> list[Plot]:
    return [
        Plot("Error by temperature", plots.error_by_temperature(results, methods)),
        Plot("Error by SOC", plots.error_by_soc(results, methods)),
    ]


def _board_plots(board: BoardReplay) -> list[Plot]:
    soc_plot = plots.soc_against_truth(board.time_s, board.true_soc_pct, board.method, board.answers)
    if board.true_soc_pct is None:
        sigma_plot = plots.difference(board.time_s, board.answers.sigma_pct, "Sigma (SOC points)", board.method)
        return [Plot("The board's SOC", soc_plot), Plot("The board's sigma", sigma_plot)]
    error = np.where(scored_rows(board.true_soc_pct), board.answers.soc_pct - board.true_soc_pct, np.nan)
    error_plot = plots.difference(board.time_s, error, "SOC error (points)", board.method)
    title = f"The board's error: {np.sqrt(np.nanmean(error**2)):.2f} points RMSE"
    return [Plot("The board's SOC against truth", soc_plot), Plot(title, error_plot)]


def _cell_plots(model: Model) -> list[Plot]:
    try:
        curves = ocv_and_resistance(model)
    except ModelError:
        return []
    ocv = {curve.temperature_c: (curve.soc_pct, curve.ocv_v) for curve in curves}
    resistance = {curve.temperature_c: (curve.soc_pct, 1000 * curve.resistance_ohm) for curve in curves}
    return [
        Plot("Open-circuit voltage", plots.curves_over_soc("OCV (V)", ocv, from_zero=False)),
        Plot("Resistance", plots.curves_over_soc("Resistance (mΩ)", resistance, from_zero=True)),
    ]


def _untrained_temperatures(training_logs: Sequence[Mapping[str, Any]], results: Sequence[RunResult]) -> list[str]:
    trained_c = [log["temperature_c"] for log in training_logs]
    if not trained_c:
        return []
    low_c, high_c = min(trained_c), max(trained_c)
    return [
        f"{result.run.name} is at {verdict.temperature_text([result.run])}, "
        f"outside the {low_c} to {high_c} °C of the training logs"
        for result in results
        if not low_c - SAME_TEMPERATURE_C <= typical_temperature_c(result.run) <= high_c + SAME_TEMPERATURE_C
    ]
