"""TrimmedClassifier, and its model of wrong labels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import log_softmax, softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge as PeerRidge
from sklearn.metrics import f1_score
from sklearn.model_selection import KFold
from sklearn.multiclass import OutputCodeClassifier
from sklearn.preprocessing import scale
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

from skrobust import TrimmedClassifier
from skrobust.classify._class_scores import Ridge
from skrobust.classify._label_noise import fit_label_noise

FLIP = np.where(np.eye(3), 0.8, 0.1)
ONE_WAY = np.array([[1, 0, 0], [0.3, 0.7, 0], [0, 0, 1]])


def draw(probabilities, rng):
    return (probabilities.cumsum(axis=1) < rng.random((len(probabilities), 1))).sum(1)


def labelled(transitions, n=1500, strength=4, seed=0):
    """X, the true classes and the labels."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3))
    truth = draw(softmax(strength * X, axis=1), rng)
    return X, truth, draw(transitions[truth], rng)


def fitted(X, y, estimator=None, **arguments):
    return TrimmedClassifier(estimator, random_state=0, **arguments).fit(X, y)


@pytest.mark.parametrize("transitions", [FLIP, ONE_WAY], ids=["flip", "one way"])
def test_the_model_recovers_its_parameters(transitions):
    X, _, y = labelled(transitions, 10_000)
    noise = fit_label_noise(log_softmax(2 * X.T, axis=0), y, np.ones(y.size))
    assert noise.slope == pytest.approx(2, rel=0.1)
    assert_allclose(noise.transitions, transitions, atol=0.025)


@pytest.mark.parametrize("transitions", [FLIP, ONE_WAY], ids=["flip", "one way"])
@pytest.mark.parametrize(
    "inner",
    [None, LinearSVC(), DecisionTreeClassifier()],
    ids=["logit", "margins", "zeros and ones"],
)
def test_rates_flags_and_suggestions(transitions, inner):
    X, truth, y = labelled(transitions)
    model = fitted(X, y, inner)
    assert_allclose(model.transition_matrix_, transitions, atol=0.07)
    assert model.noise_rate_ == pytest.approx(np.mean(y != truth), abs=0.04)
    assert f1_score(y != truth, ~model.inlier_mask_) > 0.65
    assert np.mean(model.suggested_labels_ != truth) < 0.7 * np.mean(y != truth)
    X, truth, y = labelled(transitions, seed=1)
    assert f1_score(y != truth, model.is_outlier(X, y)) > 0.65


def test_probabilities_are_of_the_true_class():
    X, _, y = labelled(FLIP)
    truth = softmax(4 * X, axis=1)
    trimmed, plain = (
        np.abs(fitted(X, y, h=h).predict_proba(X) - truth).mean() for h in ("auto", 1.0)
    )
    assert trimmed < plain / 2


@pytest.mark.parametrize("strength", [0, 1, 4])
def test_overlap_is_not_taken_for_wrong_labels(strength):
    tables = (labelled(np.eye(3), 600, strength, seed) for seed in range(5))
    assert np.median([fitted(X, y).h_ for X, _, y in tables]) == 600


@pytest.mark.parametrize("size", [1, 2, 4])
def test_a_class_with_fewer_rows_than_folds_is_kept(size):
    X, _, y = labelled(FLIP, 400)
    y[:size] = 9
    for arguments in ({}, {"h": 0.5}, {"cv": KFold(5)}):
        model = fitted(X, y, **arguments)
        assert model.inlier_mask_[:size].all()
        assert model.h_ < 380
        assert model.predict_proba(X).shape == (400, 4)
        assert_array_equal(model.transition_matrix_[3], [0, 0, 0, 1])
    assert fitted(X, y == 9).inlier_mask_.all()


def test_no_class_is_trimmed_away():
    X, _, y = labelled(np.eye(3), 600, 20)
    y[:8] = 9
    assert np.sum(y[fitted(X, y, h=0.5).inlier_mask_] == 9) == 5
    with pytest.warns(UserWarning, match="h=19 is too small"):
        assert fitted(X, y, h=19).h_ == 20


