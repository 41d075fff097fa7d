import os
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.stats import chi2
from sklearn.covariance import EmpiricalCovariance
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from skrobust import BetaCovariance, BetaCovarianceCV, BetaPCA
from skrobust._divergence import iteration
from skrobust.datasets import load_hbk


def normal(n, p, seed=0):
    return np.random.default_rng([seed, n, p]).normal(size=(n, p))


def clustered(n, p, share, seed=0):
    X = normal(n, p, seed)
    X[: round(share * n)] += 4 * np.sqrt(chi2.ppf(0.975, p) / p)
    return X


def error(covariance):
    return np.trace(covariance) - np.linalg.slogdet(covariance)[1] - len(covariance)


def test_beta_zero_is_the_sample_covariance():
    X = load_wine().data
    model, classical = (
        BetaCovariance(beta=0, score_beta=0).fit(X),
        EmpiricalCovariance().fit(X),
    )
    for name in ("location_", "covariance_", "precision_"):
        assert_allclose(getattr(model, name), getattr(classical, name), rtol=1e-8)
    assert_allclose(model.correlation_, np.corrcoef(X.T), atol=1e-10)
    assert_allclose(model.mahalanobis(X), classical.mahalanobis(X))
    assert_allclose(model.score(X), classical.score(X))
    assert_allclose(model.error_norm(np.eye(13)), classical.error_norm(np.eye(13)))


