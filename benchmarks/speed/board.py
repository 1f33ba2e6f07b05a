"""Real MicroPython on the emulated RP2040, with the Panasonic model and a held-out real drive."""

from collections.abc import Iterator
from statistics import mean, median

import numpy as np

from benchmarks.speed.figure import Figure
from benchmarks.speed.rig import Rig
from benchmarks.suites import SUITES
from cellgauge import DEFAULT_METHOD, Model, load_model, read_log
from cellgauge.board.live.replay import profile_of
from cellgauge.ground.messages import progress
from cellgauge.ground.records import Run
from cellgauge.model.datasheet import new_model
from cellgauge.model.modelfile import build_model
from cellgauge.runs import prepare_run
from cellgauge.scoring.evaluation import cell_of
from cellgauge_hil.bench.front_end import Profile
from cellgauge_hil.links.client import Record
from cellgauge_hil.replay import PinReplay
from cellgauge_shared.methods import METHOD_NAMES
from cellgauge_shared.methods.fused.filter import BLOCK_S
from cellgauge_shared.methods.fused.states import STATE_COUNT
from cellgauge_shared.numeric.surfaces import term_count

_SUITE = SUITES["panasonic"]
_WAKE_ROW = 600  # in mid-drive, so that finding the start is among the steps
_TIMED_ROWS = 1200
_STARTING_ROWS = 10
_TOGETHER_ROWS = 300
_ALONE_ROWS = 60
_TEXTBOOK_ROWS = 2  # its steps are all alike, and slow to emulate
_DEGREE = 8
_KERNELS = 64
_POLLED_S = 70  # past the first save of the whole state
_FIRMWARE_S = 600
_LEARNING_S = 300
_HEAP_PROBE_S = 100
_FLAT_WITHIN_BYTES = 256  # sixteen blocks; leaking one every twenty seconds would lose thirty


