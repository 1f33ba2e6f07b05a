"""Real MicroPython on the emulated RP2040, with the Panasonic model and a held-out real drive."""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import numpy as np

from benchmarks.speed.figure import Figure
from benchmarks.suites import SUITES
from cellgauge import DEFAULT_METHOD, Model, load_model, read_log
from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.bundle import build_bundle
from cellgauge.board.install.compiler import compile_module
from cellgauge.board.live.replay import profile_of
from cellgauge.ground.messages import progress
from cellgauge.ground.records import Run
from cellgauge.model.modelfile import build_model
from cellgauge.runs import prepare_run
from cellgauge.scoring.evaluation import cell_of
from cellgauge_hil.bench.front_end import FrontEnd, size_to_profile
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.replay import PinReplay
from cellgauge_shared.methods import METHOD_NAMES
from cellgauge_shared.methods.fused.filter import BLOCK_S
from cellgauge_shared.methods.fused.states import STATE_COUNT
from cellgauge_shared.numeric.surfaces import term_count

_SUITE = SUITES["panasonic"]
_WAKE_ROW = 600  # in mid-drive, so that finding the start is among the steps
_TIMED_ROWS = 1800
_STARTING_ROWS = 10
_ALONE_ROWS = 300
_TEXTBOOK_ROWS = 30  # its steps are all alike, and slow to emulate
_DEGREE = 8
_KERNELS = 64
_HOUR_S = 3600
_HEAP_PROBE_S = 120
_FLAT_WITHIN_BYTES = 256  # sixteen blocks; leaking one a minute would lose thirty


