"""The filter's parts against their plain versions, and the whole on any input."""

import itertools
import math
from array import array
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.stats import norm

from cellgauge import new_model
from cellgauge.model.curves import predicted_voltage_v
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods.fused.lags import Lags
from cellgauge_shared.methods.fused.measurement import Measurement, apply_block
from cellgauge_shared.methods.fused.prior import Prior
from cellgauge_shared.methods.fused.response import Response
from cellgauge_shared.methods.fused.rivals import Rivals
from cellgauge_shared.methods.fused.states import FAST, GAIN, HISTORY, OFFSET, SOC, START, STATE_COUNT
from cellgauge_shared.numeric import zeros
from cellgauge_shared.numeric.kalman import Kalman
from support.particle_cell import NMC, ParticleCell


def covariance_of(kalman):
    return np.array(kalman.covariance, float).reshape(kalman.size, -1)


def filter_with(sigmas):
    kalman = Kalman(len(sigmas))
    for state, sigma in enumerate(sigmas):
        kalman.reset(state, 0.0, sigma)
    return kalman


def test_the_filter_is_the_textbook_filter_and_comes_back_from_its_bytes():
    luck, size = np.random.default_rng(0), 6
    kalman, mean, covariance = filter_with([1.0] * size), np.zeros(size), np.eye(size)
    for _ in range(200):
        target, source = luck.choice(size, 2, replace=False)
        factor, keep, variance = luck.normal(0, 0.3), luck.choice([0, 0.7, 1]), luck.uniform(0.01, 1)
        kalman.move(target, ((target, keep), (source, factor)), variance)
        move = np.eye(size)
        move[target, [target, source]] = keep, factor
        mean, covariance = move @ mean, move @ covariance @ move.T
        covariance[target, target] += variance

        for row in (luck.normal(size=size), np.eye(size)[source]):
            value, expected, spread = luck.normal(), row @ mean, row @ covariance @ row
            assert kalman.project(array("f", row)) == pytest.approx(spread, abs=1e-5)
            if np.count_nonzero(row) == 1:
                kalman.measure(source, value, 0.5)
            else:
                kalman.correct(value - row @ kalman.mean, 0.5)
            gain = covariance @ row / (spread + 0.5)
            mean, covariance = mean + gain * (value - expected), covariance - np.outer(gain, row @ covariance)
    np.testing.assert_allclose(kalman.mean, mean, atol=1e-5)
    np.testing.assert_allclose(covariance_of(kalman), covariance, atol=1e-5)
    again = Kalman(size)
    again.unpack(2, array("f", kalman.pack(2)))
    assert (again.mean[2:], covariance_of(again)[2:, 2:].tolist()) == (
        kalman.mean[2:],
        covariance_of(kalman)[2:, 2:].tolist(),
    )


@pytest.mark.parametrize("offset", [0.0, 0.012, 0.05])
def test_one_filter_and_its_rivals_match_a_bank_of_sixteen_filters(offset):
    """The SOC drifts with the offset and gain under a varying load, and is measured with noise."""
    loads = np.random.default_rng(1).uniform(-4, 1, 12)
    readings = -0.1 - offset * 3 * np.arange(1, 13)
    priors = {START: (4.0, 0.045, 2.0), GAIN: (0.1, 0.005, 2.3), OFFSET: (0.04, 0.001, 1.5), FAST: (0.2, 0.03, 4.0)}

    def prior_with(sigmas, jump_pct):
        kalman = filter_with([(sigmas | {SOC: 0.2}).get(state, 1e-3) for state in range(STATE_COUNT)])
        kalman.mean[START] = jump_pct
        kalman.move(SOC, ((SOC, 1.0), (START, 1.0)), 0.0)
        return kalman

    def log_evidence_of(kalman):
        total = 0.0
        for load, reading in zip(loads, readings, strict=True):
            kalman.move(SOC, ((SOC, 1.0), (GAIN, load * 0.1), (OFFSET, -3.0)), 0.0)
            total += norm.logpdf(reading, kalman.mean[SOC], math.sqrt(kalman.variance(SOC) + 0.09))
            kalman.measure(SOC, reading, 0.09)
        return total

    bank = []
    for narrow in itertools.product((0, 1), repeat=4):
        chosen = dict(zip(priors, narrow, strict=True))
        kalman = prior_with({s: priors[s][n] for s, n in chosen.items()}, 0.0 if chosen[START] else -0.5)
        weight = math.exp(log_evidence_of(kalman)) * math.prod(priors[s][2] ** n for s, n in chosen.items())
        bank.append((weight, kalman.mean[SOC], kalman.variance(SOC)))
    weights, means, variances = np.array(bank).T
    mean = np.average(means, weights=weights)
    sigma = math.sqrt(np.average(variances + (means - mean) ** 2, weights=weights))

    kalman, mixed = prior_with({state: prior[0] for state, prior in priors.items()}, -0.5), zeros(STATE_COUNT)
    table = [figure for state in (GAIN, OFFSET, FAST) for figure in (0.0, *priors[state][1:])] + [0.0] * 3
    rivals = Rivals(SimpleNamespace(rivals=table), kalman)
    rivals.propose_start(-0.5, 4.0, 2.0, full=False)
    log_evidence_of(kalman)
    rivals.weigh(kalman, mixed)
    assert mixed[SOC] == pytest.approx(mean, abs=0.1 * sigma)
    assert math.sqrt(rivals.soc_variance) == pytest.approx(sigma, rel=0.1)


