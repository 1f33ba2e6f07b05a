import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellgauge.board.config.boardfile import board_names, board_path, load_board
from cellgauge.board.config.hardware import recognise
from cellgauge.ground.records import Cell
from cellgauge.model.modelfile import build_model
from cellgauge_shared.errors import CellgaugeError
from support.paths import SAMPLES
from support.ports import edited_board


def test_every_stock_board_suits_a_single_cell(calce_model):
    chips = [f"pico-{chip}" for chip in ("bq76920", "bq76930", "bq76940", "ina219", "ina226", "ina228", "jbd")]
    assert board_names() == ["nucleo-f413zh", "pico", *chips, "pico-w", "pico2", "pyboard"]
    for name in board_names():
        limits = load_board(name).config_for(calce_model)["limits"]
        assert len(limits) == 9
        assert (limits["under_voltage"]["trip"], limits["over_voltage"]["trip"]) == (2.5, 4.25)


@pytest.mark.parametrize("name", board_names())
def test_each_setting_that_a_stock_board_comments_out_works(name, tmp_path):
    path = tmp_path / "all.toml"
    path.write_text(re.sub(r"(?m)^# (\[vedirect\]|\w+ = )", r"\1", board_path(name).read_text()))
    config = load_board(path).config
    assert "cell_monitor" in config or config["methods"] == ["ckf" if name == "pyboard" else "fused"]
    assert "uart" in config["vedirect"] and config["limits_from_model"] == []


def test_a_version_1_file_gives_what_it_always_gave():
    assert load_board(SAMPLES / "board-v1.toml").config == json.loads((SAMPLES / "board-v1.json").read_text())


def test_sensors_are_reduced_to_a_scale(tmp_path):
    path = edited_board(tmp_path, ("reversed = false", "reversed = true"), ("top_ohm = 10_000", "top_ohm = 47_000"))
    config = load_board(path).config
    assert config["current"] == {"sensor": "adc", "pin": 26, "zero_v": 1.65, "volts_per_amp": pytest.approx(-0.1)}
    assert config["voltage"]["divider"] == pytest.approx(5.7)


def test_a_pin_may_be_given_by_its_pad(tmp_path):
    assert load_board(edited_board(tmp_path, ("pin = 26", 'pin = "gp26"'))).config["current"]["pin"] == 26
    pyboard = edited_board(tmp_path, ('"X21"', '"PB0"'), base="pyboard")
    assert load_board(pyboard).config["temperature"]["pin"] == "Y11"


def test_false_switches_off_a_limit_that_would_follow_the_model(tmp_path, calce_model):
    path = edited_board(tmp_path, ("[limits]", "[limits]\nunder_voltage = false"))
    limits = load_board(path).config_for(calce_model)["limits"]
    assert "under_voltage" not in limits and "over_voltage" in limits


