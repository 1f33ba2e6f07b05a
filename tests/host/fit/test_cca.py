import numpy as np
import pytest
from scipy.linalg import eigh

from cellgauge.fit.regression.admm import CcaProblem
from cellgauge.fit.regression.cca import PolynomialCca
from cellgauge.fit.regression.surfaces import Box, exponents, monomials
from cellgauge.model.modelfile import build_model
from cellgauge_shared.methods.surface_section import load_surface
from support.two_rc_cell import CELL, drive, fit_all


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    points = random.normal(size=(2000, 3))
    x = monomials(points, exponents(5, 5)[:-1])
    y = np.tanh(points[:, 0]) + points[:, 1] * points[:, 2] + random.normal(0, 0.3, len(x))
    return (x - x.mean(axis=0)) / x.std(axis=0), (y - y.mean()) / y.std()


def closed_form(x, y, ridge):
    """The leading solution of the regularised CCA eigenproblem, scaled to |X beta| = 1."""
    xy = x.T @ y
    beta = eigh(np.outer(xy, xy) / (y @ y), x.T @ x + ridge * np.eye(len(xy)))[1][:, -1]
    return beta * np.sign(beta @ xy) / np.linalg.norm(x @ beta)


def admm(x, y, ridge, **options):
    return CcaProblem(x.T @ x, x.T @ y, y @ y).solve(ridge, **options)


@pytest.mark.parametrize("ridge", [1e-4, 0.01, 100.0])
def test_admm_agrees_with_the_closed_form(data, ridge):
    x, y = data
    found = admm(x, y, ridge)
    np.testing.assert_allclose(found.beta, closed_form(x, y, ridge), atol=1e-10)
    assert np.linalg.norm(y * found.theta) == pytest.approx(1)
    assert found.correlation == pytest.approx(np.corrcoef(x @ found.beta, y)[0, 1])


@pytest.mark.parametrize("mu", [0.25, 1.0, 10.0])
def test_the_error_vector_only_scales_the_ridge(data, mu):
    robust = admm(*data, 50.0, error_penalty=mu).beta
    np.testing.assert_allclose(robust, closed_form(*data, 50.0 * (1 + mu) / mu), atol=1e-10)
    assert np.abs(robust - closed_form(*data, 50.0)).max() > 1e-6


def test_with_one_output_the_second_ridge_changes_nothing(data):
    small, large = (admm(*data, 0.01, theta_ridge=ridge) for ridge in (1e-4, 100.0))
    np.testing.assert_allclose(small.beta / small.theta, large.beta / large.theta, atol=1e-12)


def test_a_polynomial_is_recovered_and_stored_as_fitted():
    inputs = np.random.default_rng(1).uniform((-4, 3.0, 0), (2, 4.2, 45), (3000, 3))
    current, voltage, celsius = inputs.T
    soc_pct = 50 + 40 * (voltage - 3.6) ** 7 + current * celsius**2 / 500 + current**3 * (voltage - 3) / 5
    surface, correlation = PolynomialCca(Box.around(inputs, np.zeros(3)), inputs, soc_pct, 2).solve(8, 1e-8)
    stored, _ = load_surface(build_model(CELL, {"CCA": surface.arrays()}), "CCA")
    assert correlation == pytest.approx(1)
    np.testing.assert_allclose([stored.value(*row) for row in inputs.tolist()], soc_pct, atol=1e-3)


@pytest.mark.parametrize("temperatures_c", [(25.0,), (0.0, 25.0), (0.0, 25.0, 45.0)])
def test_the_power_of_temperature_is_capped_by_the_temperatures_tested(temperatures_c):
    model, _ = fit_all([drive(seed, temperature_c=c) for seed, c in enumerate(temperatures_c)], fitters=["cca"])
    assert model.arrays("CCA")[2][1] == len(temperatures_c) - 1