@pytest.mark.parametrize("beta", ["auto", 0.05, 0.3])
@pytest.mark.parametrize(
    ("n", "kind"), [(300, "full"), (20_000, "full"), (300, "diag")]
)
def test_the_papers_equations_hold(beta, n, kind):
    X = clustered(n, 4, 0.2) @ normal(4, 4) + 10
    model = BetaCovariance(beta=beta, covariance_type=kind, tol=1e-10).fit(X)
    centered, V = X - model.location_, model.covariance_
    metric = np.linalg.inv(V if kind == "full" else np.diag(V.diagonal()))
    weights = np.exp(-model.beta_ / 2 * np.sum(centered @ metric * centered, axis=1))
    if beta == "auto":  # they hold among the regular rows
        weights[: n // 5] = 0
    assert_allclose(model.precision_, metric, rtol=1e-7)
    assert_allclose(model.weights_, weights, atol=1e-8)
    assert_allclose(model.location_, np.average(X, axis=0, weights=weights))
    assert_allclose(V, (1 + model.beta_) * np.cov(X.T, aweights=weights, ddof=0))


@pytest.mark.parametrize(("n", "p"), [(500, 5), (1000, 10), (2000, 30)])
@pytest.mark.parametrize("share", [0.2, 0.4])
@pytest.mark.parametrize("mapping", ["none", "random", "whitening"])
def test_clustered_outliers_are_rejected(n, p, share, mapping):
    for seed in range(4):
        X = clustered(n, p, share, seed)
        A = {
            "none": np.eye(p),
            "random": normal(p, p, seed),
            "whitening": np.linalg.inv(np.linalg.cholesky(np.cov(X.T))).T,
        }[mapping]
        model, back = BetaCovariance().fit(X @ A + 3), np.linalg.inv(A)
        assert error(back.T @ model.covariance_ @ back) < 1
        assert not model.support_[: round(share * n)].any()


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("n", "p"), [(30, 1), (30, 5), (50, 10), (200, 5), (100, 20), (1000, 50), (50, 200)]
)
def test_clean_data_flag_near_the_nominal_share(n, p):
    models = [BetaCovariance().fit(normal(n, p, seed)) for seed in range(6000 // n)]
    assert 0.01 < np.mean([~model.support_ for model in models]) < 0.05
    assert min(model.support_.mean() for model in models) >= 0.7


def test_efficiency():
    samples = [normal(1000, 10, seed) for seed in range(10)]
    ours = sum(error(BetaCovariance().fit(X).covariance_) for X in samples)
    assert ours < 1.6 * sum(error(np.cov(X.T)) for X in samples)


def test_hbk():
    model = BetaCovariance().fit(load_hbk().data)
    assert set(np.argsort(model.dist_)[-14:]) == set(range(14))
    assert not model.support_[:14].any()


@pytest.mark.parametrize(
    ("n", "p", "beta"), [(50, 10, 0.6), (100, 20, 0.3), (1000, 50, 0.3)]
)
def test_collapse_is_never_returned(n, p, beta):
    with pytest.warns(ConvergenceWarning, match=f"collapses .* beta={beta}"):
        model = BetaCovariance(beta=beta).fit(normal(n, p))
    assert model.beta_ < beta
    assert np.linalg.eigvalsh(model.covariance_)[0] > 1e-3


def test_a_given_start_can_pick_a_minority():
    X = clustered(600, 2, 0.7)
    assert_allclose(
        BetaCovariance(init=([0, 0], np.eye(2))).fit(X).location_, 0, atol=0.2
    )
    assert_allclose(
        BetaCovariance(init="median").fit(X[380:] * 1e3).location_, 0, atol=200
    )
    for bad in (([0, 0], -np.eye(2)), ([0], np.eye(2))):
        with pytest.raises(ValueError, match="init must be"):
            BetaCovariance(init=bad).fit(X)


def test_rows_off_a_hyperplane_are_flagged():
    X = normal(200, 3)
    X[40:, 2] = X[40:, 0] - 2 * X[40:, 1]
    X[:40, 2] += 30
    with pytest.warns(UserWarning, match="hyperplane of dimension 2"):
        model = BetaCovariance().fit(X)
    assert not model.support_[:40].any()
    assert model.support_[40:].mean() > 0.93


def test_mostly_tied_columns_are_named():
    X = np.column_stack([normal(200, 2), np.arange(200) < 3])
    with pytest.warns(UserWarning, match=r"Columns \[2\] are mostly tied"):
        model = BetaCovariance().fit(X)
    assert error(model.covariance_[:2, :2]) < 0.1


def test_more_columns_than_rows():
    X = normal(40, 2000) + normal(40, 1, seed=1)
    X[:6] *= 4
    model = BetaCovariance().fit(X)
    assert not model.support_[:6].any()
    assert model.support_[6:].mean() > 0.8
    assert np.isfinite(model.score(X))
    with pytest.raises(ValueError, match="at least 2001 rows"):
        BetaCovariance(covariance_type="full").fit(X)


def test_whitening_and_a_fixed_share():
    X = clustered(500, 3, 0.1) @ normal(3, 3) * [1e-6, 1, 1e6]
    model = BetaCovariance(contamination=0.2).fit(X)
    white = model.transform(X)
    assert_allclose(np.square(white).sum(axis=1), model.dist_)
    assert_allclose(model.inverse_transform(white), X)
    assert_allclose(BetaCovariance().fit(white).covariance_, np.eye(3), atol=1e-4)
    assert_array_equal(model.predict(X) == 1, model.support_)
    assert np.sum(~model.support_) == 100


def test_overflow_is_an_error():
    X = normal(50, 2)
    with pytest.raises(ValueError, match="range of float64"):
        BetaCovariance().fit(X * 1e200)
    X[0] = 1e300
    with pytest.raises(ValueError, match="range of float64"):
        BetaCovariance(beta=0).fit(X)


def test_as_scikit_learns_covariance_estimator():
    X, y = load_wine(return_X_y=True)
    lda = LinearDiscriminantAnalysis(
        solver="lsqr", covariance_estimator=BetaCovariance()
    )
    assert lda.fit(X, y).score(X, y) > 0.97


@pytest.mark.parametrize("search", ["grid", "built in"])
def test_beta_is_chosen_by_held_out_likelihood(search):
    def choose(X):
        X, betas = np.random.default_rng(0).permutation(X), [0, 0.05, 0.1, 0.2, 0.4]
        if search == "grid":
            return (
                GridSearchCV(BetaCovariance(), {"beta": betas}).fit(X).best_estimator_
            )
        return BetaCovarianceCV(betas=betas).fit(X)

    scattered = normal(500, 5) * np.where(np.arange(500) < 100, 8, 1)[:, None]
    assert error(choose(scattered).covariance_) < 0.2
    assert error(choose(clustered(500, 5, 0.2)).covariance_) < 0.2
    assert np.median([choose(normal(500, 5, seed)).beta_ for seed in range(5)]) <= 0.1


def test_score_is_the_beta_likelihood():
    train, test = clustered(500, 3, 0.2), clustered(200, 3, 0.2)
    model = BetaCovariance(score_beta=0.2).fit(train)
    size = np.linalg.det(2 * np.pi * model.covariance_) ** (-0.2 / 2.4)
    expected = size * np.exp(-0.1 * model.mahalanobis(test)).mean()
    assert np.exp(0.2 * model.score(test)) == pytest.approx(expected, rel=1e-4)


def test_cv_rejects_a_cluster_by_default():
    model = BetaCovarianceCV().fit(clustered(500, 5, 0.2))
    assert error(model.covariance_) < 0.2
    results = model.cv_results_
    assert model.beta_ == results["betas"][results["mean_test_score"].argmax()]


def test_threads_share_a_long_table_and_change_nothing(monkeypatch):
    X, threads = clustered(280_000, 4, 0.1), set()
    serial = BetaCovariance().fit(X)
    summed = iteration._sum_products

    def noting_the_thread(*arguments):
        threads.add(threading.get_ident())
        return summed(*arguments)

    monkeypatch.setattr(iteration, "_sum_products", noting_the_thread)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    shared = BetaCovariance(n_jobs=2).fit(X)
    assert len(threads) > 1
    assert_equal(vars(shared) | {"n_jobs": None}, vars(serial))


@pytest.mark.parametrize("shift", [[3.5] * 5, [0, 0, 0, 0, 8]])
def test_a_bare_search_picks_a_beta_that_rejects_a_near_cluster(shift):
    X, is_bad = normal(300, 5), np.arange(300) % 5 == 0
    X[is_bad] += shift
    search = GridSearchCV(BetaCovariance(), {"beta": [0.05, 0.1, 0.2, 0.3]}, cv=3)
    assert np.mean(search.fit(X).predict(X[is_bad]) < 0) > 0.95


@pytest.mark.parametrize("n", [400, 5000])
def test_levels_blurred_by_float_error_are_levels(n):
    rng = np.random.default_rng(0)
    starts = rng.uniform(0, 1000, n).round(1)
    lengths = rng.choice([0.1, 0.3, 0.6], n, p=[0.7, 0.2, 0.1])
    blurred, exact = (
        BetaCovariance().fit(np.column_stack([column, normal(n, 1)]))
        for column in ((starts + lengths).round(1) - starts, lengths)
    )
    assert_array_equal(blurred.support_, exact.support_)


@pytest.mark.filterwarnings("ignore:The fit drops 30% of the rows as")
def test_rows_dropped_for_a_relation_between_whole_numbers_are_warned_of():
    rng = np.random.default_rng(0)
    built = rng.integers(1900, 2000, 600)
    delay = np.where(rng.random(600) < 0.7, rng.random(600) < 0.4, 2010 - built)
    X = np.column_stack([built, built + delay, normal(600, 1)])
    for model in (BetaCovariance(), BetaPCA()):
        with pytest.warns(UserWarning, match="drops .* exactly but for rounding"):
            model.fit(X)
    X[:, 1] = built + rng.integers(0, 2, 600)  # a relation of all rows is harmless
    assert BetaCovariance().fit(X).support_.mean() > 0.95
