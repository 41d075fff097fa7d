"""The parts of beta="auto"."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrobust import BetaCovariance, BetaLDA, BetaPCA
from skrobust._divergence.levels import (
    distances_of_measurements,
    find_levels,
    has_levels,
)
from skrobust._divergence.search import fit_gaussian
from skrobust._divergence.tuning import training_cutoff
from tests import naive
from tests.covariance.test_beta import clustered, error, normal


def test_which_columns_have_levels():
    rng = np.random.default_rng(0)
    dummy, rating = rng.random(500) < 0.1, rng.integers(1, 6, 500)
    is_wrong = np.arange(500) < 50
    columns = [
        (dummy, [0, 1]),
        (np.arange(500) == 0, [0, 1]),
        (rating, [1, 5]),
        (np.where(is_wrong, 999, rating), [1, 5]),
        (dummy + is_wrong * rng.normal(size=500), [0, 1]),
        (rng.normal(size=500), [-np.inf, np.inf]),
        (rng.integers(20, 60, 500), [-np.inf, np.inf]),
        (dummy * rng.exponential(size=500), [-np.inf, np.inf]),
        (np.ones(500), [-np.inf, np.inf]),
    ]
    values, expected = zip(*columns, strict=True)
    assert_array_equal(find_levels(np.column_stack(values))[:2].T, expected)


def test_a_detector_goes_by_ratings_where_there_is_little_else():
    rng = np.random.default_rng(0)
    answers = rng.normal(3, 1, (500, 1)) + rng.normal(0, 0.5, (500, 8))
    X = np.column_stack([answers.round().clip(1, 5), rng.normal(size=500)])
    X[0, :8] = [1, 5] * 4
    assert has_levels(find_levels(X)).sum() == 8
    assert BetaCovariance().fit(X).dist_.argmax() == 0


def test_distances_given_levels_are_those_of_a_regression():
    X = normal(300, 4) @ normal(4, 4)
    X[:, [0, 2]] = X[:, [0, 2]] > 0.5
    whitener = np.linalg.inv(np.linalg.cholesky(np.cov(X.T))).T
    design = np.column_stack([np.ones(300), X[:, [0, 2]]])
    fitted = design @ np.linalg.lstsq(design, X[:, [1, 3]], rcond=None)[0]
    residuals = X[:, [1, 3]] - fitted
    assert_allclose(
        distances_of_measurements(X, X.mean(axis=0), whitener, find_levels(X)),
        np.sum(residuals @ np.linalg.inv(np.cov(residuals.T)) * residuals, axis=1),
    )


def table(kind):
    rng = np.random.default_rng(0)
    X = normal(400, 4) @ (np.eye(4) + 0.3)
    if kind == "skewed":
        X = np.exp(X / 2)
    if kind == "rounded":
        X = (4 * X).round()
    if kind == "dummy":
        X[:, 3] = rng.random(400) < 0.3
        X[:, 0] += 2 * X[:, 3]
    X[:60, :3] += {"near": [5, -5, 0], "clean": 0}.get(kind, [50, -50, 50])
    return X


@pytest.mark.parametrize("kind", ["clean", "near", "skewed", "rounded", "dummy"])
def test_the_default_equals_its_plain_statement(kind):
    X = table(kind)
    measured, dummies = np.hsplit(X, [3 if kind == "dummy" else 4])
    core = fit_gaussian(np.ascontiguousarray(measured))
    start = core.distances <= training_cutoff(core)
    model, detector = BetaPCA(tol=1e-10).fit(X), BetaCovariance(tol=1e-10).fit(X)

    beta, weights, _, _ = naive.automatic_beta_fit(measured, dummies, start, 6)
    assert (weights[:60] == 0).all() == (kind != "clean")
    assert model.beta_ == pytest.approx(beta, rel=1e-4)
    assert_allclose(model.weights_, weights / weights.max(), rtol=1e-4)

    beta, weights, distances, cutoff = naive.automatic_beta_fit(
        measured, dummies, start, 1.959964
    )
    assert_allclose([detector.beta_, -detector.offset_], [beta, cutoff], rtol=1e-4)
    assert_allclose(detector.weights_, weights, atol=1e-4)
    assert_allclose(detector.dist_, distances, rtol=1e-4)


@pytest.mark.parametrize("n", [500, 20_000])
def test_the_regular_rows_solve_the_papers_equations(n):
    X = np.exp(normal(n, 4) / 2)
    X[: n // 10] += 30
    model = BetaPCA(tol=1e-10).fit(X)
    assert model.beta_ < BetaCovariance().fit(X).beta_ / 4
    assert not model.weights_[: n // 10].any()
    assert np.mean(model.weights_[n // 10 :] > 0) > 0.99
    X = X[model.weights_ > 0]
    V, centered = model.get_covariance() * (n - 1) / n, X - model.mean_
    distances = np.sum(centered @ np.linalg.inv(V) * centered, axis=1)
    weights = np.exp(-model.beta_ / 2 * distances)
    assert_allclose(model.mean_, np.average(X, axis=0, weights=weights))
    expected = (1 + model.beta_) * np.cov(X.T, aweights=weights, ddof=0)
    assert_allclose(V, expected, atol=1e-8)


@pytest.mark.parametrize("shift", [4, 12, 1e6])
def test_a_cluster_of_outliers_has_no_say_however_near(shift):
    X = normal(1000, 5)
    expected = BetaPCA().fit(X[200:]).get_covariance()
    X[:200] += shift
    assert_allclose(BetaPCA().fit(X).get_covariance(), expected, atol=1e-3)


@pytest.mark.parametrize(("n", "p"), [(500, 2), (500, 5), (1000, 10), (2000, 30)])
@pytest.mark.parametrize("is_mapped", [False, True])
@pytest.mark.filterwarnings("ignore:The fit drops")
def test_models_reject_clustered_outliers_too(n, p, is_mapped):
    A = normal(p, p) if is_mapped else np.eye(p)
    X, back = clustered(n, p, 0.4) @ A, np.linalg.inv(A)
    lda = BetaLDA(shrinkage=None).fit(np.vstack([X, -X]), np.repeat([0, 1], n))
    for covariance in (BetaPCA().fit(X).get_covariance(), lda.covariance_):
        assert error(back.T @ covariance @ back) < 1


@pytest.mark.simulation
@pytest.mark.parametrize(("n", "p"), [(30, 5), (50, 10), (100, 20), (1000, 10)])
def test_new_rows_are_flagged_near_the_nominal_share(n, p):
    fresh = normal(2000, p, seed=999)
    models = [BetaCovariance().fit(normal(n, p, seed)) for seed in range(6000 // n)]
    assert 0.01 < np.mean([model.predict(fresh) < 0 for model in models]) < 0.05


def test_no_row_is_flagged_where_none_stands_out():
    X = np.random.default_rng(0).normal(size=(1000, 2))
    radii = np.linspace(0, 1, 1000) ** 0.25  # a disc that is densest at its rim
    X *= (radii / np.linalg.norm(X, axis=1))[:, None]
    assert BetaCovariance().fit(X).support_.all()


def test_rare_levels_lower_the_score_but_flag_no_row():
    X = np.column_stack([normal(1000, 3), np.arange(1000) < 30])
    model = BetaCovariance().fit(X)
    usual, rare = (
        model.decision_function(X * [1, 1, 1, 0] + [0, 0, 0, k]) for k in (0, 1)
    )
    assert np.mean(rare < usual) > 0.95
    assert np.mean(rare < 0) < 0.05
    assert_array_equal(model.predict(X) == 1, model.support_)


@pytest.mark.parametrize("share", [0, 0.15, 0.4])
@pytest.mark.filterwarnings("ignore:The fit drops")
def test_wide_correlated_rows_are_kept_and_their_outliers_are_not(share):
    efficiencies = []
    for seed in range(5):
        X = normal(30, 3, seed) @ normal(3, 200) + 0.3 * normal(30, 200, seed)
        is_bad = np.arange(30) < share * 30
        X[is_bad] += 6 * X.std(axis=0)
        weights = BetaPCA(2).fit(X).weights_
        assert weights[is_bad].sum() < 0.1
        regular = weights[~is_bad]
        efficiencies.append(regular.mean() ** 2 / np.mean(regular**2))
    assert np.mean(efficiencies) > 0.9
