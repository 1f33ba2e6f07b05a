"""What holds for every method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellgauge.model.modelfile import build_model
from cellgauge.scoring.evaluation import cell_of
from cellgauge_shared.methods import create_estimator
from cellgauge_shared.methods.estimator import BELIEF_DROPPED, OUT_OF_RANGE
from cellgauge_shared.model import ModelError
from support.two_rc_cell import METHODS, drive, follow, rmse, samples_of, simulate

FILTERS = ("cca-kf", "rcca-kf", "ckf", "svr-ckf")
LIMITS_PCT = {
    "count": 1,
    "cca": 4,
    "cca-kf": 1.5,
    "rcca": 2,
    "rcca-kf": 1.5,
    "pca": 8,
    "kpca": 3,
    "ckf": 0.7,
    "svr-ckf": 0.7,
}

anything = st.floats(allow_nan=False, allow_infinity=False)
samples = st.tuples(
    st.sampled_from([0.0, 1e-9, 1.0, 36000.0]) | st.floats(0, 1e300),
    st.floats(-20, 20) | anything,
    st.floats(2.5, 4.3) | anything,
    st.floats(-30, 60) | anything,
)


@pytest.mark.parametrize("method", METHODS)
def test_a_run_that_training_never_saw_is_followed_within_the_sigma(simulated_model, method):
    run = drive(7)
    soc_pct, sigma_pct, flags = follow(simulated_model, method, samples_of(run))
    assert rmse(simulated_model, method, run) < LIMITS_PCT[method]
    assert np.mean(np.abs(soc_pct - run.soc_pct) <= 3 * sigma_pct) > 0.9
    assert np.mean(flags != 0) < 0.05


@pytest.mark.parametrize("method", METHODS)
@given(rows=st.lists(samples, min_size=1, max_size=12), belief_pct=st.none() | st.floats(0, 100))
def test_any_finite_input_gives_a_bounded_answer(panasonic_model, method, rows, belief_pct):
    soc_pct, sigma_pct, _ = follow(panasonic_model, method, rows, belief_pct)
    assert ((soc_pct >= 0) & (soc_pct <= 100)).all()
    assert ((sigma_pct > 0) & (sigma_pct < 100)).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("outside", [(-40.0, 3.7, 25.0), (-1.0, 5.5, 25.0), (-1.0, 1.0, 25.0)])
def test_an_input_outside_training_is_flagged_until_it_returns(calce_model, method, outside):
    inside = [(1.0, -1.0, 3.7, 25.0)] * 300
    *_, flags = follow(calce_model, method, inside + [(1.0, *outside)] * 120 + inside)
    assert [flags[row] & OUT_OF_RANGE for row in (299, 419, -1)] == [0, OUT_OF_RANGE, 0]


@pytest.mark.parametrize("method", ["cca", "rcca"])
def test_past_the_trained_temperatures_the_answer_holds_and_the_sigma_widens(calce_model, method):
    (edge, edge_sigma, edge_flags), (far, far_sigma, far_flags) = (
        follow(calce_model, method, [(0.0, -1.0, 3.7, celsius)]) for celsius in (45.0, 80.0)
    )
    assert (far, edge_flags, far_flags) == (edge, 0, OUT_OF_RANGE)
    assert far_sigma > edge_sigma


@pytest.mark.parametrize("method", FILTERS)
def test_a_filter_drops_a_belief_that_the_voltage_contradicts(simulated_model, method):
    run = drive(7).rows(0, 100)
    soc_pct, _, flags = follow(simulated_model, method, samples_of(run), belief_pct=30.0)
    assert flags[-1] & BELIEF_DROPPED
    assert soc_pct[-1] == pytest.approx(run.soc_pct[-1], abs=3)


@pytest.mark.parametrize("method", FILTERS)
def test_a_filter_keeps_a_plausible_belief(simulated_model, method):
    run = drive(7).rows(1500, 1501)
    soc_pct, _, flags = follow(simulated_model, method, samples_of(run), belief_pct=run.soc_pct[0])
    assert soc_pct[0] == pytest.approx(run.soc_pct[0], abs=0.5)
    assert not flags[0] & BELIEF_DROPPED


@pytest.mark.parametrize("method", FILTERS)
def test_a_filter_finds_itself_again_after_a_gap_in_the_log(simulated_model, method):
    run = drive(7)
    rows = samples_of(run.rows(0, 500)) + samples_of(run.rows(2000, 2200))
    assert follow(simulated_model, method, rows)[0][-1] == pytest.approx(run.soc_pct[2199], abs=3)


@pytest.mark.parametrize("method", ["count", *FILTERS])
def test_rows_a_minute_apart_serve_as_well(simulated_model, method):
    assert rmse(simulated_model, method, simulate(np.full(100, -0.5), "constant", dt_s=60.0)) < 2


def coast_through(model, method, run, rows):
    """The estimator at the end of `rows`, over which it had no voltage, and its answer before them."""
    estimator = create_estimator(method, model)
    for sample in samples_of(run.rows(0, rows.start)):
        estimator.step(*sample)
    before = estimator.soc_pct, estimator.sigma_pct
    for dt_s, current_a, *_ in samples_of(run)[rows]:
        estimator.coast(dt_s, current_a)
    return estimator, before


@pytest.mark.parametrize("method", ["count", *FILTERS])
def test_a_counting_method_counts_on_with_no_voltage_and_grows_less_sure(simulated_model, method):
    run = drive(7)
    estimator, (soc_pct, sigma_pct) = coast_through(simulated_model, method, run, slice(500, 2000))
    assert estimator.soc_pct - soc_pct == pytest.approx(run.soc_pct[1999] - run.soc_pct[499], abs=1e-3)
    assert estimator.sigma_pct > sigma_pct


@pytest.mark.parametrize("method", ["count", *FILTERS])
def test_before_its_first_voltage_a_method_counts_only_from_a_belief(simulated_model, method):
    unsure, believing = (create_estimator(method, simulated_model) for _ in range(2))
    believing.believe(80.0, 1.0)
    for estimator in (unsure, believing):
        estimator.coast(360.0, -2.0)
    assert (unsure.soc_pct, believing.soc_pct) == pytest.approx((50.0, 70.0))


@pytest.mark.parametrize("method", ["rcca", "pca", "kpca"])
def test_a_regression_holds_with_no_voltage_and_then_drops_its_stale_past(simulated_model, method):
    run = drive(7)
    estimator, (soc_pct, _) = coast_through(simulated_model, method, run, slice(500, 2000))
    assert estimator.soc_pct == soc_pct
    estimator.step(*samples_of(run)[2000])
    assert abs(estimator.soc_pct - run.soc_pct[2000]) < (soc_pct - run.soc_pct[2000]) / 3


def test_count_trusts_its_belief_and_grows_less_sure(simulated_model):
    rows = [(0.0, 0.0, 4.1, 25.0)] + [(1.0, -2.0, 4.0, 25.0)] * 360
    soc_pct, sigma_pct, _ = follow(simulated_model, "count", rows, belief_pct=40.0)
    assert soc_pct[-1] == pytest.approx(30.0)
    assert sigma_pct[-1] > sigma_pct[0]


@pytest.mark.parametrize(
    ("method", "tag"), [("ckf", "THEV"), ("cca", "CCA"), ("rcca", "RCCA"), ("kpca", "KPCA"), ("svr-ckf", "SVR")]
)
def test_a_section_with_a_table_emptied_or_missing_is_refused_by_name(panasonic_model, method, tag):
    whole = {name: [np.array(table) for table in panasonic_model.arrays(name)] for name in ("THEV", tag)}
    for at, table in enumerate(whole[tag]):
        for tables in (whole[tag][:at], [*whole[tag][:at], table[:0], *whole[tag][at + 1 :]]):
            with pytest.raises(ModelError, match="malformed; train it again"):
                create_estimator(method, build_model(cell_of(panasonic_model), whole | {tag: tables}))


def test_weights_that_could_overflow_the_integer_kernel_are_refused(panasonic_model):
    tables = [np.array(table) for table in panasonic_model.arrays("CCA")]
    tables[3] *= 2
    with pytest.raises(ModelError, match="CCA section is malformed"):
        create_estimator("cca", build_model(cell_of(panasonic_model), {"CCA": tables}))
