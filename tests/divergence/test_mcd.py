"""The close fit of beta="auto", for outliers that no gap sets apart."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import subspace_angles

from skrobust import BetaCovariance, BetaLDA, BetaPCA, BetaQDA
from skrobust._divergence.automatic import fit_table
from tests import naive
from tests.covariance.test_beta import normal


def near(kind, n=300, p=5, seed=0):
    """A fifth of the rows, or a tenth for a point, are outliers. They come first."""
    X, k = normal(n, p, seed), n // (10 if kind == "point" else 5)
    X[:k] *= {"shift": 1, "point": 0.1, "wide": 3}[kind]
    X[:k, -1] += 6 * (kind != "wide")
    X[:, :2] *= [3, 2]
    return X, k


def kept(X, **options):
    return np.isfinite(fit_table(X, **options).fit.distances)


@pytest.mark.parametrize("kind", ["shift", "point", "wide"])
def test_the_close_fit_equals_its_plain_statement(kind):
    X, k = near(kind)
    expected = naive.close_rows(X, 153, np.arange(k, 300))
    assert np.sum(kept(X) != expected) <= 2  # the two searches may end a row apart
    assert np.sum(kept(X, closely=False) != expected) > 20


@pytest.mark.parametrize("kind", ["shift", "point", "wide"])
@pytest.mark.parametrize(("n", "p"), [(100, 4), (400, 5), (20_000, 5)])
def test_near_outliers_are_flagged_and_leave_the_plane_alone(kind, n, p):
    X, k = near(kind, n, p)
    flagged = BetaCovariance().fit_predict(X) < 0
    assert flagged[:k].mean() > (0.7 if kind == "wide" else 0.95)
    assert flagged[k:].mean() < 0.08
    plane, clean = (BetaPCA(2).fit(rows).components_.T for rows in (X, X[k:]))
    assert np.degrees(subspace_angles(plane, clean).max()) < 5


def test_a_cluster_six_deviations_off_is_found_among_ten_columns():
    found = [
        np.mean(BetaCovariance().fit_predict(near("shift", 200, 10, seed)[0])[:40] < 0)
        for seed in range(10)
    ]
    assert np.mean(found) > 0.85


def test_the_close_fit_follows_a_linear_map_and_the_order_of_the_rows():
    X, _ = near("shift")
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(len(X))
        assert_array_equal(kept(X[order] @ normal(5, 5, seed) + 7), kept(X)[order])


@pytest.mark.parametrize("kind", ["normal", "skewed", "zeros", "sheet"])
def test_a_tables_own_tail_is_kept(kind):
    X = normal(1000, 3)
    if kind == "skewed":
        X = np.exp(X / 2)
    if kind == "zeros":
        X[:400, 0] = 0
    if kind == "sheet":  # two columns that agree in many rows
        X[:450, 0] = X[:450, 1] + 0.001 * X[:450, 0]
    assert_array_equal(kept(X), kept(X, closely=False))


def test_near_outliers_are_found_given_a_dummy_and_a_collinear_column():
    X, k = near("shift")
    dummy = np.arange(len(X)) % 2
    X = np.column_stack([X + 4 * dummy[:, None], dummy, X[:, 0] - X[:, 1]])
    assert np.mean(BetaPCA().fit(X).weights_[:k] == 0) > 0.9


@pytest.mark.parametrize("Classifier", [BetaLDA, BetaQDA])
def test_a_near_cluster_leaves_the_class_means_alone(Classifier):
    X, y = normal(400, 5), np.repeat([0, 1], 200)
    X[200:, 0] += 2.5
    X[:40, 1] += 6
    expected = [X[40:200].mean(axis=0), X[200:].mean(axis=0)]
    assert_allclose(Classifier().fit(X, y).means_, expected, atol=0.1)
