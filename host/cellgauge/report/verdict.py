"""The report's first paragraph: how far the gauge can be trusted, in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from cellgauge.ground.records import Run
from cellgauge.runs.temperatures import typical_temperature_c
from cellgauge.scoring.evaluation import Evaluation
from cellgauge.scoring.tables import count_of

GOOD_RMSE = 2.0
USABLE_RMSE = 5.0
HONEST_INSIDE_3_SIGMA_PCT = 90.0
BOARD_AGREEMENT_POINTS = 0.05
_NOTABLE_POINTS = 0.1

Level = Literal["good", "caution", "bad"]


@dataclass(frozen=True)
class Verdict:
    level: Level
    headline: str
    sentences: tuple[str, ...]


def judge(
    evaluation: Evaluation | None, method: str, board_figures: Mapping[str, float] | None, emulated: bool = False
) -> Verdict:
    """A board that misbehaves outweighs any accuracy."""
    accuracy = _judge_accuracy(evaluation, method) if evaluation else _NO_TRUTH
    if board_figures is None:
        return accuracy
    apart, missed = board_figures["max_diff_from_host"], int(board_figures["missed_ticks"])
    ticks = count_of(missed, "tick") if missed else "no tick"
    board = "The emulated Pico" if emulated else "The board"
    sentences = (*accuracy.sentences, f"{board} stayed within {apart:.3f} points of the host and missed {ticks}.")
    if not apart <= BOARD_AGREEMENT_POINTS:
        return Verdict("bad", "The board and the host disagree", sentences)
    if missed and accuracy.level != "bad":
        return Verdict("caution", "The board missed ticks", sentences)
    return Verdict(accuracy.level, accuracy.headline, sentences)


_NO_TRUTH = Verdict(
    "caution",
    "The board agrees with the host; accuracy is unknown",
    ("The log has no point of known SOC, so there is no truth to score against.",),
)


def _judge_accuracy(evaluation: Evaluation, method: str) -> Verdict:
    ranking = evaluation.ranking()
    score = ranking[method]
    # Undisturbed, `count` repeats the sum that made the truth, so it is no rival.
    best = next((name for name in ranking if name != "count" or evaluation.disturbance.describe()), method)
    logs = count_of(len(evaluation.ranked_results), "log")
    seen = "that training never saw" if evaluation.held_out else "that the model was trained on"
    sentences = [f"On {logs} {seen}, {method} is off by {score.rmse:.2f} SOC points (RMSE)."]
    worst = max(evaluation.ranked_results, key=lambda result: result.scores[method].rmse)
    worst_rmse = worst.scores[method].rmse
    if len(evaluation.ranked_results) > 1:
        sentences.append(f"The worst of them is {worst.run.name}, with {worst_rmse:.2f}.")
    sentences.append(_extent([result.run for result in evaluation.ranked_results]))
    honest = score.inside_3_sigma_pct >= HONEST_INSIDE_3_SIGMA_PCT
    if not honest:
        sentences.append(f"Its sigma is too small: only {score.inside_3_sigma_pct:.0f} % of rows lie inside 3 sigma.")
    if ranking[best].rmse < min(0.8 * score.rmse, score.rmse - _NOTABLE_POINTS):
        sentences.append(f"{best} does better here, with {ranking[best].rmse:.2f}.")
    if score.rmse > USABLE_RMSE:
        sentences.append("Check that the logs are of this cell, and what training did not cover.")
        return Verdict("bad", "Do not rely on the gauge in these conditions", tuple(sentences))
    if not evaluation.held_out:
        sentences.append("Errors on training logs flatter a model: evaluate it on another run.")
        return Verdict("caution", "Not yet tested on new data", tuple(sentences))
    if worst_rmse > USABLE_RMSE:
        return Verdict("caution", "Unreliable in some of the conditions tested", tuple(sentences))
    if score.rmse > GOOD_RMSE:
        return Verdict("caution", "Usable as a rough guide", tuple(sentences))
    if not honest:
        return Verdict("caution", "Accurate, but surer of itself than it should be", tuple(sentences))
    return Verdict("good", "Accurate in the conditions tested", tuple(sentences))


def _extent(runs: Sequence[Run]) -> str:
    def span(values: Sequence[float]) -> str:
        return " to ".join(map(str, sorted({round(min(values)), round(max(values))})))

    ends_pct = [min(max(float(end), 0), 100) for run in runs for end in (run.soc_pct.min(), run.soc_pct.max())]
    return f"The test covers {span(ends_pct)} % SOC at {span([typical_temperature_c(run) for run in runs])} °C."
