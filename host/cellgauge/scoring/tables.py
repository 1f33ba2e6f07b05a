"""An evaluation as plain text."""

from collections.abc import Mapping

from cellgauge.ground.messages import printable
from cellgauge.scoring.discharges import DischargeScore, HistoryScore
from cellgauge.scoring.evaluation import Evaluation, Score
from cellgauge_shared.methods import DEFAULT_METHOD

DISCHARGE_COLUMNS = ("No.", "°C", "delivered Ah", "capacity Ah", "health %", "SOC RMSE", "remaining RMSE Ah", "")


def count_of(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def format_ranking(evaluation: Evaluation) -> str:
    logs = count_of(len(evaluation.ranked_results), "held-out log" if evaluation.held_out else "training log")
    lines = [f"Error in SOC points over {logs}"]
    if disturbed := evaluation.disturbance.describe():
        lines.append(f"Disturbed: {', '.join(disturbed)}")
    if any(result.judged_from for result in evaluation.ranked_results):
        lines.append("Without the first discharges, in which the gauge was still learning its cell")
    lines += _table(evaluation.ranking())
    if next(iter(evaluation.ranking())) == "count" and not disturbed:
        lines.append("count integrates the current, as the truth does; try --late-start 30 or --offset-ma 50.")
    if not evaluation.held_out:
        lines.append("The model was trained on these logs, so the errors flatter it; evaluate on another run.")
    return "\n".join(lines)


def format_evaluation(evaluation: Evaluation) -> str:
    """A table for each log, then the ranking, which so stays on the screen."""
    blocks = [_history(result.run.name, result.history) for result in evaluation.results if result.history]
    for result in evaluation.results if len(evaluation.results) > 1 else ():
        title = printable(result.run.name) + (" (trained on)" if result.trained_on else "")
        blocks.append("\n".join([title, *_table(result.scores)]))
    if assumed := assumptions(evaluation):
        blocks.append("\n".join(["The scores rest on these", *(f"  {printable(each)}" for each in assumed)]))
    return "\n\n".join([*blocks, format_ranking(evaluation)])


def assumptions(evaluation: Evaluation) -> list[str]:
    """Each assumption behind the logs that count, once, after the logs that it was made for."""
    made_for: dict[str, list[str]] = {}
    for result in evaluation.ranked_results:
        for assumption in result.run.assumptions:
            made_for.setdefault(assumption, []).append(result.run.name)
    return [
        f"{', '.join(names) if len(names) < 4 else count_of(len(names), 'log')}: {assumption}"
        for assumption, names in made_for.items()
    ]


def discharge_cells(each: DischargeScore) -> list[str]:
    """A row under `DISCHARGE_COLUMNS`."""
    figures = (
        (each.temperature_c, ".0f"),
        (each.delivered_ah, "#.4g"),
        (each.capacity_ah, "#.4g"),
        (each.health_pct, ".1f"),
        (each.soc_rmse, ".2f"),
        (each.remaining_rmse_ah, ".3f" if each.delivered_ah > 0.5 else ".2g"),
    )
    remarks = ((each.learning, "learning"), (not each.from_full, "not from full"), (not each.to_cutoff, "no cut-off"))
    cells = ["-" if value is None else format(value, form) for value, form in figures]
    return [str(each.number), *cells, ", ".join(remark for applies, remark in remarks if applies)]


def _history(name: str, history: HistoryScore) -> str:
    lines = [f"{printable(name)}, discharge by discharge, with {history.method}"]
    widths = [max(len(title), 3) + 2 for title in DISCHARGE_COLUMNS[:-1]]
    for *cells, remark in (DISCHARGE_COLUMNS, *map(discharge_cells, history.discharges)):
        lines.append(f"{''.join(map(str.rjust, cells, widths))}  {remark}".rstrip())
    return "\n".join(lines)


def _table(scores: Mapping[str, Score]) -> list[str]:
    lines = [f"  {'method':9}{'RMSE':>7}{'MAE':>7}{'max':>7}{'sigma':>7}  inside 3 sigma"]
    for method, score in scores.items():
        figures = "".join(f"{x:7.2f}" for x in (score.rmse, score.mae, score.max_error, score.sigma_median))
        mark = "  (default)" if method == DEFAULT_METHOD else ""
        lines.append(f"  {method:9}{figures}{score.inside_3_sigma_pct:14.1f} %{mark}")
    return lines
