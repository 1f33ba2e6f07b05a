import pytest

from cellgauge.board.config.boardfile import board_names, load_board
from cellgauge.board.config.hazards import hazards
from cellgauge.board.install.flash import review
from cellgauge.ground.records import Cell
from cellgauge.model.modelfile import build_model, load_model
from support.ports import edited_board

OVER = "# over_voltage = { trip_v = 4.25"
UNDER = "# under_voltage = { trip_v = 2.5"
THERMISTOR = 'supply = "3v3"'


@pytest.mark.parametrize("model", ["samsung-inr18650-20r", "panasonic-ncr18650pf", "a123-lfp"])
def test_no_stock_board_has_one(model):
    cell = load_model(model)
    assert [hazard for name in board_names() for hazard in hazards(load_board(name).config_for(cell), cell)] == []


@pytest.mark.parametrize(
    ("base", "old", "new", "warning"),
    [
        (
            "pico",
            OVER,
            "over_voltage = { trip_v = 5.25",
            "over_voltage.trip_v: 5.25 V is well past",
        ),
        ("pico", UNDER, "under_voltage = { trip_v = 1.5", "under_voltage.trip_v: 1.5 V"),
        ("pico", "delay_s = 2,", "delay_s = 2000,", "charge_current.delay_s: 2000 s is too slow"),
        ("pico", "release_delay_s = 30", "release_delay_s = 0", "charge_current.release_delay_s: 0 s"),
        ("pico", "trip_a = 5,", "trip_a = 15,", "15 A is 8 C"),
        ("pico", "trip_c = 45", "trip_c = 95", "charge_hot.trip_c: 95 C"),
        ("pico", "trip_c = 0,", "trip_c = -10,", "charge_cold.trip_c: -10 C"),
        ("pico", "[limits]", "[limits]\nover_voltage = false", "nothing switches an output off for over_voltage;"),
        ("pico", "[pack]", "watchdog = false\n[pack]", "watchdog: without it"),
        ("pico", "[pack]", "samples_per_second = 1\n[pack]", "a pulse can pass"),
        ("pico-bq76920", "[pack]", "watchdog = false\n[pack]", "watchdog: without it"),
        ("pico", THERMISTOR, "", "move its resistor to 3V3"),
        ("pyboard", "automatic = false", "min_interval_s = 43200", "every file on its drive"),
    ],
)
def test_an_unsafe_setting_is_taken_with_one_warning(tmp_path, calce_model, base, old, new, warning):
    path, warnings = edited_board(tmp_path, (old, new), base=base), []
    review(load_board(path), calce_model, lambda _: None, warnings.append)
    assert len(warnings) == 1 and warnings[0].startswith(f"warning: {path}: ") and warning in warnings[0]


@pytest.mark.parametrize(("low_v", "high_v"), [(0.25, 4.2), (2.5, 5.2)])
def test_a_mistyped_rating_is_named(calce_model, low_v, high_v):
    config = load_board("pico").config_for(calce_model) | {"limits": {}, "outputs": {}}
    (warning,) = hazards(config, build_model(Cell("typo", 2.0, low_v, high_v), {}))
    assert f"from {low_v} to {high_v} V" in warning


def test_a_fixed_temperature_is_named_where_an_output_is_wired(calce_model):
    config = load_board("pico").config_for(calce_model) | {"temperature": {"sensor": "fixed", "value_c": 25}}
    assert "no temperature limit can trip" in hazards(config, calce_model)[0]
    assert hazards(config | {"outputs": {}}, calce_model) == []


def test_every_level_and_delay_is_shown(calce_model):
    shown = []
    review(load_board("pico"), calce_model, shown.append, print)
    assert "  charge_current trips at 5 A after 2 s, releases at 4 A after 30 s" in shown
    assert "  over_voltage trips at 4.25 V after 2 s, releases at 4.15 V after 2 s" in shown
    assert sum("trips at" in line for line in shown) == 9
