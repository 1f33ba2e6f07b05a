import json
import re

import pytest

from cellgauge.board.config.boardfile import load_board
from cellgauge.board.config.links import MQTT_PASSWORD_SETTING, WIFI_PASSWORD_SETTING, topic_key, with_passwords
from cellgauge.board.install import flash
from cellgauge.board.install.bundle import build_bundle
from cellgauge_shared.errors import CellgaugeError
from support.paths import ROOT
from support.ports import edited_board

TABLES = "".join(re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "links.md").read_text("utf-8"), re.DOTALL))


def linked_board(folder, *changes, base="pico-w"):
    return edited_board(folder, ("# [vedirect]", TABLES + "# [vedirect]"), *changes, base=base)


def test_the_manuals_tables_are_read(tmp_path):
    config = load_board(linked_board(tmp_path)).config
    assert (config["mqtt"]["broker"], config["mqtt"]["key"]) == ("192.168.1.10", "battery")
    assert (config["pylontech"]["bus"], config["pylontech"]["charge_v"]) == (0, 3.55)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("port = 1883", 'password = "hunter22"', "mqtt.password: a board file holds no password"),
        ('"192.168.1.10"', '"mqtt://me:hunter22@broker"', "mqtt.broker: is not an IPv4 address"),
        ('"My network"', '""', "mqtt.wifi: does not fit"),
        ('"Battery"', f'"{"é" * 21}"', "mqtt.name: does not fit"),
        ('hardware = "pico-w"', 'hardware = "pico"', "a pico has no radio"),
        ("sck = 18", "sck = 10", "pylontech.sck: no SPI bus"),
        ("cs = 17", "cs = 14", "needs pin GP14"),
        ("crystal_mhz = 8", "crystal_mhz = 12", "give 8 or 16"),
        ("discharge_v = 2.9", "discharge_v = 3.6", "set it below charge_v"),
    ],
)
def test_a_mistake_is_named_and_no_password_repeated(tmp_path, old, new, complaint):
    with pytest.raises(CellgaugeError, match=complaint) as refusal:
        load_board(linked_board(tmp_path, (old, new)))
    assert "hunter22" not in str(refusal.value)


def test_any_name_is_safe_in_a_topic_and_stays_its_own():
    keys = [topic_key(name) for name in ("Shed 1", "shed_1", "shed/1", "#", "+", "电池", "-23", "{{ 1 }}")]
    assert keys[0] == "shed_1" and len(set(keys)) == len(keys)
    assert all(re.fullmatch(r"[a-z0-9_-]+", key) for key in keys)


def test_passwords_are_asked_for_at_a_terminal_and_otherwise_required(tmp_path, monkeypatch):
    config = load_board(linked_board(tmp_path)).config
    monkeypatch.delenv(MQTT_PASSWORD_SETTING, raising=False)
    monkeypatch.setenv(WIFI_PASSWORD_SETTING, "short")
    with pytest.raises(CellgaugeError, match="8 to 64"):
        with_passwords(config)
    monkeypatch.setenv(WIFI_PASSWORD_SETTING, "")
    with pytest.raises(CellgaugeError, match=f"set {MQTT_PASSWORD_SETTING}"):
        with_passwords(config)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("getpass.getpass", lambda prompt: "typed")
    assert with_passwords(config)["mqtt"] == config["mqtt"] | {"wifi_password": "", "password": "typed"}


def test_flash_adds_the_passwords_and_a_kept_board_file_keeps_them(calce_model, tmp_path, monkeypatch, run):
    flashed, said = [], []
    monkeypatch.setattr(flash, "flash", lambda model, port, board, *_, **__: flashed.append(board))
    monkeypatch.setenv(WIFI_PASSWORD_SETTING, "hunter22-wifi")
    monkeypatch.setenv(MQTT_PASSWORD_SETTING, "hunter22-mqtt")
    said += run("flash", "samsung-inr18650-20r", "--board", linked_board(tmp_path))
    installed = json.loads(json.dumps(flash.review(flashed[0], calce_model, said.append, said.append)))
    kept = flash.review(flash._kept_board(installed, "port", said.append), calce_model, said.append, said.append)
    assert (kept["mqtt"]["wifi_password"], kept["mqtt"]["password"]) == ("hunter22-wifi", "hunter22-mqtt")
    assert "hunter22" not in str(said)


def test_a_board_without_these_links_gets_none_of_their_code(calce_model):
    bundle = build_bundle(calce_model, load_board("pico-w").config_for(calce_model))
    assert [name for name in bundle if "/links/" in name] == []
    assert not any(b"cellgauge_shared.home_assistant" in content for content in bundle.values())
    linked = build_bundle(calce_model, load_board("pico-w").config_for(calce_model) | {"mqtt": {}})
    assert [b"homeassistant/" in b"".join(files.values()) for files in (bundle, linked)] == [False, True]
