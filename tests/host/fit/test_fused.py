"""Fitting `fused`, the file that it goes into, and the ready-made models on real runs."""

import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellgauge.fit.fitter import Training, UnsupportedError
from cellgauge.fit.fused import sigma as fused
from cellgauge.fit.fused.circuit import fit_circuit
from cellgauge.logs import read_log
from cellgauge.model.curves import ocv_and_resistance, predicted_voltage_v
from cellgauge.model.modelfile import build_model, load_model, read_provenance, ready_made_names
from cellgauge.runs import prepare_run
from cellgauge.scoring.disturbances import Disturbance
from cellgauge.scoring.evaluation import cell_of, evaluate
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods import METHOD_NAMES, available_methods
from cellgauge_shared.model import Model, ModelError
from support.particle_cell import LFP, NMC, ParticleCell
from support.paths import SAMPLES

SAMPLE = SAMPLES / "model-v1.cgm"


def model_of(*runs, cell=NMC.cell):
    return build_model(cell, fused.fit(Training(cell, runs), {}).sections)


def test_the_circuit_predicts_a_new_run_between_its_temperatures(nmc_model):
    run = ParticleCell(NMC, celsius=12, seed=7).rest(10).drive(10).run()
    assert np.sqrt(np.mean((predicted_voltage_v(nmc_model, run) - run.voltage_v) ** 2)) < 0.012
    cold, warm = ocv_and_resistance(nmc_model)
    assert (np.diff(warm.ocv_v) > 0).all()
    assert np.interp([25, 45, 60, 80], warm.soc_pct, warm.ocv_v) == pytest.approx([3.59, 3.69, 3.82, 4.0], abs=0.008)
    assert np.median(cold.resistance_ohm) > 1.3 * np.median(warm.resistance_ohm)


@pytest.mark.parametrize("hysteresis_v", [0.0, 0.02])
def test_hysteresis_is_fitted_where_the_data_shows_it(hysteresis_v):
    chemistry = replace(LFP, material=replace(LFP.material, hysteresis_v=hysteresis_v))
    runs = (
        ParticleCell(chemistry, dt_s=2).drive().run(),
        ParticleCell(chemistry, dt_s=30).discharge(0.1).run("sweep"),
        ParticleCell(chemistry, 1.0, dt_s=30).charge(0.1).run("sweep"),
    )
    circuit = fit_circuit(Training(LFP.cell, runs)).circuit
    gap_v = np.interp(50, circuit.grid.knots_pct, circuit.by_temperature()[0, :, 8])
    assert gap_v == pytest.approx(2 * hysteresis_v, abs=0.005)


@pytest.mark.parametrize("logs", ["one drive", "steady loads", "half a drive"])
def test_thin_logs_still_give_a_gauge_with_an_honest_sigma(gauged, logs):
    runs = {
        "one drive": lambda: [ParticleCell(NMC, seed=1).drive().run()],
        "steady loads": lambda: [ParticleCell(NMC, dt_s=5).rest(20).discharge(a).run("constant") for a in (0.4, 2, 4)],
        "half a drive": lambda: [ParticleCell(NMC, seed=1).drive(50).run()],
    }[logs]()
    out = gauged(model_of(*runs), ParticleCell(NMC, 85, seed=2).rest(10).drive(10).run())
    assert np.sqrt(np.mean(out.error_pct**2)) < (3 if logs == "half a drive" else 1)
    assert np.mean(np.abs(out.error_pct) <= 3 * out.sigma_pct) > 0.95


def test_logs_that_barely_move_are_refused_with_the_cure():
    with pytest.raises(UnsupportedError, match="add a full discharge"):
        model_of(ParticleCell(NMC).drive(98).run())


def test_the_same_logs_give_the_same_bytes():
    run = ParticleCell(NMC, dt_s=5).drive().run()
    assert model_of(run).data == model_of(run).data


@given(st.data())
def test_a_changed_table_behind_a_good_checksum_is_refused_or_harmless(data):
    model = load_model(SAMPLE)
    content = bytearray(model.data[:-4])
    start = content.index(data.draw(st.sampled_from([b"CELL", b"CIRC", b"FUSE"])))
    at = min(start + data.draw(st.integers(4, 320)), len(content) - 1)
    content[at] = data.draw(st.sampled_from([0, 1, 0x7F, 0x80, 0xFF]))
    try:
        gauge = Gauge(Model(bytes(content) + struct.pack("<I", zlib.crc32(content))))
    except ModelError as error:
        assert "train" in str(error)
    else:
        assert all(0 <= gauge.step(5.0, -1.0, 3.7, 25.0) <= 100 for _ in range(8))


def test_a_section_from_a_later_release_is_skipped(nmc_model):
    sections = {tag: [np.array(table) for table in nmc_model.arrays(tag)] for tag in ("CIRC", "FUSE")}
    later = build_model(NMC.cell, {"NEW": [np.ones(3)], **sections, "FUSE": [*sections["FUSE"], np.ones(2)]})
    assert Gauge(later).step(0.0, 0.0, 3.7, 25.0) == Gauge(nmc_model).step(0.0, 0.0, 3.7, 25.0)


def test_the_coefficient_file_of_version_1_still_opens_whole():
    model = load_model(SAMPLE)
    assert model.version == (1, 0)
    assert available_methods(model) == list(METHOD_NAMES)
    assert len(read_provenance(model)["logs"]) == 5
    gauge = Gauge(model, METHOD_NAMES)
    for _ in range(30):
        gauge.step(1.0, 0.0, 3.8, 25.0)
    answers = [estimator.soc_pct for estimator in gauge.estimators]
    assert answers == pytest.approx([55.2, 57.9, 57.9, 55.5, 55.5, 51.8, 55.8, 55.1, 55.1, 55.2], abs=0.5)


@pytest.mark.parametrize("name", ready_made_names())
def test_a_ready_made_model_holds_every_method_in_16_kib(name):
    model = load_model(name)
    assert available_methods(model) == list(METHOD_NAMES)
    assert len(model.data) <= 16 * 1024


@pytest.mark.parametrize(
    ("name", "log", "celsius", "limit_pct"),
    [
        ("samsung-inr18650-20r", "calce-20r/*_0C_FUDS_*", 0, 0.6),
        ("panasonic-ncr18650pf", "panasonic-18650pf/0degC/*US06*", None, 1.2),
        ("a123-lfp", "a123-lfp/*DYN*P15*", 15, 1.0),
    ],
)
@pytest.mark.parametrize("disturbed", ["late", "offset and gain"])
def test_a_ready_made_model_on_a_real_run_that_it_never_saw(data_dir, name, log, celsius, limit_pct, disturbed):
    model = load_model(name)
    start_pct = None if "calce" in log else 100
    run = prepare_run(
        read_log(next(data_dir.glob(log))), cell_of(model), temperature_c=celsius, initial_soc_pct=start_pct
    )
    run = run.rows(int(np.argmax(run.soc_pct)))
    disturbance = (
        Disturbance(late_start_pct=40) if disturbed == "late" else Disturbance(current_offset_a=0.05, current_gain=0.95)
    )
    (result,) = evaluate(model, [run], ["fused"], disturbance).results
    assert not result.trained_on
    settled = (result.run.time_s > result.run.time_s[0] + 300) & (result.run.soc_pct >= 0)
    error_pct = (result.tracks["fused"].soc_pct - result.run.soc_pct)[settled]
    assert np.sqrt(np.mean(error_pct**2)) < limit_pct
    assert result.scores["fused"].inside_3_sigma_pct > 90
