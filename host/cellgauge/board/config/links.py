"""The board file's tables for Home Assistant and for an inverter, and the passwords that it never holds."""

import getpass
import os
import sys
from collections.abc import Mapping
from ipaddress import IPv4Address
from typing import Any

from cellgauge.board.config.pins import Pins
from cellgauge.board.config.table import Table
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.home_assistant import INTERVAL_S

WIFI_PASSWORD_SETTING, MQTT_PASSWORD_SETTING = "CELLGAUGE_WIFI_PASSWORD", "CELLGAUGE_MQTT_PASSWORD"
DEFAULT_NAME = "Battery"

_LONGEST_NAME_BYTES = 40
_LONGEST_SSID_BYTES = 32
_LONGEST_LOGIN_BYTES = 256
_WPA_BYTES = range(8, 65)
_WITH_RADIO = ("pico-w", "pico2")


def read_mqtt(pins: Pins, table: Table) -> dict[str, Any]:
    for key in table.values:
        if any(word in key.lower() for word in ("pass", "psk", "secret")):
            raise table.error(
                key,
                f"a board file holds no password; remove it, and set {WIFI_PASSWORD_SETTING} and "
                f"{MQTT_PASSWORD_SETTING} or let `flash` ask",
            )
    table.allow("wifi", "broker", "port", "user", "name", "interval_s")
    if pins.kind not in _WITH_RADIO:
        raise table.error("wifi", f'a {pins.kind} has no radio; use hardware = "pico-w", or `cellgauge monitor --mqtt`')
    try:
        broker = str(IPv4Address(table.text("broker").strip()))
    except ValueError:  # not echoed, since a URL may hold a password
        raise table.error(
            "broker", 'is not an IPv4 address, and a look-up would stall the gauge; give one like "192.168.1.10"'
        ) from None
    name = _text(table, "name", 1, _LONGEST_NAME_BYTES, DEFAULT_NAME)
    return {
        "wifi": _text(table, "wifi", 1, _LONGEST_SSID_BYTES),
        "broker": broker,
        "port": table.integer("port", 1, 65535, 1883),
        "user": _text(table, "user", 0, _LONGEST_LOGIN_BYTES, ""),
        "name": name,
        "key": topic_key(name),
        "interval_s": table.integer("interval_s", 1, 3600, INTERVAL_S),
    }


def read_pylontech(pins: Pins, table: Table) -> dict[str, Any]:
    settings = pins.take_spi(table, "crystal_mhz", "charge_v", "discharge_v")
    settings["crystal_mhz"] = table.integer("crystal_mhz", 8, 16)
    if settings["crystal_mhz"] not in (8, 16):
        raise table.error("crystal_mhz", "cannot make 500 kbit/s here; give 8 or 16, as printed on the crystal")
    settings |= {key: table.number(key, 1, 5) for key in ("charge_v", "discharge_v") if key in table}
    if settings.get("discharge_v", 0) >= settings.get("charge_v", 6):
        raise table.error("discharge_v", "leaves nothing to use; set it below charge_v")
    return settings


def topic_key(name: str) -> str:
    """A battery's name as it stands in topics. Names that differ by more than case get different keys."""
    data = name.lower().encode(errors="replace")
    if not 0 < len(name.encode(errors="replace")) <= _LONGEST_NAME_BYTES:
        raise CellgaugeError(f"'{name}' cannot name a battery; give 1 to {_LONGEST_NAME_BYTES} bytes of text")
    return "".join(
        "_" if byte == ord(" ") else chr(byte) if bytes([byte]).isalnum() else f"-{byte:02x}" for byte in data
    )


def with_passwords(config: Mapping[str, Any]) -> dict[str, Any]:
    """`config` as a board must hold it to log in. Nothing may print the result."""
    if "mqtt" not in config:
        return dict(config)
    settings = dict(config["mqtt"])
    settings["wifi_password"] = ask_password(WIFI_PASSWORD_SETTING, f"the Wi-Fi network {settings['wifi']!r}")
    if settings["wifi_password"] and len(settings["wifi_password"].encode()) not in _WPA_BYTES:
        raise CellgaugeError(f"{WIFI_PASSWORD_SETTING}: a Wi-Fi password has 8 to 64 characters; give it again")
    if settings["user"]:
        settings["password"] = ask_password(MQTT_PASSWORD_SETTING, f"{settings['user']!r} at the broker")
    return {**config, "mqtt": settings}


def ask_password(setting: str, whose: str) -> str:
    password = os.environ.get(setting)
    if password is None:
        if not (sys.stdin and sys.stdin.isatty()):
            raise CellgaugeError(f"no password for {whose}, and no terminal to ask at; set {setting}, empty for none")
        password = getpass.getpass(f"Password for {whose}: ")
    if not password.isprintable() or len(password.encode()) > _LONGEST_LOGIN_BYTES:
        raise CellgaugeError(f"{setting}: is not one line of up to {_LONGEST_LOGIN_BYTES} bytes; give it again")
    return password


def _text(table: Table, key: str, fewest_bytes: int, most_bytes: int, default: str | None = None) -> str:
    text = table.text(key, default)
    if not (fewest_bytes <= len(text.encode()) <= most_bytes and text.isprintable()):
        raise table.error(key, f"does not fit; give one line of {fewest_bytes} to {most_bytes} bytes")
    return text
