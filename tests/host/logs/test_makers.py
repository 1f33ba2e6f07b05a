"""Logs of hobby and pack equipment. The files in `makers/` are invented, in the layouts that the equipment writes."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from cellgauge import ReadOptions, read_log
from support.cycler import RECORDS, assert_holds, noted, refusal, text

FOLDER = Path(__file__).parent / "makers"
EXPECTED = {
    row["file"]: row for row in csv.DictReader((FOLDER / "expected.tsv").read_text().splitlines(), delimiter="\t")
}
TOLD = {"charger_imax_header.csv": ReadOptions(columns={"time": "SN", "voltage": "Volatge"})}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_layout_gives_its_right_reading(name):
    log = read_log(FOLDER / name, TOLD.get(name))
    amps, volts = log.current_a, log.voltage_v
    found = {"rows": len(amps), "duration_s": np.ptp(log.time_s), "v_min": volts.min(), "v_max": volts.max()}
    found |= {
        "i_min": amps.min(),
        "i_max": amps.max(),
        "i_first_large": amps[np.abs(amps) > 0.6 * np.abs(amps).max()][0],
    }
    assert found == pytest.approx({key: float(EXPECTED[name][key]) for key in found})
    celsius = log.surface_temperature_c
    assert ("" if celsius is None else f"{celsius.max():g}") == EXPECTED[name]["t_max"]


def icharger_line(r, channel=1):
    cell_mv = round(1000 * r.v)
    fields = (
        1000 * r.s,
        1,
        0,
        100 * r.a,
        24000,
        3 * cell_mv,
        1000 * r.net_ah,
        380,
        10 * r.c,
        *[cell_mv] * 3,
        0,
        0,
        0,
        9,
    )
    return f"${channel};2;" + ";".join(str(round(value)) for value in fields)


def test_an_icharger_log_is_read_past_its_title_its_resistances_and_its_other_channel(read):
    lines = ["@Model:X6; Fireware:V2.05; Hardware:V2.00; SN:1"]
    for r in RECORDS:
        lines += [icharger_line(r), icharger_line(r.__class__(**vars(r) | {"v": r.v - 0.5}), 2)]
        lines += [f"$1;128;{1000 * r.s:.0f};90;84;28;28;28;0;0;0;0;0;7"] * (r.number % 6 == 0)
    log = read("\r\n".join(lines) + "\r\n")
    assert log.current_a == pytest.approx([r.a for r in RECORDS])
    assert log.surface_temperature_c == pytest.approx([r.c for r in RECORDS], abs=0.051)
    assert log.cell_voltages_v == pytest.approx(np.array([[r.v] * 3 for r in RECORDS]), abs=6e-4)
    assert not noted(log, "damaged")
    assert read("\n".join(lines), sheet="2").voltage_v == pytest.approx(log.voltage_v - 1.5, abs=0.004)


@pytest.mark.parametrize("separator", [",", "\t", '";"', "; "])
def test_an_icharger_log_that_was_saved_again_keeps_its_units(read, separator):
    lines = (FOLDER / "icharger.txt").read_text().replace(";", separator).splitlines()
    assert read("\n".join(f'"{line}"' if '"' in separator else line for line in lines)).current_a.min() == -3.5


def test_a_point_in_an_ichargers_figures_groups_thousands(read):
    log = read((FOLDER / "icharger.txt").read_text().replace("000;", ".000;"))
    assert (log.time_s[-1], log.voltage_v[0]) == (29, 8.2)


def test_numbering_an_ichargers_columns_keeps_their_units():
    log = read_log(FOLDER / "icharger.txt", ReadOptions(columns={"time": "3", "current": "6", "voltage": "8"}))
    assert (log.current_a.min(), log.voltage_v.max(), log.time_s[-1]) == (-3.5, 8.2, 29)


def test_json_lines_may_nest_reorder_and_break_off(read):
    def record(r):
        pairs = [("t", r.s), ("pack", {"current": r.a, "voltage": 2 * r.v, "cells": [r.v, r.v], "ok": True})]
        return json.dumps(dict(pairs[:: 1 if r.number % 2 else -1]))

    log = read("\n".join([*map(record, RECORDS), '{"t": 9999, "pack": {"curr']))
    assert log.current_a.tolist() == [r.a for r in RECORDS]
    assert log.cell_voltages_v.tolist() == [[r.v, r.v] for r in RECORDS]
    assert noted(log, "1 damaged row", f"line {len(RECORDS) + 1}")


def test_betaflights_raw_counts_are_asked_about_and_take_a_factor(read):
    content = text("loopIteration,time,vbatLatest,amperageLatest", lambda r: f"1,{1e6 * r.s},{100 * r.v},{-100 * r.a}")
    with refusal("raw counts", "a factor"):
        read(content)
    assert_holds(read(content, units={"voltage": "0.01", "current": "10mA"}), temperature=False)


def test_any_unit_takes_a_factor(read):
    content = text("t,I,V,Temp", lambda r: f"{10 * r.s},{r.a / 0.025},{r.v / 1.25e-3},{10 * (r.c + 273.15)}")
    assert_holds(read(content, units={"time": "0.1", "current": "0.025 A", "voltage": "1.25mV", "temperature": "0.1K"}))


@pytest.mark.parametrize("unit", ["0", "-1", "1e99", "nan", "10mV"])
def test_a_factor_that_makes_no_sense_is_refused(unit):
    with refusal("units.current"):
        ReadOptions(units={"current": unit})


@pytest.mark.parametrize(
    ("content", "phrases"),
    [
        ((FOLDER / "charger_imax_header.csv").read_text(), ["no time or voltage column", "--column voltage=Volatge"]),
        ("# Test, voltage logger, current release\n" + text("Time,Voltage,Temp", "{r.s},{r.v},20"), ["2: no current"]),
        (text("Time Voltage", "{r.s} {r.v}"), ["no current column"]),
        (text("", "{r.s},{r.v}"), ["two columns of numbers"]),
        (text("", lambda r: json.dumps({"t": r.s, "voltage": r.v, "rpm": 1})), ["JSON Lines: no current column"]),
        ("$1;1;;12000;4190;7;0;0;0;0;0;0;328;0;6;40\n" * 9, ["no time in it"]),
    ],
    ids=range(6),
)
def test_a_refusal_names_what_is_really_missing(read, content, phrases):
    with refusal(*phrases):
        read(content)
