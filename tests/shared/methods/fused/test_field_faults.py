"""Faults that gauges show in the field, on a simulated cell whose equations are not the gauge's."""

import math
import random

import numpy as np
import pytest

from cellgauge.model.modelfile import load_model
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods.estimator import BELIEF_DROPPED, FULL
from cellgauge_shared.readout.display import Display
from support.particle_cell import LFP, NMC, ParticleCell


@pytest.mark.parametrize(("belief_pct", "offset_a"), [(None, 0.0), (86.0, 0.05), (60.0, -0.05)])
def test_displayed_soc_neither_jumps_nor_moves_against_the_current(nmc_model, gauged, belief_pct, offset_a):
    run = ParticleCell(NMC, 90).rest(10).discharge(1.5, to_pct=15).rest(3600).charge().rest(1800).run()
    out = gauged(nmc_model, run, belief_pct, offset_a)
    moves_pct, current_a = np.diff(out.display_soc_pct)[120:], run.current_a[121:]
    assert np.abs(np.diff(out.display_soc_pct)).max() <= 0.25 + 1e-9
    assert np.abs(moves_pct).max() < 0.06
    assert moves_pct[current_a < -0.1].max() <= 0 <= moves_pct[current_a > 0.1].min()
    assert np.abs(out.display_soc_pct - run.soc_pct)[600:].max() < 2
    assert out.display_soc_pct[-1] == pytest.approx(100, abs=0.05)


@pytest.mark.parametrize("c_rate", [-0.5, 0.0, 0.5])
@pytest.mark.parametrize("jump_pct", [-10, 10])
def test_the_display_absorbs_a_jump_of_the_estimate(c_rate, jump_pct):
    display, seconds = Display(), np.arange(1500)
    estimates_pct = 50 + c_rate * seconds / 36 + jump_pct * (seconds > 200)
    shown_pct = np.array([display.follow(1.0, c_rate, soc_pct, full=False) for soc_pct in estimates_pct])
    assert np.abs(np.diff(shown_pct)).max() < 0.07
    assert (np.diff(shown_pct) * c_rate >= 0).all()
    assert shown_pct[-1] == pytest.approx(estimates_pct[-1], abs=0.01 if c_rate else 1.01)


def test_a_month_of_partial_cycles_with_an_offset_and_no_full_charge(nmc_model, gauged):
    cell, luck = ParticleCell(NMC, 70, dt_s=60), random.Random(1)
    while len(cell) < 30 * 24 * 60:
        cell.drive(luck.uniform(20, 45), peak_a=2.0).rest(3600 * luck.uniform(1, 10))
        cell.charge(to_pct=luck.uniform(60, 85)).rest(3600 * luck.uniform(1, 10))
    out = gauged(nmc_model, cell.run(), offset_a=2.0 / 200)
    assert not (out.flags & FULL).any()
    assert np.abs(out.error_pct).max() < 2
    assert out.health_pct[-1] == pytest.approx(100, abs=3)


def test_a_tenth_of_a_milliampere_is_counted_for_a_day(nmc_model):
    run = ParticleCell(NMC, 50).rest(86400, current_a=-1e-4).run()
    gauge = Gauge(nmc_model)
    for row in np.column_stack([run.dt_s, run.current_a, run.voltage_v, run.temperature_c]).tolist():
        gauge.step(*row)
    assert gauge.net_charge_ah == pytest.approx(-0.0024, rel=0.01)
    assert gauge.soc_pct == pytest.approx(run.soc_pct[-1], abs=0.5)


def test_lfp_stays_full_while_it_relaxes(lfp_model, gauged):
    cell = ParticleCell(LFP, 40).rest(60).charge()
    charged = len(cell)
    run = cell.rest(4 * 3600).run()
    assert run.voltage_v[charged - 1] > 3.59
    assert run.voltage_v[-1] < 3.37
    out = gauged(lfp_model, run)
    assert out.soc_pct[charged:].min() > 98
    assert (out.flags[charged + 60 :] & FULL).all()
    assert out.sigma_pct[charged:].max() < 2


