"""Exact fits and ties."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skrobust
from tests.common.hard_inputs.shared import (
    TRUE_COEF,
    each_beta_estimator,
    each_everyday,
    each_high_breakdown,
    each_regressor,
    fit_predict,
    one_or_more_features,
    quick_output,
)
from tests.discovery import (
    data_for,
    each,
    is_beta_model_of_rows,
    make_data,
    quick,
    seeded,
    takes,
)


@each_regressor
@one_or_more_features
@pytest.mark.parametrize("n", [50, 5000])
@pytest.mark.parametrize("share", [0, 0.02, 0.4])
def test_noise_free_plane(Estimator, p, n, share):
    X, noise = make_data(n, p)
    off_plane = np.arange(n) < share * n
    y = 0.1 + X @ TRUE_COEF[:p] + off_plane * (100 + noise)
    options = {"h": 0.55} if Estimator is skrobust.SparseLTS and share > 0.25 else {}
    with pytest.warns(UserWarning, match="lie on one hyperplane"):
        model = quick(Estimator, **options).fit(X, y)
    assert_allclose([model.coef_, model.raw_coef_], [TRUE_COEF[:p]] * 2, rtol=1e-13)
    assert_allclose(model.intercept_, 0.1, rtol=1e-12)
    assert model.scale_ == 0
    assert_array_equal(model.inlier_mask_, ~off_plane)


@each_regressor
def test_noise_free_line_over_timestamps(Estimator):
    X = 1.7e9 + 0.1 * np.arange(60.0)[:, None]
    y = 0.3 * np.arange(60.0)
    y[5] += 1
    with pytest.warns(UserWarning, match="59 of 60 rows"):
        model = seeded(Estimator).fit(X, y)
    assert_allclose(model.coef_, 3, rtol=1e-6)


@each_everyday
@one_or_more_features
@pytest.mark.parametrize("n_tied", [120, 110])
@pytest.mark.parametrize("value", [0, 0.1])
def test_constant_y_with_a_few_outliers(Estimator, p, n_tied, value):
    X, y = make_data(n_features=p)[0], 50 + make_data(seed=1)[1]
    y[:n_tied] = value
    with pytest.warns(UserWarning, match="Tied values"):
        model = seeded(Estimator).fit(X, y)
    assert_allclose(model.predict(X), value, atol=1e-14)
    assert_array_equal(model.inlier_mask_, np.arange(120) < n_tied)


@each_everyday
def test_ties_in_the_middle_of_y_are_named(Estimator):
    X, y = make_data(400)
    y[:320] = 0.1
    with pytest.warns(UserWarning, match="Tied values: 320 of 400"):
        assert np.isfinite(fit_predict(Estimator, X, y)).all()


@each_high_breakdown
@one_or_more_features
@pytest.mark.parametrize("n_tied", [120, 70])
@pytest.mark.parametrize("value", [0, 0.1])
def test_constant_or_mostly_tied_y(Estimator, p, n_tied, value):
    X, y = make_data(n_features=p)
    y[:n_tied] = value
    with pytest.warns(UserWarning, match="Tied values"):
        model = quick(Estimator).fit(X, y)
    assert_allclose(model.predict(X), value, atol=1e-14)
    assert model.scale_ == 0
    assert_array_equal(model.inlier_mask_, np.arange(120) < n_tied)


@each_beta_estimator
@pytest.mark.parametrize("n_distinct", [1, 2, 4, 8])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_repeated_rows_give_a_finite_fit(Estimator, n_distinct):
    X, y = data_for(Estimator)
    assert np.isfinite(quick_output(Estimator, X[np.arange(120) % n_distinct], y)).all()


@each(lambda model: is_beta_model_of_rows(model) and takes("tol")(model))
@pytest.mark.parametrize("kind", ["hyperplane", "repeats"])
def test_degenerate_rows_are_named(Estimator, kind):
    X, y = data_for(Estimator, 300)
    if kind == "hyperplane":
        X[30:, 2] = X[30:, 0] - X[30:, 1]
        X[:30, 2] += 20
    else:
        X, y = X[np.arange(300) % 2], np.arange(300) % 2
    with pytest.warns(UserWarning, match="hyperplane|tied"):
        assert np.isfinite(fit_predict(Estimator, X, y)).all()


@each_regressor
@one_or_more_features
@pytest.mark.parametrize("n_distinct", [1, 2, 4, 8])
def test_a_few_rows_repeated(Estimator, p, n_distinct):
    X, y = (np.repeat(part, 30, axis=0) for part in make_data(n_distinct, p))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert np.isfinite(quick_output(Estimator, X, y)).all()
    assert any("repeat" in str(warning.message) for warning in caught)
