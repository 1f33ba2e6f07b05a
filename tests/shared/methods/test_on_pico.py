"""The estimators and their integer kernels on real MicroPython, on the emulated RP2040."""

from base64 import b64decode
from itertools import product

import numpy as np
import pytest

from cellgauge.board.live.replay import replay_emulated
from cellgauge.fit.regression.surfaces import Box, FittedSurface, as_stored
from cellgauge.model.modelfile import build_model, load_model
from cellgauge_shared.methods.surface_section import load_surface
from cellgauge_shared.numeric.surfaces import GAUSSIANS, LARGEST_REACH, POLYNOMIAL, WEIGHT_SUM_LIMIT
from support.on_pico import evaluate, pico_with_shared
from support.two_rc_cell import CELL, METHODS, follow, samples_of

ON_BOARD = """
import struct
from array import array
from binascii import b2a_base64
from cellgauge_shared.methods.surface_section import load_surface
from cellgauge_shared.methods import create_estimator
from cellgauge_shared.numeric import surfaces

def rows(width):
    with open('rows.bin', 'rb') as file:
        while data := file.read(4 * width):
            yield struct.unpack('<%df' % width, data)

def follow(method, every):
    estimator, answers = create_estimator(method, model), array('f')
    for count, row in enumerate(rows(4)):
        estimator.step(*row) if row[2] == row[2] else estimator.coast(*row[:2])
        if count % every == 0:
            answers.append(estimator.soc_pct)
            answers.append(estimator.sigma_pct)
    print(b2a_base64(answers).decode())

def sums(surface):
    return [surface.weighted_sum(*row) for row in rows(3)]
"""


def board(model, rows):
    """A board that holds the rows, and the rows as it holds them."""
    stored = np.array(rows, "<f4")
    pico = pico_with_shared(model, {"rows.bin": stored.tobytes()})
    pico.execute(ON_BOARD)
    return pico, stored.tolist()


def follow_on(pico, method, every=1):
    """Rows of SOC and sigma. Where a voltage is NaN the estimator coasts."""
    return np.frombuffer(b64decode(pico.execute(f"follow({method!r}, {every})")), "<f4").reshape(-1, 2)


def assert_kernel_matches_plain(kind, shape, weights, points, reach, tolerance):
    """`tolerance` is a share of the largest sum that the weights could make."""
    ends = np.ones(3)
    surface = FittedSurface(kind, Box(-ends, ends, -ends, ends, reach * ends), shape, weights, 0.0)
    model = build_model(CELL, {"TEST": surface.arrays()})
    pico, points = board(model, points)
    pico.execute(
        "tuned = load_surface(model, 'TEST')[0]\n"
        f"plain = (surfaces.Polynomial, surfaces.Gaussians)[{kind}](model.arrays('TEST'))"
    )
    assert evaluate(pico, "type(tuned).__name__").startswith("Tuned")
    exact = [load_surface(model, "TEST")[0].weighted_sum(*point) for point in points]
    tuned = evaluate(pico, "sums(tuned)")
    np.testing.assert_allclose(tuned, exact, rtol=0, atol=tolerance * WEIGHT_SUM_LIMIT)
    np.testing.assert_allclose(tuned, evaluate(pico, "sums(plain)"), rtol=0, atol=2e-6 * WEIGHT_SUM_LIMIT)
    return np.abs(exact).max() / WEIGHT_SUM_LIMIT


def weights_of(pattern, count):
    single = np.eye(count)[0]
    mixed = np.random.default_rng(0).normal(size=count)
    return {"positive": np.ones(count), "negative": -np.ones(count), "single": -single, "mixed": mixed}[pattern]


@pytest.mark.parametrize("pattern", ["positive", "negative", "single", "mixed"])
def test_the_polynomial_kernel_matches_its_plain_version_to_the_ends_of_its_range(pattern):
    corners = np.array(list(product((-1.0, 0.0, 1.0), repeat=3)))
    points = [*corners, *np.random.default_rng(1).uniform(-1, 1, (20, 3))]
    reached = assert_kernel_matches_plain(POLYNOMIAL, np.array([8, 8]), weights_of(pattern, 165), points, 1.0, 1e-7)
    assert pattern == "mixed" or reached > 0.99