def test_rows_of_a_class_that_their_fold_has_not_seen_are_not_accused():
    X, _, y = labelled(FLIP, 400)
    y[:40] = 9
    assert fitted(X, y, cv=KFold(5)).inlier_mask_[:40].all()


def test_every_fit_sees_every_class():
    class Strict(LinearDiscriminantAnalysis):
        def fit(self, X, y):
            assert set(y) == {0, 1, 2, 3}
            return super().fit(X, y)

    X, _, y = labelled(FLIP, 200)
    y[0] = 3
    assert fitted(X, y, Strict()).inlier_mask_[0]


@pytest.mark.parametrize("weights", [(0.505, 50), (1, 99)])
def test_class_weights_make_no_label_wrong(weights):
    y = 1 * (np.arange(1000) < 10)
    X = np.random.default_rng(0).normal(size=(1000, 3)) + y[:, None] / 2
    model = TrimmedClassifier(random_state=0)
    assert model.fit(X, y, np.take(weights, y)).inlier_mask_.mean() > 0.98


@pytest.mark.parametrize("seed", range(3))
def test_a_table_of_counts_is_judged_as_its_rows(seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(2, size=(2000, 3))
    y = X @ [2, -1, 1] + rng.logistic(size=2000) > 1
    cells, counts = np.unique(np.c_[X, y], axis=0, return_counts=True)
    model = TrimmedClassifier(random_state=seed).fit(cells[:, :3], cells[:, 3], counts)
    assert model.h_ == fitted(X, y).h_


def test_many_small_classes_keep_their_labels():
    rng, y = np.random.default_rng(1), np.arange(30).repeat(8)
    X = 1.3 * rng.normal(size=(30, 10))[y] + rng.normal(size=(240, 10))
    assert fitted(X, y).h_ > 232


def test_two_wrong_labels_in_five_are_found():
    rng = np.random.default_rng(0)
    truth, is_wrong = rng.random((2, 1500)) < [[0.5], [0.4]]
    X = rng.normal(size=(1500, 8)) + 2 * truth[:, None]
    assert f1_score(is_wrong, ~fitted(X, truth ^ is_wrong).inlier_mask_) > 0.85


def test_labels_that_are_words():
    X, _, y = labelled(FLIP, 400)
    words = np.array(["oak", "elm", "yew"])[y]
    model = fitted(X, pd.Series(words, index=np.arange(400)[::-1]))
    lines = [line.split() for line in model.summary().splitlines()]
    n_out = np.sum(~model.inlier_mask_[words == "elm"])
    assert lines[4][:3] == ["elm", str(np.sum(y == 1)), str(n_out)]
    row, _, _, label, suggested = next(line for line in lines[8:] if line[2] == "y")
    assert label == words[int(row)] != suggested == model.suggested_labels_[int(row)]
    assert model.is_outlier([[5, 0, 0]] * 3, ["oak", "elm", "ash"]).tolist() == [
        0,
        1,
        1,
    ]


def test_transform_is_there_if_the_estimator_has_it():
    X, _, y = labelled(FLIP, 200)
    model = TrimmedClassifier(LinearDiscriminantAnalysis())
    assert_array_equal(model.fit_transform(X, y), model.estimator_.transform(X))
    frame = model.set_output(transform="pandas").fit_transform(X, y)
    assert list(frame) == list(model.get_feature_names_out())


def test_an_estimator_without_scores_is_refused():
    X, _, y = labelled(FLIP, 50)
    with pytest.raises(TypeError, match="predict_proba or decision_function"):
        fitted(X, y, OutputCodeClassifier(LinearSVC()))
    with pytest.raises(ValueError, match="ovo"):
        fitted(X, y, SVC(decision_function_shape="ovo"))


def test_the_second_score_is_scikit_learns_ridge():
    X, _, y = labelled(FLIP, 200)
    expected = PeerRidge(alpha=3).fit(scale(X), np.eye(3)[y])
    ridge = Ridge.fit(5 + 1e6 * X, y, np.ones(200), 3)
    assert_allclose(ridge.coef * 1e6 * X.std(axis=0), expected.coef_)
