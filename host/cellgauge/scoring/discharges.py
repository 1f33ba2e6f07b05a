"""A history's score, discharge by discharge: health, and the error of the remaining charge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellgauge.ground.records import Floats, Run
from cellgauge.runs.history import Discharge
from cellgauge.scoring.readings import Track


@dataclass(frozen=True)
class DischargeScore:
    """Errors are weighted by time. None is a figure whose truth the log does not hold."""

    number: int
    start_s: float
    end_s: float
    temperature_c: float
    from_full: bool
    to_cutoff: bool
    delivered_ah: float
    capacity_ah: float | None  # as this discharge measures it
    health_pct: float  # the gauge's, at the end
    soc_rmse: float | None
    remaining_rmse_ah: float | None
    learning: bool


@dataclass(frozen=True)
class HistoryScore:
    method: str  # the one whose health and remaining charge these are
    discharges: tuple[DischargeScore, ...]
    health_pct: Floats
    remaining_ah: Floats
    true_remaining_ah: Floats  # NaN but in discharges that reach the cut-off

    @property
    def learning(self) -> int:
        return sum(each.learning for each in self.discharges)

    @property
    def remaining_rmse_ah(self) -> float | None:
        """The mean over the discharges that are judged."""
        known = [each.remaining_rmse_ah for each in self.discharges if not each.learning]
        errors_ah = [error for error in known if error is not None]
        return float(np.mean(errors_ah)) if errors_ah else None


def score_history(
    run: Run, missed_rows: int, found: Sequence[tuple[Discharge, float | None]], tracks: dict[str, Track], learning: int
) -> HistoryScore | None:
    """`found` has each discharge with its capacity, in rows of the log, of which the gauge missed the first."""
    for method, track in tracks.items():  # noqa: B007
        if track.remaining_ah is not None and track.health_pct is not None:
            break
    else:
        return None
    true_ah = np.full(len(run), np.nan)
    scores = []
    for number, (each, capacity_ah) in enumerate(found, 1):
        rows = slice(max(each.first - missed_rows, 0), each.last + 1 - missed_rows)
        if each.to_cutoff:
            true_ah[rows] = each.left_ah[rows.start - rows.stop :]
        soc_error = np.where(run.soc_pct[rows] >= 0, track.soc_pct[rows] - run.soc_pct[rows], np.nan)
        scores.append(
            DischargeScore(
                number=number,
                start_s=float(run.time_s[rows.start]),
                end_s=float(run.time_s[rows.stop - 1]),
                temperature_c=float(np.median(run.temperature_c[rows])),
                from_full=each.from_full,
                to_cutoff=each.to_cutoff,
                delivered_ah=each.delivered_ah,
                capacity_ah=capacity_ah,
                health_pct=float(track.health_pct[rows.stop - 1]),
                soc_rmse=_rms_over_time(soc_error, run.dt_s[rows]),
                remaining_rmse_ah=_rms_over_time(track.remaining_ah[rows] - true_ah[rows], run.dt_s[rows]),
                learning=number <= learning,
            )
        )
    return HistoryScore(method, tuple(scores), track.health_pct, track.remaining_ah, true_ah)


def _rms_over_time(error: Floats, dt_s: Floats) -> float | None:
    # The first row's interval lies before the discharge.
    known = np.flatnonzero(np.isfinite(error[1:]) & (dt_s[1:] > 0)) + 1
    return float(np.sqrt(np.average(error[known] ** 2, weights=dt_s[known]))) if len(known) else None
