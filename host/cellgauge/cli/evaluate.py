"""`cellgauge evaluate`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from cellgauge.cli.options.gauge import InitialSoc, ModelArgument, Temperature, within
from cellgauge.cli.options.output import Force
from cellgauge.cli.options.reader import with_read_options
from cellgauge.ground.files import REPORT, check_output, write_whole
from cellgauge.ground.messages import progress, say
from cellgauge.logs.options import ReadOptions
from cellgauge_shared.errors import CellgaugeError


def _number(metavar: str, low: float, high: float, unit: str, text: str) -> Any:
    return typer.Option(metavar=metavar, callback=within(low, high, unit), help=text, show_default=False)


_TRUE_SOC = _number("PCT", 0, 100, "%", "The true SOC on each log's first row, where the log does not show it.")
_LATE_START = _number("PCT", 0, 95, "%", "Switch the gauge on under load, this far through each log's SOC range.")
_VOLTAGE_NOISE = _number("MV", 0, 1000, "mV", "Add Gaussian noise of this standard deviation to the voltage.")
_CURRENT_NOISE = _number("MA", 0, 1e6, "mA", "Add Gaussian noise of this standard deviation to the current.")
_OFFSET = _number("MA", -1e6, 1e6, "mA", "Add this to the measured current; charge is positive.")
_GAIN = _number("FACTOR", 0.1, 10, "", "Multiply the measured current by this; 0.9 also mimics an aged cell.")


@with_read_options
def command(
    model_name: ModelArgument,
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs, or a cell file that lists them.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a report with plots.")] = None,
    method: Annotated[list[str] | None, typer.Option(metavar="M", help="Only this method; repeatable.")] = None,
    true_soc: Annotated[float | None, _TRUE_SOC] = None,
    temperature: Temperature = None,
    initial_soc: InitialSoc = None,
    late_start: Annotated[float, _LATE_START] = 0,
    noise_mv: Annotated[float, _VOLTAGE_NOISE] = 0,
    noise_ma: Annotated[float, _CURRENT_NOISE] = 0,
    offset_ma: Annotated[float, _OFFSET] = 0,
    gain: Annotated[float, _GAIN] = 1,
    seed: Annotated[int, _number("N", 0, 2**31, "", "The seed of the noise.")] = 0,
    force: Force = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Score every method against the true SOC of logs, as they are or disturbed."""
    from cellgauge.cell.listing import listed_logs, read_run
    from cellgauge.model.modelfile import load_model
    from cellgauge.scoring.disturbances import Disturbance
    from cellgauge.scoring.evaluation import cell_of, evaluate
    from cellgauge.scoring.tables import format_evaluation

    model = load_model(model_name)
    listed = listed_logs(logs, cell_of(model), read_options, temperature, true_soc)
    if report:
        if str(report) == "-":
            raise CellgaugeError("--report -: standard output carries the scores; give the report a file name")
        check_output(report, REPORT, Path(model_name), *logs, *(entry.path for _, entry in listed), force=force)
    methods = [name.strip() for names in method or () for name in names.split(",")]
    runs = [read_run(cell, entry) for cell, entry in listed]
    for run in runs:
        say(f"{run.name}: {'; '.join(run.notes)}")
    disturbance = Disturbance(initial_soc, late_start, noise_mv / 1000, noise_ma / 1000, offset_ma / 1000, gain, seed)
    with progress("evaluating", len(runs)) as advance:
        evaluation = evaluate(model, runs, methods, disturbance, advance)
    if report:
        from cellgauge.report import evaluation_report

        with progress("drawing the report", 1) as advance:
            write_whole(report, evaluation_report(evaluation, on_progress=advance))
    print(json.dumps(evaluation.as_json(), indent=2) if as_json else format_evaluation(evaluation))
    if report:
        say(f"wrote {report}")
