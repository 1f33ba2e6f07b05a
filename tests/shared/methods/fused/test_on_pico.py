"""`fused` in float32, on real MicroPython on the emulated Pico."""

import numpy as np
import pytest

from cellgauge.logs import read_log
from cellgauge.model.modelfile import load_model
from cellgauge.runs import prepare_run
from cellgauge.scoring.evaluation import cell_of
from cellgauge_shared.gauge import Gauge
from support.on_pico import evaluate, pico_with_shared
from support.particle_cell import NMC, ParticleCell

REPLAY = """
import struct
from cellgauge_shared.gauge import Gauge
gauge = Gauge(model)
def least_variance():
    return min(gauge.estimators[0].kalman.variance(state) for state in range(24))
def replay(every):
    with open('samples', 'rb') as file:
        row = 0
        while packed := file.read(16):
            gauge.step(*struct.unpack('<4f', packed))
            if row % every == 0:
                print(gauge.soc_pct, gauge.sigma_pct, gauge.usable_soc_pct, least_variance())
            row += 1
"""


def on_pico(model, samples, every):
    pico = pico_with_shared(model, {"samples": np.asarray(samples, "<f4").tobytes()})
    printed = pico.execute(f"{REPLAY}\nreplay({every})")
    return pico, np.array([line.split() for line in printed.splitlines() if line], float)


def test_board_and_host_agree_over_a_real_drive_cycle(data_dir):
    model = load_model("panasonic-ncr18650pf")
    log = read_log(next(data_dir.glob("panasonic-18650pf/0degC/*US06*")))
    run = prepare_run(log, cell_of(model), initial_soc_pct=100)
    samples = np.column_stack([run.dt_s, run.current_a, run.voltage_v, run.temperature_c]).astype("f4").tolist()
    gauge = Gauge(model)
    host = [(gauge.step(*sample), gauge.sigma_pct, gauge.usable_soc_pct) for sample in samples]
    assert np.ptp(run.soc_pct) > 70
    np.testing.assert_allclose(on_pico(model, samples, 10)[1][:, :3], host[::10], atol=0.05)


def test_a_tenth_of_a_milliampere_is_counted_in_float32(nmc_model):
    """A day, whose first ten minutes come at 1 Hz; every step is too small to change a plain float32 sum."""
    voltage_v = ParticleCell(NMC, 70).voltage_v
    pico = on_pico(nmc_model, [(1.0, 0.0, voltage_v, 25.0)] * 30, 100)[0]
    pico.execute("gauge.step(3600.0, -0.1, float('nan'), 25.0)\nfused = gauge.estimators[0]")
    # With no voltage nothing corrects the count, so the SOC shows the sum alone.
    before = evaluate(pico, "[gauge.net_charge_ah, gauge.soc_pct, fused.offset_a]")
    pico.execute("for _ in range(600): gauge.step(1.0, -1e-4, float('nan'), 25.0)")
    assert np.float32(before[1]) - np.float32(1e-4 / 72) == np.float32(before[1])
    assert evaluate(pico, f"(gauge.soc_pct - {before[1]})") == pytest.approx(-600 * (1e-4 + before[2]) / 72, rel=0.03)
    pico.execute(f"for _ in range(286): gauge.step(300.0, -1e-4, {voltage_v - 0.045}, 25.0)")
    assert evaluate(pico, "gauge.net_charge_ah") - before[0] == pytest.approx(-0.0024, rel=0.01)


def test_wild_input_leaves_it_finite_in_float32(nmc_model):
    luck = np.random.default_rng(0)
    choices = ((1e-3, 1, 1, 30, 1e7), (-2000, -3, 0, 1e-9, 3, 2000), (1e-3, 3, 3.7, 4.2, 8.3, np.nan), (-79, 25, 149))
    samples = np.column_stack([luck.choice(values, 80) for values in choices])
    answers = on_pico(nmc_model, samples, 1)[1]
    assert len(answers) == 80
    assert ((answers[:, :3] >= 0) & (answers[:, :3] <= 100.001)).all()
    assert (answers[:, 3] > 0).all()
