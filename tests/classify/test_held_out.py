import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_softmax
from scipy.stats import multivariate_normal
from sklearn.metrics import log_loss

from skrobust import BetaLDA, BetaQDA
from skrobust.classify._gaussian.held_out import (
    HeldOut,
    linear_scores,
    naive_scores,
    quadratic_scores,
)

PRIORS = np.array([0.5, 0.3, 0.2])


def refitted_scores(X, y, row, shrinkages, scorer):
    """The log-likelihoods of a row, under the classes fitted without it."""
    classes = [X[(y == k) & (np.arange(y.size) != row)] for k in range(3)]
    scatters = np.array([np.cov(rows.T, ddof=0) for rows in classes])
    identity = np.eye(X.shape[1])
    if scorer is linear_scores:  # the other rows keep their weights in the pool
        scatters[y[row]] *= 1 - 1 / np.sum(y == y[row])
        scatters[:] = np.tensordot(PRIORS, scatters, 1)
    elif scorer is naive_scores:
        scatters *= identity
    return [
        multivariate_normal(rows.mean(axis=0), (1 - a) * V + a * identity).logpdf(
            X[row]
        )
        for rows, V, a in zip(classes, scatters, shrinkages, strict=True)
    ]


@pytest.mark.parametrize("scorer", [linear_scores, quadratic_scores, naive_scores])
@pytest.mark.parametrize("p", [4, 70])
def test_scores_equal_those_of_refits(scorer, p):
    y = np.repeat([0, 1, 2], [12, 9, 7])
    X = np.random.default_rng(0).normal(size=(y.size, p)) + y[:, None]
    counts = np.bincount(y)
    means = np.array([X[y == k].mean(axis=0) for k in range(3)])
    roots = [(X[y == k] - means[k]) / np.sqrt(counts[k]) for k in range(3)]
    held = HeldOut(
        X, y, 1 / counts[y], means, roots, np.zeros(3), counts - 1, PRIORS, 28
    )
    candidates, scores = scorer(held)
    for c in (4, 8, -1):
        expected = [
            refitted_scores(X, y, i, candidates[c], scorer) for i in (0, 13, 27)
        ]
        assert_allclose(
            log_softmax(scores[c].T[[0, 13, 27]], axis=1),
            log_softmax(expected, axis=1),
            rtol=1e-6,
            atol=1e-6,
        )


@pytest.mark.parametrize("Classifier", [BetaLDA, BetaQDA])
def test_shrinkage_follows_what_the_correlations_are_worth(Classifier):
    rng, y = np.random.default_rng(0), np.arange(120) % 2
    noise = rng.normal(size=(120, 20))
    independent = noise + 0.4 * y[:, None]
    shared = noise + 30 * rng.normal(size=(120, 1))
    shared[:, 0] += 4 * y
    assert np.min(Classifier().fit(independent, y).shrinkage_) > 0.2
    assert np.max(Classifier().fit(shared, y).shrinkage_) < 0.05
    assert np.all(Classifier(shrinkage=0.3).fit(shared, y).shrinkage_ == 0.3)


def test_a_class_keeps_its_subgroup_but_not_wrong_labels():
    rng, y = np.random.default_rng(0), np.repeat([0, 1, 2], 300)
    centers = np.array([[0, 0, 0], [12, 0, 0], [0, 12, 0]])
    X = centers[y] + rng.normal(size=(900, 3))
    subgroup, mislabelled = X.copy(), X.copy()
    subgroup[:60] += [12, 12, 0]
    mislabelled[:60] += centers[1]
    assert BetaQDA().fit(subgroup, y).score(subgroup, y) > 0.99
    assert_allclose(BetaQDA().fit(mislabelled, y).means_, centers, atol=0.25)


@pytest.mark.parametrize("Classifier", [BetaLDA, BetaQDA])
@pytest.mark.parametrize("shift", [0, 0.2])
def test_probabilities_are_no_surer_than_wide_data_allow(Classifier, shift):
    y = np.arange(1050) % 2
    X = np.random.default_rng(0).normal(size=(1050, 200)) + shift * y[:, None]
    model = Classifier().fit(X[:50], y[:50])
    loss = log_loss(y[50:], model.predict_proba(X[50:]))
    assert loss < np.log(2) + (-0.1 if shift else 0.05)
    if Classifier is BetaLDA:
        assert_allclose(
            model.decision_function(X), X @ model.coef_[0] + model.intercept_
        )
