"""The keys that a board with a cell monitor adds to each record."""

from struct import pack_into

from cellgauge_firmware.console.telemetry import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cellgauge_firmware.battery import Battery

_GAUGE_BYTES = 44  # of the numbers that come before these


class PackTelemetry(Telemetry):
    def __init__(self, opening: str = "") -> None:
        super().__init__(opening)
        self._cells_v: list[float] = []
        self._balancing = 0

    def of_battery(self, battery: "Battery") -> memoryview:
        cells_v, balancing = battery.sensors.monitor.found_v, battery.reading.balancing
        if len(cells_v) != len(self._cells_v) or balancing != self._balancing:
            self._words = None
        self._cells_v, self._balancing = cells_v, balancing
        return super().of_battery(battery)

    def _make_form(self, words: object, measured: str, gauge: "Any", closing: str) -> None:
        if measured:
            bled = [str(cell + 1) for cell in range(16) if self._balancing >> cell & 1]
            closing += ',"balancing":[%s],"cell_v":[%s]' % (",".join(bled), ",".join(["#5"] * len(self._cells_v)))
        count = gauge.series if gauge else 0
        closing += ',"cell_soc":[%s],"cell_health":[%s],' % (",".join(["#2"] * count), ",".join(["#1"] * count))
        closing += '"limiting_cell":%s,"balance_gain_ah":%s' % (("#i", "#4") if gauge else ("null", "null"))
        super()._make_form(words, measured, gauge, closing)

    def _line(self, at: int, gauge: "Any", parallel: int, step_us: int) -> memoryview:
        values = self._cells_v + gauge.cell_soc_pct + gauge.cell_health_pct if gauge else self._cells_v
        if values:
            pack_into("<%df" % len(values), self._numbers, at + _GAUGE_BYTES, *values)
        if gauge:
            last = len(self._numbers) - 8
            pack_into("<If", self._numbers, last, gauge.limiting_cell + 1, gauge.balance_gain_ah * parallel)
        return super()._line(at, gauge, parallel, step_us)
