"""RobustLogisticRegression, and what the logit does about wrong rows and weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.datasets import load_iris
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.class_weight import compute_sample_weight

from skrobust import MultinomialMixtureLogit, RobustLogisticRegression
from skrobust.classify._logit.design import Design, find_units
from skrobust.classify._logit.leverage import are_remote

each_logit = pytest.mark.parametrize(
    "Logit", [MultinomialMixtureLogit, RobustLogisticRegression]
)


def clean(n=600, n_classes=2, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 6))
    return X, (1.5 * X[:, :n_classes] + rng.gumbel(size=(n, n_classes))).argmax(axis=1)


def clustered(n_groups, seed):
    """Only the first column matters, and each group has an intercept of its own."""
    rng, groups = np.random.default_rng(seed), np.arange(500) % n_groups
    X = rng.normal(size=(500, 4)) + rng.normal(size=(n_groups, 4))[groups]
    logits = X[:, 0] + rng.normal(size=n_groups)[groups]
    return X, rng.random(500) < expit(logits), groups


def rare_class(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(2000, 2))
    return X, rng.random(2000) < expit(X[:, 0] - 4)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("class_weight", [None, {0: 5}])
def test_clean_rows_get_the_classical_fit(n_classes, class_weight):
    X, y = clean(n_classes=n_classes)
    X, arguments = 7 * X + 3, {"C": 0.05, "class_weight": class_weight, "tol": 1e-9}
    model = RobustLogisticRegression(**arguments).fit(X, y)
    peer = make_pipeline(StandardScaler(), LogisticRegression(**arguments)).fit(X, y)
    assert_allclose(model.coef_ * X.std(axis=0), peer[-1].coef_, atol=1e-5)
    assert_allclose(model.decision_function(X), peer.decision_function(X), atol=1e-5)
    assert_allclose(model.predict_proba(X), peer.predict_proba(X), atol=1e-5)
    assert model.intercept_.shape == peer[-1].intercept_.shape


def test_flipped_labels_do_not_flatten_the_slopes():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 2))
    y = (rng.random(3000) < expit(4 * X[:, 0])) ^ (np.arange(3000) < 300)
    model = RobustLogisticRegression(C=100).fit(X, y)
    assert LogisticRegression(C=100).fit(X, y).coef_[0, 0] < 2.2
    assert_allclose(model.coef_[0], [4, 0], atol=0.5)
    assert model.noise_rate_ == pytest.approx(0.1, abs=0.02)


def test_lasso_selects_columns():
    X, y = clean()
    model = RobustLogisticRegression(C=0.03, l1_ratio=1)
    assert_array_equal(SelectFromModel(model).fit(X, y).get_support(True), [0, 1])


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_remote_rows_by_the_documented_rule(convert):
    X, y = clean()
    X = np.c_[np.exp(X[:, :3]), np.arange(600) < 3]
    gaps = abs(X - np.quantile(X, 0.5, axis=0, method="lower"))
    spreads = [np.quantile(g[g > 0], 0.5, method="lower") for g in gaps.T]
    sizes = np.log1p(np.sum((gaps / spreads) ** 2, axis=1))
    medians = np.array([np.median(sizes[y == k]) for k in (0, 1)])
    limit = medians.max() + 3 * 1.4826 * np.median(abs(sizes - medians[y]))
    found = are_remote(Design(convert(X), y, 2, find_units(convert(X))))
    assert found.any()
    assert_array_equal(found, sizes > limit)


@each_logit
def test_rows_in_the_wrong_unit_cost_nothing(Logit):
    losses = []
    for seed in range(4):
        X, fresh, y, truth = train_test_split(
            *load_iris(return_X_y=True), random_state=seed
        )
        before = Logit(random_state=0).fit(X, y).score(fresh, truth)
        X[:10] *= 10
        losses.append(before - Logit(random_state=0).fit(X, y).score(fresh, truth))
    assert np.mean(losses) < 0.02


def test_wrong_rows_are_left_out_and_flagged_also_among_new_ones():
    X, y = clean()
    X[:60] = np.random.default_rng(1).normal(8, 5, (60, 6))
    model = RobustLogisticRegression().fit(X, y)
    assert_allclose(
        model.coef_, RobustLogisticRegression().fit(X[60:], y[60:]).coef_, atol=1e-4
    )
    assert not model.inlier_mask_[:60].any()
    assert set(range(60)) <= set(model.outlier_table(X[:100], y[:100])["row"])


def test_long_tails_and_a_far_class_stay_in():
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(2000, 2))
    y = 1 * (rng.random(2000) < expit(X[:, 0] - 3))
    X[:30, 1], y[:30] = rng.normal(300, 10, 30), 2
    for rows in (slice(None), slice(30, None)):
        model = RobustLogisticRegression().fit(X[rows], y[rows])
        assert model.inlier_mask_.mean() > 0.995
        assert (model.predict(X[:30]) == 2).all() == (model.classes_.size == 3)


def test_rare_level_of_a_long_table_keeps_its_labels():
    rng = np.random.default_rng(0)
    x, is_rare = rng.normal(size=60_000), np.arange(60_000) % 5000 == 1
    y = (rng.random(60_000) < expit(4 * x - 6)) ^ (
        np.arange(60_000) % 50 == 0
    ) | is_rare
    model = RobustLogisticRegression().fit(np.c_[x, is_rare], y)
    assert model.inlier_mask_[is_rare].mean() > 0.8


def test_class_weights_make_no_copies():
    X, y = rare_class(0)
    plain = RobustLogisticRegression().fit(X, y)
    model = RobustLogisticRegression(class_weight="balanced").fit(X, y)
    assert_array_equal(model.outlier_scores_, plain.outlier_scores_)
    assert model.predict(X)[y].mean() > 0.6 > plain.predict(X)[y].mean()
    weights = compute_sample_weight("balanced", y)
    assert_allclose(RobustLogisticRegression().fit(X, y, weights).coef_, model.coef_)
    errors = [m.coef_table()["std_error"][2] for m in (model, plain)]
    assert errors[0] > 0.8 * errors[1]
    auto = MultinomialMixtureLogit("auto", class_weight={1: 1000}, random_state=0)
    assert auto.fit(X, y).n_components_ == 1


@pytest.mark.parametrize("groups", [None, 25])
def test_standard_errors_are_those_of_statsmodels(groups):
    api = pytest.importorskip("statsmodels.api")
    X, y, labels = clustered(25, 0)
    model = RobustLogisticRegression(C=np.inf).fit(X, y, groups=groups and labels)
    fit = api.Logit(y, api.add_constant(X)).fit
    options = {"cov_type": "HC0"}
    if groups:
        keywords = {"groups": labels, "use_correction": False}
        options = {"cov_type": "cluster", "cov_kwds": keywords}
    plain, sandwich = fit(disp=0), fit(disp=0, **options)
    table = model.coef_table()
    assert_allclose(table["coef"], plain.params, atol=1e-4)
    errors = np.maximum(plain.bse, sandwich.bse * (25 / 24 if groups else 1))
    assert_allclose(table["std_error"], errors, rtol=1e-4)
    assert_allclose(model.coef_covariance().diagonal(), errors**2, rtol=1e-3)
    assert model.wald_test(1).pvalue == pytest.approx(table["p_value"][2])


def test_several_classes_in_the_table_the_test_and_the_summary():
    X, y = clean(n_classes=3)
    X[5, 0], y[5], X[:, 4] = 40, 1, 1
    frame = pd.DataFrame(X, [f"r{i}" for i in range(600)], list("abcdef"))
    model = RobustLogisticRegression().fit(frame, np.array(list("xyz"))[y])
    table = pd.DataFrame(model.coef_table()).query("name != 'intercept'")
    assert_allclose(table["coef"], model.coef_.ravel(), atol=1e-5)
    assert model.wald_test(["d", "f"]).df == 4
    assert model.wald_test(["d", "f"]).pvalue > 0.01 > model.wald_test("a").pvalue
    assert "z: f" in model.summary()
    assert "the worst: r5" in model.summary()


@pytest.mark.simulation
def test_clustered_intervals_and_tests_hold():
    covered, rejected = [], []
    for seed in range(300):
        X, y, groups = clustered(30, seed)
        model = RobustLogisticRegression().fit(X, y, groups=groups)
        covered.append(model.coef_table()["p_value"][2:] > 0.05)
        rejected.append(model.wald_test([1, 2, 3]).pvalue < 0.05)
    assert 0.93 <= np.mean(covered) <= 0.97
    assert 0.02 <= np.mean(rejected) <= 0.08


@pytest.mark.simulation
def test_p_values_hold_with_class_weight():
    model = MultinomialMixtureLogit(1, class_weight="balanced")
    tables = [model.fit(*rare_class(seed)).coef_table() for seed in range(100)]
    assert np.mean([table["p_value"][2] < 0.05 for table in tables]) < 0.15


@pytest.mark.parametrize(("name", "value"), [("C", 0), ("l1_ratio", 2), ("tol", -1)])
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        RobustLogisticRegression(**{name: value}).fit(*clean())
