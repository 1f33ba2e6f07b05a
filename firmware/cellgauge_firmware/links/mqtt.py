"""Home Assistant over a Pico W's radio. It only publishes, so nothing on the network can command the board."""

from micropython import const

from cellgauge_firmware.reading import Reading
from cellgauge_firmware.storage.records import Record
from cellgauge_shared.home_assistant import KEEPALIVE_S, OFFLINE, ONLINE, Device, Energy, state_pieces
from cellgauge_shared.methods.estimator import flag_names
from cellgauge_shared.protocol import fault_names

try:
    import network  # type: ignore[import-not-found]

    from cellgauge_firmware.links.broker import Broker, BrokerError, greeting
except ImportError:  # a board without a radio has no sockets either, and still gauges
    network = None  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_JOIN_S = const(20)
_RETRY_S = const(10)  # by when lwIP has let go of what the last connection left unsent
_ANSWER_S = const(10)
_PING_S = const(10)
_JOINED = const(3)
_NO_ACCESS_POINT = const(-2)
_BAD_PASSWORD = const(-3)


class Link:
    """A failure stays in `state` through the retries, until something else happens."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._device = Device(settings["name"], settings["key"])
        record = Record("energy")
        self._energy = Energy(record.read_json(), record.write_json)
        self._radio: Any = _start_radio(settings)
        self.state = "connecting" if self._radio else "no radio"
        self._broker: Any = None
        self._in_burst = self._turn_owed = False
        self._discovery: Iterator[tuple[str, str]] | None = None
        self._pieces: Iterator[str] | None = None  # of the state that is being written
        self._payload = ""
        self._described: tuple[str | None, int] | None = None  # the model's name and the number of cells
        self._cells = self._faults = 0
        self._join_at_s = _JOIN_S
        self._connect_at_s = self._state_at_s = self._asked_s = 0

    def send(self, reading: Reading) -> bool:
        self._reading = reading
        self._energy.count(reading.dt_s, reading.current_a, reading.voltage_v)
        if self._turn_owed:  # a program that polls seldom has left no time between samples
            self.resume()
        self._turn_owed = self._radio is not None  # not now, since the gauge's step has had this poll
        return self._turn_owed

    def resume(self) -> bool:
        """One packet at most, so that samples are taken between. True, as from `send`, while there is more."""
        now_s = self._reading.uptime_s
        try:
            self._in_burst = self._publish_next(now_s) if self._in_burst else self._tend(now_s)
        except BrokerError as error:
            self._hang_up(str(error), now_s)
        except OSError:
            self._hang_up("no broker", now_s)
        except MemoryError:
            self._hang_up("out of memory", now_s)
        self._turn_owed = self._in_burst
        return self._in_burst

    def close(self) -> None:
        self._hang_up("closed", 0)
        try:
            self._energy.keep()
        except MemoryError:
            pass  # after a crash, the inverter's link must still get its turn

    def _tend(self, now_s: int) -> bool:
        """Join, connect and listen. True if a burst is due, and may begin."""
        status = self._radio.status()
        if status != _JOINED:
            self._join(status, now_s)
        elif not self._broker:
            if now_s >= self._connect_at_s:
                self._connect(now_s)
        elif self._broker.ready():
            return self._has_news(now_s) or now_s - self._asked_s >= _PING_S
        elif now_s - self._asked_s >= _ANSWER_S:
            raise BrokerError("the broker is silent")
        return False

    def _join(self, status: int, now_s: int) -> None:
        if self._broker:
            self._hang_up("no access point", now_s)
        if status == _BAD_PASSWORD:
            self.state = "Wi-Fi password refused"
        elif status == _NO_ACCESS_POINT or (now_s >= self._join_at_s and self.state == "connecting"):
            self.state = "no access point"
        if now_s >= self._join_at_s:
            self._join_at_s = now_s + _JOIN_S
            _begin_joining(self._radio, self._settings)

    def _connect(self, now_s: int) -> None:
        settings, device = self._settings, self._device
        will = device.availability_topic, OFFLINE
        hello = greeting(device.client_id, KEEPALIVE_S, will, settings["user"], settings.get("password", ""))
        self._broker = Broker(settings["broker"], settings["port"], hello)
        self._asked_s = now_s

    def _has_news(self, now_s: int) -> bool:
        reading = self._reading
        self._cells = max(self._cells, len(reading.cell_voltages_v or ()))
        described = reading.gauge.model.name if reading.gauge else None, self._cells
        if described != self._described:
            self._described, self._discovery = described, self._device.discovery(*described)
        if reading.faults != self._faults:
            self._faults, self._state_at_s = reading.faults, now_s
        return self._discovery is not None or now_s >= self._state_at_s

    def _publish_next(self, now_s: int) -> bool:
        broker, device = self._broker, self._device
        if self.state != "connected":
            self.state, self._state_at_s = "connected", now_s
            room = broker.publish(device.availability_topic, ONLINE, True)
        elif self._pieces or now_s >= self._state_at_s:
            room = self._write_state(now_s)
        elif self._discovery:
            try:
                topic, payload = next(self._discovery)
                room = broker.publish(topic, payload, True)
            except StopIteration:
                self._discovery, self._state_at_s, room = None, now_s + 1, False  # the new entities want a state
        else:
            room = False
        if not room:
            broker.end_burst()
            self._asked_s = now_s
        return bool(room)

    def _write_state(self, now_s: int) -> bool:
        if not self._pieces:
            self._pieces, self._payload = state_pieces(_values(self._reading), self._cells, self._energy), ""
        for piece in self._pieces:
            self._payload += piece
            return True
        payload, self._pieces, self._payload = self._payload, None, ""
        self._state_at_s = now_s + self._settings["interval_s"]
        return bool(self._broker.publish(self._device.state_topic, payload))

    def _hang_up(self, state: str, now_s: int) -> None:
        if self._broker:
            self._broker.close()
        self._broker = self._discovery = self._pieces = self._described = None
        self.state, self._in_burst, self._connect_at_s = state, False, now_s + _RETRY_S


def _start_radio(settings: "dict[str, Any]") -> "Any":
    """None without one. This loads the chip's firmware, which is too slow to do once sampling has begun."""
    if not network:
        return None
    try:
        radio = network.WLAN(network.STA_IF)  # type: ignore[call-arg]
        radio.active(True)
        _begin_joining(radio, settings)  # only this tells of a chip that did not start
    except (OSError, AttributeError):
        return None
    return radio


