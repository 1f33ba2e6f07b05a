"""The board's own gauge: its model, its choice of methods, and its start from the saved state."""

from binascii import crc32

from cellgauge_firmware.collector import Collector
from cellgauge_firmware.reading import Reading
from cellgauge_firmware.stats import Stats
from cellgauge_firmware.storage.records import Record
from cellgauge_firmware.storage.saved_state import StateStore
from cellgauge_firmware.storage.stored_model import StoredModel
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods import DEFAULT_METHOD, available_methods
from cellgauge_shared.protocol import ASSUMED_TEMPERATURE_C

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_UNKNOWN = float("nan")


class GaugeRunner:
    """`gauge` is None until it has had a sample. If there will never be one, `error` says why.

    With a cell monitor it is a `Pack`, which answers as a `Gauge` does.
    """

    def __init__(
        self, model_path: str, config: "dict[str, Any]", config_text: bytes, slept: "tuple[float, float]", links: int
    ) -> None:
        """`slept` is the time for which the board was off, and one cell's current meanwhile."""
        self.saved = StateStore(config.get("save", {}))
        self.stats = Stats()
        self.collector = Collector(config["pack"]["series"] if "cell_monitor" in config else 0, links)
        self.model: StoredModel | None = None
        self.gauge: Gauge | None = None
        self.error: str | None = None
        self.methods: list[str] = config.get("methods") or [DEFAULT_METHOD]
        self._installed = self.methods if config.get("small") else None
        self._kind: Any = Gauge
        self._unknown_v: Any = _UNKNOWN
        if "cell_monitor" in config:
            series, pack = config["pack"]["series"], __import__("cellgauge_shared.pack", None, None, ["Pack"])
            self._kind, self._installed = lambda model, _: pack.Pack(model, series), [DEFAULT_METHOD]
            self._unknown_v = [_UNKNOWN] * series
        self._waiting: Gauge | None = None
        self._belief_pct: float | None = None
        self._temperature_c = ASSUMED_TEMPERATURE_C
        self._choice = Record("methods")
        try:
            self.model = StoredModel(model_path)
            self.model.crc = config.get("model_crc", self.model.crc)  # a small board holds only a part of the file
            # The choice of methods belongs to a model and a board file, which did not always name that CRC.
            self._install = [self.model.crc, crc32(config_text.replace(b'"model_crc":%d,' % self.model.crc, b""))]
            choice = self._choice.read_json()
            if choice.get("install") == self._install:
                self.methods = choice["methods"]
            self.saved.load(self.model)
            if slept[0] and self.saved.offered:
                from cellgauge_firmware.storage.slept import after_sleep

                self.saved.offered = after_sleep(self.saved.offered, self.new_gauge(self.methods), *slept)
            self._waiting = self.new_gauge(self.methods)
            if not self._installed:  # a pack, or a small board, has no heap to hold the state twice
                self.saved.recall(self._waiting)
        except CellgaugeError as error:
            self.error = str(error)

    def available(self) -> "list[str]":
        held = available_methods(self.model) if self.model else []
        return [name for name in held if name in (self._installed or held)]

    def new_gauge(self, methods: "list[str]") -> Gauge:
        if self.model is None:
            raise CellgaugeError(self.error)
        if not methods or len(set(methods)) < len(methods):
            raise CellgaugeError("name each method once, with commas between")
        if self._installed and any(name not in self._installed for name in methods):
            raise CellgaugeError("only %s is installed; see methods in the board file" % ",".join(self._installed))
        try:
            return self._kind(self.model, methods)  # type: ignore[no-any-return]
        except MemoryError:
            raise CellgaugeError("not enough memory for %s; choose fewer or simpler methods" % ",".join(methods))
        finally:
            self.model.release()

    def choose(self, methods: "list[str]") -> None:
        """Change methods from the next sample on, keeping what has been learned."""
        gauge = self.new_gauge(methods)
        if methods != self.methods:
            try:
                self._choice.write_json({"install": self._install, "methods": methods})
            except OSError:
                raise CellgaugeError("cannot store the choice; free some space on the board")
        self._waiting, self.methods, self.error = gauge, methods, None

    def believe(self, soc_pct: float) -> None:
        """Give the gauge a belief at its next sample."""
        if self.error:
            raise CellgaugeError(self.error)
        self._belief_pct = soc_pct

    def forget(self) -> None:
        """Drop all that has been learned, in flash too."""
        try:
            self.saved.erase()
        except OSError:
            raise CellgaugeError("cannot store that; free some space on the board")
        gauge = self.gauge or self._waiting
        if gauge:
            gauge.forget()

    def prepare(self, reading: Reading) -> bool:
        """Do any slow work that must come before `step`, and return True if there was some."""
        waiting, current_a, voltage_v = self._waiting, reading.current_a, reading.voltage_v
        if reading.temperature_c is not None:
            self._temperature_c = reading.temperature_c
        if waiting and current_a is not None and voltage_v is not None:
            volts: Any = reading.cell_voltages_v or voltage_v / reading.series
            sample = (current_a / reading.parallel, volts, self._temperature_c)
            if self.gauge:
                waiting.restore(self.gauge.save(), *sample)
            else:
                self.saved.restore(waiting, *sample)
            reading.gauge = self.gauge = waiting
            self._waiting = None
            self.collector.note_save(whole=True)  # a restore leaves as much
            return True
        if self.gauge and (free_bytes := self.stats.probe()):
            self.collector.note_collection(free_bytes)
            return True
        return self.collector.collect_if_due()

    def step(self, reading: Reading) -> None:
        """Give the gauge the mean cell's share of a reading, or each cell's. A faulty sensor's never reaches it."""
        gauge, current_a, voltage_v = self.gauge, reading.current_a, reading.voltage_v
        if gauge:
            if self._belief_pct is not None and not self._waiting:
                gauge.set_soc(self._belief_pct)
                self._belief_pct = None
            current_a = _UNKNOWN if current_a is None else current_a / reading.parallel
            volts: Any = self._unknown_v if voltage_v is None else reading.cell_voltages_v or voltage_v / reading.series
            self.stats.step(gauge, 1.0 * reading.dt_s, current_a, volts, self._temperature_c)
        self.collector.note_second(self.stats.step_us)
