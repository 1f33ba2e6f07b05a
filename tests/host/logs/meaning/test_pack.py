"""Logs with a voltage for each cell of a series pack."""

import json

import numpy as np
import pytest

from cellgauge import read_log, to_samples
from support.cycler import RECORDS, noted, refusal, simulate, text

OFFSETS_V = (0, 0.01, -0.02)
CELLS_V = np.array([[r.v + offset for offset in OFFSETS_V] for r in RECORDS])


def pack(names, cells=lambda volts: volts, records=RECORDS):
    def row(r):
        return ",".join(f"{x:.8g}" for x in (r.s, r.a, *cells([r.v + offset for offset in OFFSETS_V])))

    return text(f"Time (s),Current (A),{names}", row, records)


@pytest.mark.parametrize("total", ["", "Voltage", "Vtot", "Total Voltage (V)"])
@pytest.mark.parametrize(
    ("name", "per_volt"),
    [
        ("Cell {} Voltage / V", 1),
        ("cell{}", 1),
        ("V{}", 1),
        ("Cell_0{}_mV", 1000),
        ("vCell[{}]", 1000),
        ("Cell Voltage {} (V)", 1),
        ("cell{}_v", 1),
    ],
)
def test_cells_are_read_under_any_name_with_or_without_a_total(read, name, per_volt, total):
    names = ",".join([*map(name.format, (1, 2, 3)), total or "Power"])
    log = read(pack(names, lambda volts: [*(per_volt * each for each in volts), sum(volts)]))
    assert log.cell_voltages_v == pytest.approx(CELLS_V)
    assert log.voltage_v == pytest.approx(CELLS_V.sum(axis=1))


def test_cells_go_by_their_numbers_and_unused_inputs_are_dropped(read):
    log = read(pack("V10,V1,V2,V3,V11", lambda volts: [volts[2], volts[0], 0.002, volts[1], 65535]))
    assert log.cell_voltages_v == pytest.approx(CELLS_V)
    assert noted(log, "left out 2 cell columns")


def test_a_dead_cell_is_no_unused_input(read):
    assert read(pack("V1,V2,V3", lambda volts: [0.3, *volts[1:]])).cell_voltages_v[0].tolist() == [0.3, 4.13, 4.1]


def test_taps_of_a_balance_lead_become_cells(read):
    assert read(pack("V1,V2,V3", np.cumsum)).cell_voltages_v == pytest.approx(CELLS_V)


def test_columns_that_do_not_add_up_leave_the_voltage_alone(read):
    log = read(pack("V1,V2,Voltage", lambda volts: [1.2, 1.2, volts[0]]))
    assert (log.cell_voltages_v, log.voltage_v.tolist()) == (None, [r.v for r in RECORDS])
    assert noted(log, "add up to 2.4 V")


def test_a_loggers_channels_are_not_added_up(read):
    with refusal("could each be the voltage"):
        read(pack("Voltage 1,Voltage 2,Current 1,Current 2", lambda volts: [*volts[:2], 1, 1]))


def test_one_cell_can_be_chosen_or_all_ignored(read):
    content = pack("cell1,cell2,cell3,Vtot", lambda volts: [*volts, sum(volts)])
    assert read(content, columns={"voltage": "cell2"}).voltage_v == pytest.approx(CELLS_V[:, 1])
    assert read(content, columns={"cells": "none"}).cell_voltages_v is None


def test_samples_average_each_cell_and_bridge_a_missing_reading(read):
    content = pack("V1,V2,V3,Vtot", lambda volts: [*volts, sum(volts)], simulate(((0, 5), (-2, 15)), 0.1))
    fed = to_samples(read(content.replace("\n0.2,0,4.12,", "\n0.2,0,,")))
    assert fed.cell_voltages_v.shape == (21, 3)
    assert fed.cell_voltages_v.sum(axis=1) == pytest.approx(fed.voltage_v)


def test_inspect_shows_the_cells_and_convert_keeps_them(run, tmp_path):
    (tmp_path / "a.csv").write_text(pack("V1,V2,V3"))
    assert f"cell 3      {CELLS_V[:, 2].min():.4g} to 4.1 V" in run("inspect", "a.csv").out
    assert len(json.loads(run("inspect", "a.csv", "--json").out)["cell_voltages_v"]) == 3
    assert [run("convert", "a.csv", "-o", "b.csv").status for _ in range(2)] == [0, 0]
    assert ",Voltage / V,Cell 1 Voltage / V,Cell 2 Voltage / V,Cell 3 Voltage / V\n" in (tmp_path / "b.csv").read_text()
    assert read_log("b.csv").cell_voltages_v == pytest.approx(CELLS_V)
