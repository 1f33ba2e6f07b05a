"""What a gauge tells its user besides the SOC, and what it keeps across a reset."""

import math
import struct

import numpy as np
import pytest

from cellgauge.model.modelfile import load_model
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods.estimator import BAD_SAMPLE
from support.particle_cell import NMC, ParticleCell
from support.paths import SAMPLES


def rows(run):
    return np.column_stack([run.dt_s, run.current_a, run.voltage_v, run.temperature_c]).tolist()


def stepped(gauge, samples):
    for sample in samples:
        gauge.step(*sample)
    return gauge


@pytest.mark.parametrize(("celsius", "current_a", "within"), [(25, 1.0, 0.05), (0, 1.0, 0.08), (0, 3.0, 0.15)])
def test_time_to_empty_and_remaining_charge_foretell_the_cutoff(nmc_model, gauged, celsius, current_a, within):
    run = ParticleCell(NMC, 90, celsius).rest(200).discharge(current_a).run()
    out, middle = gauged(nmc_model, run), len(run) // 2
    left_s = run.time_s[-1] - run.time_s[middle]
    assert out.time_to_empty_s[middle] == pytest.approx(left_s, rel=within)
    assert out.remaining_ah[middle] == pytest.approx(left_s * current_a / 3600, rel=within)
    assert np.isnan(out.time_to_empty_s[:200]).all()
    assert np.isnan(out.time_to_full_s).all()


def test_less_is_usable_in_the_cold_though_the_soc_is_the_same(nmc_model, gauged):
    cold, warm = (gauged(nmc_model, ParticleCell(NMC, 40, c).rest(10).discharge(4.0, 25).run()) for c in (0, 25))
    assert cold.soc_pct[-1] == pytest.approx(warm.soc_pct[-1], abs=1.5)
    assert cold.usable_soc_pct[-1] < warm.usable_soc_pct[-1] - 1.5 < warm.soc_pct[-1] - 3


def test_time_to_full_allows_for_the_taper(nmc_model, gauged):
    cell = ParticleCell(NMC, 60).rest(10).discharge(2.0, 40)
    begun = len(cell) + 120
    run = cell.charge(1.5).run()
    out = gauged(nmc_model, run)
    left_s = run.time_s[np.flatnonzero(run.current_a > 0.1)[-1]] - run.time_s[begun]
    assert out.time_to_full_s[begun] == pytest.approx(left_s, rel=0.1)
    assert left_s > 1.15 * (100 - run.soc_pct[begun]) * 72 / 1.5
    assert np.isnan(out.time_to_empty_s[begun:]).all()


@pytest.mark.parametrize("bad", [(math.nan, 25.0), (0.0, 25.0), (99.0, 25.0), (3.7, math.inf), (3.7, -273.0)])
def test_charge_is_counted_through_a_bad_voltage_or_temperature(nmc_model, bad):
    gauge = stepped(Gauge(nmc_model), rows(ParticleCell(NMC, 70).rest(300).run()))
    before_pct, sigma_pct = gauge.soc_pct, gauge.sigma_pct
    stepped(gauge, [(1.0, -2.0, *bad)] * 360)
    assert gauge.flags & BAD_SAMPLE
    assert gauge.soc_pct == pytest.approx(before_pct - 10, abs=0.1)
    assert gauge.sigma_pct > sigma_pct


@pytest.mark.parametrize("bad", [(1.0, math.nan), (1.0, 1e9), (-1.0, 1.0), (math.nan, 1.0), (math.inf, 1.0)])
def test_a_bad_current_or_time_changes_nothing(nmc_model, bad):
    gauge = stepped(Gauge(nmc_model), rows(ParticleCell(NMC, 70).rest(30).run()))
    before = gauge.save()
    gauge.step(*bad, 3.9, 25.0)
    assert gauge.flags & BAD_SAMPLE
    assert gauge.save() == before


@pytest.mark.parametrize("soc_pct", [-1, 101, math.nan])
def test_an_impossible_belief_is_refused(nmc_model, soc_pct):
    with pytest.raises(CellgaugeError, match="from 0 to 100"):
        Gauge(nmc_model, initial_soc_pct=soc_pct)


@pytest.fixture(scope="module")
def aged(nmc_model):
    """An aged cell's samples, and the state that a gauge saved partway through them, under load."""
    samples = rows(ParticleCell(NMC, health=0.85).rest(10).drive(45).discharge(2.0, 35).run())
    return samples[-200:], stepped(Gauge(nmc_model), samples[:-200])


def test_a_restored_gauge_carries_on_with_what_it_had_learned(nmc_model, aged):
    samples, old = aged
    new = Gauge(nmc_model)
    assert new.restore(old.save(), *samples[0][1:])
    new.step(*samples[0])
    assert new.soc_pct == pytest.approx(old.soc_pct, abs=0.2)
    assert new.display_soc_pct == pytest.approx(old.display_soc_pct, abs=0.26)
    assert new.cycle_count == pytest.approx(old.cycle_count, abs=0.001)
    stepped(new, samples[1:])
    assert new.soc_pct == pytest.approx(35, abs=1)
    assert new.health_pct == pytest.approx(85, abs=2)


def test_a_state_that_the_voltage_contradicts_loses_its_soc_but_not_its_history(nmc_model, aged):
    new = Gauge(nmc_model)
    assert not new.restore(aged[1].save(), 0.0, 4.19, 25.0)
    assert new.step(0.0, 0.0, 4.19, 25.0) > 99
    assert new.health_pct == pytest.approx(85, abs=3)
    assert new.cycle_count > 0.5


def test_what_was_learned_survives_a_spell_on_another_method(calce_model):
    state = stepped(Gauge(calce_model), [(1.0, -1.0, 3.7, 25.0)] * 300).save()
    counting = Gauge(calce_model, ["count"])
    assert counting.restore(state, -1.0, 3.7, 25.0)
    assert not Gauge(calce_model, ["count"]).restore(state, 0.0, 4.19, 25.0)
    assert counting.save()[21:] == state[21:] != b""


def test_an_unreadable_state_is_refused(nmc_model, aged):
    state, nan = aged[1].save(), struct.pack("<f", math.nan)
    for bad in (state[:10], state[:-1], b"\x03" + state[1:], state[:1] + nan + state[5:], state[:-4] + nan):
        with pytest.raises(ValueError, match=r"saved state|had learned"):
            Gauge(nmc_model).restore(bad, 0.0, 3.7, 25.0)


def test_the_state_of_version_1_still_opens():
    gauge = Gauge(load_model(SAMPLES / "model-v1.cgm"))
    assert gauge.restore((SAMPLES / "gauge-state-v1.bin").read_bytes(), 0.0, 3.77, 25.0)
    figures = (gauge.soc_pct, gauge.health_pct, gauge.cycle_count, gauge.net_charge_ah)
    assert figures == pytest.approx((51.35, 90.36, 0.48, -2.19), abs=0.01)
