"""An evaluation as plain text."""

from collections.abc import Mapping

from cellgauge.ground.messages import printable
from cellgauge.scoring.evaluation import Evaluation, Score
from cellgauge_shared.methods import DEFAULT_METHOD


def count_of(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def format_ranking(evaluation: Evaluation) -> str:
    logs = count_of(len(evaluation.ranked_results), "held-out log" if evaluation.held_out else "training log")
    lines = [f"Error in SOC points over {logs}"]
    if disturbed := evaluation.disturbance.describe():
        lines.append(f"Disturbed: {', '.join(disturbed)}")
    lines += _table(evaluation.ranking())
    if next(iter(evaluation.ranking())) == "count" and not disturbed:
        lines.append("count integrates the current, as the truth does; try --late-start 30 or --offset-ma 50.")
    if not evaluation.held_out:
        lines.append("The model was trained on these logs, so the errors flatter it; evaluate on another run.")
    return "\n".join(lines)


def format_evaluation(evaluation: Evaluation) -> str:
    """A table for each log, then the ranking, which so stays on the screen."""
    blocks = []
    for result in evaluation.results if len(evaluation.results) > 1 else ():
        title = printable(result.run.name) + (" (trained on)" if result.trained_on else "")
        blocks.append("\n".join([title, *_table(result.scores)]))
    return "\n\n".join([*blocks, format_ranking(evaluation)])


def _table(scores: Mapping[str, Score]) -> list[str]:
    lines = [f"  {'method':9}{'RMSE':>7}{'MAE':>7}{'max':>7}{'sigma':>7}  inside 3 sigma"]
    for method, score in scores.items():
        figures = "".join(f"{x:7.2f}" for x in (score.rmse, score.mae, score.max_error, score.sigma_median))
        mark = "  (default)" if method == DEFAULT_METHOD else ""
        lines.append(f"  {method:9}{figures}{score.inside_3_sigma_pct:14.1f} %{mark}")
    return lines
