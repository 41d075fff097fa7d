import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.model_selection import RepeatedStratifiedKFold
from sklearn.naive_bayes import GaussianNB

from skrobust import BetaLDA, BetaQDA

each_classifier = pytest.mark.parametrize("Classifier", [BetaLDA, BetaQDA])
IRIS = datasets.load_iris(return_X_y=True)


def accuracy(model, X, y, share=0.0):
    """Cross-validated, with gross outliers in the training folds only."""
    rng, scores = np.random.default_rng(0), []
    for train, test in RepeatedStratifiedKFold(n_repeats=2, random_state=0).split(X, y):
        spoiled, rows = (
            X[train],
            rng.permutation(train.size)[: round(share * train.size)],
        )
        spoiled[rows] += X.std(axis=0) * rng.normal(10, 10, spoiled[rows].shape)
        scores.append(model.fit(spoiled, y[train]).score(X[test], y[test]))
    return np.mean(scores)


@pytest.mark.parametrize("priors", [None, [0.2, 0.5, 0.3]])
def test_beta_zero_is_lda(priors):
    X, y = datasets.load_wine(return_X_y=True)
    model = BetaLDA(beta=0, priors=priors).fit(X, y)
    classical = LinearDiscriminantAnalysis(solver="lsqr", priors=priors).fit(X, y)
    assert_allclose(model.covariance_, classical.covariance_)
    assert_allclose(model.predict_proba(X), classical.predict_proba(X), atol=1e-8)
    assert_allclose(model.decision_function(X), X @ model.coef_.T + model.intercept_)


def test_beta_zero_projects_as_lda():
    model, classical = (
        BetaLDA(beta=0).fit(*IRIS),
        LinearDiscriminantAnalysis().fit(*IRIS),
    )
    assert_allclose(
        model.explained_variance_ratio_, classical.explained_variance_ratio_
    )
    ours, theirs = model.transform(IRIS[0]), classical.transform(IRIS[0])
    assert_allclose(
        np.abs(ours / ours.std(axis=0)), np.abs(theirs / theirs.std(axis=0))
    )


def test_beta_zero_is_qda_or_naive_bayes():
    X, y = IRIS
    model = BetaQDA(beta=0).fit(X, y)
    assert_allclose(model.covariance_, [np.cov(X[y == k].T, ddof=0) for k in range(3)])
    assert_array_equal(
        model.predict(X), QuadraticDiscriminantAnalysis().fit(X, y).predict(X)
    )
    naive = BetaQDA(beta=0, covariance_type="diag").fit(X, y)
    expected = GaussianNB(var_smoothing=0).fit(X, y).predict_proba(X)
    assert_allclose(naive.predict_proba(X), expected, atol=1e-9)


@pytest.mark.simulation
@pytest.mark.parametrize("name", ["wine", "iris", "breast_cancer"])
def test_lda_costs_little_and_resists_outliers(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    clean = accuracy(BetaLDA(), X, y)
    assert clean >= accuracy(LinearDiscriminantAnalysis(), X, y) - 0.02
    assert accuracy(BetaLDA(), X, y, 0.2) >= clean - 0.03
    assert accuracy(LinearDiscriminantAnalysis(), X, y, 0.2) < clean - 0.05


@pytest.mark.parametrize(
    ("model", "twin"),
    [
        (BetaQDA(), QuadraticDiscriminantAnalysis()),
        (BetaQDA(covariance_type="diag"), GaussianNB()),
    ],
)
def test_outliers_ruin_the_quadratic_twins(model, twin):
    assert accuracy(model, *IRIS, 0.15) > accuracy(twin, *IRIS) - 0.03
    assert accuracy(twin, *IRIS, 0.15) < 0.8


@each_classifier
def test_costs_move_decisions_but_not_probabilities(Classifier):
    X, y = IRIS
    costs = 1 - np.eye(3)
    costs[2, 1] = 1000  # calling a virginica a versicolor
    plain, careful = Classifier().fit(X, y), Classifier(costs=costs).fit(X, y)
    assert_array_equal(careful.predict_proba(X), plain.predict_proba(X))
    assert (careful.predict(X[y == 2]) == 2).all()
    assert np.sum(careful.predict(X) == 2) > np.sum(plain.predict(X) == 2)
    assert 1 not in Classifier(priors=[1, 0, 1]).fit(X, y).predict(X)


@each_classifier
def test_outliers_belong_to_no_class(Classifier):
    rng = np.random.default_rng(0)
    y = np.arange(4000) % 2
    X = rng.normal(size=(4000, 5)) + 20 * y[:, None]
    model = Classifier().fit(X[:400], y[:400])
    assert 0.01 < model.is_outlier(X[400:]).mean() < 0.05
    strange = np.array([[10.0] * 5, [1e300] * 5])
    assert model.is_outlier(strange).all()
    assert_allclose(model.predict_proba(strange).sum(axis=1), 1)


@each_classifier
@pytest.mark.parametrize("size", [1, 3, 12, 40])
def test_small_or_singular_classes_are_regularised(Classifier, size):
    rng = np.random.default_rng(0)
    y = np.repeat(["big", "small"], [200, size])
    X, fresh = rng.normal(size=(2, y.size, 12)) + 3 * (y == "small")[:, None]
    X[y == "small", 0] = 3
    model = Classifier().fit(X, y)
    assert np.isfinite(model.predict_log_proba(fresh)).all()
    assert_array_equal(model.predict(fresh), y)


@pytest.mark.parametrize("Classifier", [BetaLDA, BetaQDA])
@pytest.mark.parametrize("n_seen", [0, 1, 3])
def test_a_level_of_a_handful_of_rows_changes_no_prediction(Classifier, n_seen):
    y = np.arange(300) % 3 == 0
    X = np.random.default_rng(0).normal(size=(300, 4)) + 1.5 * y[:, None]
    X[:, 3] = np.arange(300) < n_seen
    model, new = Classifier().fit(X, y), X.copy()
    new[:, 3] = 1
    assert_allclose(model.predict_proba(new), model.predict_proba(X))
    assert model.score(new, y) > 0.85


def test_a_level_that_marks_a_tiny_class_counts():
    y = np.repeat([0, 1, 2], [100, 100, 4])
    X = np.column_stack([np.random.default_rng(0).normal(size=204) + (y == 1), y == 2])
    assert (BetaLDA().fit(X, y).predict(X[200:]) == 2).all()


@pytest.mark.parametrize(("n", "p"), [(150, 50), (300, 40)])
def test_new_rows_of_uneven_noise_are_seldom_outliers(n, p):
    rng, y = np.random.default_rng(0), np.arange(n + 600) % 3
    Z = rng.normal(size=(y.size, p)) * rng.lognormal(0, 0.3, (y.size, 1))
    Z += rng.normal(0, 0.5, (3, p))[y]
    X = Z * np.logspace(0, -4, p) @ np.linalg.qr(rng.normal(size=(p, p)))[0]
    assert BetaLDA().fit(X[:n], y[:n]).is_outlier(X[n:]).mean() < 0.12
