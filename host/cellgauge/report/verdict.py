"""The report's first paragraph: how far the gauge can be trusted, in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cellgauge.ground.records import Run
from cellgauge.runs.temperatures import typical_temperature_c
from cellgauge.scoring.evaluation import LEARNING_DISCHARGES, Evaluation, is_from_data_sheet
from cellgauge.scoring.tables import assumptions, count_of

GOOD_RMSE = 2.0
USABLE_RMSE = 5.0
HONEST_INSIDE_3_SIGMA_PCT = 90.0
GOOD_REMAINING_PCT = 5.0  # of the model's capacity
BOARD_AGREEMENT_POINTS = 0.05
_NOTABLE_POINTS = 0.1

Level = Literal["good", "caution", "bad"]


@dataclass(frozen=True)
class Verdict:
    level: Level
    headline: str
    sentences: tuple[str, ...]
    next_step: str = ""
    assumptions: tuple[str, ...] = ()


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
    stayed = f"{board} stayed within {apart:.3f} points of the host and missed {ticks}."
    verdict = replace(accuracy, sentences=(*accuracy.sentences, stayed))
    if not apart <= BOARD_AGREEMENT_POINTS:
        cure = "Flash the board from this release, and replay the log again."
        return replace(verdict, level="bad", headline="The board and the host disagree", next_step=cure)
    if missed and accuracy.level != "bad":
        cure = "Run fewer methods side by side, or give the board less else to do."
        return replace(verdict, level="caution", headline="The board missed ticks", next_step=cure)
    return verdict


_NO_TRUTH = Verdict(
    "caution",
    "The board agrees with the host; accuracy is unknown",
    ("The log has no point of known SOC, so there is no truth to score against.",),
    "Replay a log that starts full or holds a whole charge.",
)


def _judge_accuracy(evaluation: Evaluation, method: str) -> Verdict:
    level, headline, step = _conclusion(evaluation, method)
    assumed = tuple(assumptions(evaluation))
    if step and assumed:
        step = f"First check what was assumed, since a wrong truth looks like a wrong gauge. {step}"
    return Verdict(level, headline, (*_findings(evaluation, method), *_history_findings(evaluation)), step, assumed)


def _conclusion(evaluation: Evaluation, method: str) -> tuple[Level, str, str]:
    """The level, the headline and what to do next."""
    results, score = evaluation.ranked_results, evaluation.ranking()[method]
    worst = max(results, key=lambda result: result.scores[method].rmse)
    like_worst = f"{worst.run.name} ({temperature_text([worst.run])})"
    improve = f"Add a drive cycle in the conditions of {like_worst} to the cell file, and train again."
    if is_from_data_sheet(evaluation.model):
        improve = "Train a model on logs of this cell, with cellgauge init and cellgauge train."
        if not any(result.judged_from for result in results):
            cycles = f"{LEARNING_DISCHARGES + 1} or more cycles"
            return "caution", "Still learning its cell", f"Evaluate one log of {cycles}, each with a full charge."
    if score.rmse > USABLE_RMSE:
        check = "Check that the logs are of this cell, and that its chemistry, capacity and voltage limits are right."
        return "bad", "Do not rely on the gauge in these conditions", f"{check} {improve}"
    if not evaluation.held_out:
        return "caution", "Not yet tested on new data", "Training logs flatter a model: evaluate it on another run."
    if worst.scores[method].rmse > USABLE_RMSE:
        return "caution", "Unreliable in some of the conditions tested", improve
    if score.rmse > GOOD_RMSE:
        return "caution", "Usable as a rough guide", improve
    if (_remaining_rmse_ah(evaluation) or 0) > GOOD_REMAINING_PCT / 100 * evaluation.model.capacity_ah:
        check = "Check that voltage_min_v is where the load really stops, and keep a reserve of that error."
        return "caution", "Accurate in SOC, but not in the charge that remains", check
    if score.inside_3_sigma_pct < HONEST_INSIDE_3_SIGMA_PCT:
        margin = f"Allow {score.max_error:.1f} points, whatever its sigma says."
        return "caution", "Accurate, but surer of itself than it should be", f"{margin} {improve}"
    return "good", "Accurate in the conditions tested", ""


def _findings(evaluation: Evaluation, method: str) -> list[str]:
    ranking, results = evaluation.ranking(), evaluation.ranked_results
    score = ranking[method]
    # Undisturbed, `count` repeats the sum that made the truth, so it is no rival.
    best = next((name for name in ranking if name != "count" or evaluation.disturbance.describe()), method)
    seen = " that training never saw" if evaluation.held_out else " that the model was trained on"
    if is_from_data_sheet(evaluation.model):
        seen = ", from a data sheet alone"
    sentences = [f"On {count_of(len(results), 'log')}{seen}, {method} is off by {score.rmse:.2f} SOC points (RMSE)."]
    if len(results) > 1:
        worst = max(results, key=lambda result: result.scores[method].rmse)
        sentences.append(f"The worst of them is {worst.run.name}, with {worst.scores[method].rmse:.2f}.")
    sentences.append(_extent([result.run for result in results]))
    if score.inside_3_sigma_pct < HONEST_INSIDE_3_SIGMA_PCT:
        sentences.append(f"Its sigma is too small: only {score.inside_3_sigma_pct:.0f} % of rows lie inside 3 sigma.")
    if ranking[best].rmse < min(0.8 * score.rmse, score.rmse - _NOTABLE_POINTS):
        sentences.append(f"{best} does better here, with {ranking[best].rmse:.2f}.")
    return sentences


def _history_findings(evaluation: Evaluation) -> list[str]:
    sentences = []
    histories = [result for result in evaluation.ranked_results if result.history]
    for result in histories:
        assert result.history
        discharges, learning = result.history.discharges, result.history.learning
        where = f" of {result.run.name}" if len(evaluation.ranked_results) > 1 else ""
        if result.judged_from:
            first = "discharge" if learning == 1 else f"{learning} discharges"
            judged = count_of(len(discharges) - learning, "later one")
            sentences.append(f"It was still learning in the first {first}{where}, so it is judged on the {judged}.")
        health = f"After {count_of(len(discharges), 'discharge')}{where} health reads {discharges[-1].health_pct:.0f} %"
        if measured := [each for each in discharges if each.capacity_ah][-1:]:
            share_pct = 100 * (measured[0].capacity_ah or 0) / evaluation.model.capacity_ah
            health += f"; discharge {measured[0].number} measures {share_pct:.0f} %"
        sentences.append(f"{health}.")
    if (error_ah := _remaining_rmse_ah(evaluation)) is not None:
        share_pct = 100 * error_ah / evaluation.model.capacity_ah
        sentences.append(f"The remaining charge is off by {error_ah:.2g} Ah (RMS), {share_pct:.1f} % of the capacity.")
    return sentences


def _remaining_rmse_ah(evaluation: Evaluation) -> float | None:
    errors_ah = [result.history.remaining_rmse_ah for result in evaluation.ranked_results if result.history]
    known_ah = [error for error in errors_ah if error is not None]
    return float(np.mean(known_ah)) if known_ah else None


def temperature_text(runs: Sequence[Run]) -> str:
    assumed = [run.temperature_is_assumed for run in runs]
    remark = ", assumed" if all(assumed) else ", partly assumed" if any(assumed) else ""
    return f"{_span([typical_temperature_c(run) for run in runs])} °C{remark}"


def _extent(runs: Sequence[Run]) -> str:
    ends_pct = [float(np.clip(end(run.soc_pct), 0, 100)) for run in runs for end in (np.nanmin, np.nanmax)]
    return f"The test covers {_span(ends_pct)} % SOC at {temperature_text(runs)}."


def _span(values: Sequence[float]) -> str:
    return " to ".join(map(str, sorted({round(min(values)), round(max(values))})))
