"""Rows of unequal, known precision."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skrobust import BetaRegressor, MMRegressor
from tests.discovery import seeded

pytestmark = pytest.mark.parametrize("Estimator", [MMRegressor, BetaRegressor])


def measured(n=300, seed=0):
    rng = np.random.default_rng(seed)
    X, deviations = rng.normal(size=(n, 2)), rng.lognormal(size=n)
    return X, 5 + X @ [1, -2] + rng.normal(0, deviations), deviations**-2


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_it_is_weighted_least_squares_of_the_regular_rows(Estimator, fit_intercept):
    X, y, precisions = measured()
    y, wrong = y - 5 * (not fit_intercept), precisions.argsort()[-20::2]
    y[wrong] += 12 / np.sqrt(precisions[wrong])  # under two deviations of a usual row
    model = seeded(Estimator, fit_intercept=fit_intercept)
    model.fit(X, y, precision_weight=precisions)
    assert np.flatnonzero(model.weights_ == 0).tolist() == sorted(wrong)
    peer = LinearRegression(fit_intercept=fit_intercept)
    peer.fit(X, y, precisions * model.weights_)
    assert_allclose(model.predict(X), peer.predict(X), atol=1e-6)
    assert model.scale_ == pytest.approx(np.median(precisions) ** -0.5, rel=0.1)
    assert_array_equal(model.is_outlier(X, y, precisions), ~model.inlier_mask_)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_its_unit_does_not_matter(Estimator, unit):
    X, y, precisions = measured()
    plain, model = (
        seeded(Estimator).fit(X, y, None, u * precisions) for u in (1, unit)
    )
    assert_allclose(model.coef_covariance(), plain.coef_covariance(), rtol=1e-6)
    assert_allclose(
        model.predict_interval(X, precision_weight=unit * precisions),
        plain.predict_interval(X, precision_weight=precisions),
    )


def test_new_rows_get_intervals_of_their_own_precision(Estimator):
    X, y, precisions = measured(1001)
    model, median = seeded(Estimator).fit(X, y, None, precisions), np.median(precisions)
    X, y, precisions = measured(6000, seed=1)
    low, high = model.predict_interval(X, coverage=0.9, precision_weight=precisions).T
    for rows in np.split(precisions.argsort(), 3):
        assert np.mean(((low < y) & (y < high))[rows]) == pytest.approx(0.9, abs=0.03)
    assert 0.015 < model.is_outlier(X, y, precisions).mean() < 0.04
    assert_allclose(model.predict(X, True), model.predict(X, True, median))
    assert np.isinf(model.predict(X, True, 0)[1]).all()


def test_zero_drops_a_row_and_sample_weights_are_copies(Estimator):
    X, y, precisions = measured()
    y[:150], precisions[:150], counts = 1e6, 0, 1 + np.arange(300) % 3
    model = seeded(Estimator).fit(X, y, counts, precisions)
    rows = np.arange(150, 300).repeat(counts[150:])
    copied = seeded(Estimator).fit(X[rows], y[rows], None, precisions[rows])
    assert_allclose(model.coef_covariance(), copied.coef_covariance())
    assert not model.weights_[:150].any()


def test_an_exact_plane_stays_exact(Estimator):
    X, _, precisions = measured()
    with pytest.warns(UserWarning, match="Exact fit: 300 of 300"):
        seeded(Estimator).fit(X, 5 + X @ [1, -2], precision_weight=precisions)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (-np.ones(300), "is negative"),
        (np.full(300, np.inf), "contains infinity"),
        ([None] * 300, "contains NaN"),
        (np.ones(299), "must have shape"),
        (np.zeros(300), "is zero for all"),
    ],
)
def test_bad_weights_are_named(Estimator, bad, message):
    X, y, _ = measured()
    with pytest.raises(ValueError, match=f"precision_weight {message}"):
        Estimator().fit(X, y, precision_weight=bad)


def test_a_dask_table_refuses_them(Estimator):
    X, y, precisions = measured()
    with pytest.raises(ValueError, match="takes no precision_weight"):
        Estimator().fit(da.from_array(X), y, precision_weight=precisions)


def test_they_route_through_a_pipeline(Estimator):
    X, y, precisions = measured()
    with config_context(enable_metadata_routing=True):
        last = seeded(Estimator).set_fit_request(precision_weight=True)
        steps = make_pipeline(StandardScaler(), last)
        routed = steps.fit(X, y, precision_weight=precisions).predict(X)
    assert_allclose(routed, seeded(Estimator).fit(X, y, None, precisions).predict(X))