@pytest.mark.parametrize(
    ("base", "old", "new", "complaint"),
    [
        ("pico", "shunt_ohm =", "shunt_ohms =", "current.shunt_ohms: unknown key; did you mean 'shunt_ohm'?"),
        ("pico", "[outputs]", "[output]", "output: unknown key; did you mean 'outputs'?"),
        ("pico", "charge_hot =", "charge_heat =", "limits.charge_heat: unknown key; did you mean 'charge_hot'?"),
        ("pico", "trip_c = 45", "trip = 45", "limits.charge_hot.trip: unknown key; did you mean 'trip_c'?"),
        ("pico", 'sensor = "shunt"', 'sensor = "shnut"', "current.sensor: unknown value 'shnut'; did you mean 'shunt'"),
        ("pico", 'sensor = "shunt"', 'sensor = "hall"', "current.shunt_ohm: means nothing to sensor 'hall'"),
        ("pico", '# methods = ["fused"]', 'methods = ["ckff"]', "methods: unknown value 'ckff'; did you mean 'ckf'?"),
        ("pico", "beta_k = 3950", "", "temperature.beta_k: missing"),
        ("pico", "beta_k = 3950", 'beta_k = "3950"', "temperature.beta_k: cannot be '3950'"),
        ("pico", "shunt_ohm = 0.005", "shunt_ohm = nan", "current.shunt_ohm: nan is out of range"),
        ("pico", "series = 1", "series = true", "pack.series: cannot be True"),
        ("pico", "zero_v = 1.65", "zero_v = 0", "current.zero_v: 0 is out of range"),
        ("pico", "format_version = 1", "format_version = 2\nnovelty = 1", "format_version: 2 is newer"),
        ("pico", "pin = 26", "pin = 22", "current.pin: a pico has no free analog pin 22; use one of: 26, 27, 28"),
        ("pico-w", "charge_pin = 14", "charge_pin = 25", "outputs.charge_pin: a pico-w has no free pin 25"),
        ("pico", "pin = 27", "pin = 26", "voltage.pin: needs pin GP26, and so does current.pin"),
        ("pico", "# [vedirect]", "[vedirect]\ntx = 2", "vedirect.tx: no UART can use pin 2"),
        ("pico-ina226", "# [vedirect]", "[vedirect]\ntx = 4", "needs pin GP4, and so does ina226.sda"),
        ("pico-ina226", "scl = 5", "scl = 7", "ina226.sda: no I2C bus has SDA on 4 and SCL on 7"),
        ("pico-ina226", "shunt_ohm = 0.005", "shunt_ohm = 0.1", "trip_a: 15 A is beyond the 0.819 A"),
        ("pyboard", '"X19"', '"Y1"', "current.pin: a pyboard has no free analog pin 'Y1'"),
        ("nucleo-f413zh", '"PE9"', '"PD8"', "has no free pin 'PD8'"),
        ("nucleo-f413zh", "# [vedirect]", "[vedirect]\nuart = 3", "vedirect.uart: a nucleo-f413zh has none free"),
        ("pico", "release_c = 40", "release_c = 45", "limits.charge_hot.release_c: 45 would make the output chatter"),
        ("pico", "trip_c = 0, release_c = 3", "trip_c = 0, release_c = 43", "limits.charge_cold: releases at 43"),
        ("pico", "reference_v = 3.3", "reference_v = 3.0", "temperature.supply: 3V3 misreads against a 3 V reference"),
        ("pico", '"pico"', '"rp2350b"', "current.pin: a rp2350b has no free analog pin 26; use one of: 40, 41"),
        ("pico", "series = 1", "series = 4", "voltage.top_ohm: 4 in series reach 17 V, beyond the 6.534 V"),
        ("pico", "shunt_ohm = 0.005", "shunt_ohm = 0,005", "line 17"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, calce_model, base, old, new, complaint):
    path = edited_board(tmp_path, (old, new), base=base)
    with pytest.raises(CellgaugeError) as refusal:
        load_board(path).config_for(calce_model)
    assert str(refusal.value).startswith(str(path)) and complaint in str(refusal.value)


def test_a_method_that_the_model_lacks_is_refused():
    with pytest.raises(CellgaugeError, match="was trained without"):
        load_board("pico").config_for(build_model(Cell("bare", 2.0, 2.5, 4.2), {}))


def test_an_unknown_board_suggests_the_near_one():
    with pytest.raises(CellgaugeError, match="did you mean 'pico-w'"):
        load_board("picow")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_gives_the_same(tmp_path, encoding):
    path = tmp_path / "pico.toml"
    path.write_bytes(("# up to 45 °C\n" + board_path("pico").read_text()).replace("\n", "\r\n").encode(encoding))
    assert load_board(path).config == load_board("pico").config


@given(st.data(), st.sampled_from(["0", "-1", "1e400", "nan", '""', "[]", "[1]", "{}", "true", "1979-05-27", "27"]))
def test_any_value_anywhere_is_taken_or_refused_without_a_traceback(tmp_path_factory, calce_model, data, value):
    text = board_path(data.draw(st.sampled_from(board_names()))).read_text()
    place = data.draw(st.sampled_from(list(re.finditer(r"(?m)(?<== )[^,#\n{}]+", text))))
    path = tmp_path_factory.getbasetemp() / "mutated.toml"
    path.write_text(text[: place.start()] + value + " " + text[place.end() :])
    try:
        json.dumps(load_board(path).config_for(calce_model), allow_nan=False)
    except CellgaugeError as refusal:
        assert "\n" not in str(refusal)


@pytest.mark.parametrize(
    ("machine", "kind"),
    [
        ("Raspberry Pi Pico with RP2040", "pico"),
        ("Raspberry Pi Pico2 with RP2350", "pico2"),
        ("Raspberry Pi Pico 2 W with RP2350", "pico2"),
        ("PYBv1.1 with STM32F405RG", "pyboard"),
        ("NUCLEO-F413ZH with STM32F413", "nucleo-f413zh"),
        ("NUCLEO-F446RE with STM32F446xx", "stm32"),
        ("Generic ESP32 module with ESP32", None),
    ],
)
def test_a_board_is_recognised_by_its_own_name(machine, kind):
    assert recognise(machine) == kind
