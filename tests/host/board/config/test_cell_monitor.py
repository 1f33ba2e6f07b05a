import pytest

from cellgauge.board.config.boardfile import describe_config, load_board
from cellgauge.board.config.table import BoardFileError
from support.ports import edited_board

BQ, JBD = "pico-bq76920", "pico-jbd"


@pytest.mark.parametrize(
    ("base", "old", "new", "message"),
    [
        (BQ, "series = 4", "series = 7", "pack.series: is 7, but with a bq76920 .* 3 to 5 cells; .* bq76930 or jbd"),
        (JBD, "series = 4", "series = 20", "pack.series: is 20, but with a jbd .* 2 to 16 cells; correct it$"),
        (BQ, '"bq76920"', '"jdb"', "cell_monitor.chip: unknown value 'jdb'"),
        (BQ, "0x08", "0x40", "cell_monitor.address: no bq76920 has 0x40"),
        (BQ, "boot_pin = 6", "boot_pin = 5", "needs pin GP5"),
        (BQ, "short_circuit_a = 35", "short_circuit_a = 16", "short_circuit_a: .* lowest step above .* is 16.7 A"),
        (BQ, "shunt_ohm = 0.002", "shunt_ohm = 0.01", "discharge_current.trip_a: a bq76920 trips at 10 A at most"),
        (BQ, "shunt_ohm = 0.002", "shunt_ohm = 0.002\nreversed = true", "current.reversed: unknown key"),
        (BQ, 'sensor = "cell_monitor"', 'sensor = "ina226"', "current.sensor: a bq76920 trips on its own shunt"),
        (BQ, "[limits]", "[limits]\nover_voltage = false", "limits.over_voltage: a bq76920 always trips on this"),
        (
            BQ,
            "# over_voltage = { trip_v = 4.25, release_v = 4.15",
            "over_voltage = { trip_v = 2.9, release_v = 2.8",
            "at 2.9 V",
        ),
        (BQ, "bleed_ohm = 205", "bleed_ohm = 47", "balancing.bleed_ohm: 47 would draw more .* external = true"),
        (BQ, "beta_k", "count = 2\nbeta_k", "temperature.count: 2 is out of range"),
        (BQ, "[pack]", "samples_per_second = 4\n[pack]", "samples_per_second: too few"),
        (JBD, "[pack]", 'methods = ["ckf"]\n[pack]', "methods: only fused follows each cell"),
        (JBD, "[limits]", "[balancing]\n[limits]", "balancing: a jbd is only read"),
        (JBD, "[limits]", '[voltage]\nsensor = "divider"\n[limits]', "voltage: the jbd measures it"),
        (JBD, "[limits]", "[vedirect]\ntx = 20\n[limits]", "vedirect.tx: needs UART 1, and so does cell_monitor.tx"),
        (JBD, "[limits]", "[low_power]\n[limits]", "low_power: "),
        ("pico", "[limits]", "[balancing]\n[limits]", r"balancing: needs a chip .* add \[cell_monitor\]"),
        ("pico-ina226", 'sensor = "ina226"', 'sensor = "cell_monitor"', "the file describes no cell_monitor"),
        ("pico-ina219", "series = 1", "series = 7", "pack.series: 7 in series reach 29.75 V, beyond the 26 V"),
        ("pico-ina219", "[temperature]", "top_ohm = 1000\n[temperature]", "takes no other key"),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, calce_model, base, old, new, message):
    with pytest.raises(BoardFileError, match=message):
        load_board(edited_board(tmp_path, (old, new), base=base)).config_for(calce_model)


def test_the_chip_s_own_trips_are_shown_as_its_steps_make_them(tmp_path, calce_model):
    changes = ("short_circuit_a = 35", "short_circuit_a = 80"), ("12, delay_s = 2", "12, delay_s = 0.1")
    config = load_board(edited_board(tmp_path, *changes, base=BQ)).config_for(calce_model)
    assert config["cell_monitor"]["protect"][:2] == [0b1_00_10_101, 0b0_100_0011]  # 155 and 33 mV
    assert "  at 77.8 A after 200 us, and at 16.7 A after 0.16 s" in describe_config(config)
