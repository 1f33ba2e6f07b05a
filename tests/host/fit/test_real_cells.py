"""The papers' results, on real data."""

import numpy as np
import pytest

from cellgauge.fit.thevenin.hppc import identify
from cellgauge_shared.methods import available_methods
from support.two_rc_cell import METHODS


def test_nis_figures_are_reached_by_nis_protocol(data_dir, reproduction):
    figures = reproduction("ni").headline()
    assert figures["correlation"] >= 0.995
    assert figures["cca"] <= 2.31
    assert figures["rcca-kf"] <= 0.71


def test_on_held_out_runs_each_refinement_is_no_worse_than_its_base(data_dir, reproduction):
    data = reproduction("runs")
    model, runs = (
        data.suite_model("calce", "thevenin", "cca", "rcca", "pca", "kpca", "svr"),
        data.held_out_runs("calce"),
    )
    pca, kpca, ckf, svr_ckf = (s.rmse for s in data.mean_scores(model, runs, "pca", "kpca", "ckf", "svr-ckf"))
    noisy = reproduction("ni").noisy(runs, voltage_sigma_v=0.010)
    cca, rcca, rcca_kf = (score.rmse for score in data.mean_scores(model, noisy, "cca", "rcca", "rcca-kf"))
    assert svr_ckf <= ckf <= 0.7
    assert kpca <= 1.9 < pca
    assert rcca <= 0.6 * cca
    assert rcca_kf <= 0.71


def test_the_panasonic_pulse_tests_give_tables_at_all_five_temperatures(data_dir, reproduction):
    data = reproduction("runs")
    tables = identify(data.PANASONIC, data.logs("panasonic", "*/*HPPC*"))
    assert [table.temperature_c for table in tables] == pytest.approx([-20, -10, 0, 10, 25], abs=1.5)
    assert min(len(table.rows) for table in tables) >= 10
    assert max(table.voltage_error_v for table in tables) < 0.04
    assert all(np.diff(table.columns()[1]).min() > 0 for table in tables)
    total_ohm = [np.median(table.columns()[2:4].sum(axis=0)) for table in tables]
    assert total_ohm == sorted(total_ohm, reverse=True)


def test_the_panasonic_model_holds_every_method_in_16_kib(panasonic_model):
    assert set(METHODS) <= set(available_methods(panasonic_model))
    assert panasonic_model.has("HPPC")
    assert len(panasonic_model.data) <= 16 * 1024
