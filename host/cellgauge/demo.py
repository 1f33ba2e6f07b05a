"""The whole flow on the simulated sample logs: train, evaluate, replay on the emulated Pico, learn, report."""

from dataclasses import dataclass
from pathlib import Path

from cellgauge import samples
from cellgauge.board.live.replay import Replay, replay_emulated
from cellgauge.fit.training import train
from cellgauge.ground.files import write_whole
from cellgauge.ground.messages import progress, say
from cellgauge.ground.records import Run
from cellgauge.logs import read_log
from cellgauge.model.datasheet import new_model
from cellgauge.report import BoardReplay, evaluation_report
from cellgauge.runs import prepare_run
from cellgauge.scoring.disturbances import Disturbance
from cellgauge.scoring.evaluation import Evaluation, cell_of, evaluate
from cellgauge.scoring.readings import estimate_csv
from cellgauge_hil.emulator.image import find_image
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD
from cellgauge_shared.model import Model

# From a rested full cell and with perfect sensors, counting charge is all it takes. The field is not so kind.
FIELD_CONDITIONS = Disturbance(late_start_pct=15, voltage_noise_v=0.002, current_offset_a=0.1)
REPLAYED_S = 600


@dataclass(frozen=True)
class Demo:
    evaluation: Evaluation
    replay: Replay
    report: Path
    learning: Evaluation  # of a data-sheet model
    learning_report: Path


def run_demo(folder: Path, image: Path | None = None) -> Demo:
    """Nothing is written until every step has worked."""
    if folder.is_file():
        raise CellgaugeError(f"{folder}: is a file; give -o a folder")
    image = find_image(image)

    say("1/5 training on simulated logs: urban drives at three temperatures, a pulse test and a charge")
    model = train(samples.CELL_FILE, lambda line: say(f"    {line}"))

    say("2/5 evaluating on simulated highway drives that training never saw")
    runs = [prepare_run(read_log(path), cell_of(model)) for path in samples.TEST_LOGS]
    with progress("    evaluating", len(runs)) as advance:
        evaluation = evaluate(model, runs, disturbance=FIELD_CONDITIONS, on_progress=advance)

    played = evaluation.results[1].run.rows(0, REPLAYED_S)
    say(f"3/5 replaying {REPLAYED_S // 60} minutes of {played.name} at the ADC pins of an emulated Pico")
    with progress("    replaying", len(played)) as advance:
        replay = replay_emulated(model, played, image=image, on_progress=advance)

    say("4/5 starting from a data sheet alone, and learning a worn cell over five simulated cycles")
    sheet = new_model("li-ion", model.capacity_ah, name="Simulated worn cell, from its data sheet")
    learning = evaluate(sheet, [prepare_run(read_log(samples.WORN_LOG), cell_of(sheet))])

    say("5/5 writing the reports")
    answers = replay.tracks[DEFAULT_METHOD]
    board = BoardReplay(played.name, DEFAULT_METHOD, played.time_s, answers, played.soc_pct, replay.figures, True)
    page, learning_page = evaluation_report(evaluation, board), evaluation_report(learning)
    _write_by_products(folder, model, played, replay)
    write_whole(folder / "report.html", page)
    write_whole(folder / "simulated_data_sheet.cgm", sheet.data)
    write_whole(folder / "simulated_learning.html", learning_page)
    return Demo(evaluation, replay, folder / "report.html", learning, folder / "simulated_learning.html")


def _write_by_products(folder: Path, model: Model, played: Run, replay: Replay) -> None:
    """Enough to try every other command on."""
    write_whole(folder / "simulated.cgm", model.data)
    write_whole(folder / "simulated_board.soc.csv", estimate_csv(played.time_s.tolist(), replay.readings))
    for path in (samples.CELL_FILE, *samples.FOLDER.glob("*.csv")):
        write_whole(folder / "samples" / path.name, path.read_bytes())
