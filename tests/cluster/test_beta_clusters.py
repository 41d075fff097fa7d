import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from sklearn.cluster import FeatureAgglomeration
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from skrobust import BetaFeatureAgglomeration, BetaGaussianMixture

CENTERS = np.array([[0, 0], [7, 1], [3, 8]])
each_shape = pytest.mark.parametrize("shape", ["full", "tied", "diag", "spherical"])


def blobs(sizes=(200, 200, 200), share=0.0, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.permutation(CENTERS.repeat(sizes, axis=0)) + rng.normal(
        size=(sum(sizes), 2)
    )
    n_bad = round(share * len(X))
    X[:n_bad] = rng.uniform(-60, 60, (n_bad, 2))
    return X


def worst_miss(model):
    return np.linalg.norm(CENTERS[:, None] - model.means_, axis=2).min(axis=1).max()


@each_shape
def test_beta_zero_is_the_gaussian_mixture(shape):
    X, options = (
        blobs(),
        {"covariance_type": shape, "tol": 1e-10, "reg_covar": 1e-12, "random_state": 0},
    )
    model = BetaGaussianMixture(3, beta=0, **options).fit(X)
    classical = GaussianMixture(3, **options).fit(X)
    assert_allclose(model.score_samples(X), classical.score_samples(X), atol=1e-4)
    assert_allclose([model.bic(X), model.aic(X)], [classical.bic(X), classical.aic(X)])
    for name in ("weights_", "means_", "covariances_", "precisions_"):
        ours, theirs = getattr(model, name), getattr(classical, name)
        assert_allclose(np.sort(ours, axis=0), np.sort(theirs, axis=0), atol=1e-4)


@pytest.mark.simulation
@each_shape
@pytest.mark.parametrize("sizes", [(200, 200, 200), (400, 130, 70)])
def test_outliers_ruin_the_mixture_but_not_its_twin(shape, sizes):
    for seed in range(3):
        X = blobs(sizes, 0.15, seed)
        model = BetaGaussianMixture(3, covariance_type=shape, random_state=seed).fit(X)
        assert (
            worst_miss(
                GaussianMixture(3, covariance_type=shape, random_state=seed).fit(X)
            )
            > 2
        )
        assert worst_miss(model) < 0.5
        assert_allclose(np.sort(model.weights_), np.sort(sizes) / 600, atol=0.04)
        assert model.inlier_mask_[:90].mean() < 0.05
        assert 0.93 < model.inlier_mask_[90:].mean() < 0.995
        assert_array_equal(model.is_outlier(X), ~model.inlier_mask_)


@pytest.mark.filterwarnings("ignore:Components .* hyperplane")  # with too many
def test_bic_finds_the_count_despite_outliers():
    X = blobs(share=0.15)
    scores = [BetaGaussianMixture(k, random_state=0).fit(X).bic(X) for k in range(1, 6)]
    assert np.argmin(scores) + 1 == 3


@each_shape
def test_samples_follow_the_fit(shape):
    model = BetaGaussianMixture(3, covariance_type=shape, random_state=0).fit(
        blobs() * [1, 1.3]
    )
    X, labels = model.sample(6000)
    assert_allclose(
        [X[labels == k].mean(axis=0) for k in range(3)], model.means_, atol=0.1
    )
    assert 0.01 < model.is_outlier(X).mean() < 0.04


@pytest.mark.filterwarnings("ignore:Components .* hyperplane")
def test_dead_component_keeps_the_shapes():
    X = np.repeat([[0.0, 1], [5, 5]], 20, axis=0)
    with pytest.warns(ConvergenceWarning, match="lost all their rows"):
        model = BetaGaussianMixture(3, random_state=0).fit(X)
    assert model.means_.shape == (3, 2)
    assert_allclose(np.sort(model.weights_), [0, 0.5, 0.5])
    assert np.isfinite(model.predict_proba(X)).all()


def test_skewed_clusters_are_found_with_or_without_wrong_rows():
    rng, labels = np.random.default_rng(0), np.arange(900) % 3
    X = rng.gamma(2, size=(900, 6)) + 6 * np.eye(3).repeat(2, axis=1)[labels]
    spoilt = X.copy()
    spoilt[:90] += rng.normal(20, 20, (90, 6))

    def index(Model, rows):
        model = Model(3, random_state=0).fit(rows)
        return adjusted_rand_score(labels, model.predict(X))

    assert index(GaussianMixture, spoilt) < 0.7
    for rows in (X, spoilt):
        assert index(BetaGaussianMixture, rows) > index(GaussianMixture, X) - 0.02


@pytest.mark.parametrize(("p", "share"), [(2, 0.15), (2, 0.3), (8, 0.3)])
def test_a_wide_minority_is_a_cluster(p, share):
    is_wide = np.arange(600) < share * 600
    X = np.random.default_rng(0).normal(size=(600, p))
    X[is_wide] = 20 + 4 * X[is_wide]
    labels = BetaGaussianMixture(2, random_state=0).fit_predict(X)
    assert adjusted_rand_score(labels, is_wide) > 0.98


@each_shape
@pytest.mark.parametrize("gap", [1e4, 1e9])
def test_far_apart_clusters_keep_their_own_spread(shape, gap):
    X = np.random.default_rng(5).normal(size=(600, 2)) + gap * (np.c_[:600] % 2)
    model = BetaGaussianMixture(2, covariance_type=shape, n_init=1, random_state=0)
    assert model.fit(X).covariances_.max() == pytest.approx(1, abs=0.3)


def test_given_reg_covar_is_in_robust_variances():
    X = np.random.default_rng(5).normal(size=(600, 1)) + 1e4 * (np.c_[:600] % 2)
    model = BetaGaussianMixture(2, reg_covar=1e-6, n_init=1, random_state=0)
    with pytest.warns(UserWarning, match="hyperplane"):
        model.fit(X)
    variance = (np.sort(abs(X - np.sort(X, None)[299]), None)[300] / 0.6745) ** 2
    assert_allclose(model.covariances_, 1 + 1e-6 * variance, rtol=0.02)


@pytest.mark.parametrize("share", [0.2, 0.35])
def test_column_that_is_mostly_zero_gets_no_component(share):
    rng, labels = np.random.default_rng(12), np.arange(900) // 300
    X = rng.normal(size=(900, 2)) + np.array([[0, 0], [6, 0], [0, 6]])[labels]
    X = np.column_stack([X, rng.lognormal(0, 0.7, 900) * (rng.random(900) < share)])
    model = BetaGaussianMixture(3, random_state=0).fit(X)
    assert adjusted_rand_score(labels, model.predict(X)) > 0.9
    assert model.is_outlier(X).mean() < 0.12


def test_one_component_rejects_a_cluster_of_outliers():
    X = np.random.default_rng(0).normal(size=(600, 4))
    X[:240] += 7
    model = BetaGaussianMixture(random_state=0).fit(X)
    assert_allclose(model.means_, 0, atol=0.2)
    assert not model.inlier_mask_[:240].any()


def grouped_features(n, p):
    rng, groups = np.random.default_rng(0), np.arange(p) % 3
    return rng.normal(size=(n, 3))[:, groups] + rng.normal(0, 0.6, (n, p)), groups


@pytest.mark.parametrize("method", ["average", "complete", "single"])
@pytest.mark.parametrize("shape", [(100, 9), (20, 60)])
def test_beta_zero_clusters_on_the_sample_correlation(method, shape):
    X, _ = grouped_features(*shape)
    model = BetaFeatureAgglomeration(n_clusters=3, beta=0, linkage=method).fit(X)
    assert_allclose(model.distances_, linkage(X.T, method, "correlation")[:, 2])
    pooled = model.transform(X)
    assert_allclose(pooled[:, 1], X[:, model.labels_ == 1].mean(axis=1))
    assert_array_equal(model.inverse_transform(pooled), pooled[:, model.labels_])


@pytest.mark.parametrize("shape", [(200, 12), (40, 300)])
def test_outliers_ruin_agglomeration_but_not_its_twin(shape):
    X, groups = grouped_features(*shape)
    n_bad = round(0.15 * len(X))
    X[:n_bad] = np.random.default_rng(1).normal(0, 15, X[:n_bad].shape)
    classical = FeatureAgglomeration(3, metric="correlation", linkage="average").fit(X)
    assert adjusted_rand_score(classical.labels_, groups) < 0.3
    model = BetaFeatureAgglomeration(n_clusters=None, distance_threshold=0.6).fit(X)
    assert adjusted_rand_score(model.labels_, groups) == 1


@pytest.mark.parametrize("Sparse", [sparse.csr_array, sparse.coo_matrix])
def test_mixture_gives_the_probabilities_of_sparse_rows(Sparse):
    X = np.random.default_rng(0).normal(size=(200, 2)) + 6 * (np.c_[:200] % 2)
    model = BetaGaussianMixture(2, random_state=0).fit(X)
    assert np.array_equal(model.predict_proba(Sparse(X)), model.predict_proba(X))


@pytest.mark.parametrize("seed", range(3))
def test_spare_component_goes_to_a_wide_cluster(seed):
    rng = np.random.default_rng(seed)
    x = np.append(rng.normal(0, 1, 1900), rng.normal(80, 20, 100))
    model = BetaGaussianMixture(2, random_state=0).fit(x[:, None])
    assert_allclose(np.sort(model.means_.ravel()), [0, 80], atol=6)


@pytest.mark.parametrize("angle", [0.5, 0.8, 2.0])
def test_long_parallel_clusters_are_found_at_any_angle(angle):
    rng, labels = np.random.default_rng(0), np.arange(400) % 2
    points = rng.normal(0, 20, 400) + 1j * rng.normal(8 * labels)
    points *= np.exp(1j * angle)
    model = BetaGaussianMixture(2, random_state=0)
    found = model.fit_predict(np.c_[points.real, points.imag])
    assert adjusted_rand_score(labels, found) > 0.95
