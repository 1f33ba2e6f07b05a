"""`cellgauge hil`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from cellgauge.cli.options.gauge import InitialSoc, ModelArgument, Temperature, within
from cellgauge.cli.options.output import Force
from cellgauge.cli.options.reader import with_read_options
from cellgauge.ground.files import ESTIMATES, REPORT, check_output, write_whole
from cellgauge.ground.messages import progress, say
from cellgauge.logs.options import ReadOptions
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD, METHOD_NAMES, create_estimator

ImageOption = Annotated[
    Path | None,
    typer.Option("--image", metavar="FILE.uf2", help="MicroPython for the emulator; or set CELLGAUGE_IMAGE."),
]


def _number(metavar: str, low: float, high: float, unit: str, text: str) -> Any:
    return typer.Option(metavar=metavar, callback=within(low, high, unit), help=text, show_default=False)


_PORT = typer.Option(metavar="P", help="A flashed board's port. Without it, the emulated Pico is driven at its pins.")
_METHOD = typer.Option(metavar="M", help=f"One of {', '.join(METHOD_NAMES)}; or several, with commas, side by side.")
_OUTPUT = typer.Option("--output", "-o", metavar="OUT.csv", help="The board's answers, as `estimate` writes them.")
_BOARD = typer.Option(metavar="NAME|FILE.toml", help="The emulated board's sensors. [default: pico-w, or pico-jbd]")
_VOLTAGE_NOISE = _number("MV", 0, 1000, "mV", "Add Gaussian noise of this standard deviation to the voltage.")
_CURRENT_NOISE = _number("MA", 0, 1e6, "mA", "Add Gaussian noise of this standard deviation to the current.")
_OFFSET = _number("MA", -1e6, 1e6, "mA", "Add this to the measured current; charge is positive.")
_ADC_FAULTS = typer.Option("--adc-faults", help="Give the ADC the RP2040's wide codes and 8.7 effective bits.")
_REFERENCE = _number("PCT", -10, 10, "%", "Put the ADC's reference off by this much.")
_RESET_AT = typer.Option(metavar="S", help="Cut the power for an instant, this far into the log; repeatable.")

_SUMMARY = """\
{samples} samples, {missed_ticks} missed ticks; board and host differ by at most {max_diff_from_host:.4f} points
step: {step_us_median} us median, {step_us_mean} mean, {step_us_max} at most; {alloc_bytes_per_step} bytes allocated
busy: {busy_percent:.2f} % of the time; free heap: {heap_free_min} bytes or more"""


@with_read_options
def command(
    model_name: ModelArgument,
    log_path: Annotated[Path, typer.Argument(metavar="LOG", help="A log in any format that `inspect` reads.")],
    port: Annotated[str | None, _PORT] = None,
    method: Annotated[str, _METHOD] = DEFAULT_METHOD,
    initial_soc: InitialSoc = None,
    temperature: Temperature = None,
    output: Annotated[Path | None, _OUTPUT] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as one JSON object.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a report with plots.")] = None,
    board: Annotated[str | None, _BOARD] = None,
    image: ImageOption = None,
    noise_mv: Annotated[float, _VOLTAGE_NOISE] = 0,
    noise_ma: Annotated[float, _CURRENT_NOISE] = 0,
    offset_ma: Annotated[float, _OFFSET] = 0,
    adc_faults: Annotated[bool, _ADC_FAULTS] = False,
    reference_error: Annotated[float, _REFERENCE] = 0,
    reset_at: Annotated[list[float] | None, _RESET_AT] = None,
    seed: Annotated[int, _number("N", 0, 2**31, "", "The seed of the noise.")] = 0,
    force: Force = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Replay a log through a board, and check its answers against the host's."""
    from cellgauge.board.config.boardfile import load_board
    from cellgauge.board.live.emulate import board_for
    from cellgauge.board.live.replay import replay_emulated, replay_on_link
    from cellgauge.logs import read_log
    from cellgauge.model.modelfile import load_model
    from cellgauge.runs import samples
    from cellgauge.runs.mean_cell import mean_cell
    from cellgauge.runs.misfits import misfits
    from cellgauge.scoring.evaluation import cell_of
    from cellgauge.scoring.readings import estimate_csv
    from cellgauge_hil.bench.front_end import SensorFaults
    from cellgauge_hil.links.serial_port import open_link

    if port is not None:
        _refuse_with_port(
            board=board, image=image, adc_faults=adc_faults, reference_error=reference_error, reset_at=reset_at
        )
    _check_outputs(
        output, report, as_json, force, Path(model_name), log_path, Path(board or log_path), image or log_path
    )
    model = load_model(model_name)
    methods = list(dict.fromkeys(name.strip() for name in method.split(",")))
    for name in methods:
        create_estimator(name, model)  # refuse a wrong method before a board is involved
    log = mean_cell(read_log(log_path, read_options))
    measured = samples(log, temperature_c=temperature)
    wiring = board_for(measured, load_board(board) if board else None, str(log_path), ",".join(methods))
    if notes := dict.fromkeys((*log.notes, *measured.notes, *misfits(log, cell_of(model)))):
        say(f"{log_path}: {'; '.join(notes)}")
    faults = SensorFaults(noise_mv / 1000, noise_ma / 1000, offset_ma / 1000, reference_error, adc_faults)

    with progress("replaying", len(measured)) as advance:
        shared: dict[str, Any] = {"faults": faults, "seed": seed, "on_progress": advance}
        if port is None:
            shared |= {"board": wiring, "image": image, "resets_s": reset_at or ()}
            replay = replay_emulated(model, measured, methods, initial_soc, **shared)
        else:
            with open_link(port) as link:
                replay = replay_on_link(link, model, measured, methods, initial_soc, **shared)

    if measured.cell_voltages_v is not None and not replay.readings[0].cells:
        say(f"{log_path}: the board followed only the mean cell; each cell needs a cell monitor, and the method fused")
    if replay.sensor_fault_s:
        say(f"{log_path}: for {replay.sensor_fault_s} s a value lay outside what the board's sensors can measure")
    if output:
        write_whole(output, estimate_csv(measured.time_s.tolist(), replay.readings, log.time_s))
    if report:
        from cellgauge.report import replay_report

        settings: dict[str, Any] = {"initial_soc_pct": initial_soc, "temperature_c": temperature}
        settings |= {"faults": faults, "resets": len(reset_at or ())}
        settings["cells"] = [reading.cells for reading in replay.readings if reading.cells]
        track = replay.tracks[methods[0]]
        page = replay_report(model, log, measured, methods[0], track, replay.figures, emulated=not port, **settings)
        write_whole(report, page)
        say(f"wrote {report}")
    if as_json:
        print(json.dumps(replay.figures))
    elif str(output) != "-":
        print(f"{port or 'emulated Pico (times are emulated)'}: {_SUMMARY.format(**replay.figures)}")
    if not replay.agrees:
        worst = max(methods, key=replay.diff_from_host.__getitem__)
        raise CellgaugeError(
            f"{log_path}: with {worst}, board and host differ by {replay.diff_from_host[worst]:.3f} points, more than "
            f"{replay.agreement_pct}; flash the board from this release, and report it if that does not help"
        )


def _refuse_with_port(**options: object) -> None:
    for name, value in options.items():
        if value:
            raise CellgaugeError(f"--{name.replace('_', '-')}: applies to the emulated Pico only; drop it or --port")


def _check_outputs(output: Path | None, report: Path | None, as_json: bool, force: bool, *inputs: Path) -> None:
    """A replay takes minutes, so what can be refused is refused before it."""
    if str(report) == "-" or (str(output) == "-" and as_json):
        raise CellgaugeError("-: standard output carries the figures; give a file name")
    if output and report and output.resolve() == report.resolve():
        raise CellgaugeError(f"{report}: is also the -o file; give each its own name")
    for path, kind in ((output, ESTIMATES), (report, REPORT)):
        if path:
            check_output(path, kind, *inputs, force=force)
