from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import ElasticNet, LassoCV, Ridge

from skrobust import SparseLTS
from skrobust.regression._sparse_lts.held_out import choose
from skrobust.regression._sparse_lts.net import Net
from tests.discovery import make_data, seeded


def wide(n, p=300, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, :3] @ [3, -2, 2] + rng.normal(size=n)


def elastic_net(alpha, l1_ratio, n_rows, fit_intercept=True):
    if l1_ratio == 0:
        return Ridge(alpha * n_rows, fit_intercept=fit_intercept)
    options = {"tol": 1e-13, "max_iter": 10**6, "fit_intercept": fit_intercept}
    return ElasticNet(alpha, l1_ratio=l1_ratio, **options)


@pytest.mark.parametrize("p", [5, 120])
@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_without_trimming_it_is_the_elastic_net(p, l1_ratio, fit_intercept):
    X, y = wide(50, p)
    X, y[0] = X * np.geomspace(0.1, 10, p) + 1, 40
    options = {"alpha": 0.2, "l1_ratio": l1_ratio, "fit_intercept": fit_intercept}
    model = seeded(SparseLTS, h=1.0, reweight=False, **options).fit(X, y)
    peer = elastic_net(n_rows=50, **options).fit(X, y)
    assert_allclose(model.coef_, peer.coef_, atol=1e-6)
    assert model.intercept_ == pytest.approx(peer.intercept_, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_raw_fit_is_the_best_of_all_subsets(seed):
    X, y = wide(10, 4, seed)
    y[:2] += 12

    def objective(rows):
        net = elastic_net(0.3, 1, 8).fit(X[rows], y[rows])
        errors = y[rows] - net.predict(X[rows])
        return np.mean(errors**2) / 2 + 0.3 * np.abs(net.coef_).sum()

    best = min(objective(list(rows)) for rows in combinations(range(10), 8))
    model = seeded(SparseLTS, alpha=0.3, h=8).fit(X, y)
    assert model.objective_ == pytest.approx(best)


def test_fit_and_path_are_elastic_nets_of_the_inliers():
    X, y = wide(60, 40)
    y[:6] += 30
    model = seeded(SparseLTS, standardize=False).fit(X, y)
    rows, place = model.inlier_mask_, list(model.alphas_).index(model.alpha_)
    assert (np.diff(model.alphas_) < 0).all()
    assert not model.coef_path_[:, 0].any()
    assert_array_equal(model.coef_path_[:, place], model.coef_)
    for k in (1, place, -1):
        peer = elastic_net(model.alphas_[k], 1, rows.sum()).fit(X[rows], y[rows])
        assert_allclose(model.coef_path_[:, k], peer.coef_, atol=1e-6)


@pytest.mark.parametrize(("x_shift", "y_shift"), [(0, 0), (0, 40), (10, 40), (10, 0)])
def test_wide_table_is_fitted_as_well_as_its_clean_rows(x_shift, y_shift):
    X, y = wide(60)
    peer = LassoCV(tol=1e-2).fit(X[6:], y[6:])
    X[:6], y[:6] = X[:6] + x_shift, y[:6] + y_shift
    model, (X, y) = seeded(SparseLTS).fit(X, y), wide(2000, seed=1)
    assert 1 - model.score(X, y) < 1.25 * (1 - peer.score(X, y))
    assert set(np.abs(model.coef_).argsort()[-3:]) == {0, 1, 2}


@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_collinear_columns_hide_no_outlier(l1_ratio):
    rng = np.random.default_rng(0)
    amounts = rng.normal(size=(400, 4))
    peaks = np.exp(
        -(np.subtract.outer([0.3, 0.4, 0.5, 0.6], np.linspace(0, 1, 60)) ** 2) * 9
    )
    X = amounts @ peaks + 1e-4 * rng.normal(size=(400, 60))
    y = amounts[:, 1] + 0.1 * rng.normal(size=400)
    spoilt = y[:100] + 5 * (np.arange(100) < 10)
    model = seeded(SparseLTS, l1_ratio=l1_ratio).fit(X[:100], spoilt)
    assert not model.inlier_mask_[:10].any()
    assert model.score(X[100:], y[100:]) > 0.98


def test_automatic_alpha_is_not_raised_by_outliers():
    X, y = wide(100, 50)
    clean = seeded(SparseLTS).fit(X[15:], y[15:])
    y[:15] += 1000
    assert seeded(SparseLTS).fit(X, y).alpha_ == pytest.approx(clean.alpha_, rel=0.5)


@pytest.mark.parametrize("n_true", [3, 40])
@pytest.mark.parametrize("start", [10, 0.1, 1e-9])
def test_choice_of_alpha_does_not_depend_on_where_it_starts(n_true, start):
    X, y = wide(200, 40)
    net = Net.of(X, y + X[:, 3:n_true].sum(axis=1), 1.0, True, True, 1000, 1e-6)
    rows = np.ones(200, dtype=bool)
    from_the_top, from_start = (
        choose(net, rows, rows, 200, None, fit) for fit in (None, net.fit(rows, start))
    )
    assert from_start.error == pytest.approx(from_the_top.error, rel=1e-3)


def test_table_that_is_searched_in_a_sample_is_fitted_on_all_its_inliers():
    X, y = wide(60_000, 4)
    X[:12_000, 0] += 8
    model = seeded(SparseLTS, standardize=False).fit(X, y)
    rows = model.inlier_mask_
    assert not rows[:12_000].any()
    assert rows[12_000:].mean() > 0.96
    peer = elastic_net(model.alpha_, 1, rows.sum()).fit(X[rows], y[rows])
    assert_allclose(model.coef_, peer.coef_, atol=1e-6)


def test_summary_shows_only_the_slopes_that_are_not_zero():
    X, y = make_data(500)
    model = seeded(SparseLTS, alpha=0.5).fit(X, y - 2 * X[:, 0])
    assert "x2" in model.summary()
    assert "x0" not in model.summary()
    assert "1 of 3 slopes are zero" in model.summary()


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1, 2])
def test_large_alpha_shrinks_about_as_the_lasso_does(alpha):
    X, y = make_data(500)
    model = seeded(SparseLTS, alpha=alpha).fit(X, y)
    assert_allclose(model.coef_, elastic_net(alpha, 1, 500).fit(X, y).coef_, atol=0.6)
    assert model.inlier_mask_.mean() > 0.94


@pytest.mark.parametrize("seed", range(1, 7))
def test_start_through_three_nearly_collinear_rows_converges(seed):
    t = np.linspace(1950, 2020, 200)
    y = ((t - 1985) / 10) ** 3 + np.random.default_rng(0).normal(0, 0.1, 200)
    y += 50 * (t % 3 < 0.5)
    assert SparseLTS(random_state=seed).fit(t[:, None] ** [1, 2, 3, 4], y).n_iter_ < 200
