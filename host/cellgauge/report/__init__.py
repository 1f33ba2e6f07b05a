"""One self-contained HTML page that says how far a model, and a board running it, can be trusted."""

from collections.abc import Mapping, Sequence

from cellgauge.ground.records import Log
from cellgauge.report.cells import cell_plots
from cellgauge.report.page import BoardReplay, render
from cellgauge.runs import Samples, prepare_run
from cellgauge.runs.truth import UnknownSocError
from cellgauge.scoring.disturbances import Disturbance
from cellgauge.scoring.evaluation import Evaluation, cell_of, score_run
from cellgauge.scoring.packs import CellFigures
from cellgauge.scoring.readings import Track, track
from cellgauge.scoring.stepping import OnProgress
from cellgauge.scoring.tables import count_of
from cellgauge_hil.bench.front_end import SensorFaults
from cellgauge_shared.methods import DEFAULT_METHOD, available_methods
from cellgauge_shared.model import Model

__all__ = ["BoardReplay", "evaluation_report", "replay_report"]


def evaluation_report(
    evaluation: Evaluation, board: BoardReplay | None = None, on_progress: OnProgress | None = None
) -> str:
    """Features the default method, or the best where it was not run. `on_progress` gets the fraction done."""
    ranking = evaluation.ranking()
    featured = DEFAULT_METHOD if DEFAULT_METHOD in ranking else next(iter(ranking))
    return render(evaluation.model, evaluation, featured, board, on_progress)


def replay_report(
    model: Model,
    log: Log,
    samples: Samples,
    method: str,
    board: Track,
    figures: Mapping[str, float],
    *,
    emulated: bool,
    initial_soc_pct: float | None = None,
    temperature_c: float | None = None,
    faults: SensorFaults | None = None,
    resets: int = 0,
    cells: Sequence[CellFigures] = (),
) -> str:
    """Features a board's answer to each of `samples`, ranked among the host's methods where the log has a true SOC."""
    featured, imposed = f"{method} (board)", _describe(faults or SensorFaults(), resets)
    try:
        # A pack's SOC ends at its first cell, so the mean cell's is not its truth.
        run = None if cells else prepare_run(log, cell_of(model), temperature_c=temperature_c)
    except UnknownSocError:
        run = None
    if run is None:
        drawn = cell_plots(samples, cells)
        shown = BoardReplay(log.path.name, method, samples.time_s, board, None, figures, emulated, imposed, drawn)
        return render(model, None, featured, shown)
    tracks = {featured: board} | track(model, run, available_methods(model), initial_soc_pct)
    evaluation = Evaluation(model, (score_run(model, run, tracks),), Disturbance(initial_soc_pct))
    shown = BoardReplay(
        run.name, method, run.time_s, board, evaluation.results[0].run.soc_pct, figures, emulated, imposed
    )
    return render(model, evaluation, featured, shown)


def _describe(faults: SensorFaults, resets: int) -> tuple[str, ...]:
    sensors = Disturbance(
        voltage_noise_v=faults.voltage_noise_v,
        current_noise_a=faults.current_noise_a,
        current_offset_a=faults.current_offset_a,
    )
    others = (
        (faults.reference_error_pct, f"ADC reference off by {faults.reference_error_pct:+g} %"),
        (faults.rp2040_adc, "the RP2040's ADC faults"),
        (resets, count_of(resets, "power cut")),
    )
    return (*sensors.describe(), *(phrase for applies, phrase in others if applies))
