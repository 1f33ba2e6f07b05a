"""What the board knows of its battery after each second. Protection, the console and every link take this."""

from cellgauge_shared.gauge import Gauge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Reading:
    """One object, renewed in place. The measurements are the pack's, and None while that sensor is faulty."""

    def __init__(self, series: int, parallel: int) -> None:
        self.series = series
        self.parallel = parallel
        self.uptime_s = 0
        self.dt_s = 0
        self.current_a: float | None = None
        self.voltage_v: float | None = None
        self.temperature_c: float | None = None
        self.gauge: Gauge | None = None  # None without a model, or before the first good sample
        self.faults = 0
        self.charge = self.discharge = False  # whether each output is on
        self.charge_limit_a = self.discharge_limit_a = 0.0  # the pack's, positive; 0 while that output is off
        self.cell_voltages_v: Sequence[float] | None = None  # from the negative end; None without a cell monitor
        self.temperatures_c: Sequence[float] | None = None  # of its thermistors, whose mean is `temperature_c`
        self.balancing = 0  # a bit for each cell that is being bled
