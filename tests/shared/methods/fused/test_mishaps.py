"""Mishaps that must not mislead the gauge for long, nor teach it anything, on simulated cells."""

from dataclasses import replace

import numpy as np
import pytest

from cellgauge import flag_names, new_model
from cellgauge.fit.fitter import Training
from cellgauge.fit.fused import sigma
from cellgauge.model.modelfile import build_model
from cellgauge.scoring.stepping import trace
from cellgauge_shared.gauge import Gauge
from support.particle_cell import LFP, NMC, ParticleCell

CHEMISTRIES = pytest.mark.parametrize("chemistry", [NMC, LFP], ids=["nmc", "lfp"])


@pytest.fixture
def model(chemistry, nmc_model, lfp_model):
    return nmc_model if chemistry is NMC else lfp_model


def drive(chemistry, to_pct=15):
    cell = ParticleCell(chemistry, 98, dt_s=4).charge()
    charged = len(cell)
    return cell.rest(60).drive(to_pct).run().rows(charged)


def after(model, run):
    gauge = Gauge(model)
    trace(gauge, run, "flags")
    return gauge


def repeat(gauge, count, *sample):
    for _ in range(count):
        gauge.step(*sample)


def carry_on(run, row):
    return replace(run.rows(row), dt_s=run.dt_s[row:])


