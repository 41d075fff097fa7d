import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import approx_fprime
from scipy.special import softmax
from scipy.stats import chi2, linregress, norm
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, GroupKFold

from skrobust import FixedPointClusterRegression, RegressionMixture
from skrobust.datasets import load_geyser, make_mixture_regression
from skrobust.metrics import get_scorer
from tests import naive
from tests.discovery import make_data

PLAIN = {"noise": False, "gating": "constant"}


def fit(X, y, k="auto", groups=None, seed=0, **options):
    return RegressionMixture(k, random_state=seed, **options).fit(X, y, groups=groups)


def crossing(n=300, seed=0, scale=0.5, group_size=1):
    """Two thirds of the groups have the slope 2, and the others -1."""
    rng, groups = np.random.default_rng(seed), np.arange(n) // group_size
    X, labels = rng.normal(size=(n, 1)), (groups % 3 == 0) * 1
    return X, (2 - 3 * labels) * X[:, 0] + rng.normal(0, scale, n), labels, groups


def side_by_side(n=400, seed=0):
    """The slope is mostly 1 on the left, and -1 on the right."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    labels = (3 * x + rng.logistic(size=n) > 1) * 1
    return x[:, None], np.where(labels, 3 - x, x) + rng.normal(0, 0.5, n), labels


# The definition


def noise_of(model, X, y):
    """Each row's chance of noise and its density there, by the manual's four zones."""
    (x,) = model._columns(X)[1:]
    center = np.sort(y)[(len(y) - 1) // 2]
    width = 10 * np.sort(abs(y - center))[len(y) // 2] / norm.ppf(0.75)
    shares = model._noise_shares[(x**2 > chi2.isf(0.001, 1)) * 1]
    is_far = abs(y - center) > width / 2
    return shares.sum(axis=1), np.where(is_far, shares[:, 1], shares[:, 0]) / width


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("group_size", [1, 4])
def test_fit_is_a_maximum_of_the_likelihood_and_errors_are_its_curvature(
    noise, group_size
):
    X, y, _, groups = crossing(120, scale=0.8, group_size=group_size)
    if noise:
        y[:6], X[4:8] = [40, -30, 6, -7, 50, 1], 9
    model = fit(X, y, 2, groups, noise=noise, gating="constant", tol=1e-13)
    chances = noise_of(model, X, y)

    def likelihood(theta):
        parts = theta[:4].reshape(2, 2), np.exp(theta[4:6]), softmax([0, theta[6]])
        return naive.regression_mixture_likelihood(X, y, *parts, chances, groups)

    table, odds = model.coef_table(), model.weights_[1] / model.weights_[0]
    theta = np.r_[table["coef"], np.log(model.scale_), np.log(odds)]
    n_parameters, deviance = 7 + 4 * noise, -2 * likelihood(theta)
    assert_allclose(model.aic(X, y, groups), deviance + 2 * n_parameters)
    assert_allclose(model.bic(X, y, groups), deviance + np.log(120) * n_parameters)
    assert_allclose(approx_fprime(theta, likelihood), 0, atol=1e-3)

    hessian = approx_fprime(theta, lambda t: approx_fprime(t, likelihood, 1e-4), 1e-4)
    sizes = 120 * model.weights_.repeat(2)
    variances = np.linalg.inv(-hessian).diagonal()[:4] * sizes / (sizes - 2)
    assert_allclose(table["std_error"], np.sqrt(variances), rtol=0.015)


def test_one_component_without_noise_is_least_squares():
    X, y = make_data(40, 1)
    table, line = fit(X, y, 1, **PLAIN).coef_table(), linregress(X[:, 0], y)
    assert_allclose(table["coef"], [line.intercept, line.slope])
    assert_allclose(table["std_error"], [line.intercept_stderr, line.stderr])
    assert_allclose(table["p_value"][1], line.pvalue)


def test_methods_agree_with_each_other():
    X, y, *_ = crossing()
    model = fit(X, y, 2, **PLAIN)
    assert_allclose(model.predict(X), model.transform(X) @ model.weights_, rtol=1e-3)
    assert_allclose(model.aic(X, y), 14 - 2 * model.score_samples(X, y).sum())
    chances = model.responsibilities(X, y)
    assert_allclose(chances.mean(axis=0), model.weights_)
    assert_array_equal(chances.argmax(axis=1), model.labels_)
    assert_array_equal(model.predict_cluster(X, y), model.labels_)
    assert_array_equal(model.coef_table()["component"], [0, 0, 1, 1])
    assert "Component 1" in model.summary()


@pytest.mark.parametrize("Model", [RegressionMixture, FixedPointClusterRegression])
def test_every_method_takes_sparse_rows(Model):
    X, y, *_ = crossing()
    model, rows = Model(random_state=0).fit(X, y), sparse.coo_array(X)
    assert_array_equal(Model(random_state=0).fit(rows, y).coef_, model.coef_)
    for method in (model.predict, model.transform, model.score_samples):
        assert_array_equal(method(rows), method(X))
    for name in ("predict_cluster", "score_samples", "score", "responsibilities"):
        if method := getattr(model, name, None):
            assert_array_equal(method(rows, y), method(X, y))


# What is found


@pytest.mark.parametrize("seed", range(3))
def test_crossing_lines_come_in_order_of_weight(seed):
    model = fit(*crossing()[:2], seed=seed)
    assert (model.n_components_, model.gating_) == (2, "constant")
    assert_allclose(model.coef_[:, 0], [2, -1], atol=0.15)
    assert_allclose(model.weights_, [2 / 3, 1 / 3], atol=0.06)
    assert_allclose(model.scale_, 0.5, atol=0.1)


def test_shares_follow_the_features_where_that_pays():
    X, y, labels = side_by_side()
    model, constant = fit(X, y), fit(X, y, 2, gating="constant")
    assert model.gating_ == "features"
    assert adjusted_rand_score(labels, model.labels_) > 0.8
    assert_allclose(model.predict([[-2], [3]]), [-2, 0], atol=0.3)
    assert model.score(X, y) > constant.score(X, y)


@pytest.mark.parametrize("value", [30, -9999, 1e300, "scattered"])
def test_gross_outliers_are_noise(value):
    X, y, *_ = crossing()
    wrong = np.random.default_rng(1).uniform(20, 99, 30) * (-1) ** np.arange(30)
    wrong = wrong if value == "scattered" else np.full(30, value)
    clean, model = fit(X, y, 2), fit(np.vstack([X, X[:30]]), np.append(y, wrong), 2)
    assert (model.labels_[300:] == -1).all()
    assert adjusted_rand_score(model.labels_[:300], clean.labels_) > 0.95
    assert_allclose(model.coef_, clean.coef_, atol=0.02)
    assert model.noise_share_ == pytest.approx(30 / 330, abs=0.02)


@pytest.mark.parametrize(("n", "p", "k"), [(300, 2, 1), (600, 4, 3), (5000, 3, 2)])
def test_number_of_planes(n, p, k):
    model = fit(*make_mixture_regression(n, p, n_components=k, random_state=0))
    assert model.n_components_ == k
    assert_allclose([*model.scale_, model.noise_share_], 0.1, atol=0.02)


@pytest.mark.simulation
def test_intervals_cover_with_gates_and_outliers():
    def covers(seed):
        X, y, _ = side_by_side(seed=seed)
        y[:20] += 50
        table = fit(X, y, 2, gating="features", n_init=4).coef_table()
        return (table["lower"] < [0, 1, 3, -1]) & (table["upper"] > [0, 1, 3, -1])

    assert 0.91 < np.mean([covers(seed) for seed in range(100)]) < 0.98


# Groups


def test_groups_tell_what_single_rows_cannot():
    X, y, labels, groups = crossing(600, scale=1.5, group_size=10)
    y[5] = 999
    names = np.array([f"shop {g}" for g in groups])
    model = fit(X, y, groups=names)
    assert adjusted_rand_score(labels, fit(X, y, 2).labels_) < 0.5
    assert adjusted_rand_score(labels, model.labels_) > 0.9
    assert_array_equal(model.labels_[4:7], [1, -1, 1])
    chances = model.responsibilities(X, y, names)
    assert_array_equal(chances, chances[::10].repeat(10, axis=0))


def test_groups_are_routed_through_a_search():
    X, y, _, groups = crossing(group_size=5)
    scorer = get_scorer("log_likelihood")
    with sklearn.config_context(enable_metadata_routing=True):
        model = RegressionMixture(random_state=0).set_fit_request(groups=True)
        grid = {"n_components": [1, 2]}
        search = GridSearchCV(model, grid, scoring=scorer, cv=GroupKFold(2))
        search.fit(X, y, groups=groups)
    assert_array_equal(search.best_estimator_.coef_, fit(X, y, 2, groups).coef_)


@pytest.mark.parametrize(
    ("groups", "message"),
    [([0, 1], "groups"), ([None, *range(119)], "groups"), ([7] * 120, "many groups")],
)
def test_unusable_groups(groups, message):
    with pytest.raises(ValueError, match=message):
        fit(*make_data(), 2, groups)


# Collapse


@pytest.mark.filterwarnings("ignore:A component shrank")
@pytest.mark.parametrize("k", ["auto", 3, 4])
def test_tied_durations_of_the_geyser_get_no_component(k):
    assert fit(*load_geyser(return_X_y=True), k).scale_.min() > 0.05


def test_one_scale_keeps_a_component_off_censored_responses():
    X, y = make_data(300, 2)
    with pytest.warns(ConvergenceWarning, match="one scale"):
        model = fit(X, y.clip(np.quantile(y, 0.3)), 2)
    assert model.scale_[0] == pytest.approx(model.scale_[1])
    assert model.scale_[0] > 0.2


def test_tied_majority_is_one_component_and_spares_the_other():
    X, y = make_data(300, 2)
    y[:200] = 0
    with pytest.warns(UserWarning, match=r"Exact fit: the rows of components \[0\]"):
        model = fit(X, y, 2)
    assert_allclose(model.coef_, [[0, 0], [2, 3]], atol=0.15)
    errors = (y - X @ [2, 3])[200:]
    assert_allclose(model.scale_, [0, errors.std()], atol=0.02)


def test_noise_free_lines_are_no_collapse():
    X, y, labels, _ = crossing(scale=0)
    y[0], labels[0] = 50, -1
    with pytest.warns(UserWarning, match="Exact fit"):
        model = fit(X, y)
    assert_allclose(model.coef_[:, 0], [2, -1], rtol=1e-10)
    assert_array_equal(model.scale_, 0)
    assert_array_equal(model.labels_, labels)


def test_what_cannot_be_fitted_is_refused():
    X, y = make_data()
    with pytest.raises(ValueError, match="n_samples"):
        fit(X[:14], y[:14], 3)
    y[3] = 1e300
    with pytest.raises(ValueError, match=r"Row 3 .* noise=False"):
        fit(X, y, noise=False)


@pytest.mark.parametrize(("k", "n_scattered"), [(2, 0), (2, 100), ("auto", 0)])
def test_small_clear_regime_gets_a_component(k, n_scattered):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 2))
    y = np.where(np.arange(2000) < 1900, 2 * X[:, 0], 1 - X[:, 0])
    y += rng.normal(0, 0.1, 2000)
    y[:n_scattered] = rng.uniform(-15, 15, n_scattered)
    assert_allclose(fit(X, y, k).coef_, [[2, 0], [-1, 0]], atol=0.05)


def test_rare_dummy_of_a_long_table_gets_its_effect():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=20_000), rng.permutation(20_000) < 15]
    y = X @ [2, 30] + rng.normal(size=20_000)
    assert_allclose(fit(X, y, 1).coef_, [[2, 30]], atol=1)


def test_auto_warns_at_its_limit(monkeypatch):
    monkeypatch.setattr("skrobust._core.stats.mixtures._MOST_COMPONENTS", 2)
    with pytest.warns(ConvergenceWarning, match="limit of 2"):
        assert fit(*crossing()[:2]).n_components_ == 2


@pytest.mark.parametrize("Model", [RegressionMixture, FixedPointClusterRegression])
def test_summary_names_the_worst_rows(Model):
    X, y = make_data()
    y[[4, 9]] = 50, 500
    model = Model(random_state=0).fit(pd.DataFrame(X, np.arange(120) + 700), y)
    assert "the worst: 709, 704" in model.summary()