def steps() -> Iterator[Figure]:
    model, drive = _at_full_size(load_model(_SUITE.model_name)), _drive().rows(_WAKE_ROW, _WAKE_ROW + _TIMED_ROWS)
    rows = np.column_stack((drive.dt_s, drive.current_a, drive.voltage_v, drive.temperature_c)).astype("<f4")

    def times_ms(function: str, argument: object, count: int) -> list[float]:
        pico = _at_the_repl(model, drive, {"rows.bin": rows.tobytes()})  # a fresh heap for each
        return [microseconds / 1000 for microseconds in _call(pico, f"{function}({argument!r}, {count})")]

    # Most steps only count, so the median alone would flatter the gauge.
    gauge = times_ms("gauge_us", [DEFAULT_METHOD], _TIMED_ROWS)
    correcting_ms = median(sorted(gauge)[-_TIMED_ROWS // round(BLOCK_S) :])
    yield Figure(f"{DEFAULT_METHOD} with every output, median step", median(gauge), "ms", at_most=5)
    yield Figure("  mean step, the start included", mean(gauge), "ms")
    yield Figure(f"  a step that corrects (one in {BLOCK_S:g}), median", correcting_ms, "ms")
    yield Figure(f"  longest step after the first {_STARTING_ROWS}", max(gauge[_STARTING_ROWS:]), "ms")
    yield Figure("  longest step while finding the start", max(gauge[:_STARTING_ROWS]), "ms")
    textbook = times_ms("textbook_us", STATE_COUNT, _TEXTBOOK_ROWS)
    yield Figure(f"textbook cubature filter of {STATE_COUNT} states, median step", median(textbook), "ms")
    yield Figure(f"  {DEFAULT_METHOD} is faster, by the medians", median(textbook) / median(gauge), "times", at_least=5)
    yield Figure("  by the means", mean(textbook) / mean(gauge), "times", at_least=5)
    yield Figure("  in a step that corrects", median(textbook) / correcting_ms, "times")

    others = [method for method in METHOD_NAMES if method != DEFAULT_METHOD]
    alone_ms = {method: median(times_ms("estimator_us", method, _ALONE_ROWS)) for method in others}
    svr_ms = alone_ms["svr-ckf"] - alone_ms["ckf"]
    yield Figure(f"cca of degree {_DEGREE}", alone_ms.pop("cca"), "ms", at_most=1.5)
    yield Figure(f"kpca of {_KERNELS} kernels", alone_ms.pop("kpca"), "ms", at_most=1.5)
    yield Figure(f"SVR of {_KERNELS} kernels (svr-ckf less ckf)", svr_ms, "ms", at_most=1.5)
    for method, step_ms in alone_ms.items():
        yield Figure(method, step_ms, "ms")
    together = times_ms("gauge_us", [DEFAULT_METHOD, *others], _TIMED_ROWS)
    yield Figure("all methods together, median step", median(together), "ms", at_most=15)
    yield Figure("  mean step, the start included", mean(together), "ms")


def firmware() -> Iterator[Figure]:
    model, drive = load_model(_SUITE.model_name), _drive().rows(0, _HOUR_S + 1)
    allocated = _call(_at_the_repl(model, drive, {}), "sampling_bytes(3)")
    yield Figure("heap allocated by sampling", sum(allocated), "B", at_most=0, note=f"over {len(allocated)} samples")

    pico, front_end = _boot(model, drive, {})
    player = PinReplay(pico, front_end, model)
    began_s, busy_before_s, probes = pico.now_s(), pico.busy_s(), []
    with progress("  emulating an hour", _HOUR_S) as advance:
        for until_s in range(_HEAP_PROBE_S, _HOUR_S + 1, _HEAP_PROBE_S):
            probes.append(player.run([0, until_s], on_progress=advance).stats[-1])
    awake_pct = 100 * (pico.busy_s() - busy_before_s) / (pico.now_s() - began_s)
    note = f"the firmware's own count: {probes[-1]['busy_percent']:.2f} %"
    yield Figure("CPU awake, with sampling and telemetry", awake_pct, "%", at_most=2, note=note)
    yield Figure("ticks missed", probes[-1]["missed_ticks"], "", at_most=0)
    yield Figure("heap free, at least", probes[-1]["heap_free_min"] / 1000, "kB", at_least=100)
    free = [probe["heap_free"] for probe in probes]
    # Medians, because single probes differ by some hundred bytes with what the collector happens to keep.
    lost = median(free[: len(free) // 2]) - median(free[len(free) // 2 :])
    note = f"{min(free):,} to {max(free):,} B free"
    yield Figure("heap lost from the first half hour to the second", lost, "B", at_most=_FLAT_WITHIN_BYTES, note=note)


def _drive() -> Run:
    path = next(log for log in _SUITE.test_logs() if log.parent.name == "25degC" and "LA92" in log.name)
    return prepare_run(read_log(path), _SUITE.cell, initial_soc_pct=_SUITE.true_start_pct(path))


def _at_full_size(model: Model) -> Model:
    """Validation may choose a lower degree or fewer kernels; the targets are for the most that it can choose."""
    sections = {tag: [np.array(table) for table in model.arrays(tag)] for tag in model.section_sizes() if tag != "CELL"}
    terms = term_count(_DEGREE, _DEGREE)
    if len(sections["CCA"][3]) < terms:
        sections["CCA"][2:4] = np.full(2, _DEGREE, np.int16), np.ones(terms, np.int32)
    for tag in ("KPCA", "SVR"):
        centres, weights = sections[tag][2:4]
        if len(weights) < _KERNELS:
            sections[tag][2:4] = np.resize(centres, 3 * _KERNELS), np.resize(weights // _KERNELS, _KERNELS)
    return build_model(cell_of(model), sections)


def _boot(model: Model, drive: Run, files: dict[str, bytes]) -> tuple[Pico, FrontEnd]:
    profile = profile_of(drive)
    config = size_to_profile(load_board("pico-w").config_for(model), profile)
    pico = Pico(build_bundle(model, config) | files)
    return pico, FrontEnd(pico, config, profile, None, 0)


def _at_the_repl(model: Model, drive: Run, files: dict[str, bytes]) -> Pico:
    """The firmware is installed but not started, and the baseline is compiled as it is."""
    for name in ("timing", "textbook"):
        compiled = compile_module((Path(__file__).parent / "on_pico" / f"{name}.py").read_bytes(), f"{name}.py")
        assert compiled is not None
        files = files | {f"{name}.mpy": compiled}
    pico, _ = _boot(model, drive, files | {"main.py": b""})
    pico.execute("import sys\nsys.path.append('cellgauge')\nimport timing")
    return pico


def _call(pico: Pico, call: str) -> list[int]:
    return [int(value) for value in pico.execute(f"for value in timing.{call}: print(value)").split()]
