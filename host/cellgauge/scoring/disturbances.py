"""What the field does to a gauge, applied to a clean log. The true SOC is never changed."""

from dataclasses import dataclass, replace

import numpy as np

from cellgauge.ground.records import Run
from cellgauge.logs.series import hold_last
from cellgauge_shared.errors import CellgaugeError

_UNDER_LOAD_C_RATE = 0.2


@dataclass(frozen=True)
class Disturbance:
    initial_soc_pct: float | None = None  # the gauge's starting belief, right or wrong
    late_start_pct: float = 0.0  # how much of the log's SOC range has passed when the gauge is switched on
    voltage_noise_v: float = 0.0
    current_noise_a: float = 0.0
    current_offset_a: float = 0.0
    current_gain: float = 1.0
    seed: int = 0

    def describe(self) -> list[str]:
        """A phrase for each thing that is disturbed."""
        phrases = (
            (self.initial_soc_pct is not None, f"told to start at {self.initial_soc_pct or 0:g} %"),
            (self.late_start_pct, f"switched on {self.late_start_pct:g} % of the way through"),
            (self.voltage_noise_v, f"{1000 * self.voltage_noise_v:g} mV of voltage noise"),
            (self.current_noise_a, f"{1000 * self.current_noise_a:g} mA of current noise"),
            (self.current_offset_a, f"current offset of {1000 * self.current_offset_a:+g} mA"),
            (self.current_gain != 1, f"current gain of {self.current_gain:g}"),
        )
        return [phrase for applies, phrase in phrases if applies]


def disturb(run: Run, disturbance: Disturbance, capacity_ah: float) -> Run:
    """`run` as the disturbed gauge measures it. The starting belief is for the caller to hand to the gauge."""
    if disturbance.late_start_pct:
        run = run.rows(_late_start_row(run, disturbance.late_start_pct, capacity_ah))
    random = np.random.default_rng(disturbance.seed)
    voltage_v = run.voltage_v + random.normal(0, disturbance.voltage_noise_v, len(run))
    current_a = run.current_a * disturbance.current_gain + disturbance.current_offset_a
    return replace(
        run, voltage_v=voltage_v, current_a=current_a + random.normal(0, disturbance.current_noise_a, len(run))
    )


def _late_start_row(run: Run, passed_pct: float, capacity_ah: float) -> int:
    """The first row under load once the SOC has gone that far along its main fall, or its rise if it mostly rises."""
    soc_pct = hold_last(run.soc_pct)
    fall, rise = np.maximum.accumulate(soc_pct) - soc_pct, soc_pct - np.minimum.accumulate(soc_pct)
    moved = fall if fall.max() >= rise.max() / 2 else rise
    if moved.max() <= 0:
        raise CellgaugeError(f"{run.name}: its SOC never moves, so it has no later start; leave out --late-start")
    late = moved >= moved.max() * passed_pct / 100
    loaded = late & ((-run.current_a if moved is fall else run.current_a) > _UNDER_LOAD_C_RATE * capacity_ah)
    return int(np.argmax(loaded if loaded.any() else late))
