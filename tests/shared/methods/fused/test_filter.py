"""The filter's parts against their plain versions, and the whole on any input."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from cellgauge.model.curves import predicted_voltage_v
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods.fused.circuit import Circuit, voltage_v
from cellgauge_shared.methods.fused.hypotheses import PRIORS, Hypotheses
from cellgauge_shared.methods.fused.lags import CircuitState
from cellgauge_shared.methods.fused.states import GAIN, OFFSET, SOC, START, STATE_COUNT
from cellgauge_shared.numeric.kalman import Kalman
from support.particle_cell import NMC, ParticleCell


def covariance_of(kalman):
    states = range(len(kalman.mean))
    return np.array([[kalman.covariance(min(a, b), max(a, b)) for b in states] for a in states])


def test_the_factored_filter_is_the_textbook_filter():
    luck, size = np.random.default_rng(0), 6
    kalman, mean, covariance = Kalman([1.0] * size), np.zeros(size), np.eye(size)
    for _ in range(200):
        target, source = sorted(luck.choice(size, 2, replace=False))
        factor, keep, variance, state = (
            luck.normal(0, 0.3),
            luck.choice([0, 0.7, 1]),
            luck.uniform(0.01, 1),
            luck.integers(size),
        )
        kalman.feed(target, source, factor)
        kalman.wander(state, variance, keep)
        move = np.eye(size)
        move[target, source] = factor
        move[state] *= keep
        mean, covariance = move @ mean, move @ covariance @ move.T
        covariance[state, state] += variance

        for row in (luck.normal(size=size), np.eye(size)[source]):
            value = luck.normal()
            projected, expected, spread = kalman.project(row.tolist())
            assert (expected, spread) == pytest.approx((row @ mean, row @ covariance @ row), abs=1e-9)
            if np.count_nonzero(row) == 1:
                kalman.measure(source, value, 0.5)
            else:
                kalman.correct(projected, value - expected, 0.5)
            gain = covariance @ row / (spread + 0.5)
            mean, covariance = mean + gain * (value - expected), covariance - np.outer(gain, row @ covariance)
    np.testing.assert_allclose(kalman.mean, mean, atol=1e-9)
    np.testing.assert_allclose(covariance_of(kalman), covariance, atol=1e-9)


@pytest.mark.parametrize("offset", [0.0, 0.012, 0.05])
def test_one_filter_and_its_hypotheses_match_a_bank_of_sixteen_filters(offset):
    """The SOC drifts with the offset and gain under a varying load, and is measured with noise."""
    loads = np.random.default_rng(1).uniform(-4, 1, 12)
    readings = 0.4 - offset * 3 * np.arange(1, 13)

    def filtered(sigmas, start_pct=0.0):
        kalman, log_evidence = Kalman([sigmas.get(state, 1e-3) for state in range(STATE_COUNT)]), 0.0
        kalman.mean[START] = start_pct
        kalman.feed(SOC, START, 1.0)
        for load, reading in zip(loads, readings, strict=True):
            kalman.feed(SOC, GAIN, load * 0.1)
            kalman.feed(SOC, OFFSET, -3.0)
            log_evidence += norm.logpdf(reading, kalman.mean[SOC], math.sqrt(kalman.covariance(SOC, SOC) + 0.09))
            kalman.measure(SOC, reading, 0.09)
        return kalman, log_evidence

    priors, bank = {START: (4.0, 0.2, 2.0), **PRIORS}, []
    for narrow in itertools.product((0, 1), repeat=4):
        chosen = dict(zip(priors, narrow, strict=True))
        kalman, log_evidence = filtered({s: priors[s][n] for s, n in chosen.items()}, 0.5 * chosen[START])
        weight = math.exp(log_evidence) * math.prod(priors[s][2] ** n for s, n in chosen.items())
        bank.append((weight, kalman.mean[SOC], kalman.covariance(SOC, SOC)))
    weights, means, variances = np.array(bank).T
    mean = np.average(means, weights=weights)
    sigma = math.sqrt(np.average(variances + (means - mean) ** 2, weights=weights))

    hypotheses = Hypotheses()
    hypotheses.propose_start(0.5, 0.2, 2.0, 4.0, full=False)
    hypotheses.weigh(filtered({state: prior[0] for state, prior in priors.items()})[0])
    assert hypotheses.mean[SOC] == pytest.approx(mean, abs=0.1 * sigma)
    assert math.sqrt(hypotheses.soc_variance) == pytest.approx(sigma, rel=0.1)


@pytest.mark.parametrize("celsius", [-15, 12, 45])
def test_the_stepped_circuit_is_the_circuit_that_was_fitted(nmc_model, celsius):
    run = ParticleCell(NMC, 70, celsius).rest(5).drive(60, peak_a=2.0).charge(2.0, 80).run()
    circuit, stepped_v = Circuit(nmc_model), []
    memory = CircuitState(circuit, 0.0)
    for dt_s, current_a, soc_pct in zip(run.dt_s, run.current_a, run.soc_pct, strict=True):
        memory.advance(dt_s, current_a / 2)
        memory.turn_hysteresis(current_a / 2 * dt_s / 36, soc_pct)
        memory.record(0.0, celsius, 0.0)
        terms = memory.take_block().terms
        stepped_v.append(voltage_v(circuit.values(soc_pct), terms))
    np.testing.assert_allclose(stepped_v, predicted_voltage_v(nmc_model, run), atol=1e-5)


def either(*usual):
    return st.one_of(st.floats(), st.floats(*usual), st.sampled_from(usual))


@given(
    st.lists(st.tuples(either(0, 1e7), either(-2000, 2000), either(1e-3, 8.3), either(-79, 149)), max_size=40),
    st.booleans(),
)
def test_any_input_leaves_it_finite_and_positive_definite(nmc_model, samples, believed):
    gauge = Gauge(nmc_model, initial_soc_pct=0.0 if believed else None)
    for sample in samples * 3:
        gauge.step(*sample)
        assert min(gauge.soc_pct, gauge.display_soc_pct, gauge.usable_soc_pct) >= 0
        assert max(gauge.soc_pct, gauge.display_soc_pct, gauge.usable_soc_pct) <= 100 + 1e-9
        assert 0 < gauge.sigma_pct <= 30
        others = (gauge.remaining_ah, gauge.health_pct, gauge.cycle_count, gauge.time_to_empty_s, gauge.time_to_full_s)
        assert all(0 <= figure < math.inf for figure in others if figure is not None)
        kalman = gauge.estimators[0].kalman
        assert min(kalman.diagonal) > 0
        assert np.isfinite(covariance_of(kalman)).all()
    Gauge(nmc_model).restore(gauge.save(), 0.0, 3.7, 25.0)