@pytest.mark.parametrize("celsius", [-15, 12, 45])
def test_the_stepped_circuit_is_the_circuit_that_was_fitted(nmc_model, celsius):
    run = ParticleCell(NMC, 70, celsius).rest(5).drive(60, peak_a=2.0).charge(2.0, 80).run()
    response, stepped_v = Response(nmc_model, Prior(nmc_model)), []
    lags = Lags(response.circuit, 0.0)
    for dt_s, current_a, soc_pct in zip(run.dt_s, run.current_a, run.soc_pct, strict=True):
        lags.advance(dt_s, current_a / 2, 3.7, celsius, 0.0)
        lags.turn_hysteresis(current_a / 2 * dt_s / 36, soc_pct)
        apply_block(response, lags.take_block(), lags)
        stepped_v.append(response.voltage_v(soc_pct))
    np.testing.assert_allclose(stepped_v, predicted_voltage_v(nmc_model, run), atol=1e-5)


@pytest.mark.parametrize("state", [HISTORY, *range(GAIN, STATE_COUNT)])
def test_the_measurement_s_row_is_the_slope_of_the_voltage(state):
    model = new_model("li-ion", 2.0)
    response = Response(model, Prior(model))
    response.learned[GAIN:] = array("f", response.learned[GAIN:] + np.random.default_rng(0).uniform(0, 0.03, 19))
    lags = Lags(response.circuit, -1.0, hysteresis=0.4)
    lags.started_at(60.0)
    for _ in range(200):
        lags.advance(1.0, -1.0, 3.5, 5.0, 0.0)
    lags.grow_older(200.0)
    block = lags.take_block()
    before = Measurement(response, block, lags, 53.0, 0.1, 20.0)
    response.learned[state] += 0.01
    moved_v = Measurement(response, block, lags, 53.0, 0.1, 20.0).model_v - before.model_v
    assert moved_v / 0.01 == pytest.approx(before.row[state], rel=0.05, abs=1e-4)


def either(*usual):
    return st.one_of(st.floats(), st.floats(*usual), st.sampled_from(usual))


@given(
    st.lists(st.tuples(either(0, 1e7), either(-2000, 2000), either(1e-3, 8.3), either(-79, 149)), max_size=40),
    st.booleans(),
    st.booleans(),
)
@example([(0.0, 0.0, 0.0, 0.0), (1e6, 0.0, 2.0, 0.0)], True, False)
@example([(0.0, 253.0, 2.0, 0.0), (278991.0, 0.0, 2.0, 0.0)], False, False)
def test_any_input_leaves_it_finite_and_positive_definite(nmc_model, samples, believed, trained):
    nmc_model = nmc_model if trained else new_model("li-ion", 2.0)
    gauge = Gauge(nmc_model, initial_soc_pct=0.0 if believed else None)
    for sample in samples * 3:
        gauge.step(*sample)
        assert min(gauge.soc_pct, gauge.display_soc_pct, gauge.usable_soc_pct) >= 0
        assert max(gauge.soc_pct, gauge.display_soc_pct, gauge.usable_soc_pct) <= 100 + 1e-9
        assert 0 < gauge.sigma_pct <= 30
        others = (gauge.remaining_ah, gauge.health_pct, gauge.cycle_count, gauge.time_to_empty_s, gauge.time_to_full_s)
        assert all(0 <= figure < math.inf for figure in others if figure is not None)
        kalman = gauge.estimators[0].kalman
        assert covariance_of(kalman).diagonal().min() > 0
        assert np.isfinite(covariance_of(kalman)).all()
    Gauge(nmc_model).restore(gauge.save(), 0.0, 3.7, 25.0)
