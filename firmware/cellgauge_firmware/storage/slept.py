"""A saved state, moved by the charge that was drawn while the board was off."""

from cellgauge_shared.gauge import Gauge
from cellgauge_shared.state import FIGURES_BYTES, SavedState, pack_figures

_UNKNOWN = float("nan")
_DOUBT = 0.3  # of the charge slept, since nobody measured it


def after_sleep(state: bytes, spare: Gauge, slept_s: float, current_a: float) -> bytes:
    """`spare` is a new gauge, which is used up to find the capacity that has been learned."""
    try:
        spare.restore(state, _UNKNOWN, _UNKNOWN, _UNKNOWN)
    except ValueError:
        return state  # for the board's own gauge to refuse
    soc_pct, sigma_pct, shown_pct, cycles, net_ah = SavedState(state).figures
    charge_ah = current_a * slept_s / 3600
    moved_pct = max(100 * charge_ah / spare.capacity_ah, -soc_pct)
    figures = (
        soc_pct + moved_pct,
        sigma_pct - _DOUBT * moved_pct,
        max(shown_pct + moved_pct, 0.0),
        cycles - moved_pct / 100,
        net_ah + charge_ah,
    )
    return state[:1] + pack_figures(figures)[1:] + state[FIGURES_BYTES:]