@CHEMISTRIES
@pytest.mark.parametrize("floating_v", [0.02, 1.2, 2.0, 5.0])
def test_the_soc_holds_behind_an_open_protector(model, chemistry, floating_v):
    run = drive(chemistry)
    gauge = after(model, run.rows(0, len(run) // 2))
    before = (gauge.soc_pct, gauge.health_pct)
    repeat(gauge, 600, 1.0, 0.0, floating_v, 25.0)
    assert "disconnected" in flag_names(gauge.flags)
    assert (gauge.soc_pct, gauge.health_pct) == pytest.approx(before, abs=0.2)
    soc_pct, flags = trace(gauge, carry_on(run, len(run) // 2), "soc_pct", "flags")
    assert np.abs(soc_pct - run.soc_pct[len(run) // 2 :]).max() < 2
    assert flags[-1] == 0


def test_the_display_follows_a_soc_that_is_found_anew(nmc_model):
    gauge = after(nmc_model, drive(NMC, 30))
    repeat(gauge, 100, 1.0, 0.0, ParticleCell(NMC, 80).voltage_v, 25.0)
    assert (gauge.soc_pct, gauge.display_soc_pct) == pytest.approx((80, 80), abs=2.5)


def test_a_napping_gauge_keeps_up_and_learns_nothing_false(nmc_model):
    run, state, errors = ParticleCell(NMC).rest(5).discharge(1.0, 10).run(), None, []
    for first in range(0, len(run) - 10, 400):
        awake, gauge = run.rows(first, first + 10), Gauge(nmc_model)
        if state:
            gauge.restore(state, awake.current_a[0], awake.voltage_v[0], 25.0)
        errors.append(trace(gauge, awake, "display_soc_pct")[0, -1] - awake.soc_pct[-1])
        state = gauge.save()
    assert np.sqrt(np.mean(np.square(errors))) < 5
    assert gauge.health_pct == pytest.approx(100, abs=1)


@pytest.mark.parametrize("false", [[(1, -15)], [(1, -150)] * 2, [(1, -999)], [(1, 40)], [(86400, -1)]])
def test_a_false_sample_is_flagged_and_leaves_no_trace(nmc_model, false):
    clean, gauge = Gauge(nmc_model), Gauge(nmc_model)
    repeat(clean, 900, 1.0, 0.0, 3.8, 25.0)
    repeat(gauge, 300, 1.0, 0.0, 3.8, 25.0)
    for dt_s, current_a in false:
        gauge.step(dt_s, current_a, 3.8, 25.0)
        assert "bad_sample" in flag_names(gauge.flags)
    repeat(gauge, 600, 1.0, 0.0, 3.8, 25.0)
    for name in ("soc_pct", "usable_soc_pct", "health_pct", "cycle_count", "net_charge_ah"):
        assert getattr(gauge, name) == pytest.approx(getattr(clean, name), abs=0.3 if "pct" in name else 1e-3), name


def test_a_load_that_the_voltage_answers_a_sample_late_is_counted_whole(nmc_model):
    gauge = Gauge(nmc_model)
    repeat(gauge, 100, 1.0, 0.0, 3.8, 25.0)
    gauge.step(1.0, -6.0, 3.8, 25.0)
    repeat(gauge, 19, 1.0, -6.0, 3.5, 25.0)
    repeat(gauge, 20, 1.0, 0.0, 3.78, 25.0)
    assert gauge.net_charge_ah == pytest.approx(-20 * 6 / 3600)


@pytest.mark.parametrize(
    ("chemistry", "current_by", "voltage_by", "cause"),
    [
        (NMC, -1, 1, "reversed_current"),
        (LFP, -1, 1, "reversed_current"),
        (NMC, 1, 4 / 3, "wrong_voltage"),
        (NMC, 1, 1 / 3, "wrong_voltage"),
        (LFP, 1, 3.7 / 3.2, "wrong_voltage"),
        (LFP, 1, 15 / 16, "mismatch"),
        (NMC, 5, 1, "mismatch"),
    ],
)
def test_wrong_wiring_is_named_and_teaches_nothing(model, chemistry, current_by, voltage_by, cause):
    run = drive(chemistry)
    gauge = Gauge(model)
    miswired = replace(run, current_a=current_by * run.current_a, voltage_v=voltage_by * run.voltage_v)
    (flags,) = trace(gauge, miswired, "flags")
    assert np.mean([cause in flag_names(int(bits)) for bits in flags]) > 1 / 3
    mended = Gauge(model)
    mended.restore(gauge.save(), 0.0, run.voltage_v[0], 25.0)
    assert (gauge.health_pct, mended.health_pct) == pytest.approx((100, 100), abs=5 if cause == "mismatch" else 1)


@CHEMISTRIES
@pytest.mark.parametrize("ohm", [0.02, 0.05])
def test_wiring_is_learned_as_resistance_and_not_as_capacity(model, chemistry, ohm, gauged):
    run = drive(chemistry)
    out = gauged(model, replace(run, voltage_v=run.voltage_v + ohm * run.current_a))
    assert np.abs(out.error_pct).max() < 2.5
    assert out.health_pct[-1] == pytest.approx(100, abs=3)


def test_noise_at_rest_gives_no_times_and_no_cycles(nmc_model):
    gauge, shown = Gauge(nmc_model), []
    for current_a in np.random.default_rng(3).normal(0, 0.005, 4000).tolist():
        gauge.step(5.0, current_a, 3.8, 25.0)
        shown.append((gauge.time_to_empty_s, gauge.time_to_full_s) != (None, None))
    assert np.mean(shown) < 0.02
    assert gauge.cycle_count * 365 * 86400 / 20000 < 1


def test_bursts_give_a_steady_time_to_empty_and_a_new_load_a_new_one(nmc_model, gauged):
    cell = ParticleCell(NMC, 70, dt_s=4)
    for _ in range(60):
        cell.rest(236, -0.001).rest(4, -0.2)
    bursts = len(cell)
    out = gauged(nmc_model, cell.rest(120, -1.0).run())
    truth_s = 3600 * out.remaining_ah / ((236 * 0.001 + 4 * 0.2) / 240)
    assert np.abs(out.time_to_empty_s / truth_s - 1)[bursts // 2 : bursts].max() < 0.1
    assert out.time_to_empty_s[-1] == pytest.approx(3600 * out.remaining_ah[-1], rel=0.15)


@pytest.mark.parametrize("trained", [True, False])
def test_lfp_is_full_where_a_solar_charger_ends_and_stays_so_afloat(lfp_model, trained):
    gauge = Gauge(lfp_model if trained else new_model("lfp", 2.0))
    solar = replace(LFP, cell=replace(LFP.cell, voltage_max_v=3.45))
    trace(gauge, ParticleCell(solar, 60, dt_s=4).rest(60).charge(0.5).run(), "flags")
    repeat(gauge, 30, 10.0, 0.02, 3.45, 25.0)
    repeat(gauge, 7 * 144, 600.0, -0.004, 3.375, 25.0)
    assert gauge.display_soc_pct > 99 and "full" in flag_names(gauge.flags)
    repeat(gauge, 72, 10.0, -1.0, 3.27, 25.0)
    assert gauge.soc_pct == pytest.approx(90, abs=2)


def test_a_charger_that_always_ends_low_is_learned(nmc_model):
    cell = ParticleCell(replace(NMC, cell=replace(NMC.cell, voltage_max_v=4.1)), 60, dt_s=4).rest(60)
    first = len(cell.charge().rest(600))
    run = cell.discharge(2.0, 60).charge().rest(1200).run()
    soc_pct, shown_pct, flags = trace(Gauge(nmc_model), run, "soc_pct", "display_soc_pct", "flags")
    assert run.soc_pct[-1] < 93 and soc_pct[-1] == pytest.approx(run.soc_pct[-1], abs=1.5)
    assert "full" not in flag_names(int(flags[first - 1])) and shown_pct[first - 1] < 94
    assert "full" in flag_names(int(flags[-1])) and shown_pct[-1] == pytest.approx(100, abs=0.2)


@pytest.mark.parametrize("error_v", [-0.005, 0.005])
@pytest.mark.parametrize("charging", [False, True])
def test_sigma_covers_a_voltage_sensor_s_error_on_lfp(lfp_model, gauged, error_v, charging):
    cell = ParticleCell(LFP, 30 if charging else 80, dt_s=4).rest(60)
    run = (cell.charge(1.0, 90) if charging else cell.drive(25)).run().rows(300)
    out = gauged(lfp_model, replace(run, voltage_v=run.voltage_v + error_v))
    assert np.mean(np.abs(out.error_pct) <= 3 * out.sigma_pct) > 0.95


def test_two_steady_discharges_are_no_worse_than_the_data_sheet(gauged):
    steady = [ParticleCell(LFP, dt_s=10).charge().discharge(amps).run("constant") for amps in (1.0, 2.0)]
    thin = build_model(LFP.cell, sigma.fit(Training(LFP.cell, tuple(steady)), {}).sections)
    sheet, run = new_model("lfp", 2.0, 2.5, 3.6), drive(LFP, 5)
    for start in (0, len(run) // 3):
        errors = [np.sqrt(np.mean(gauged(model, run.rows(start)).error_pct ** 2)) for model in (thin, sheet)]
        assert errors[0] < errors[1] + 0.1
    assert gauged(thin, run).soc_pct[0] > 97
