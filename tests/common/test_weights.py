"""A sample weight counts as that many copies of its row."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier, is_regressor
from sklearn.linear_model import ElasticNet, LinearRegression, LogisticRegression
from sklearn.utils.class_weight import compute_sample_weight

import skrobust
from skrobust._core.inputs import weights as mechanism
from tests.discovery import (
    data_for,
    each,
    is_wrapper,
    make_data,
    output,
    quick,
    seeded,
    takes,
)


def is_weighted(model):
    is_covariance = isinstance(model, skrobust.BetaCovariance)
    return is_regressor(model) or is_classifier(model) or is_covariance


each_weighted = each(is_weighted)
# Repeated rows fall into several folds. A wrapper is compared on given folds instead.
each_without_folds = each(lambda model: is_weighted(model) and not is_wrapper(model))
seeds = st.integers(0, 10**6)
PER_ROW = "inlier_mask_", "support_", "dist_", "labels_", "outlier_scores_"


def spoilt(Estimator, n=80, seed=0):
    X, y = data_for(Estimator, n, 2, seed=seed)
    X[: n // 10] += 8
    return X, y


def fractions(n, seed=0):
    return np.random.default_rng(seed).uniform(0.05, 3, n)


@each_without_folds
@settings(max_examples=2)
@given(seed=seeds)
@pytest.mark.filterwarnings("ignore::UserWarning")  # repeated rows are degenerate
def test_whole_weights_are_repeated_rows(Estimator, seed):
    X, y = spoilt(Estimator, 40, seed)
    counts = np.random.default_rng(seed).integers(0, 4, 40)
    model = quick(Estimator).fit(X, y, sample_weight=counts)
    repeated = quick(Estimator).fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_array_equal(output(model, X), output(repeated, X))
    for name in {"objective_", "h_", "offset_"} & set(vars(model)):
        assert getattr(model, name) == getattr(repeated, name)
    for name in set(PER_ROW) & set(vars(model)):
        assert_allclose(getattr(model, name).repeat(counts), getattr(repeated, name))


@each_without_folds
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_weights_in_the_sums_agree_with_repeated_rows(Estimator, monkeypatch):
    """Large whole weights are not copied."""
    X, y = spoilt(Estimator, 120)
    counts = np.random.default_rng(0).integers(1, 4, 120)
    repeated = seeded(Estimator).fit(X, y, sample_weight=counts)
    monkeypatch.setattr(mechanism, "_COPIES_PER_ROW", 0)
    monkeypatch.setattr(mechanism, "_FEW_COPIES", 0)
    model = seeded(Estimator).fit(X, y, sample_weight=counts)
    assert_allclose(output(model, X[12:]), output(repeated, X[12:]), atol=0.05)
    if hasattr(model, "objective_"):
        assert model.objective_ == pytest.approx(repeated.objective_, rel=0.02)
    if hasattr(model, "predict_interval"):
        bounds = (
            m.predict_interval(X[12:], kind="confidence") for m in (model, repeated)
        )
        assert_allclose(*map(np.diff, bounds), rtol=0.2)


@each(takes("max_time"))
@settings(max_examples=3)
@given(seed=seeds)
def test_objective_of_large_weights_is_that_of_their_copies(Estimator, seed):
    X, y = make_data(30, 2, seed)
    counts = np.random.default_rng(seed).integers(100, 2000, 30)
    if hasattr(Estimator(), "min_gain"):
        front = seeded(Estimator).fit(X, y > 1, sample_weight=counts).pareto_front_
        front = front[0] if isinstance(front, list) else front
        members = front.get("rule") or front["diagram"]
        errors = [counts @ (member.evaluate(X) != (y > 1)) for member in members]
        assert_allclose(front["error"] * counts.sum(), errors, atol=1e-6)
        return
    model = seeded(Estimator, n_init=1, h=counts.sum() - 5000)
    model.fit(X, y, sample_weight=counts)
    residuals = (y - X @ model.raw_coef_ - model.raw_intercept_).repeat(counts)
    assert model.h_ == model.h
    assert model.objective_ == pytest.approx(
        model._criterion.objective(residuals, model.h_)
    )


@each_weighted
@settings(max_examples=2)
@given(seed=seeds, are_equal=st.booleans())
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_row_of_weight_zero_changes_nothing(Estimator, seed, are_equal):
    X, y = spoilt(Estimator, 60, seed)
    weights = np.ones(60) if are_equal else fractions(60, seed)
    X[::6], y[::6], weights[::6] = 1e9, 77, 0
    model, kept = quick(Estimator).fit(X, y, sample_weight=weights), weights > 0
    without = quick(Estimator).fit(X[kept], y[kept], sample_weight=weights[kept])
    assert_array_equal(output(model, X[kept]), output(without, X[kept]))
    for name in set(PER_ROW) & set(vars(model)):
        assert_allclose(getattr(model, name)[kept], getattr(without, name))


@each_weighted
def test_equal_weights_that_sum_to_one_are_no_weights(Estimator):
    X, y = spoilt(Estimator)
    model = quick(Estimator).fit(X, y, sample_weight=np.full(80, 1 / 80))
    assert_array_equal(output(model, X), output(quick(Estimator).fit(X, y), X))


@each_weighted
@pytest.mark.parametrize("unit", [1e-300, 1, 1e300])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_light_majority_does_not_outvote_a_heavy_minority(Estimator, unit):
    X, y = data_for(Estimator, 200, 2)
    other = X * np.where(np.arange(200) < 80, 1, -0.3)[:, None]
    weights = unit * fractions(200) * np.where(np.arange(200) < 80, 1, 1e-4)
    model = quick(Estimator).fit(other, y, sample_weight=weights)
    if Estimator is skrobust.BetaCovariance:
        assert_allclose(model.covariance_, np.eye(2), atol=0.5)
    else:
        assert model.score(X, y) > (0.6 if is_classifier(model) else 0.95)


@each_weighted
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1] * 79 + [-1], "negative, first at row 79"),
        ([1] * 79 + [np.nan], "NaN.*row 79"),
        ([np.inf] + [1] * 79, "infinity"),
        ([0] * 80, "zero for all rows"),
        ([1] * 79, r"shape \(80,\)"),
        (["heavy"] * 80, "text"),
    ],
    ids=["negative", "nan", "infinite", "zero", "short", "text"],
)
def test_bad_weights_are_named(Estimator, weights, message):
    with pytest.raises(ValueError, match=f"sample_weight.*{message}"):
        Estimator().fit(*spoilt(Estimator), sample_weight=weights)


@pytest.mark.parametrize(
    ("model", "peer"),
    [
        (skrobust.EvolutionaryLTS(h=1.0, reweight=False), LinearRegression()),
        (skrobust.BetaRegressor(beta=0), LinearRegression()),
        (skrobust.BetaCCA(beta=0), LinearRegression()),
        (
            skrobust.SparseLTS(alpha=0.3, l1_ratio=0.5, h=1.0, reweight=False),
            ElasticNet(0.3, tol=1e-12),
        ),
    ],
    ids=lambda model: type(model).__name__,
)
def test_classical_limits_are_weighted_least_squares(model, peer):
    (X, y), weights = spoilt(type(model)), fractions(80)
    for estimator in (model, peer):
        estimator.fit(X, y, sample_weight=weights)
    assert_allclose(model.predict(X), peer.predict(X), atol=1e-7)


def test_classical_limits_have_the_weighted_moments():
    (X, y), weights = spoilt(skrobust.BetaLDA), fractions(80)
    model = skrobust.BetaCovariance(beta=0).fit(X, sample_weight=weights)
    assert_allclose(model.covariance_, np.cov(X.T, aweights=weights, ddof=0))
    model = skrobust.BetaLDA(beta=0).fit(X, y, sample_weight=weights)
    assert_allclose(model.priors_, np.bincount(y.astype(int), weights) / weights.sum())
    assert_allclose(model.means_[1], np.average(X[y == 1], 0, weights[y == 1]))


@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 5}])
def test_plain_logit_is_weighted_logistic_regression(class_weight):
    X, y = data_for(skrobust.MultinomialMixtureLogit)
    X, weights = X[:, :2], fractions(120)
    plain = {"corruption": None, "alpha": 0, "l2": 0, "tol": 1e-9}
    model = skrobust.MultinomialMixtureLogit(1, class_weight=class_weight, **plain)
    model.fit(X, y, sample_weight=weights)
    if class_weight == "balanced":
        weights = weights / np.bincount(y.astype(int), weights)[y.astype(int)]
    else:
        weights = weights * compute_sample_weight(class_weight, y)
    peer = LogisticRegression(C=1e12, tol=1e-10).fit(X, y, sample_weight=weights)
    assert_allclose(model.predict_proba(X), peer.predict_proba(X), atol=1e-5)


@pytest.mark.parametrize("corruption", ["output", "parameter"])
def test_other_corruptions_weigh_as_copies_do(corruption, monkeypatch):
    X, y = data_for(skrobust.MultinomialMixtureLogit)
    y[:10], counts = 2 - y[:10], np.random.default_rng(0).integers(1, 4, 120)
    model = skrobust.MultinomialMixtureLogit(1, corruption=corruption, random_state=0)
    repeated = model.fit(X, y, sample_weight=counts).objective_
    monkeypatch.setattr(mechanism, "_COPIES_PER_ROW", 0)
    monkeypatch.setattr(mechanism, "_FEW_COPIES", 0)
    assert model.fit(X, y, sample_weight=counts).objective_ == pytest.approx(repeated)


def test_h_counts_weight():
    X, y = make_data(100)
    for weights, h, expected in [(2, 150, 150), (2, 0.6, 120), (0.5, 40, 40)]:
        model = seeded(skrobust.EvolutionaryLTS, h=h).fit(X, y, sample_weight=weights)
        assert model.h_ == expected
    with pytest.raises(ValueError, match="h=60"):
        model.set_params(h=60).fit(X, y, sample_weight=0.5)


def test_copies_of_a_row_do_not_vouch_for_each_other_in_a_wide_table():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1060, 200))
    y = 3 * X[:, 0] + rng.normal(size=1060)
    model = seeded(skrobust.SparseLTS).fit(X[:60], y[:60], sample_weight=3)
    once = seeded(skrobust.SparseLTS).fit(X[:60], y[:60])
    assert model.alpha_ == pytest.approx(once.alpha_, rel=0.5)
    assert model.is_outlier(X[60:], y[60:]).mean() < 0.12


@pytest.mark.parametrize("Estimator", [skrobust.BetaLDA, skrobust.BetaQDA])
def test_copies_of_a_row_do_not_switch_off_the_shrinkage(Estimator):
    X, y = make_data(40, 30)[0], np.arange(40) % 2
    model = Estimator().fit(X + y[:, None] / 2, y, sample_weight=3)
    assert np.min(model.shrinkage_) > 0.05
