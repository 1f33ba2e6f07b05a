"""A gauge that starts from a data sheet, on simulated cells, and what becomes of what it learns."""

import numpy as np
import pytest

from cellgauge import Gauge, load_model, new_model
from cellgauge.model.learned import learned_model
from cellgauge.scoring.stepping import trace
from support.particle_cell import LFP, NMC, ParticleCell
from support.paths import SAMPLES

NAN = float("nan")


def life(chemistry, dt_s, cycles=4, health=0.8):
    """The run, and the rows at which each discharge begins and ends."""
    cell, ends = ParticleCell(chemistry, health=health, dt_s=dt_s).charge(), []
    for _ in range(cycles):
        begins = len(cell.rest(600))
        ends.append((begins, len(cell.drive(50, peak_a=1.5).discharge(0.8))))
        cell.rest(1800).charge(0.7)
    return cell.run(), ends


def sheet_of(chemistry):
    return new_model("li-ion" if chemistry is NMC else "lfp", 2.0, chemistry.cell.voltage_min_v)


@pytest.fixture(scope="module")
def taught():
    gauge = Gauge(sheet_of(NMC))
    trace(gauge, life(NMC, 20, cycles=3)[0], "flags")
    return gauge


@pytest.mark.parametrize("dt_s", [5, 120])
@pytest.mark.parametrize("chemistry", [NMC, LFP], ids=["nmc", "lfp"])
def test_it_learns_a_worn_cell_and_says_how_far_it_has_got(chemistry, dt_s, gauged):
    run, ends = life(chemistry, dt_s)
    out = gauged(sheet_of(chemistry), run)
    first, last = (slice(*end) for end in (ends[0], ends[-1]))
    assert out.health_pct[-1] == pytest.approx(80, abs=4)
    assert np.abs(out.error_pct[last]).max() < 4.5
    assert np.mean(np.abs(out.error_pct) <= 3 * out.sigma_pct) > 0.9
    assert np.median(out.sigma_pct[last]) < 0.6 * np.median(out.sigma_pct[first])
    assert out.learned_pct[0] == 0 and out.learned_pct[-1] > 80
    delivered_ah = -np.sum(run.current_a[last] * run.dt_s[last]) / 3600
    assert out.remaining_ah[last.start - 1] == pytest.approx(delivered_ah, rel=0.03), "at rest, before the load"


def test_another_model_of_the_same_cell_keeps_health_cycles_and_soc(taught, nmc_model):
    gauge = Gauge(nmc_model)
    assert gauge.restore(taught.save(), 0.0, 4.18, 25.0)
    figures = [(one.health_pct, one.cycle_count, one.soc_pct) for one in (gauge, taught)]
    assert figures[0] == pytest.approx(figures[1], abs=0.3)


@pytest.mark.parametrize(("chemistry", "capacity_ah"), [("li-ion", 2.6), ("lipo", 2.0), ("lfp", 2.0)])
def test_another_cell_starts_afresh(taught, chemistry, capacity_ah):
    model = new_model(chemistry, capacity_ah)
    gauge = Gauge(model)
    assert not gauge.restore(taught.save(), NAN, NAN, NAN)
    assert gauge.save() == Gauge(model).save()


def test_it_can_be_made_to_forget(taught):
    gauge = Gauge(taught.model)
    gauge.restore(taught.save(), NAN, NAN, NAN)
    assert gauge.health_pct < 85
    gauge.forget()
    assert (gauge.health_pct, gauge.cycle_count, gauge.learned_pct) == (Gauge(taught.model).health_pct, 0, 0)


def test_a_pulled_model_is_right_from_its_first_discharge_and_takes_the_state_back(taught, gauged):
    pulled = learned_model(taught.model, taught.save())
    assert (pulled.capacity_ah, pulled.rated_ah) == pytest.approx((1.6, 2.0), rel=0.04)
    run = ParticleCell(NMC, 75, health=0.8, dt_s=5, seed=9).rest(60).drive(15, peak_a=1.5).run()
    errors = [np.abs(gauged(model, run).error_pct).max() for model in (pulled, taught.model)]
    assert errors[0] < 3 < errors[1]
    gauge = Gauge(pulled)
    assert gauge.restore(taught.save(), NAN, NAN, NAN)
    assert (gauge.health_pct, gauge.cycle_count) == pytest.approx((taught.health_pct, taught.cycle_count), abs=0.3)


def test_the_state_of_version_2_and_the_model_of_version_1_1_still_open():
    gauge = Gauge(load_model(SAMPLES / "model-v1.1.cgm"))
    assert gauge.restore((SAMPLES / "gauge-state-v2.bin").read_bytes(), 0.0, 4.18, 25.0)
    assert (gauge.soc_pct, gauge.health_pct, gauge.cycle_count) == pytest.approx((100, 83, 3), abs=1.5)
