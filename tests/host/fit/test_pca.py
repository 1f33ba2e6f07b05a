import numpy as np
import pytest
from sklearn.decomposition import PCA, KernelPCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from cellgauge.fit.regression.kpca import KernelPca, landmarks
from cellgauge.fit.regression.pca import leading_components, principal_regression
from cellgauge.fit.regression.surfaces import Box
from cellgauge.model.modelfile import build_model
from cellgauge_shared.methods.regression.pca import DcResistance
from cellgauge_shared.methods.surface_section import load_surface
from support.two_rc_cell import CELL


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    current, soc_pct = random.uniform(-4, 2, 1500), random.uniform(0, 100, 1500)
    ohm = 0.07 + 0.03 * np.exp(-soc_pct / 20) + random.normal(0, 0.002, 1500)
    inputs = np.column_stack((current, 3.4 + (soc_pct / 110) ** 2 + ohm * current, ohm))
    return Box.around(inputs, np.zeros(3)), inputs, soc_pct


def test_kernel_pca_and_its_folded_regression_agree_with_scikit_learn(data):
    box, inputs, soc_pct = data
    box = box.with_kernel_width(inputs, 1.5)
    ours = KernelPca(box, landmarks(inputs), inputs, soc_pct)
    projected = ours.project(inputs, 0.999)
    reference = KernelPCA(projected.shape[1], kernel="rbf", gamma=np.log(2), eigen_solver="dense").fit(ours.centres)
    theirs = reference.transform(box.place(inputs))
    assert len(ours.centres) == 64
    assert 3 < projected.shape[1] < 63
    np.testing.assert_allclose(projected * np.sign(np.sum(projected * theirs, axis=0)), theirs, atol=1e-9)

    expected_pct = LinearRegression().fit(theirs, soc_pct).predict(theirs)
    stored, _ = load_surface(build_model(CELL, {"KPCA": ours.regression(0.999).arrays()}), "KPCA")
    np.testing.assert_allclose([stored.value(*row) for row in inputs.tolist()], expected_pct, atol=1e-3)


@pytest.mark.parametrize("contribution", [0.5, 0.85])
def test_pca_regression_agrees_with_scikit_learn(data, contribution):
    box, inputs, soc_pct = data
    reference = make_pipeline(StandardScaler(), PCA(contribution), LinearRegression()).fit(inputs, soc_pct)
    surface = principal_regression(box, inputs, soc_pct, contribution)
    np.testing.assert_allclose(surface(inputs), reference.predict(inputs), atol=1e-4)


@pytest.mark.parametrize(("contribution", "count"), [(0.6, 1), (0.85, 2), (0.98, 2), (0.99, 3), (1.0, 3)])
def test_components_are_counted_as_in_the_papers_table_2(contribution, count):
    values, _ = leading_components(np.diag([0.0545, 1.9466, 0.9988]), contribution)
    assert values.tolist() == [1.9466, 0.9988, 0.0545][:count]


def test_resistance_is_learned_from_steps_held_while_steady_and_then_followed(calce_model):
    resistance = DcResistance(calce_model, 0.2)

    def alternate(ohm, steps):
        for current_a in [-2.0, -1.0] * (steps // 2):
            resistance.step(1.0, current_a, 3.7 + ohm * current_a)

    alternate(0.05, 40)
    learned_ohm = resistance.ohm
    assert learned_ohm == pytest.approx(0.05, rel=0.02)
    for second in range(3000):
        resistance.step(1.0, -1.0 + 0.01 * (-1) ** second, 3.65 - 1e-4 * second)
    resistance.step(0.0, -2.0, 3.0)  # a gap in the log is no step
    resistance.step(1.0, -40.0, 3.0)  # nor is a glitch of the current sensor
    resistance.step(1.0, -2.0, 3.0)
    resistance.skip()
    resistance.step(1.0, -1.0, 3.62)  # nor is the change across samples that had no voltage
    assert resistance.ohm == learned_ohm
    alternate(0.08, 600)
    assert resistance.ohm == pytest.approx(0.08, rel=0.02)
