import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
from sklearn.cross_decomposition import CCA
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA, FactorAnalysis

from skrobust import BetaCCA, BetaFactorAnalysis, BetaPCA


def two_factors(n, p):
    """Clean rows, and the same with 15% moved off in a direction of their own."""
    rng = np.random.default_rng(0)
    clean = rng.normal(size=(n, 2)) * [2, 1] @ rng.normal(size=(2, p)) + rng.normal(
        5, 0.5, (n, p)
    )
    spoiled = clean.copy()
    spoiled[: round(0.15 * n)] += rng.normal(0, 6, p)
    return clean, spoiled


def degrees_between(a, b):
    return np.degrees(subspace_angles(a.T, b.T).max())


@pytest.mark.parametrize("shape", [(200, 6), (20, 50)])
@pytest.mark.parametrize("n_components", [2, 0.9])
@pytest.mark.parametrize("whiten", [False, True])
def test_beta_zero_is_pca(shape, n_components, whiten):
    X, _ = two_factors(*shape)
    model = BetaPCA(n_components, beta=0, whiten=whiten).fit(X)
    classical = PCA(n_components, whiten=whiten).fit(X)
    for name in (
        "components_",
        "explained_variance_",
        "explained_variance_ratio_",
        "singular_values_",
        "noise_variance_",
        "mean_",
    ):
        assert_allclose(getattr(model, name), getattr(classical, name), rtol=1e-6)
    scores = model.transform(X)
    assert_allclose(scores, classical.transform(X), atol=1e-7)
    assert_allclose(
        model.inverse_transform(scores), classical.inverse_transform(scores)
    )
    plain = PCA(n_components).fit(X)
    assert_allclose(model.score_samples(X), plain.score_samples(X))
    assert_allclose(
        model.get_precision() @ plain.get_covariance(), np.eye(shape[1]), atol=1e-7
    )


@pytest.mark.parametrize("shape", [(400, 8), (60, 500)])
def test_outliers_ruin_pca_but_not_its_twin(shape):
    clean, spoiled = two_factors(*shape)
    truth, model = PCA(2).fit(clean).components_, BetaPCA(2).fit(spoiled)
    assert degrees_between(PCA(2).fit(spoiled).components_, truth) > 60
    assert degrees_between(model.components_, truth) < 5
    outlying, regular = np.split(
        model.orthogonal_distances(spoiled), [round(0.15 * shape[0])]
    )
    assert outlying.min() > 2 * regular.max()
    white = model.set_params(whiten=True).transform(spoiled)
    assert_allclose(model.score_distances(spoiled), np.linalg.norm(white, axis=1))


def test_wide_pca_forms_no_square_of_features():
    _, X = two_factors(40, 5000)
    BetaPCA(2).fit(X[:, :100])  # compiles
    tracemalloc.start()
    BetaPCA(2).fit(X).score(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 5000**2 / 10


def test_beta_zero_is_factor_analysis():
    X, _ = two_factors(400, 8)
    model = BetaFactorAnalysis(2, beta=0).fit(X)
    classical = FactorAnalysis(2, tol=1e-6, svd_method="lapack").fit(X)
    assert_allclose(model.get_covariance(), classical.get_covariance(), atol=2e-3)
    assert_allclose(model.score(X), classical.score(X), atol=1e-3)
    assert_allclose(
        np.abs(model.transform(X)), np.abs(classical.transform(X)), atol=0.03
    )


@pytest.mark.parametrize("rotation", [None, "varimax"])
def test_outliers_ruin_factor_analysis_but_not_its_twin(rotation):
    clean, spoiled = two_factors(400, 8)
    truth = FactorAnalysis(2).fit(clean).components_
    assert degrees_between(FactorAnalysis(2).fit(spoiled).components_, truth) > 45
    model = BetaFactorAnalysis(2, rotation=rotation).fit(spoiled)
    assert degrees_between(model.components_, truth) < 5


def test_beta_zero_is_cca():
    X, Y = np.hsplit(two_factors(300, 7)[0], [4])
    model = BetaCCA(2, beta=0).fit(X, Y)
    classical = CCA(2, tol=1e-14, max_iter=10_000).fit(X, Y)
    for ours, theirs in zip(
        model.transform(X, Y), classical.transform(X, Y), strict=True
    ):
        assert_allclose(np.abs(ours), np.abs(theirs / theirs.std(axis=0)), atol=1e-5)
    assert_allclose(
        np.mean(np.multiply(*model.transform(X, Y)), axis=0), model.correlations_
    )
    least_squares = np.linalg.lstsq(X - X.mean(axis=0), Y - Y.mean(axis=0), rcond=None)[
        0
    ]
    assert_allclose(BetaCCA(beta=0).fit(X, Y).coef_, least_squares.T)
    assert_allclose(
        model.transform(model.inverse_transform(np.eye(2))), np.eye(2), atol=1e-9
    )


def test_outliers_ruin_cca_but_not_its_twin():
    clean, spoiled = (np.hsplit(part, [4]) for part in two_factors(400, 8))
    truth = CCA(1).fit(*clean).transform(clean[0])[:, 0]

    def agreement(model):
        return abs(
            np.corrcoef(model.fit(*spoiled).transform(clean[0])[:, 0], truth)[0, 1]
        )

    assert agreement(CCA(1)) < 0.85
    assert agreement(BetaCCA(1)) > 0.99


@pytest.mark.parametrize(("n_first", "n"), [(6, 12), (8, 20), (14, 40)])
def test_pca_keeps_both_conditions_of_a_wide_table(n_first, n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 1000)) * rng.uniform(0.1, 0.4, 1000)
    X[:n_first, :100] += rng.normal(0, 0.5, 100)
    X[-1] += rng.normal(0, 0.8, 1000)
    assert np.flatnonzero(BetaPCA(2).fit(X).weights_ < 0.1).tolist() == [n - 1]


def test_a_species_that_is_dropped_as_outliers_is_reported():
    with pytest.warns(UserWarning, match=r"drops 3\d% .* real group"):
        BetaPCA(2).fit(load_iris().data)
