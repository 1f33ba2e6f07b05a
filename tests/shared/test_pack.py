"""`Pack`, on simulated cells."""

import math

import numpy as np
import pytest

from benchmarks import balancing
from cellgauge import CellgaugeError, Gauge, Pack, flag_names, load_model, new_model
from cellgauge_hil.bench import particle
from cellgauge_hil.bench.simulated_pack import SimulatedPack
from cellgauge_shared.state import FIGURES_BYTES, pack_figures
from support.particle_cell import NMC, ParticleCell
from support.paths import SAMPLES

SOCS_PCT = [80.0, 72.0, 86.0, 78.0]


def flow(pack, cells, steps, current_a, dt_s=10.0):
    for _ in range(steps):
        volts = cells.step(dt_s, current_a)
        pack.step(dt_s, current_a, volts, 25.0)
    return volts


@pytest.fixture
def running(nmc_model):
    pack, cells = Pack(nmc_model, 4), SimulatedPack(particle.NMC, [2.0] * 4, SOCS_PCT)
    flow(pack, cells, 30, 0.0)
    flow(pack, cells, 200, -1.0)
    return pack, cells, flow(pack, cells, 10, 0.0)


def test_each_cell_is_found_and_the_pack_ends_with_its_lowest(running):
    pack, cells, _ = running
    truth = [cell.soc_pct for cell in cells.cells]
    assert pack.cell_soc_pct == pytest.approx(truth, abs=1)
    assert (np.abs(np.subtract(pack.cell_soc_pct, truth)) < 3 * np.array(pack.cell_sigma_pct)).all()
    assert max(pack.cell_sigma_pct) < 2
    assert pack.soc_pct == pytest.approx(100 * min(truth) / (100 - np.ptp(truth)), abs=1.5)
    assert pack.display_soc_pct == pytest.approx(pack.soc_pct, abs=1.1)
    assert (pack.limiting_cell, pack.balance_gain_ah) == (1, pytest.approx(0.28, abs=0.04))
    assert pack.cell_excess_ah[1] == 0 < pack.cell_excess_ah[0] < pack.cell_excess_ah[2] < 0.28
    promised_ah, steps = pack.remaining_ah, 0
    while min(flow(pack, cells, 1, -1.0)) > 3.0:
        steps += 1
    assert promised_ah == pytest.approx(steps / 360, abs=0.06) and pack.remaining_ah < 0.01


def test_nothing_is_known_to_be_too_much_on_an_lfp_plateau():
    pack, cells = Pack(new_model("lfp", 2.0), 4), SimulatedPack(particle.LFP, [2.0] * 4, [50.0, 46.0, 54.0, 48.0])
    flow(pack, cells, 600, 0.0, dt_s=60.0)
    assert pack.cell_excess_ah == [0] * 4


@pytest.mark.parametrize("cell", [0, 2])
def test_what_is_bled_is_counted_where_the_voltage_would_not_show_it(cell):
    pack, volts = Pack(new_model("lfp", 2.0), 4, initial_soc_pct=50), [3.29] * 4
    for _ in range(30):
        pack.step(20.0, 0.0, volts, 25.0)
    before = np.array(pack.cell_soc_pct)
    for _ in range(5):
        pack.bled(cell, 0.01)
        pack.step(20.0, 0.0, volts, 25.0)
    assert before - pack.cell_soc_pct == pytest.approx(2.5 * (np.arange(4) == cell), abs=0.4)


@pytest.mark.parametrize("bad_v", [math.nan, 0.0, 8.0])
@pytest.mark.parametrize("cell", [0, 1])
def test_one_bad_voltage_teaches_no_cell_and_allows_no_current(running, cell, bad_v):
    pack, _, volts = running
    before = np.array(pack.cell_soc_pct)
    volts[cell] = bad_v
    for _ in range(2):
        pack.step(10.0, -1.8, volts, 25.0)
    assert "bad_sample" in flag_names(pack.flags)
    assert (pack.charge_limit_a, pack.discharge_limit_a) == (0, 0)
    assert before - pack.cell_soc_pct == pytest.approx([0.5] * 4, abs=0.1)


def test_a_restored_pack_knows_its_cells_and_takes_newer_figures(running, nmc_model):
    old, _, volts = running
    new, state = Pack(nmc_model, 4), old.save()
    assert new.restore(state, 0.0, volts, 25.0)
    assert [new.soc_pct, *new.cell_soc_pct] == pytest.approx([old.soc_pct, *old.cell_soc_pct], abs=0.05)
    assert new.cell_health_pct == pytest.approx(old.cell_health_pct, abs=0.05)
    newer = Pack(nmc_model, 4)
    assert newer.restore(pack_figures((old.soc_pct - 1, 1, 50, 2, 3)) + state[FIGURES_BYTES:], 0.0, volts, 25.0)
    assert (newer.soc_pct, newer.cycle_count) == pytest.approx((old.soc_pct - 1, 2), abs=0.05)
    assert Pack(nmc_model, 3).restore(state, 0.0, [min(volts)] * 3, 25.0)
    with pytest.raises(ValueError, match=r"saved state|had learned"):
        Pack(nmc_model, 4).restore(state[:-30] + state[-18:], 0.0, volts, 25.0)


def test_the_sample_of_a_pack_s_state_still_opens():
    pack = Pack(load_model(SAMPLES / "model-v1.1.cgm"), 4)
    assert pack.restore((SAMPLES / "pack-state-v2.bin").read_bytes(), 0.0, [math.nan] * 4, 25.0)
    assert np.subtract(pack.cell_soc_pct, pack.cell_soc_pct[0]) == pytest.approx([0, -8, 6, -2], abs=2)


def test_a_wrong_count_of_cells_is_refused(nmc_model):
    for series in (1, 17, 2.5):
        with pytest.raises(CellgaugeError, match="2 to 16 cells"):
            Pack(nmc_model, series)
    with pytest.raises(CellgaugeError, match="3 voltages for 4 cells"):
        Pack(nmc_model, 4).step(1.0, 0.0, [3.7] * 3, 25.0)


@pytest.mark.parametrize(("soc_pct", "celsius"), [(95, 25), (50, 0), (8, 25)])
def test_a_cell_s_current_limits_keep_it_inside_its_voltages_with_little_to_spare(nmc_model, soc_pct, celsius):
    gauge, cell = Gauge(nmc_model), ParticleCell(NMC, soc_pct, celsius)
    assert gauge.charge_limit_a == 0
    for _ in range(30):
        gauge.step(1.0, 0.0, cell.voltage_v, celsius)
    for current_a, limit_v in ((gauge.charge_limit_a, 4.2), (-gauge.discharge_limit_a, 3.0)):
        used = (cell.foresee(10.0, current_a).voltage_v - cell.voltage_v) / (limit_v - cell.voltage_v)
        assert 0.45 < used <= 1


def test_two_cycles_in_closed_loop_stay_inside_the_limits_and_win_capacity_back():
    outcome = balancing.cycle("li-ion", balancing.by_charge, cycles=2)
    assert outcome.beyond_limits_v < 0 and outcome.usable_pct > 96