@pytest.mark.parametrize("pattern", ["positive", "negative", "single", "mixed"])
def test_the_gaussian_kernel_matches_its_plain_version_to_the_ends_of_its_range(pattern):
    random = np.random.default_rng(1)
    corner = np.full(3, LARGEST_REACH)
    centres = corner - (as_stored(random.uniform(0, 2, (64, 3))) if pattern == "mixed" else np.zeros((64, 3)))
    near_the_cut_off = [corner - step for step in product((0.0, 5.999, 6.0), repeat=3)]
    points = [-corner, *near_the_cut_off, *(corner - random.uniform(0, 2, (30, 3)))]
    reached = assert_kernel_matches_plain(GAUSSIANS, centres, weights_of(pattern, 64), points, LARGEST_REACH, 3e-7)
    assert pattern == "mixed" or reached > 0.99


def test_a_board_without_the_kernels_falls_back_to_the_plain_versions(calce_model):
    pico, rows = board(calce_model, [(1.0, -1.0, 3.7, 25.0)])
    pico.execute("import os\nos.remove('cellgauge/cellgauge_shared/numeric/surfaces_viper.mpy')")
    assert evaluate(pico, "type(load_surface(model, 'CCA')[0]).__name__") == "Polynomial"
    for method in ("cca", "kpca"):
        assert follow_on(pico, method)[0, 0] == pytest.approx(follow(calce_model, method, rows)[0][0], abs=0.05)


@pytest.mark.parametrize(
    ("model_name", "suite", "pattern", "part"),
    [
        ("samsung-inr18650-20r", "calce", "*_0C_US06*", (-160, None)),
        ("panasonic-ncr18650pf", "panasonic", "0degC/*US06*", (0, 160)),
        ("a123-lfp", "lfp", "*DYN*_P15_*", (15000, 15160)),
    ],
)
def test_each_method_stays_with_the_host_on_real_data(data_dir, reproduction, model_name, suite, pattern, part):
    model, data = load_model(model_name), reproduction("runs")
    pico, rows = board(model, samples_of(data.drive_part(data.logs(suite, pattern)[0]).rows(*part)))
    for method in METHODS:
        on_host = np.column_stack(follow(model, method, rows)[:2])[::4]
        np.testing.assert_allclose(follow_on(pico, method, 4), on_host, atol=0.05, err_msg=method)


def test_the_firmware_runs_all_nine_side_by_side_from_its_pins(data_dir, reproduction, panasonic_model):
    (run,) = reproduction("runs").logs("panasonic", "25degC/*US06*")
    replay = replay_emulated(panasonic_model, run.rows(1000, 1050), METHODS)
    assert set(replay.diff_from_host) == set(METHODS)
    assert max(replay.diff_from_host.values()) <= 0.05
    assert replay.figures["missed_ticks"] == 0


def test_float32_survives_any_finite_input(panasonic_model):
    random = np.random.default_rng(0)
    choices = (
        [0, 1e-30, 1e-3, 1, 1, 36000, 3e38],
        [-3e38, -5e3, -2, 0, 1e-30, 2, 3e38],
        [-3e38, 0, 3.3, 3.7, 4.1, 3e38, np.nan],
        [-3e38, 25, 3e38],
    )
    pico, _ = board(panasonic_model, np.column_stack([random.choice(values, 150) for values in choices]))
    for method in METHODS:
        soc_pct, sigma_pct = follow_on(pico, method).T
        assert ((soc_pct >= 0) & (soc_pct <= 100) & (sigma_pct > 0) & (sigma_pct < 100)).all(), method


def test_count_loses_no_tiny_current_in_float32(calce_model):
    pico = pico_with_shared(calce_model)
    pico.execute(
        "from cellgauge_shared.methods.thevenin.count import Count\n"
        "count = Count(model)\n"
        "count.believe(80.0, 1.0)\n"
        "for _ in range(1440): count.step(1.0, -1e-4, 3.9, 25.0)"
    )
    assert 80 - evaluate(pico, "count.soc_pct") == pytest.approx(0.002, rel=0.01)
