"""A weight counts as that many copies of its row, in every score."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn import metrics as classical
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_validate

from skrobust import BetaPCA, metrics

rng = np.random.default_rng(0)
TRUTH = np.append(rng.normal(size=27), [1e300, -1e12, 40])
GUESS, CHANCES = TRUTH.clip(-3, 3) + rng.normal(0, 0.3, 30), rng.random(30)
ROWS = {
    metrics.trimmed_mean_squared_error: (TRUTH, GUESS),
    metrics.trimmed_r2_score: (TRUTH, GUESS),
    metrics.tau_scale_error: (TRUTH, GUESS),
    metrics.trimmed_log_loss: (TRUTH > 0, CHANCES),
    metrics.cluster_similarity: (TRUTH > 0, GUESS > 0),
}


@pytest.mark.parametrize("score", ROWS)
@pytest.mark.parametrize("most", [4, 4000], ids=["copied", "too many to copy"])
@pytest.mark.parametrize("h", [0.75, 0.3, 12])
def test_whole_weights_are_copies(score, most, h):
    counts = np.random.default_rng(1).integers(most, size=30) * (np.arange(30) != 3)
    options = {"h": h} if "trimmed" in score.__name__ else {}
    expected = score(*(np.repeat(x, counts) for x in ROWS[score]), **options)
    assert score(*ROWS[score], sample_weight=counts, **options) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("score", "peer"),
    [
        (metrics.trimmed_mean_squared_error, classical.mean_squared_error),
        (metrics.trimmed_r2_score, classical.r2_score),
        (metrics.trimmed_log_loss, classical.log_loss),
    ],
)
def test_untrimmed_scores_are_the_classical_ones(score, peer, unit):
    rows, weights = [x[:27] for x in ROWS[score]], unit * CHANCES[:27]
    expected = peer(*rows, sample_weight=weights)
    assert score(*rows, h=1.0, sample_weight=weights) == pytest.approx(expected)


@pytest.mark.parametrize("score", ROWS)
def test_bad_weights_are_named(score):
    for weights in (-CHANCES, 0 * CHANCES, CHANCES[1:], np.nan * CHANCES):
        with pytest.raises(ValueError, match="sample_weight"):
            score(*ROWS[score], sample_weight=weights)


class WeightedPCA(BetaPCA):
    def fit(self, X, y=None, sample_weight=None):
        return super().fit(X)


@pytest.mark.skipif(
    not hasattr(classical.get_scorer("r2"), "_accept_sample_weight"),
    reason="older searches pass no weights to their scorers",
)
@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("neg_trimmed_mean_squared_error", LinearRegression()),
        ("trimmed_r2", LinearRegression()),
        ("neg_tau_scale_error", LinearRegression()),
        ("neg_trimmed_log_loss", LogisticRegression()),
        ("log_likelihood", WeightedPCA()),
    ],
)
@pytest.mark.filterwarnings("ignore:The fit drops")
def test_a_search_weighs_each_of_its_scorers(name, model):
    X, y, rows = np.c_[GUESS, CHANCES], 1 * (TRUTH > 0), np.arange(30)
    scorer, weights = metrics.get_scorer(name), 1 + rows % 3
    search = GridSearchCV(
        model, {}, scoring={"a": scorer, "b": scorer}, cv=[(rows, rows)], refit="a"
    ).fit(X, y, sample_weight=weights)
    expected = scorer(search, X.repeat(weights, axis=0), y.repeat(weights))
    assert search.best_score_ == pytest.approx(expected)


@pytest.mark.parametrize("name", ["trimmed_r2", "neg_trimmed_log_loss"])
def test_routing_gives_weights_to_a_scorer_that_asks(name):
    X, y, scores = np.c_[GUESS], TRUTH > 0, []
    scorers = metrics.get_scorer(name), metrics.get_scorer(name)
    with config_context(enable_metadata_routing=True):
        model = LogisticRegression().set_fit_request(sample_weight=True)
        scorers[1].set_score_request(sample_weight=True)
        for scorer in scorers:
            options = {"scoring": scorer, "params": {"sample_weight": 1 + 9 * y}}
            y_given = 1 * y if "log" in name else 1 * (CHANCES > 0.5)
            scores.append(
                cross_validate(model, X, y_given, cv=2, **options)["test_score"]
            )
    assert not np.allclose(*scores)
