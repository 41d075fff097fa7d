from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import MinCovDet

from skrobust import MCDCovariance
from skrobust.datasets import load_hbk, load_stars, load_wood
from tests.covariance.test_beta import clustered, normal


def log_det(rows):
    return np.linalg.slogdet(np.cov(rows.T))[1]


def fit(X, **arguments):
    return MCDCovariance(random_state=0, **arguments).fit(X)


def test_the_raw_fit_is_the_best_of_all_subsets():
    X = clustered(12, 2, 0.2)
    best = min(combinations(range(12), 7), key=lambda rows: log_det(X[list(rows)]))
    model = fit(X)
    assert_array_equal(np.flatnonzero(model.raw_support_), best)
    assert_allclose(model.raw_location_, X[model.raw_support_].mean(axis=0))
    assert_allclose(model.raw_covariance_, np.cov(X[model.raw_support_].T, ddof=0))


@pytest.mark.parametrize(
    ("X", "of_covmcd", "outliers"),
    [
        (load_hbk().data, -1.047858, range(14)),
        (np.column_stack(load_stars(return_X_y=True)), -8.031215, [10, 19, 29, 33]),
        (load_wood().data, -36.270094, [3, 5, 7, 18]),
    ],
    ids=["hbk", "stars", "wood"],
)
def test_classic_tables_reach_the_determinant_of_covmcd(X, of_covmcd, outliers):
    model = fit(X)
    assert log_det(X[model.raw_support_]) < of_covmcd + 1e-6
    assert (model.predict(X)[outliers] == -1).all()


@pytest.mark.parametrize("reweight", [True, False])
def test_normal_rows_get_their_covariance_and_few_flags(reweight):
    X = normal(20_000, 2)
    model = fit(X, reweight=reweight)
    assert_allclose(model.covariance_, np.eye(2), atol=0.08)
    assert np.mean(model.predict(X) < 0) == pytest.approx(0.025, abs=0.005)
    assert model.support_.mean() == pytest.approx(0.975 if reweight else 0.5, abs=0.005)
    assert_allclose(model.location_, X[model.support_].mean(axis=0))
    assert_allclose(model.dist_, model.mahalanobis(X))


def test_it_stands_in_for_mincovdet():
    X, arguments = clustered(301, 3, 0.2), {"support_fraction": 0.7, "random_state": 0}
    ours, theirs = MCDCovariance(**arguments).fit(X), MinCovDet(**arguments).fit(X)
    assert ours.h_ == theirs.raw_support_.sum()
    assert log_det(X[ours.raw_support_]) <= log_det(X[theirs.raw_support_]) + 1e-9
    assert np.mean(ours.support_ == theirs.support_) > 0.97


def test_a_centred_fit_takes_moments_about_zero():
    X = clustered(300, 2, 0.2) + np.array([1, 0])
    model = fit(X, assume_centered=True)
    rows = X[model.raw_support_]
    assert not model.location_.any()
    assert_allclose(model.raw_covariance_, rows.T @ rows / len(rows))


def test_contamination_is_the_share_flagged():
    X = normal(200, 3)
    assert np.sum(fit(X, contamination=0.1).predict(X) < 0) == 20


def test_an_exact_fit_warns_and_flags_the_rows_off_its_plane():
    X = normal(100, 3)
    X[30:, 2] = X[30:, 0] - X[30:, 1]
    with pytest.warns(UserWarning, match="hyperplane of dimension 2"):
        flagged = fit(X).predict(X) < 0
    assert flagged[:30].all()
    assert flagged[30:].mean() < 0.15


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"h": 3}, "between 4 and"),
        ({"support_fraction": 0.05}, "support_fraction"),
        ({"h": 30, "support_fraction": 0.6}, "not both"),
    ],
)
def test_a_bad_size_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(normal(50, 3), **arguments)
