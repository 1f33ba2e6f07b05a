from datetime import datetime, timedelta

import numpy as np
import pytest
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.predictor.kalman import CubatureKalmanPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import CubatureKalmanUpdater

from cellgauge.model.modelfile import load_model
from cellgauge_shared.methods.estimator import BELIEF_DROPPED
from cellgauge_shared.methods.thevenin import ckf
from cellgauge_shared.methods.thevenin.tables import ERROR, OCV, R0, RP, TAU, Thevenin
from support.two_rc_cell import drive, follow, rmse, samples_of


class _Given:
    """A stonesoup model made of a plain function of one state and a noise covariance."""

    def function(self, state, *_, **__):
        return StateVectors(np.column_stack([self.of_state(*column) for column in np.array(state.state_vector).T]))

    def covar(self, **_):
        return self.noise

    def rvs(self, *_, **__):
        raise NotImplementedError

    pdf = rvs


class Transition(_Given, TransitionModel):
    of_state: object = Property()
    noise: object = Property()
    ndim_state = 2


class Measurement(_Given, MeasurementModel):
    of_state: object = Property()
    noise: object = Property()
    ndim_meas = 1


def stonesoup_step(cell, capacity_ah, state, dt_s, current_a, voltage_v, temperature_c):
    cell.set_temperature(temperature_c)
    counted_pct = current_a * dt_s / 36 / capacity_ah
    rp_ohm, tau_s, error_v = (cell.value(quantity, state.mean[0, 0] + counted_pct) for quantity in (RP, TAU, ERROR))
    keep = np.exp(-dt_s / tau_s)
    transition = Transition(
        of_state=lambda soc, rc: [soc + counted_pct, keep * rc + (1 - keep) * rp_ohm * current_a],
        noise=np.diag([ckf.SOC_VARIANCE_PER_S * dt_s, (1 - keep**2) * error_v**2]),
    )
    measurement = Measurement(
        ndim_state=2,
        mapping=(0, 1),
        of_state=lambda soc, rc: [cell.value(OCV, soc) + cell.value(R0, soc) * current_a + rc],
        noise=np.array([[error_v**2 * max(1, ckf.ERROR_PERSISTS_S / dt_s)]]),
    )
    now = state.timestamp + timedelta(seconds=dt_s)
    prediction = CubatureKalmanPredictor(transition).predict(state, timestamp=now)
    return CubatureKalmanUpdater(measurement).update(
        SingleHypothesis(prediction, Detection([voltage_v], timestamp=now))
    )


@pytest.mark.parametrize("starting_sigma_pct", [0.5, 12.0])
def test_the_filter_agrees_with_stonesoup(calce_model, starting_sigma_pct):
    random = np.random.default_rng(0)
    ours, cell = ckf.Ckf(calce_model), Thevenin(calce_model)
    ours.step(0.0, -1.0, 3.62, 20.0)
    ours.covariance = (starting_sigma_pct**2, 0.002, 1e-4)
    covariance = np.array(ours.covariance)[[[0, 1], [1, 2]]]
    theirs = GaussianState([ours.state_pct, ours.rc_v], covariance, timestamp=datetime(2000, 1, 1))
    began_pct = ours.state_pct
    for row in range(300):
        current_a = random.uniform(-3, 1)
        sample = (random.choice([0.5, 1.0, 15.0]), current_a, 3.72 - row / 2000 + 0.08 * current_a, 20 + row / 20)
        ours.step(*sample)
        theirs = stonesoup_step(cell, calce_model.capacity_ah, theirs, *sample)
        assert np.abs(np.array(theirs.mean, float).ravel() - (ours.state_pct, ours.rc_v)).max() < 1e-9
        assert np.abs(np.array(theirs.covar)[np.triu_indices(2)] - ours.covariance).max() < 1e-9
    assert began_pct - ours.state_pct > 10  # so the cubature points have crossed several knots


def test_coasting_is_the_filters_own_time_update(calce_model, monkeypatch):
    coasting, deaf = ckf.Ckf(calce_model), ckf.Ckf(calce_model)
    for estimator in (coasting, deaf):
        for dt_s in (0.0, 1.0, 1.0):
            estimator.step(dt_s, -1.0, 3.62, 20.0)
    monkeypatch.setattr(ckf, "ERROR_PERSISTS_S", 1e18)  # so that a voltage counts for nothing
    coasting.coast(5.0, -3.0)
    deaf.step(5.0, -3.0, 3.5, 20.0)
    assert (coasting.state_pct, coasting.rc_v, *coasting.covariance) == pytest.approx(
        (deaf.state_pct, deaf.rc_v, *deaf.covariance), rel=1e-9
    )


def test_the_filter_finds_its_start_under_load(simulated_model):
    assert rmse(simulated_model, "ckf", drive(5).rows(1200)) < 1.0


def test_on_a_flat_curve_a_start_under_load_is_as_unsure_as_it_should_be(data_dir, reproduction):
    (run,) = reproduction("runs").logs("lfp", "*DYN*_P15_*")
    start = int(np.argmax((run.soc_pct < 68) & (run.current_a < -4)))
    run = run.rows(start, start + 3000)
    soc_pct, sigma_pct, _ = follow(load_model("a123-lfp"), "ckf", samples_of(run))
    assert np.mean(np.abs(soc_pct - run.soc_pct) <= 3 * sigma_pct) > 0.99
    assert sigma_pct[-1] > 3


@pytest.mark.parametrize(("wrong_by_pct", "flags"), [(0.0, 0), (-20.0, BELIEF_DROPPED)])
def test_a_belief_that_one_sample_cannot_judge_is_judged_by_the_next_minutes(simulated_model, wrong_by_pct, flags):
    run = drive(7, temperature_c=5.0)
    start = 1000 + int(np.argmax(run.current_a[1000:] < -4.5))
    run = run.rows(start, start + 400)
    soc_pct, _, raised = follow(simulated_model, "ckf", samples_of(run), run.soc_pct[0] + wrong_by_pct)
    assert (raised[0], raised[-1]) == (0, flags)
    assert soc_pct[-1] == pytest.approx(run.soc_pct[-1], abs=1.5)


def test_the_filter_holds_a_sensor_offset_that_counting_cannot(simulated_model):
    run = drive(5)
    samples = np.array(samples_of(run))
    samples[:, 1] += 0.2
    counted, filtered = (follow(simulated_model, method, samples.tolist())[0][-1] for method in ("count", "ckf"))
    assert abs(filtered - run.soc_pct[-1]) < abs(counted - run.soc_pct[-1]) / 3