def steps() -> Iterator[Figure]:
    model, drive = _at_full_size(load_model(_SUITE.model_name)), _drive().rows(_WAKE_ROW, _WAKE_ROW + _TIMED_ROWS)
    rows = np.column_stack((drive.dt_s, drive.current_a, drive.voltage_v, drive.temperature_c)).astype("<f4")
    files = {"rows.bin": rows.tobytes(), "data_sheet.cgm": _data_sheet_model().data}
    rig = Rig(model, profile_of(drive), files, started=False)

    def times_ms(function: str, *arguments: object) -> list[float]:
        return [microseconds / 1000 for microseconds in rig.call(f"timing.{function}{arguments!r}")]

    textbook_ms = mean(times_ms("textbook_us", STATE_COUNT, _TEXTBOOK_ROWS))
    # Most steps only count, so the median alone would flatter the gauge.
    gauge = times_ms("gauge_us", [DEFAULT_METHOD], _TIMED_ROWS)
    learning = times_ms("gauge_us", [DEFAULT_METHOD], _TIMED_ROWS, "data_sheet.cgm")
    correcting_ms = median(sorted(gauge)[-_TIMED_ROWS // round(BLOCK_S) :])
    yield Figure(f"{DEFAULT_METHOD} with every output, median step", median(gauge), "ms")
    yield Figure("  mean step, the start included", mean(gauge), "ms", at_most=1.5)
    yield Figure("  the same with a data-sheet model, learning", mean(learning), "ms", at_most=2.5)
    yield Figure(f"  a step that corrects (one in {BLOCK_S:g}), median", correcting_ms, "ms")
    yield Figure(f"  longest step after the first {_STARTING_ROWS}", max(gauge[_STARTING_ROWS:]), "ms")
    yield Figure("  longest step while finding the start", max(gauge[:_STARTING_ROWS]), "ms")
    yield Figure(f"textbook cubature filter of {STATE_COUNT} states, mean step", textbook_ms, "ms")
    yield Figure(f"  a correction of {DEFAULT_METHOD} is faster", textbook_ms / correcting_ms, "times", at_least=12)

    others = [method for method in METHOD_NAMES if method != DEFAULT_METHOD]
    alone_ms = {method: median(times_ms("estimator_us", method, _ALONE_ROWS)) for method in others}
    svr_ms = alone_ms["svr-ckf"] - alone_ms["ckf"]
    yield Figure(f"cca of degree {_DEGREE}", alone_ms.pop("cca"), "ms", at_most=1.5)
    yield Figure(f"kpca of {_KERNELS} kernels", alone_ms.pop("kpca"), "ms", at_most=1.5)
    yield Figure(f"SVR of {_KERNELS} kernels (svr-ckf less ckf)", svr_ms, "ms", at_most=1.5)
    for method, step_ms in alone_ms.items():
        yield Figure(method, step_ms, "ms")
    together = times_ms("gauge_us", [DEFAULT_METHOD, *others], _TOGETHER_ROWS)
    yield Figure("all methods together, median step", median(together), "ms", at_most=15)
    yield Figure("  mean step, the start included", mean(together), "ms")


def firmware() -> Iterator[Figure]:
    model, drive = load_model(_SUITE.model_name), profile_of(_drive().rows(0, _FIRMWARE_S + 1))
    rig = Rig(_data_sheet_model(), drive, started=False)
    polls_us = rig.call(f"timing.longest_poll_us({_POLLED_S})")
    rig.pico.reset()
    polls_us += rig.call(f"timing.longest_poll_us({_STARTING_ROWS})")
    note = "a first start and its saves, then a start from the saved state"
    yield Figure("longest poll", max(polls_us) / 1000, "ms", at_most=30, note=note)
    allocated = rig.call("timing.sampling_bytes()")
    yield Figure("heap allocated by sampling", sum(allocated), "B", at_most=0, note=f"over {len(allocated)} samples")

    awake_pct, probes = _run_firmware(model, drive, _FIRMWARE_S)
    learning_pct, learning = _run_firmware(_data_sheet_model(), drive, _LEARNING_S)
    note = f"the firmware's own count: {probes[-1]['busy_percent']:.2f} %"
    yield Figure("CPU awake, with sampling and telemetry", awake_pct, "%", at_most=0.8, note=note)
    yield Figure(f"  in the first {_LEARNING_S} s with a data-sheet model", learning_pct, "%")
    yield Figure("ticks missed", probes[-1]["missed_ticks"] + learning[-1]["missed_ticks"], "", at_most=0)
    least = [run[-1]["heap_free_min"] / 1000 for run in (probes, learning)]
    note = f"trained: {least[0]:.1f} kB; data sheet: {least[1]:.1f} kB"
    yield Figure("heap free, at least", min(least), "kB", at_least=110, note=note)
    free = [probe["heap_free"] for probe in probes]
    # Medians, because single probes differ by some hundred bytes with what the collector happens to keep.
    lost = median(free[: len(free) // 2]) - median(free[len(free) // 2 :])
    note = f"{min(free):,} to {max(free):,} B free"
    yield Figure("heap lost from the first half to the second", lost, "B", at_most=_FLAT_WITHIN_BYTES, note=note)


def _run_firmware(model: Model, drive: Profile, duration_s: int) -> tuple[float, list[Record]]:
    """The share of the time awake, and `stats` now and then."""
    rig = Rig(model, drive)
    player = PinReplay(rig.pico, rig.front_end, model)
    rig.start_clock()
    with progress("  emulating", duration_s) as advance:
        ends_s = range(_HEAP_PROBE_S, duration_s + 1, _HEAP_PROBE_S)
        probes = [player.run([0, until_s], on_progress=advance).stats[-1] for until_s in ends_s]
    return rig.awake_pct(), probes


def _data_sheet_model() -> Model:
    return new_model("li-ion", _SUITE.cell.capacity_ah)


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
