import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import subspace_angles
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from skrobust import BetaLocalPCA


def planes(seed, spread=3, sizes=(220, 170, 120)):
    rng = np.random.default_rng(seed)
    bases = [np.linalg.qr(rng.normal(size=(10, 2)))[0] for _ in sizes]
    X = np.vstack(
        [
            rng.normal(rng.normal(0, spread, 10), 0.2, (n, 10))
            + rng.normal(0, [3, 2], (n, 2)) @ basis.T
            for n, basis in zip(sizes, bases, strict=True)
        ]
    )
    scattered = rng.uniform(X.min(axis=0), X.max(axis=0), (90, 10))
    return np.vstack([X, scattered]), np.repeat([0, 1, 2, -1], [*sizes, 90]), bases


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spread", [3, 0], ids=["apart", "crossing"])
def test_three_planes_among_scattered_rows(seed, spread):
    X, labels, bases = planes(seed, spread)
    model = BetaLocalPCA(2).fit(X)
    assert model.n_structures_ == 3
    assert adjusted_rand_score(labels, model.labels_) > 0.9
    for basis, components in zip(bases, model.components_, strict=True):
        assert np.degrees(subspace_angles(basis, components.T)).max() < 5
    assert_allclose(model.explained_variance_, [[9, 4]] * 3, rtol=0.5)


@pytest.mark.parametrize(("n", "p"), [(60, 2), (100, 10), (2000, 1), (2000, 10)])
def test_one_cloud_is_one_structure(n, p):
    for seed in range(5):
        model = BetaLocalPCA().fit(np.random.default_rng(seed).normal(size=(n, p)))
        assert model.n_structures_ == 1
        assert np.mean(model.labels_ < 0) < 0.04


def test_a_wide_cloud_beside_a_tight_one_is_not_scatter():
    X = np.random.default_rng(0).normal(size=(600, 10))
    X[:300] = 0.1 * X[:300] + 20 * np.eye(10)[0]
    assert BetaLocalPCA().fit(X).n_structures_ == 2


def test_rows_are_transformed_in_their_own_plane():
    X = planes(0)[0]
    model = BetaLocalPCA(2)
    labels, scores = model.fit_predict(X), model.transform(X)
    assert_array_equal(labels, model.predict(X))
    restored = model.means_[labels] + np.einsum(
        "ik,ikj->ij", scores, model.components_[labels]
    )
    assert np.abs(restored - X)[labels >= 0].max() < 1
    assert np.isfinite(scores).all()


def test_beta_zero_is_one_classical_pca():
    X = planes(0)[0]
    model = BetaLocalPCA(3, beta=0).fit(X)
    assert_allclose(model.components_, [PCA(3).fit(X).components_], atol=1e-8)


def test_a_number_of_structures_is_met_or_a_warning_given():
    X = planes(0)[0]
    assert BetaLocalPCA(2, n_structures=2).fit(X).components_.shape == (2, 2, 10)
    with pytest.warns(ConvergenceWarning, match="Only 4 structures"):
        BetaLocalPCA(2, n_structures=9).fit(X)


def test_a_long_tail_belongs_to_its_cloud():
    X = np.random.default_rng(0).standard_t(4, (1000, 5))
    X[:5] += 1000
    labels = BetaLocalPCA().fit(X).labels_
    assert (labels[:5] == -1).all()
    assert np.mean(labels[5:] == 0) > 0.98
