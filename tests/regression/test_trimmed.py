"""TrimmedRegressor: which rows it keeps, and its intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import GammaRegressor, LinearRegression, PoissonRegressor
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

from skrobust import TrimmedRegressor
from tests import naive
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


def with_errors(kind, n=300, seed=0):
    rng = np.random.default_rng(seed)
    X, e, is_wrong = rng.normal(size=(n, 3)), rng.normal(size=n), np.arange(n) < n // 5
    errors = {
        "normal": e,
        "gross": e + 100 * is_wrong,
        "noise": e * (1 + 8 * is_wrong),
        "spikes": e + rng.uniform(0, 15, n) * is_wrong,
        "cauchy": rng.standard_cauchy(n),
        "fan": e * np.exp(0.6 * X.sum(axis=1)),
        "skewed": np.exp(e + 0.5 * X.sum(axis=1)),
    }
    return X, X.sum(axis=1) + errors[kind]


@pytest.mark.parametrize(
    "kind", ["normal", "gross", "noise", "spikes", "cauchy", "fan", "skewed"]
)
@pytest.mark.filterwarnings("ignore:The fit drops")
def test_the_default_is_the_naive_one(kind):
    X, y = with_errors(kind)
    folds, Z = np.arange(300) % 5, naive.with_intercept(X)

    def held_out(y, rows):
        trains = [rows & (folds != k) for k in range(5)]
        coefs = np.array([np.linalg.lstsq(Z[t], y[t], rcond=None)[0] for t in trains])
        return np.sum(Z * coefs[folds], axis=1)

    model = TrimmedRegressor(cv=[(folds != k, folds == k) for k in range(5)]).fit(X, y)
    assert_array_equal(model.inlier_mask_, naive.trimmed_rows(y, held_out))
    assert model.inlier_mask_.all() == (kind == "normal")


@pytest.mark.parametrize("kind", ["noise", "spikes"])
def test_wrong_responses_without_a_gap_are_dropped(kind):
    model = fitted(*with_errors(kind, 1000))
    assert_allclose([*model.coef_, model.intercept_], [1, 1, 1, 0], atol=0.15)


def test_errors_that_grow_with_the_prediction_are_kept():
    X, y = with_errors("fan", 2000)
    assert fitted(X, y).h_ > 1960


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lost_tail_gets_a_warning(sign):
    X = make_data(1000)[0]
    costs = np.random.default_rng(1).lognormal(0.3 * X[:, 0], 2)
    with pytest.warns(UserWarning, match=r"skewed.*shrinks its mean by \d\d%"):
        fitted(X, sign * costs)


@pytest.mark.parametrize("levels", [2, 100])
def test_rounded_responses_one_step_off_are_kept_and_covered(levels):
    X = make_data(1000)[0]
    y = X[:, 0] + 0.1 * X[:, 1]
    y = np.round(y) if levels > 2 else 1.0 * (y > np.median(y[:500]))
    model = fitted(X[:500, :1], y[:500], DecisionTreeRegressor())
    low, high = model.predict_interval(X[500:, :1], coverage=0.99).T
    assert model.h_ == 500
    assert np.mean((low <= y[500:]) & (y[500:] <= high)) > 0.97


def test_a_transformed_target_is_judged_on_its_scale():
    X = make_data(600)[0]
    y = np.exp(8 + X[:, 0] + 0.1 * X[:, 1])
    y[:10] /= 100
    y[10:13] = -9999
    inner = TransformedTargetRegressor(func=np.log, inverse_func=np.exp)
    model = fitted(X[:, :1], y, inner)
    assert np.flatnonzero(~model.inlier_mask_).tolist() == list(range(13))
    assert_array_equal(model.is_outlier(X[:, :1], y), ~model.inlier_mask_)
    assert_allclose(model.held_out_predictions_, np.exp(8 + X[:, 0]), rtol=0.05)
    ratios = model.predict_interval(X[:, :1]) / model.predict(X[:, :1])[:, None]
    assert_allclose(np.log(ratios), [[-0.196, 0.196]] * 600, atol=0.04)


@pytest.mark.parametrize("code", [-1, -9999])
def test_responses_that_the_estimator_refuses_are_dropped(code):
    X = make_data(300)[0]
    y = np.random.default_rng(1).gamma(30, np.exp(0.2 * X[:, 0]))
    y[:5] = code
    assert (
        fitted(X, y, PoissonRegressor()).outlier_table()["value"].tolist() == [code] * 5
    )
    y[5:8] = 0
    with pytest.warns(UserWarning, match="refuses 3 responses"):
        assert not fitted(X, y, GammaRegressor()).inlier_mask_[:8].any()
    with pytest.raises(ValueError, match="valid range"):
        fitted(X, -y, PoissonRegressor())


def test_a_far_origin_hides_no_outlier():
    X, y = make_data()
    y[:3] += 30
    assert np.flatnonzero(~fitted(X, 2e15 + 100 * y).inlier_mask_).tolist() == [0, 1, 2]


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