@pytest.mark.parametrize("offset_a", [0.0, 0.02])
def test_the_real_lfp_model_stays_full_though_its_table_puts_that_voltage_lower(offset_a):
    gauge, rested = Gauge(load_model("a123-lfp")), Gauge(load_model("a123-lfp"))
    for second in range(600):
        gauge.step(1.0, 1.0 + offset_a, 3.45 + 0.15 * (second / 600) ** 3, 25.0)
    for second in range(900):
        gauge.step(1.0, 0.05 + math.exp(-second / 150) + offset_a, 3.6, 25.0)
    day = [gauge.step(30.0, offset_a, 3.35 + 0.25 * math.exp(-second / 900), 25.0) for second in range(0, 86400, 30)]
    assert min(day) > 98
    assert rested.step(0.0, 0.0, 3.35, 25.0) < 95


@pytest.mark.parametrize("chemistry", [NMC, LFP], ids=["nmc", "lfp"])
def test_an_aged_cell_is_empty_at_its_cutoff_and_its_capacity_is_learned(chemistry, nmc_model, lfp_model, gauged):
    cell, cutoffs = ParticleCell(chemistry, health=0.8, dt_s=2).rest(60), []
    for _ in range(2):
        cutoffs.append(len(cell.discharge(1.5)) - 1)
        cell.rest(1800).charge().rest(1800)
    out = gauged(nmc_model if chemistry is NMC else lfp_model, cell.run())
    for cutoff in cutoffs:
        assert out.usable_soc_pct[cutoff] == out.remaining_ah[cutoff] == 0
        assert out.usable_soc_pct[cutoff - 5] < 2, "it comes down to zero, and does not drop there"
        assert out.usable_soc_pct[cutoff - 100] > 2, "nor does it get there early"
    assert out.health_pct[-1] == pytest.approx(80, rel=0.03)
    assert out.cycle_count[-1] == pytest.approx(2, abs=0.2)


def test_a_wrong_belief_is_dropped_and_a_right_one_is_kept(nmc_model, lfp_model, gauged):
    run = ParticleCell(NMC, 70).rest(5).drive(60).run()
    wrong, right = gauged(nmc_model, run, 30.0), gauged(nmc_model, run, 70.0)
    assert (wrong.flags & BELIEF_DROPPED).all()
    assert np.abs(wrong.error_pct).max() < 1.5
    assert not (right.flags & BELIEF_DROPPED).any()

    plateau = ParticleCell(LFP, 50).rest(600).run()
    assert np.abs(gauged(lfp_model, plateau, 50.0).error_pct).max() < 1.5
    assert gauged(lfp_model, plateau).sigma_pct[-1] > 3, "the voltage alone cannot tell, and says so"


@pytest.mark.parametrize("celsius", [0, 12, 25])
def test_it_wakes_under_load(nmc_model, gauged, celsius):
    whole = ParticleCell(NMC, celsius=celsius, seed=celsius).drive(30).run()
    run = whole.rows(int(np.argmax((whole.soc_pct < 65) & (whole.current_a < -1))))
    out = gauged(nmc_model, run)
    assert np.abs(out.error_pct[300:]).max() < 2
    assert np.mean(np.abs(out.error_pct) <= 3 * out.sigma_pct) > 0.95


def test_a_cell_swapped_under_a_running_gauge_is_found_again(nmc_model, gauged):
    cell = ParticleCell(NMC, 60).rest(10).drive(40).rest(600)
    swapped, cell.soc_pct = len(cell), 85.0
    out = gauged(nmc_model, cell.rest(300).drive(60).run())
    assert np.abs(out.error_pct[swapped + 120 :]).max() < 2
    assert out.flags[-1] & BELIEF_DROPPED
    assert out.health_pct[-1] == pytest.approx(100, abs=4)


def test_a_charge_that_only_touches_the_limit_is_not_full(nmc_model, gauged):
    cell = ParticleCell(NMC, 60).rest(10)
    while cell.voltage_v < 4.2:
        cell.rest(1, current_a=2.0)
    out = gauged(nmc_model, cell.rest(600).run())
    assert cell.soc_pct < 95
    assert not (out.flags & FULL).any()
    assert abs(out.error_pct[-1]) < 1.5
