"""`cellgauge estimate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from cellgauge.cli.options.gauge import InitialSoc, LogsArgument, ModelArgument, Temperature
from cellgauge.cli.options.output import Force
from cellgauge.cli.options.reader import with_read_options
from cellgauge.ground.files import ESTIMATES, check_output, write_whole
from cellgauge.ground.messages import progress, say
from cellgauge.logs.options import ReadOptions
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD, METHOD_NAMES, create_estimator
from cellgauge_shared.methods.estimator import flag_names

_OUTPUT_HELP = "A CSV file (- is standard output); for several logs, a folder that gets <stem>.soc.csv each."


@with_read_options
def command(
    model_name: ModelArgument,
    logs: LogsArgument,
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT", help=_OUTPUT_HELP)],
    method: Annotated[str, typer.Option(metavar="M", help=f"One of {', '.join(METHOD_NAMES)}.")] = DEFAULT_METHOD,
    initial_soc: InitialSoc = None,
    temperature: Temperature = None,
    force: Force = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Run the gauge over logs and write its SOC, sigma and other outputs as CSV."""
    from cellgauge.logs import read_log
    from cellgauge.model.modelfile import load_model
    from cellgauge.runs import samples
    from cellgauge.runs.mean_cell import mean_cell
    from cellgauge.runs.misfits import misfits
    from cellgauge.scoring.cures import cures
    from cellgauge.scoring.evaluation import cell_of
    from cellgauge.scoring.packs import pack_notes
    from cellgauge.scoring.readings import estimate, estimate_csv

    targets = _targets(logs, output)
    for target in targets:
        check_output(target, ESTIMATES, Path(model_name), *logs, force=force)
    model = load_model(model_name)
    create_estimator(method, model)  # refuse a wrong method before the logs are read

    # Every log is read before anything is written, so that a bad one leaves no partial set of outputs.
    fed = []
    for path in logs:
        log = mean_cell(read_log(path, read_options))
        measured = samples(log, temperature_c=temperature)
        fed.append((log.time_s, measured))
        if notes := dict.fromkeys(
            (*log.notes, *measured.notes, *pack_notes(measured, method), *misfits(log, cell_of(model)))
        ):
            say(f"{path}: {'; '.join(notes)}")
    with progress("estimating", sum(len(measured) for _, measured in fed)) as advance:
        finished = 0
        for path, (log_time_s, measured), target in zip(logs, fed, targets, strict=True):

            def on_rows(done: float, before: int = finished) -> None:
                advance(before + done)

            readings = list(estimate(model, measured, method, initial_soc, on_rows))
            write_whole(target, estimate_csv(measured.time_s.tolist(), readings, log_time_s))
            finished += len(measured)
            for cure in cures(name for flags in {reading.flags for reading in readings} for name in flag_names(flags)):
                say(f"{path}: warning: {cure}")


def _targets(logs: list[Path], output: str) -> list[Path]:
    place = Path(output)
    if len(logs) == 1 and not (output.endswith(("/", os.sep)) or (output != "-" and place.is_dir())):
        return [place]
    if output == "-" or place.is_file():
        raise CellgaugeError(f"{output}: is not a folder, and each log gets a file of its own; give -o a folder")
    targets = [place / f"{Path(path.name.removesuffix('.gz')).stem}.soc.csv" for path in logs]
    # Folded, since names that differ only in case are one file on Windows and macOS.
    first_of: dict[str, int] = {}
    for index, target in enumerate(targets):
        first = first_of.setdefault(target.name.casefold(), index)
        if first != index:
            raise CellgaugeError(
                f"{logs[first]} and {logs[index]}: both would be written to {target}; rename one, or run them apart"
            )
    return targets
