"""LQD, and the exact LMS through the origin that shares its decision problem."""

from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skrobust import EvolutionaryLMS, LQDRegressor, datasets
from skrobust.regression._trimming.exact_lqd import branching
from tests import naive

pytestmark = pytest.mark.filterwarnings("ignore:Exact fit", "ignore:.*are repeats of")
KINDS = ["normal", "heavy", "tied x", "tied y", "grid", "exact", "steep", "two lines"]


def make_line(kind, n, seed):
    rng = np.random.default_rng(seed)
    x, noise = (
        rng.standard_cauchy((2, n)) if kind == "heavy" else rng.normal(size=(2, n))
    )
    if kind in ("tied x", "grid"):
        x = (x * rng.uniform(0.5, 3)).round()
    if kind == "exact":
        noise *= rng.random(n) < 0.45
    if kind == "steep":  # most rows follow a slope far beyond the spread of y
        x = np.where(rng.random(n) < 0.4, x, 1e-6 * noise + 1e-8 * x)
    y = noise if kind == "steep" else x * rng.normal(0, 2) + noise
    if kind == "two lines":
        y += 5 * x * (rng.random(n) < 0.5)
    return x, y.round() if kind in ("tied y", "grid") else y


cases = given(
    kind=st.sampled_from(KINDS),
    n=st.integers(3, 20),
    seed=st.integers(0, 10**6),
    share=st.none() | st.floats(0, 1),
)


def choose_h(n, share, fewest):
    return None if share is None else fewest + int(share * (n - fewest))


@settings(max_examples=600)
@cases
def test_exact_equals_all_pairs(kind, n, seed, share):
    x, y = make_line(kind, n, seed)
    model = LQDRegressor(h=choose_h(n, share, 3)).fit(x[:, None], y)
    optimum = naive.exhaustive_lqd(x, y, model.h_)
    assert model.solver_ == "exact"
    assert_allclose(model.objective_, optimum, rtol=1e-9, atol=1e-11)
    reached = naive.lqd_objective(y - model.coef_ * x, model.h_)
    assert_allclose(reached, optimum, rtol=1e-9, atol=1e-11)


@pytest.mark.simulation
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("most_listed", [0, 300, branching._MOST_LISTED])
def test_branching_agrees_with_listing_all_pairs(kind, most_listed, monkeypatch):
    monkeypatch.setattr(branching, "_MOST_LISTED", most_listed)
    for seed in range(3):
        x, y = make_line(kind, 250, seed)
        model = LQDRegressor().fit(x[:, None], y)
        i, j = np.triu_indices(250, 1)
        optimum = naive.bisected_least_quantile(x[i] - x[j], y[i] - y[j], comb(126, 2))
        assert_allclose(model.objective_, optimum, rtol=1e-9, atol=1e-11)