def _begin_joining(radio: "Any", settings: "dict[str, Any]") -> None:
    radio.connect(settings["wifi"], settings.get("wifi_password") or None)


def _values(reading: Reading) -> "dict[str, Any]":
    """What telemetry would say of a reading."""
    values = {
        "voltage_v": reading.voltage_v,
        "current_a": reading.current_a,
        "temperature_c": reading.temperature_c,
        "charge_limit_a": reading.charge_limit_a,
        "discharge_limit_a": reading.discharge_limit_a,
        "faults": fault_names(reading.faults),
        "cell_v": reading.cell_voltages_v,
        "balancing": [cell + 1 for cell in range(reading.series) if reading.balancing >> cell & 1],
    }
    gauge = reading.gauge
    if gauge:
        values["display_soc"], values["sigma"] = gauge.display_soc_pct, gauge.sigma_pct
        values["remaining_ah"] = gauge.remaining_ah * reading.parallel
        values["time_to_empty_s"], values["time_to_full_s"] = gauge.time_to_empty_s, gauge.time_to_full_s
        values["health"], values["cycles"] = gauge.health_pct, gauge.cycle_count
        values["flags"] = flag_names(gauge.flags)
        values["cell_soc"] = getattr(gauge, "cell_soc_pct", None)
        values["cell_health"] = getattr(gauge, "cell_health_pct", None)
    return values
