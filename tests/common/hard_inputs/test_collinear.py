"""Dummies and collinear columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import is_classifier
from sklearn.linear_model import LinearRegression

import skrobust
from tests.common.hard_inputs.shared import (
    TRUE_COEF,
    each_beta_estimator,
    each_regressor,
    each_unpenalised,
    fit_predict,
    weights_of,
    with_own,
)
from tests.discovery import (
    data_for,
    make_data,
    output,
    quick,
    seeded,
)


@pytest.mark.simulation
@each_regressor
@pytest.mark.parametrize("n", [200, 20_000])
def test_rare_dummy_for_every_seed(Estimator, n):
    X, y = make_data(n)
    dummy = np.isin(np.arange(n), [11, 57, 133])
    X, y = np.column_stack([X, dummy]), y + 20 * dummy
    y[150:190] += 30
    for seed in range(10 if n == 200 else 2):
        model = seeded(Estimator, seed).fit(X, y)
        assert_allclose(model.coef_[:3], TRUE_COEF, atol=0.25)
        assert_allclose(model.coef_[3], 20, atol=1.5)


@each_regressor
def test_many_categories_each_with_outliers(Estimator):
    X, y = make_data(400)
    levels = np.arange(400) % 20
    effects = np.random.default_rng(1).normal(0, 10, 20)
    X, clean = np.column_stack([X, np.eye(20)[levels]]), y + effects[levels]
    y = clean + 25 * (np.arange(400) < 60)
    for seed in range(3):
        model = seeded(Estimator, seed).fit(X, y)
        assert np.abs(model.predict(X) - clean).max() < 3


def one_hot(X):
    return np.column_stack([X, np.eye(4)[np.arange(len(X)) % 4]])


def constant(X):
    return np.column_stack([X, np.full(len(X), 0.1), np.zeros(len(X))])


def duplicated(X):
    return np.column_stack([X, X[:, 0]])


def summed(X):
    return np.column_stack([X, X[:, 0] / 3 + X[:, 1] * 1e3])


@each_unpenalised
@pytest.mark.parametrize("extend", [one_hot, constant, duplicated, summed])
def test_collinear_columns_predict_as_linear_regression(Estimator, extend):
    X, y = make_data()
    X, fresh = extend(X), extend(make_data(seed=1)[0])
    options = {"reweight": True, "tol": 1e-10, "n_init": 1, "n_iter_no_change": 16}
    for seed in range(3):
        model = with_own(Estimator, seed, **options).fit(X, y)
        assert model.inlier_mask_.mean() > 0.9
        expected = LinearRegression().fit(X, y, weights_of(model)).predict(fresh)
        assert_allclose(model.predict(fresh), expected, atol=1e-8)
    assert "collinear" in model.summary()


@pytest.mark.parametrize("extend", [one_hot, constant, duplicated, summed])
def test_collinear_columns_leave_the_lasso_near_linear_regression(extend):
    X, y = make_data()
    X, fresh = extend(X), extend(make_data(seed=1)[0])
    model = seeded(skrobust.SparseLTS).fit(X, y)
    expected = LinearRegression().fit(X, y, model.inlier_mask_).predict(fresh)
    assert_allclose(model.predict(fresh), expected, atol=0.2)


@pytest.mark.parametrize("extend", [one_hot, constant, duplicated, summed])
def test_collinear_columns_leave_one_fixed_point_cluster(extend):
    X, y = make_data(400)
    X, fresh = extend(X), extend(make_data(seed=1)[0])
    model = seeded(skrobust.FixedPointClusterRegression).fit(X, y)
    (rows,) = model.memberships_
    expected = LinearRegression().fit(X[rows], y[rows]).predict(fresh)
    assert_allclose(model.predict(fresh), expected, atol=1e-8)


def rare_dummy(X):
    return np.column_stack([X, np.arange(len(X)) % 50 == 3])


@each_beta_estimator
@pytest.mark.parametrize("extend", [one_hot, constant, duplicated, summed, rare_dummy])
@pytest.mark.filterwarnings("ignore:.*(hyperplane|mostly tied)")
def test_degenerate_columns_leave_the_others_well_fitted(Estimator, extend):
    X, y = data_for(Estimator, 200)
    model = quick(Estimator).fit(extend(X), y)
    assert np.isfinite(output(model, extend(X))).all()
    if is_classifier(model):
        assert model.score(extend(X), y) > 0.85
    elif hasattr(model, "inlier_mask_"):
        assert model.inlier_mask_.mean() > 0.9
    else:
        assert model.weights_.sum() ** 2 / np.sum(model.weights_**2) > 150


@each_regressor
@pytest.mark.parametrize("value", [0, 3])
def test_only_constant_columns(Estimator, value):
    _, y = make_data()
    model = with_own(Estimator, reweight=True).fit(np.full((120, 1), value), y)
    assert model.coef_ == 0
    assert_allclose(model.intercept_, np.average(y, weights=weights_of(model)))


@each_regressor
def test_badly_conditioned_polynomial(Estimator):
    t = np.linspace(1950, 2020, 200)
    truth = ((t - 1985) / 10) ** 3
    y = truth + np.random.default_rng(0).normal(0, 0.1, 200) + 50 * (t % 3 < 0.5)
    X = t[:, None] ** [1, 2, 3, 4]
    assert_allclose(fit_predict(Estimator, X, y), truth, atol=0.2)
