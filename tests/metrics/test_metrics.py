import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as classical
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skrobust import EvolutionaryLTS
from skrobust.datasets import make_leverage_regression
from skrobust.metrics import (
    cluster_similarity,
    get_scorer,
    tau_scale_error,
    trimmed_log_loss,
    trimmed_mean_squared_error,
    trimmed_r2_score,
)

rng = np.random.default_rng(0)
TRUTH = rng.normal(size=40)
GUESS = TRUTH + rng.normal(0, 0.3, 40)
REGRESSION_SCORES = [trimmed_mean_squared_error, trimmed_r2_score, tau_scale_error]
REGRESSION_SCORERS = [
    "neg_trimmed_mean_squared_error",
    "trimmed_r2",
    "neg_tau_scale_error",
]


def test_without_trimming_the_scores_are_the_classical_ones():
    proba, labels = rng.dirichlet(np.ones(3), 40), rng.choice(["b", "a", "c"], 40)
    assert trimmed_mean_squared_error(TRUTH, GUESS, h=1.0) == pytest.approx(
        classical.mean_squared_error(TRUTH, GUESS)
    )
    assert trimmed_r2_score(TRUTH, GUESS, h=40) == pytest.approx(
        classical.r2_score(TRUTH, GUESS)
    )
    assert trimmed_log_loss(labels, proba, h=1.0) == pytest.approx(
        classical.log_loss(labels, proba)
    )


@given(seed=st.integers(0, 1000), n=st.integers(2, 30), share=st.floats(0, 1))
def test_trimmed_r2_compares_with_the_best_constant(seed, n, share):
    truth, guess = np.random.default_rng(seed).standard_cauchy((2, n))
    h = 2 + int(share * (n - 2))
    best = min(np.sort(truth)[start : start + h].var() for start in range(n - h + 1))
    expected = 1 - np.sort((truth - guess) ** 2)[:h].mean() / best
    assert trimmed_r2_score(truth, guess, h=h) == pytest.approx(expected)


def test_tied_truth():
    assert trimmed_r2_score([1, 1, 1, 9], [1, 1, 1, 0]) == 1
    assert trimmed_r2_score([1, 1, 1, 9], [1, 1, 2, 0]) == 0
    assert tau_scale_error([1, 1, 1, 9], [1, 1, 1, 0]) == 0


@pytest.mark.parametrize("score", REGRESSION_SCORES)
def test_the_size_of_outliers_and_offsets_does_not_matter(score):
    mild, wild = TRUTH.copy(), TRUTH.copy()
    mild[:2], wild[:2] = [100, -100], [1e300, -1e300]
    assert score(wild, GUESS) == pytest.approx(score(mild, GUESS), rel=1e-12)
    assert score(mild + 1e9, GUESS + 1e9) == pytest.approx(score(mild, GUESS), rel=1e-5)
    assert score(mild[:, None], GUESS) == score(mild, GUESS)


def test_tau_scale_is_consistent_and_counts_bias():
    errors = rng.normal(0, 2, 100_000)
    assert tau_scale_error(errors, 0 * errors) == pytest.approx(2, rel=0.01)
    assert tau_scale_error(errors + 50, 0 * errors) > 49


@pytest.mark.parametrize("score", REGRESSION_SCORES)
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (GUESS[1:], "inconsistent"),
        (GUESS * np.nan, "y_pred contains NaN"),
        (np.c_[GUESS, GUESS], "y_pred should be a 1d"),
        (np.ma.masked_less(GUESS, 0), "masked"),
        ([], "0 sample"),
    ],
)
def test_bad_predictions(score, bad, message):
    with pytest.raises(ValueError, match=message):
        score(TRUTH, bad)


def test_log_loss_with_classes_missing_or_unknown():
    proba = [[0.5, 0.25, 0.25]] * 4
    loss = trimmed_log_loss([0, 0, 0, 7], proba, labels=[2, 1, 0])
    assert loss == pytest.approx(np.log(2))
    with pytest.raises(ValueError, match="Pass all the classes"):
        trimmed_log_loss([0, 0, 0, 1], proba)
    with pytest.raises(ValueError, match="probabilities"):
        trimmed_log_loss([0, 1], [0.5, 3.0])


def test_cluster_similarity():
    assert cluster_similarity([True, True, False], [False, True, True]) == 0.5
    assert cluster_similarity([0, 0], [0, 0]) == 1
    with pytest.raises(ValueError, match="mask"):
        cluster_similarity([0, 2], [0, 1])


@pytest.mark.parametrize("name", REGRESSION_SCORERS)
def test_grid_search_rejects_an_h_that_takes_in_outliers(name):
    X, y = make_leverage_regression(300, 3, contamination=0.2, random_state=0)
    search = GridSearchCV(
        make_pipeline(StandardScaler(), EvolutionaryLTS(random_state=0)),
        {"evolutionarylts__h": [1.0, 0.7]},
        scoring=get_scorer(name),
    )
    assert pickle.loads(pickle.dumps(search.fit(X, y))).best_params_ == {
        "evolutionarylts__h": 0.7
    }
    least_squares = LinearRegression().fit(X, y)
    assert search.score(X, y) > get_scorer(name)(least_squares, X, y)


def test_log_loss_scorer_on_a_fold_that_lacks_a_class():
    X, y = np.arange(9.0)[:, None], np.repeat(["a", "b", "c"], 3)
    model = LogisticRegression().fit(X, y)
    expected = np.log(model.predict_proba(X[:3])[:, 0]).mean()
    assert get_scorer("neg_trimmed_log_loss")(model, X[:3], y[:3]) == pytest.approx(
        expected
    )


class Conditional(BaseEstimator):
    def fit(self, X, y):
        self.is_fitted_ = True
        return self

    def score_samples(self, X, y):
        return -((y - X[:, 0]) ** 2)


def test_log_likelihood_scorer():
    scorer, X = get_scorer("log_likelihood"), GUESS[:, None]
    pipeline = make_pipeline(FunctionTransformer(np.negative), Conditional())
    search = GridSearchCV(pipeline, {}, scoring=scorer, cv=KFold(2)).fit(X, TRUTH)
    assert scorer(search, X, TRUTH) == pytest.approx(-np.mean((TRUTH + GUESS) ** 2))
    mixture = GaussianMixture().fit(X)
    assert scorer(mixture, X) == pytest.approx(mixture.score(X))


def test_unknown_scorer_lists_the_known():
    with pytest.raises(ValueError, match="trimmed_r2"):
        get_scorer("r2")
