"""Tables with nothing wrong: dummies, codes, skew and long tails."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.preprocessing import scale

from skrobust import BetaCovariance, BetaLDA, BetaPCA, BetaQDA
from tests.discovery import each, is_beta_model_of_rows, seeded, takes

each_beta_estimator = each(is_beta_model_of_rows)
each_that_flags = each(
    lambda model: (
        is_beta_model_of_rows(model)
        and (hasattr(model, "is_outlier") or hasattr(model, "contamination"))
    )
)


def fitted(Estimator, X):
    return seeded(Estimator).fit(X, np.arange(len(X)) % 2)


def flags(model, X):
    return model.is_outlier(X) if hasattr(model, "is_outlier") else model.predict(X) < 0


def with_dummy(n=1000, shift=0, seed=0):
    rng = np.random.default_rng(seed)
    is_one = rng.random(n) < 0.15
    X = np.column_stack([rng.normal(size=(n, 4)), is_one])
    X[is_one, 0] += shift
    return X, is_one


@each_that_flags
@pytest.mark.parametrize("shift", [0, 3])
def test_a_minority_level_is_no_outlier(Estimator, shift):
    model = fitted(Estimator, with_dummy(shift=shift)[0])
    X, is_one = with_dummy(20_000, shift, seed=1)
    assert 0.01 < flags(model, X[is_one]).mean() < 0.05
    assert 0.01 < flags(model, X[~is_one]).mean() < 0.05


def test_a_far_level_is_judged_by_its_own_rows():
    X, is_one = with_dummy(shift=10)
    model = BetaCovariance().fit(X)
    assert model.support_[is_one].mean() > 0.95
    assert flags(model, [[10, 0, 0, 0, 0], [0, 0, 0, 0, 1]]).all()


@pytest.mark.parametrize("n_rows", [1, 10, 300])
@pytest.mark.parametrize("value", [-9999, 1e300])
@pytest.mark.filterwarnings("ignore:.*mostly tied")
def test_a_level_does_not_explain_a_sentinel(n_rows, value):
    X = with_dummy()[0]
    X[:, -1] = np.arange(len(X)) < n_rows
    X[:n_rows, 0] = value
    model = BetaCovariance().fit(X)
    assert not model.support_[:n_rows].any()
    assert model.covariance_[0, 0] == pytest.approx(1, abs=0.2)


@each_that_flags
@pytest.mark.parametrize("encoding", ["codes", "one-hot"])
@pytest.mark.filterwarnings("ignore:Components .* hyperplane")
def test_rare_categories_are_no_outliers(Estimator, encoding):
    rng = np.random.default_rng(0)
    codes = rng.choice(5, 2000, p=[0.8, 0.05, 0.05, 0.05, 0.05])
    columns = codes if encoding == "codes" else np.eye(5)[codes]
    X = np.column_stack([rng.normal(size=(2000, 3)), columns])
    assert flags(fitted(Estimator, X), X[codes > 0]).mean() < 0.05


def test_a_level_too_rare_for_the_sample_is_no_outlier():
    X = with_dummy(100_000)[0]
    X[:, -1] = np.arange(100_000) % 20_000 == 7
    model = BetaCovariance().fit(X)
    assert model.support_[X[:, -1] == 1].sum() >= 4
    assert model.covariance_[-1, -1] == pytest.approx(5e-5, rel=0.5)


@each_that_flags
@pytest.mark.parametrize("value", [99, -9999, 1e300])
def test_a_sentinel_in_a_dummy_is_an_outlier(Estimator, value):
    X = with_dummy()[0]
    X[:20, -1] = value
    is_flagged = flags(fitted(Estimator, X), X)
    assert is_flagged[:20].all()
    assert is_flagged[20:].mean() < 0.05


@each_that_flags
def test_skew_is_no_outlier(Estimator):
    X = np.random.default_rng(0).lognormal(size=(1000, 5))
    assert flags(fitted(Estimator, X), X).mean() <= 0.1
    X[:30] = 100 * X.max()
    is_flagged = flags(fitted(Estimator, X), X)
    assert is_flagged[:30].all()
    assert is_flagged[30:].mean() <= 0.1


def test_a_total_that_is_off_by_rounding_is_no_outlier():
    hours = np.random.default_rng(0).normal([40, 12, 20], [8, 4, 5], (800, 3))
    X = np.rint(hours @ np.column_stack([np.eye(3), np.ones(3)]))
    is_wrong = np.arange(800) % 100 == 0
    X[is_wrong, 3] -= 12
    is_flagged = ~BetaCovariance().fit(X).support_
    assert is_flagged[is_wrong].all()
    assert is_flagged[~is_wrong].mean() < 0.06


@pytest.mark.parametrize("seed", range(5))
def test_a_large_strung_out_group_in_a_small_skewed_table_is_flagged(seed):
    regular, apart = np.random.default_rng(seed).lognormal(0, 0.4, (2, 30, 5))
    apart = apart[:12] + np.outer(np.geomspace(2, 9, 12), [1, 1, -1, 1, -1])
    model = BetaCovariance().fit(np.vstack([regular, apart]))
    assert flags(model, apart).sum() >= 11
    assert flags(model, regular).sum() <= 5


@pytest.mark.parametrize("kind", ["lognormal", "student", "dummies", "ratings"])
def test_the_covariance_is_the_clean_rows_own(kind):
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(1000, 6)) * 0.6 + rng.normal(size=(1000, 1)) * 0.5
    clean = {
        "lognormal": np.exp(latent),
        "student": latent / np.sqrt(rng.chisquare(5, (1000, 1)) / 5),
        "dummies": np.column_stack([latent[:, :3], latent[:, 3:] > 0.8]),
        "ratings": np.digitize(latent, [0.3, 0.6, 0.9, 1.2]) + 1.0,
    }[kind]
    expected, spoilt = np.cov(clean.T), clean.copy()
    spoilt[:100] += rng.normal(20, 10, (100, 6)) * clean.std(axis=0)
    for X, tolerance in [(clean, 0.12), (spoilt, 0.2)]:
        covariance = BetaPCA().fit(X).get_covariance()
        if kind == "student":  # like the MCD, it has the shape but the core's size
            size = np.trace(covariance) / np.trace(expected)
            assert 0.5 < size < 1
            covariance /= size
        miss = covariance - expected
        assert np.linalg.norm(miss) < tolerance * np.linalg.norm(expected)


@each(lambda model: is_beta_model_of_rows(model) and takes("tol")(model))
@pytest.mark.filterwarnings("ignore:.*(hyperplane|mostly tied)")
def test_digits_converge(Estimator):
    X, y = datasets.load_digits(return_X_y=True)
    options = {"n_components": 1} if "n_components" in Estimator().get_params() else {}
    model = seeded(Estimator, **options).fit(X[y < 4], y[y < 4])
    assert model.n_iter_ < model.max_iter


def test_breast_cancers_long_tails():
    X = scale(datasets.load_breast_cancer().data)
    plane = BetaPCA(2).fit(X).components_
    assert (
        np.square(X @ plane.T).sum() > 0.97 * np.square(PCA(2).fit_transform(X)).sum()
    )
    assert BetaCovariance().fit(X).support_.mean() > 0.9


@pytest.mark.parametrize("name", ["german", "loans", "pima", "banknote"])
def test_real_tables_cost_little(external_data, name):
    frame = pd.read_csv(external_data / f"tables/classification/{name}.csv.gz").dropna()
    y = frame.pop(frame.columns[-1])
    X = scale(pd.get_dummies(frame, drop_first=True).to_numpy(float))
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    lda, beta_lda, qda, beta_qda = (
        cross_val_score(model, X, y, cv=folds, error_score="raise").mean()
        for model in (
            LinearDiscriminantAnalysis(),
            BetaLDA(),
            QuadraticDiscriminantAnalysis(reg_param=0.1),
            BetaQDA(),
        )
    )
    assert beta_lda > lda - 0.015
    assert beta_qda > qda - 0.015


def test_moments_with_a_dummy_are_of_all_the_columns():
    X = with_dummy(5000, shift=3)[0]
    model = BetaCovariance().fit(X)
    assert_allclose(model.location_, np.average(X, axis=0, weights=model.weights_))
    assert_allclose(model.correlation_, np.corrcoef(X.T), atol=0.03)
    assert_allclose(model.covariance_.diagonal(), X.var(axis=0), rtol=0.06)
    assert_allclose(model.precision_ @ model.covariance_, np.eye(5), atol=1e-9)
    assert_allclose(model.mahalanobis(X), model.dist_)
    assert_allclose(model.weights_, np.exp(-model.beta_ / 2 * model.dist_))
    assert_allclose(model.inverse_transform(model.transform(X)), X, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*mostly tied")
def test_a_number_for_beta_is_strictly_normal():
    X, is_one = with_dummy()
    assert not BetaCovariance(beta=0.4).fit(X).support_[is_one].any()
    skewed = np.random.default_rng(0).lognormal(size=(1000, 5))
    assert BetaCovariance(beta=0.35).fit(skewed).support_.mean() < 0.7
