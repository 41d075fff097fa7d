"""TrimmedRegressor: which rows it keeps, and its intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

from skrobust import TrimmedRegressor
from tests.discovery import make_data


def fitted(X, y, estimator=None):
    return TrimmedRegressor(estimator, random_state=0).fit(X, y)


def test_scores_of_a_clean_table_are_its_standardised_held_out_errors():
    X, y = make_data(500)
    errors = y - cross_val_predict(LinearRegression(), X, y, cv=KFold(5))
    sizes = np.abs(errors - np.median(errors))
    model = TrimmedRegressor(cv=KFold(5)).fit(X, y)
    assert model.inlier_mask_.all()
    assert_allclose(
        model.outlier_scores_, sizes / np.sqrt(np.mean(sizes**2)), atol=1e-9
    )


@pytest.mark.parametrize("value", [1e300, -1.7e308, 1e17, -9999])
@pytest.mark.parametrize("inner", [None, KNeighborsRegressor()], ids=["line", "knn"])
def test_extreme_response_costs_its_neighbours_nothing(value, inner):
    X, y = make_data()
    y[7] = value
    assert np.flatnonzero(~fitted(X, y, inner).inlier_mask_).tolist() == [7]


def test_outliers_within_the_range_of_y_are_found_by_a_model_that_would_fit_them():
    x = np.random.default_rng(0).uniform(0, 12, 1000)
    is_wrong = np.arange(1000) % 25 == 0
    y = np.sin(x) + 0.05 * make_data(1000)[0][:, 0] - is_wrong * np.sign(np.sin(x))
    model = fitted(x[:, None], y, DecisionTreeRegressor(min_samples_leaf=5))
    assert not model.inlier_mask_[is_wrong].any()
    assert model.inlier_mask_[~is_wrong].mean() > 0.97  # the close cut costs some


def test_a_far_group_that_X_explains_is_kept():
    X, y = make_data(400)
    X[:, 2] = np.arange(400) < 40
    y += 500 * X[:, 2]
    y[-5:] += 500
    model = fitted(X, y, DecisionTreeRegressor(min_samples_leaf=5))
    assert np.flatnonzero(~model.inlier_mask_).tolist() == [395, 396, 397, 398, 399]


def test_a_far_group_that_nothing_explains_gets_a_warning():
    X, y = make_data(400)
    with pytest.warns(UserWarning, match="drops 30% of the rows"):
        fitted(X, y + 500 * (np.arange(400) < 120))


def test_a_majority_of_zeros_makes_no_outliers_of_the_rest():
    X, y = make_data(400)
    y = np.where(X[:, 0] > 0.5, 30 + y, 0)
    assert fitted(X, y, DecisionTreeRegressor(min_samples_leaf=5)).h_ > 390


@pytest.mark.parametrize("share", [0, 0.02, 0.2])
@pytest.mark.parametrize("slope", [1, 1e-8, 1e8])
def test_noise_free_line(share, slope):
    X = np.arange(100.0)[:, None]
    is_off = np.random.default_rng(0).permutation(100) < 100 * share
    model = fitted(X, slope * (1 + 2 * X[:, 0] + 5000 * is_off))
    assert_array_equal(model.inlier_mask_, ~is_off)
    assert_allclose(model.predict(X), slope * (1 + 2 * X[:, 0]), rtol=1e-11)


@pytest.mark.parametrize("value", [0, 0.1])
def test_constant_y(value):
    X = make_data()[0]
    model = fitted(X, np.full(120, value))
    assert model.inlier_mask_.all()
    assert_allclose(model.predict_interval(X), value, atol=1e-14)
    assert model.is_outlier(X[:2], [value, value + 1]).tolist() == [False, True]


@pytest.mark.parametrize(("factor", "offset"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_units_of_y_do_not_matter(factor, offset):
    X, y = make_data()
    y[:10] += 80
    moved = fitted(X, y * factor + offset)
    assert_allclose(moved.outlier_scores_, fitted(X, y).outlier_scores_, atol=1e-4)


def test_equal_weights_are_no_weights():
    X, y = make_data(20)
    weighted = TrimmedRegressor(random_state=0).fit(X, y, sample_weight=1.1)
    assert_allclose(weighted.outlier_scores_, fitted(X, y).outlier_scores_)


def test_intervals_cover_regular_rows_and_follow_skew():
    X = make_data(6000)[0]
    y = X[:, 0] + np.random.default_rng(1).gamma(3, size=6000)
    model = fitted(X[:2000], y[:2000] + 100 * (np.arange(2000) < 200))
    low, high = model.predict_interval(X[2000:], coverage=0.9).T
    assert np.mean(y[2000:] < low) == pytest.approx(0.05, abs=0.015)
    assert np.mean(y[2000:] > high) == pytest.approx(0.05, abs=0.015)
    with pytest.raises(ValueError, match="coverage"):
        model.predict_interval(X, coverage=90)


def test_predictions_that_are_no_numbers_are_refused():
    class Lost(DummyRegressor):
        def predict(self, X):
            return np.full(len(X), np.nan)

    with pytest.raises(ValueError, match="predicts NaN"):
        fitted(*make_data(), Lost())
