"""Does the search find the optimum?"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

from skrobust import EvolutionaryLMS, EvolutionaryLTA, EvolutionaryLTS, datasets
from skrobust.regression._trimming.evolution import search as search_module
from tests import naive

METHODS = {
    EvolutionaryLTS: (naive.lts_objective, naive.exhaustive_lts),
    EvolutionaryLTA: (naive.lta_objective, naive.exhaustive_lta),
    EvolutionaryLMS: (naive.lms_objective, naive.exhaustive_lms),
}
each_method = pytest.mark.parametrize("Estimator", METHODS)
each_design = pytest.mark.parametrize(
    "make", [datasets.make_leverage_regression, datasets.make_break_regression]
)

# h, then the objectives of robustbase 0.95's ltsReg (20,000 starts) and MASS's lqs.
R_RESULTS = {
    "stars": (25, 0.8368928504355, 0.06867482698962),
    "telephone": (13, 0.03431334424278, 0.007396),
    "stackloss": (13, 2.93239124612, 0.5625),
    "hbk": (40, 2.947302395886, 0.1792097223314),
    "wood": (13, 0.0001167912423218, 1.910445130158e-05),
}
KNOWN_OUTLIERS = {"stars": [10, 19, 29, 33], "hbk": range(10), "wood": [3, 5, 7, 18]}


@pytest.mark.simulation
@pytest.mark.parametrize("name", R_RESULTS)
@pytest.mark.parametrize(
    ("Estimator", "column"), [(EvolutionaryLTS, 1), (EvolutionaryLMS, 2)]
)
def test_no_worse_than_r_on_the_classics(Estimator, column, name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    for seed in range(20):
        model = Estimator(random_state=seed).fit(X, y)
        assert model.h_ == R_RESULTS[name][0]
        assert model.objective_ <= R_RESULTS[name][column] * (1 + 1e-10)
        assert not model.inlier_mask_[list(KNOWN_OUTLIERS.get(name, []))].any()


@each_method
@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(6, 10),
    p=st.integers(1, 2),
    has_ties=st.booleans(),
    fit_intercept=st.booleans(),
    h=st.sampled_from([None, 0.8, 1.0]),
)
@pytest.mark.filterwarnings("ignore:Exact fit")
def test_tiny_problems_equal_exhaustive_search(
    Estimator, seed, n, p, has_ties, fit_intercept, h
):
    table = np.random.default_rng(seed).standard_t(2, size=(n, p + 1))
    if has_ties:
        table = (2 * table).round()
    X, y = table[:, :-1], table[:, -1]
    model = Estimator(h=h, fit_intercept=fit_intercept, random_state=seed).fit(X, y)
    objective, exhaustive = METHODS[Estimator]
    optimum = exhaustive(naive.with_intercept(X) if fit_intercept else X, y, model.h_)
    residuals = y - X @ model.raw_coef_ - model.raw_intercept_
    assert_allclose(model.objective_, optimum, rtol=1e-9, atol=1e-12)
    assert_allclose(objective(residuals, model.h_), optimum, rtol=1e-9, atol=1e-12)


@each_design
@pytest.mark.parametrize(("n", "p"), [(500, 1), (500, 10), (500, 30), (20_000, 10)])
def test_lts_matches_a_start_at_the_clean_rows(make, n, p):
    for seed in range(3):
        X, y, outliers = make(n, p, return_outliers=True, random_state=seed)
        model = EvolutionaryLTS(random_state=seed).fit(X, y)
        optimum = naive.concentrated_lts(
            naive.with_intercept(X), y, model.h_, ~outliers
        )
        assert model.objective_ <= optimum * 1.001


@each_method
@each_design
@pytest.mark.parametrize("n", [500, 20_000])
def test_outliers_are_found_after_an_affine_map(Estimator, make, n):
    X, y, outliers = make(n, 10, return_outliers=True, random_state=0)
    rng = np.random.default_rng(0)
    X, y = X @ rng.normal(size=(10, 10)), y + X @ rng.normal(0, 20, 10)
    model = Estimator(random_state=0).fit(X, y)
    assert np.mean(model.inlier_mask_ != outliers) > 0.96


@pytest.mark.parametrize("n", [300, 30_000])
def test_raw_lts_is_least_squares_on_its_own_rows(n):
    X, y = datasets.make_leverage_regression(n, 4, random_state=0)
    model = EvolutionaryLTS(reweight=False, random_state=0).fit(X, y)
    rows = np.argsort(np.abs(y - model.predict(X)))[: model.h_]
    expected = np.linalg.lstsq(naive.with_intercept(X[rows]), y[rows], rcond=None)[0]
    assert_allclose([model.intercept_, *model.coef_], expected, atol=1e-9)


@pytest.mark.parametrize("n", [200, 4000])
@pytest.mark.parametrize("decimals", [0, 8], ids=["ties", "no ties"])
def test_keeping_all_rows_gives_l1_and_minimax_regression(n, decimals):
    X, y = (
        part.round(decimals)
        for part in datasets.make_break_regression(n, 4, random_state=0)
    )
    Z = naive.with_intercept(X)
    l1 = -linprog(-y, A_eq=Z.T, b_eq=np.zeros(5), bounds=(-1, 1)).fun
    sides = np.column_stack([np.vstack([Z, -Z]), -np.ones(2 * n)])
    minimax = linprog(np.eye(6)[5], sides, np.r_[y, -y], bounds=(None, None)).fun
    assert_allclose(EvolutionaryLTA(h=1.0, random_state=0).fit(X, y).objective_, l1)
    assert_allclose(
        EvolutionaryLMS(h=1.0, random_state=0).fit(X, y).objective_, minimax**2
    )


@each_method
def test_survives_as_many_outliers_as_h_leaves_out(Estimator):
    for n, h in [(101, None), (20_001, None), (20_000, 0.9)]:
        X, y = datasets.make_leverage_regression(n, 2, contamination=0, random_state=0)
        n_bad = n - (n + 4) // 2 if h is None else 2000
        X[:n_bad], y[:n_bad] = X[:n_bad] + 50, y[:n_bad] * 1e4 - 1e6
        model = Estimator(h=h, random_state=0).fit(X, y)
        assert_allclose(model.coef_, 2, atol=0.5)


@each_method
def test_small_h_finds_a_minority_line(Estimator):
    rng = np.random.default_rng(0)
    X, y = rng.uniform(-1, 1, (300, 1)), rng.uniform(-10, 10, 300)
    y[:100] = 3 * X[:100, 0] + rng.normal(0, 0.01, 100)
    model = Estimator(h=0.25, random_state=0).fit(X, y)
    assert_allclose(model.coef_, 3, atol=0.01)


@each_method
def test_raw_fit_follows_a_change_of_units(Estimator):
    X, y = datasets.make_leverage_regression(300, 5, random_state=0)
    units = np.array([1e-3, 7, 1, 1e5, 0.3])
    plain = Estimator(random_state=0).fit(X, y)
    moved = Estimator(random_state=0).fit(X * units + 5, 3 * y - 11)
    assert_allclose(moved.raw_coef_ * units / 3, plain.raw_coef_, rtol=1e-7)
    assert_array_equal(moved.inlier_mask_, plain.inlier_mask_)


def test_runs_that_agree_end_the_search_unless_its_patience_is_given(monkeypatch):
    runs, run = [], search_module._run
    monkeypatch.setattr(search_module, "_run", lambda *a: runs.append(1) or run(*a))
    X, y = datasets.load_stars(return_X_y=True)
    early = EvolutionaryLTS(random_state=0).fit(X, y)
    assert len(runs) == 2
    whole = EvolutionaryLTS(random_state=0, n_iter_no_change=64).fit(X, y)
    assert len(runs) == 2 + 4
    assert early.objective_ == pytest.approx(whole.objective_, rel=1e-3)
