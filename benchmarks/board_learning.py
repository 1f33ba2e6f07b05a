"""From `new` to `hil`: the emulated Pico learns a worn, simulated cell over three short cycles, each with a power cut.

python -m benchmarks.board_learning
"""

import sys

import numpy as np

from benchmarks.speed.figure import Figure
from cellgauge.board.config.boardfile import Board, load_board
from cellgauge.board.live.replay import replay_emulated
from cellgauge.model.datasheet import new_model
from cellgauge.scoring.readings import estimate
from tests.support.particle_cell import NMC, ParticleCell

_HEALTH = 0.75
_CYCLES = 3


def main() -> int:
    model, cell, resets = new_model("li-ion", NMC.cell.capacity_ah), ParticleCell(NMC, 100, 35, _HEALTH), []
    cell.rest(60)
    for _ in range(_CYCLES):
        resets.append(len(cell.discharge(4.0, 15).rest(280)))
        cell.rest(20).charge(4.0, 85).rest(300)
    run, stock = cell.run(), load_board("pico-w")
    board = Board(stock.source, stock.config | {"samples_per_second": 2})
    replay = replay_emulated(model, run, board=board, resets_s=resets)
    health_pct, cycles = np.array([(reading.health_pct, reading.cycle_count) for reading in replay.readings]).T
    before, after = np.array(resets) - 2, np.array(resets) + 4
    unbroken_pct = list(estimate(model, run, "fused", None))[-1].health_pct
    note = f"simulated: {100 * _HEALTH:.0f} %; the host with no cut: {unbroken_pct:.1f} %"
    figures = [
        Figure("board and host differ by", replay.figures["max_diff_from_host"], "points", at_most=0.1),
        Figure("health learned by the end", health_pct[-1], "%", at_most=95, note=note),
        Figure("  against a gauge with no cut", abs(health_pct[-1] - unbroken_pct), "points", at_most=3),
        Figure("health moved by a cut", np.abs(health_pct[after] - health_pct[before]).max(), "points", at_most=2),
        Figure("cycles lost in a cut", (cycles[before] - cycles[after]).max(), "", at_most=0.015),
    ]
    print(f"{run.time_s[-1]:.0f} emulated seconds", *figures, sep="\n")
    return int(any(figure.missed for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
