"""How rows are left out of a fit, so that it can be scored on them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cellgauge.ground.records import Cell, Mask, Run
from cellgauge.runs.temperatures import temperature_groups

WORTHWHILE_GAIN = 1.02  # the simpler candidate wins unless another's error is lower by this ratio

_BLOCK_S = 420.0
_RUN_TO_RUN_SPREAD = 1.5
_LOST_CHARGE_PCT = 0.5


def validation_folds(runs: Sequence[Run], count: int = 2) -> list[list[Mask]]:
    """For each fold and run, the rows left out of the fit. Every row is left out in exactly one fold.

    A run goes out whole where another of its kind covers its temperature. A run that is alone goes out in blocks of
    some minutes, since leaving it out whole would measure extrapolation.
    """
    fold_of_row = [(run.time_s - run.time_s[0]) // _BLOCK_S % count for run in runs]
    for group in temperature_groups(runs):
        for kind in {runs[index].kind for index in group} - {"sweep"}:
            peers = [index for index in group if runs[index].kind == kind]
            if len(peers) > 1:
                for place, index in enumerate(peers):
                    fold_of_row[index] = np.full(len(runs[index]), place % count)
    return [[folds == fold for folds in fold_of_row] for fold in range(count)]


class Folds:
    def __init__(self, runs: Sequence[Run]) -> None:
        self.left_out = validation_folds(runs)
        whole = [any(fold[index].all() for fold in self.left_out) for index in working_runs(runs)]
        # Blocks of one run cannot show how the next run will differ, so errors measured on them are widened.
        self.spread = float(_RUN_TO_RUN_SPREAD - (_RUN_TO_RUN_SPREAD - 1) * np.mean(whole))


def working_runs(runs: Sequence[Run]) -> list[int]:
    """Indices of the runs most like a gauge's life: the drive cycles, or all where there are none."""
    return [index for index, run in enumerate(runs) if run.kind == "drive"] or list(range(len(runs)))


def stretches(run: Run, cell: Cell) -> list[slice]:
    """The run cut at each gap across which charge moved unseen, since no filter can count through that."""
    counted_pct = (run.current_a * run.dt_s)[1:] / 36 / cell.capacity_ah
    jumps = np.flatnonzero((run.dt_s[1:] == 0) & (np.abs(np.diff(run.soc_pct) - counted_pct) > _LOST_CHARGE_PCT)) + 1
    return [slice(start, stop) for start, stop in pairwise([0, *jumps.tolist(), len(run)])]
