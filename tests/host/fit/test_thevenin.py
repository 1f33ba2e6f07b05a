from dataclasses import replace

import numpy as np
import pytest

from cellgauge.fit.thevenin.hppc import identify
from cellgauge.fit.thevenin.pulses import find_pulses
from cellgauge.fit.thevenin.tables import SOC_KNOTS_PCT, TheveninTables
from cellgauge_shared.methods.thevenin.tables import OCV, R0, Thevenin
from support.two_rc_cell import CELL, drive, fit_all, pulse_test, simulate


def test_drive_cycles_alone_give_the_cells_ocv_and_resistance_at_each_temperature():
    model, _ = fit_all([drive(0), drive(1, temperature_c=5.0)], fitters=["thevenin"])
    cell = Thevenin(model)
    for celsius in (5.0, 25.0):
        cell.set_temperature(celsius)
        for soc_pct in (30.0, 60.0, 90.0):
            rested, loaded = simulate([-1.0], "pulse", temperature_c=celsius, start_pct=soc_pct).voltage_v
            assert cell.value(OCV, soc_pct) == pytest.approx(rested, abs=0.025)
            assert cell.value(R0, soc_pct) == pytest.approx((rested - loaded) / CELL.capacity_ah, rel=0.1)


def test_ocv_rises_and_resistances_stay_positive_whatever_the_log_says():
    run = drive(0)
    absurd = replace(run, voltage_v=3.7 + 0.2 * np.sin(run.soc_pct / 8) - 0.02 * run.current_a)
    tables = TheveninTables.from_model(fit_all([absurd], fitters=["thevenin"])[0])
    assert np.diff(tables.ocv_v).min() > 0
    assert min(tables.r0_ohm.min(), tables.rp_ohm.min()) > 0


def test_between_two_temperatures_the_tables_are_blended(calce_model):
    tables, cell = TheveninTables.from_model(calce_model), Thevenin(calce_model)
    cell.set_temperature(10.0)
    expected_ohm = np.interp(41.0, SOC_KNOTS_PCT, 0.6 * tables.r0_ohm[0] + 0.4 * tables.r0_ohm[1])
    assert cell.value(R0, 41.0) == pytest.approx(expected_ohm)


def test_pulses_are_found_after_rests_and_not_in_a_drive_cycle():
    assert [round(pulse.elapsed_s[-1]) for pulse in find_pulses(pulse_test(), CELL)] == [10, 30] * 6
    assert identify(CELL, [drive(0)]) == []


def test_a_test_with_charge_pulses_alone_gives_a_table():
    run = simulate(np.tile(np.repeat([0, 1, 0, 1], [700, 10, 60, 530]), 5), "pulse", start_pct=15.0)
    (table,) = identify(CELL, [run])
    assert [row.r0_ohm for row in table.rows] == pytest.approx([0.024] * 5, rel=0.03)


def test_songs_table_1_is_recovered_within_2_percent(reproduction):
    assert np.abs(reproduction("song").recovery_errors_pct()).max() < 2


def test_without_the_drift_correction_it_is_not(reproduction):
    assert reproduction("song").recovery_errors_pct(correct_drift=False)[:, 3].min() > 5
