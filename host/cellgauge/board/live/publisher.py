"""Publishing what a board reports to Home Assistant, from this computer."""

import json
import ssl
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from platformdirs import user_state_path

from cellgauge.board.config.links import MQTT_PASSWORD_SETTING, ask_password, topic_key
from cellgauge.board.live.watch import Connected, Event, Lost, Reading
from cellgauge.ground.files import write_whole
from cellgauge.ground.messages import say
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.home_assistant import INTERVAL_S, KEEPALIVE_S, OFFLINE, ONLINE, Device, Energy, format_state

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_BAD_LOGIN = ("Bad user name or password", "Not authorized")
_LONGEST_RETRY_S = 10
_GOODBYE_S = 2


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    user: str = ""
    password: str = field(default="", repr=False)


def read_broker(url: str) -> Broker:
    """With the password of its user, if it names one. No message repeats the URL, which may hold one by mistake."""
    malformed = CellgaugeError("--mqtt: is not a broker's URL; give mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS")
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port, host = parts.port, (parts.hostname or "").encode("idna").decode()
    except ValueError:
        raise malformed from None
    if parts.password is not None:
        raise CellgaugeError(f"--mqtt: others can read a password there; leave it out, and set {MQTT_PASSWORD_SETTING}")
    if parts.scheme not in _PORTS or not host or port == 0 or parts.path.strip("/") or parts.query or parts.fragment:
        raise malformed
    user = unquote(parts.username or "")
    password = ask_password(MQTT_PASSWORD_SETTING, f"{user!r} at the broker") if user else ""
    return Broker(host, port or _PORTS[parts.scheme], parts.scheme == "mqtts", user, password)


class Publisher:
    """The connection lives in paho's own thread, so a broker never holds a reading up. `state` says how it is."""

    def __init__(self, broker: Broker, name: str) -> None:
        key = topic_key(name)
        self.state = "connecting"
        self._device = Device(name, key)
        self._energy = _kept_energy(user_state_path("cellgauge") / f"energy-{key}.json")
        self._model_name: str | None = None
        self._connections = self._cells = 0
        self._described: object = None
        self._faults: list[str] = []
        self._state_at_s = 0.0
        client = self._client = Client(CallbackAPIVersion.VERSION2, self._device.client_id)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.will_set(self._device.availability_topic, OFFLINE, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        if broker.user:
            client.username_pw_set(broker.user, broker.password or None)
        if broker.tls:
            client.tls_set_context(ssl.create_default_context())
        client.connect_async(broker.host, broker.port, KEEPALIVE_S)
        client.loop_start()

    def take(self, event: Event) -> None:
        if isinstance(event, Connected):
            self._model_name = event.info.get("model")
        elif isinstance(event, Lost):
            self._described = None
            self._client.publish(self._device.availability_topic, OFFLINE, retain=True)
        elif isinstance(event, Reading):
            self._energy.count(event.number("dt_s") or 1, event.number("current_a"), event.number("voltage_v"))
            if self.state == "connected":
                self._publish(event)

    def close(self) -> None:
        self._energy.keep()
        with suppress(RuntimeError):  # not connected, so the will has said it
            self._client.publish(self._device.availability_topic, OFFLINE, 1, retain=True).wait_for_publish(_GOODBYE_S)
        self._client.disconnect()

    def _publish(self, reading: Reading) -> None:
        device, faults = self._device, reading.names("faults")
        self._cells = max(self._cells, len(reading.record.get("cell_v") or ()))
        described = self._connections, self._model_name, self._cells
        if described != self._described:
            for topic, payload in device.discovery(self._model_name, self._cells):
                self._client.publish(topic, payload, retain=True)
            self._client.publish(device.availability_topic, ONLINE, retain=True)
            self._state_at_s = reading.elapsed_s + 1  # once more, for entities that were not yet listening
        elif reading.elapsed_s >= self._state_at_s or faults != self._faults:
            self._state_at_s = reading.elapsed_s + INTERVAL_S
        else:
            return
        self._described, self._faults = described, faults
        self._client.publish(device.state_topic, format_state(reading.record, self._cells, self._energy))

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._connections += 1
        refusal = "password refused" if str(reason) in _BAD_LOGIN else f"refused ({reason})"
        self.state = refusal if reason.is_failure else "connected"

    def _on_connect_fail(self, _client: Client, _data: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, and does not pass it
        if isinstance(error, ssl.SSLCertVerificationError):
            self.state = f"certificate refused ({error.verify_message})"
        else:
            self.state = "TLS failed" if isinstance(error, ssl.SSLError) else "no broker"

    def _on_disconnect(self, *_: Any) -> None:
        if "refused" not in self.state:
            self.state = "the broker hung up"


def _kept_energy(path: Path) -> Energy:
    def store(totals: dict[str, Any]) -> None:
        try:
            write_whole(path, json.dumps(totals).encode())
        except CellgaugeError as error:
            say(f"the energy totals stand still: {error}")
            raise OSError from error

    try:
        stored = json.loads(path.read_bytes()) if path.exists() else {"in_mwh": 0, "out_mwh": 0}
        if not all(type(stored[key]) is int and stored[key] >= 0 for key in ("in_mwh", "out_mwh")):
            raise ValueError
    except (OSError, ValueError, LookupError, TypeError):
        raise CellgaugeError(
            f"{path}: holds no readable energy totals; restore it, or delete it to count from 0"
        ) from None
    write_whole(path, json.dumps(stored).encode())  # a service should fail now, and not after five minutes
    return Energy(stored, store)
