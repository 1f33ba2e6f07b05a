"""The firmware on the emulated RP2040 with 16 simulated cells behind a JBD, and what a single cell pays for that."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import mean

from benchmarks.speed.figure import Figure
from cellgauge import load_model
from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.bundle import PACK_MODULES, build_bundle
from cellgauge.board.live.emulate import default_profile
from cellgauge.ground.messages import progress
from cellgauge_hil.bench.front_end import FrontEnd
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.replay import PinReplay

_MODEL = "panasonic-ncr18650pf"  # the largest
_CELLS = 16
_DURATION_S = 1200
_HEAP_PROBE_S = 120


def firmware() -> Iterator[Figure]:
    model, board = load_model(_MODEL), load_board("pico-jbd")
    board = replace(board, config=board.config | {"pack": {"series": _CELLS, "parallel": 10}})
    config = board.config_for(model)
    pico = Pico(build_bundle(model, config))
    player = PinReplay(pico, FrontEnd(pico, config, default_profile(model, board, 25.0)), model)
    began_s, busy_before_s = pico.now_s(), pico.busy_s()
    with progress("  emulating a pack", _DURATION_S) as advance:
        ends_s = range(_HEAP_PROBE_S, _DURATION_S + 1, _HEAP_PROBE_S)
        runs = [player.run([0, until_s], on_progress=advance) for until_s in ends_s]
    awake_pct = 100 * (pico.busy_s() - busy_before_s) / (pico.now_s() - began_s)
    steps_ms, stats = [step["step_us"] / 1000 for run in runs for step in run.steps], runs[-1].stats[-1]
    yield Figure("mean step, the start included", mean(steps_ms), "ms", at_most=6, note=f"over {len(steps_ms)} steps")
    yield Figure("  longest step", max(steps_ms), "ms")
    yield Figure("ticks missed", stats["missed_ticks"], "", at_most=0)
    yield Figure("heap free, at least", stats["heap_free_min"] / 1000, "kB", at_least=70)
    yield Figure("CPU awake, with sampling and telemetry", awake_pct, "%")
    apart = max(max(run.diff_from_host.values()) for run in runs)
    yield Figure("any cell's SOC off the host's, at most", apart, "points", at_most=0.1)
    single = build_bundle(model, load_board("pico-w").config_for(model))
    installed = [name for name in PACK_MODULES if any(name.replace(".", "/") in path for path in single)]
    yield Figure("modules for packs on a single-cell board", len(installed), "", at_most=0, note=" ".join(installed))