@settings(max_examples=300)
@cases
def test_lms_through_the_origin_is_exact(kind, n, seed, share):
    x, y = make_line(kind, 3 * n, seed)
    model = EvolutionaryLMS(h=choose_h(3 * n, share, 2), fit_intercept=False)
    objective = model.fit(x[:, None], y).objective_ ** 0.5
    optimum = naive.least_quantile_through_origin(x, y, model.h_)
    assert_allclose(objective, optimum, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("n", [30, 50, 80])
def test_rounding_error_of_remote_rows_hides_no_optimum(n):
    i, j = np.triu_indices(n, 1)
    for seed in range(40):
        x, y = make_line("heavy", n, seed)
        dx, dy, k = x[i] - x[j], y[i] - y[j], comb((n + 3) // 2, 2)
        on_pairs = EvolutionaryLMS(h=k, fit_intercept=False).fit(dx[:, None], dy)
        found = [LQDRegressor().fit(x[:, None], y).objective_, on_pairs.objective_**0.5]
        assert_allclose(found, naive.bisected_least_quantile(dx, dy, k), rtol=1e-9)


def test_lms_through_the_origin_with_x_of_all_magnitudes():
    x, y = np.power(make_line("steep", 38, 2149), 3)
    i, j = np.triu_indices(38, 1)
    x, y = x[i] - x[j], y[i] - y[j]
    model = EvolutionaryLMS(h=190, fit_intercept=False).fit(x[:, None], y)
    assert model.scale_ > 0
    assert_allclose(model.objective_**0.5, naive.bisected_least_quantile(x, y, 190))


def test_lms_through_the_origin_on_a_curve_needs_few_steps():
    x = np.arange(3000.0)
    model = EvolutionaryLMS(fit_intercept=False).fit(x[:, None], x**2)
    nearby = model.raw_coef_ + np.linspace(-50, 50, 401)
    assert model.objective_ <= min(
        naive.lms_objective(x * (x - s), 1501) for s in nearby
    ) * (1 + 1e-12)
    assert model.n_iter_ < 50


@pytest.mark.parametrize(
    ("name", "h", "objective"),
    [("stars", 25, 0.2377777778), ("telephone", 13, 0.1204761905)],
)
def test_known_optima(name, h, objective):
    model = LQDRegressor().fit(*getattr(datasets, f"load_{name}")(return_X_y=True))
    assert model.h_ == h
    assert model.objective_ == pytest.approx(objective, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("eps", [1e-4, 0.01, 0.5])
def test_approx_keeps_its_guarantee(kind, eps):
    for seed, n in enumerate([10, 30, 100, 1000]):
        x, y = make_line(kind, n, seed)
        exact = LQDRegressor().fit(x[:, None], y)
        approx = LQDRegressor(solver="approx", eps=eps).fit(x[:, None], y)
        assert approx.objective_ <= (1 + eps) * exact.objective_ + 1e-11


def test_evolution_comes_within_one_percent():
    is_near = []
    for seed in range(40):
        x, y = make_line(KINDS[seed % 4], [15, 50, 200, 600, 30][seed % 5], seed)
        found = LQDRegressor(solver="evolution", random_state=seed).fit(x[:, None], y)
        optimum = LQDRegressor().fit(x[:, None], y).objective_
        assert found.objective_ >= optimum * (1 - 1e-9)
        is_near.append(found.objective_ <= 1.01 * optimum + 1e-12)
    assert np.mean(is_near) >= 0.95


@pytest.mark.parametrize(
    "make", [datasets.make_leverage_regression, datasets.make_break_regression]
)
@pytest.mark.parametrize("n", [500, 10_000])
def test_evolution_finds_the_clean_fit(make, n):
    X, y, outliers = make(n, 10, return_outliers=True, random_state=0)
    model = LQDRegressor(random_state=0).fit(X, y)
    assert model.solver_ == "evolution"
    assert np.mean(model.inlier_mask_ != outliers) > 0.96
    assert np.sqrt(np.mean((y - model.predict(X))[~outliers] ** 2)) < 1.15


@pytest.mark.parametrize("n", [46_341, 72_000])
def test_pair_counts_beyond_32_bits(n):
    X, y = datasets.make_leverage_regression(n, contamination=0, random_state=0)
    model = LQDRegressor(solver="exact" if n < 50_000 else "approx").fit(X, y)
    assert model.coef_ == pytest.approx(2, abs=0.02)
    assert model.objective_ == pytest.approx(1 / 2.21914, rel=0.015)


def test_intercept_is_not_drawn_to_one_sided_outliers():
    X, y = datasets.make_break_regression(3000, random_state=0)
    assert LQDRegressor().fit(X, y).predict([[0.3]]) == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize("solver", ["exact", "approx"])
def test_one_feature_solvers_refuse_more(solver):
    with pytest.raises(ValueError, match="needs one feature, but X has 3"):
        LQDRegressor(solver=solver).fit(*datasets.load_hbk(return_X_y=True))


def test_exact_solver_obeys_max_time():
    with pytest.warns(ConvergenceWarning, match="max_time"):
        LQDRegressor(max_time=1e-9).fit(*datasets.load_stars(return_X_y=True))
