"""Groups of rows that share a component, their number, and standard errors."""

from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import approx_fprime
from scipy.special import softmax
from sklearn import config_context
from sklearn.metrics import adjusted_rand_score, log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold

from skrobust.datasets import make_choice_panel
from tests.classify import naive_logit
from tests.classify.test_mixture_logit import mixture, small

UNPENALISED = {"corruption": None, "alpha": 0, "l2": 0, "tol": 1e-9}


def panel(n_households=80, n_purchases=8, **options):
    options = {"n_segments": 2, "random_state": 0} | options
    return make_choice_panel(n_households, n_purchases, **options)


@cache
def fitted():
    X, y, groups = panel()
    return mixture().fit(X, y, groups=groups)


# Groups


def test_scores_of_a_group_follow_from_the_coefficients():
    model, (X, y, groups) = fitted(), panel()
    order = np.random.default_rng(0).permutation(y.size)
    X, y, groups = X[order], y[order], groups[order]
    joint = naive_logit.joint(model, X, y, groups, **naive_logit.parameters(model, X))
    logs = np.log(joint.sum(axis=1))
    shares = (joint / joint.sum(axis=1)[:, None])[groups]
    assert_allclose(model.responsibilities(X, y, groups), shares)
    assert_allclose(np.bincount(groups, model.score_samples(X, y, groups)), logs)
    count = (model.aic(X, y, groups) + 2 * logs.sum()) / 2
    assert count == pytest.approx(round(count))
    assert model.bic(X, y, groups) == pytest.approx(np.log(80) * count - 2 * logs.sum())
    proba = softmax(np.einsum("ip,kcp->ikc", X, model.coef_) + model.intercept_, axis=2)
    assert_allclose(model.predict_proba(X, shares), (shares[:, None] @ proba)[:, 0])


def test_past_purchases_tell_the_segment_and_predict_the_next():
    X, y, groups, segments = panel(200, 12, return_segments=True)
    old, new = np.arange(y.size) % 2 == 0, np.arange(y.size) % 2 == 1
    model = mixture().fit(X[old], y[old], groups=groups[old])
    shares = model.responsibilities(X[old], y[old], groups[old])
    assert adjusted_rand_score(segments[old], shares.argmax(axis=1)) > 0.6
    known, unknown = (model.predict_proba(X[new], s) for s in (shares, None))
    assert log_loss(y[new], known) < log_loss(y[new], unknown) - 0.08


@pytest.mark.parametrize("corruption", ["flip", "confusion", None, "output"])
def test_groups_of_one_row_are_no_groups(corruption):
    X, y = small()
    model = mixture(corruption=corruption, tol=1e-9)
    coef, mask, bic = model.fit(X, y).coef_, model.inlier_mask_, model.bic(X, y)
    model.set_params(warm_start=True).fit(X, y, groups=np.arange(300))
    assert_allclose(model.coef_, coef, atol=0.01)
    assert_array_equal(model.inlier_mask_, mask)
    assert model.bic(X, y, np.arange(300)) == pytest.approx(bic, abs=0.01)


def test_only_a_shift_in_the_groups_own_component_flags_a_row():
    X, y, groups = panel(contamination=0.1)
    model = mixture(corruption="parameter", alpha=0, l2=0).fit(X, y, groups=groups)
    assert model.aic(X, y, groups) == pytest.approx(2 * 640 * model.objective_ + 2 * 17)
    joint = naive_logit.joint(model, X, y, groups, **naive_logit.parameters(model, X))
    own = model.shifts_[np.arange(y.size), joint.argmax(axis=1)[groups]]
    assert_array_equal(model.inlier_mask_, own == 0)
    assert model.shifts_[model.inlier_mask_].any()


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_order_of_rows_and_names_of_groups_change_nothing(convert):
    X, y, groups = panel()
    order = np.random.default_rng(0).permutation(y.size)
    names = pd.Series([f"no. {group}" for group in groups[order]])
    model = mixture().fit(convert(X[order]), y[order], groups=names)
    assert_allclose(model.coef_, fitted().coef_, atol=1e-3)
    assert_allclose(model.outlier_scores_, fitted().outlier_scores_[order], atol=0.03)


def test_weights_are_copies_within_their_group():
    X, y, groups = panel()
    counts = np.random.default_rng(0).integers(3, size=y.size) * (groups != 3)
    rows = np.arange(y.size).repeat(counts)
    weighted = mixture().fit(X, y, counts, groups)
    copied = mixture().fit(X[rows], y[rows], groups=groups[rows])
    for key in ("coef", "std_error"):
        assert_allclose(weighted.coef_table()[key], copied.coef_table()[key], atol=1e-3)
    assert weighted.noise_rate_ == pytest.approx(copied.noise_rate_, abs=1e-3)


def test_long_groups_do_not_underflow():
    X, y, groups, segments = panel(6, 1000, return_segments=True, random_state=1)
    model = mixture().fit(X, y, groups=groups)
    found = model.responsibilities(X, y, groups).argmax(axis=1)
    assert adjusted_rand_score(segments, found) == 1
    assert np.isfinite(model.bic(X, y, groups))


def test_routed_groups_reach_the_fit_only_on_request():
    X, y, groups = panel()
    with config_context(enable_metadata_routing=True):
        asking, silent = (
            GridSearchCV(model, {"n_components": [2]}, cv=GroupKFold(2))
            .fit(X, y, groups=groups)
            .best_estimator_
            for model in (mixture().set_fit_request(groups=True), mixture())
        )
    assert_array_equal(asking.coef_, fitted().coef_)
    assert_array_equal(silent.coef_, mixture().fit(X, y).coef_)


@pytest.mark.parametrize("method", ["fit", "responsibilities", "score_samples", "bic"])
def test_unusable_groups_are_named(method):
    X, y, groups = panel()
    call = getattr(mixture() if method == "fit" else fitted(), method)
    with pytest.raises(ValueError, match="one label for each of the 640 rows"):
        call(X, y, groups=groups[1:])
    for gap in (np.nan, None):
        with pytest.raises(ValueError, match="missing label"):
            call(X, y, groups=[gap, *groups[1:]])


def test_more_components_than_groups_are_refused():
    X, y, groups = panel(2, 20)
    with pytest.raises(ValueError, match="at most 2"):
        mixture(3).fit(X, y, groups=groups)


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([[0.5, 0.5]], "a row for each row"),
        ([[0.5, 0.5], [np.nan, 1]], "NaN"),
        ([[0.5, 0.5], [2, -1]], "non-negative"),
        ([[0.5, 0.5], [1, 1]], "sum to 1"),
    ],
)
def test_unusable_responsibilities_are_named(shares, message):
    with pytest.raises(ValueError, match=message):
        fitted().predict_proba(np.zeros((2, 3)), shares)


# The number of components


@pytest.mark.parametrize("n_segments", [1, 2, 3])
def test_auto_is_the_first_minimum_of_the_bic(n_segments):
    X, y, groups = panel(100, 10, n_segments=n_segments)
    model = mixture("auto", n_init=2).fit(X, y, groups=groups)
    assert model.n_components_ == len(model.coef_) == n_segments
    given = mixture(n_segments, n_init=2).fit(X, y, groups=groups)
    assert_array_equal(model.coef_, given.coef_)


# Standard errors


def test_errors_are_the_larger_of_the_information_and_the_sandwich():
    X, y, groups = panel()
    X = X[:, :1] * 3 + 5
    model = mixture(**UNPENALISED).fit(X, y, groups=groups)
    table, columns = model.coef_table(), np.c_[np.ones(y.size), X]

    def coefficients(free):
        coef = free[:8].reshape(2, 2, 2)
        return np.hstack([coef, -coef.sum(axis=1, keepdims=True)])

    def logs(free):
        proba = softmax(coefficients(free) @ columns.T, axis=1)[:, y, range(y.size)]
        return np.log([free[8], 1 - free[8]] @ proba.reshape(2, 80, 8).prod(axis=2))

    def scores(free):
        steps = 1e-5 * np.eye(9)
        return np.array([logs(free + h) - logs(free - h) for h in steps]) / 2e-5

    free = np.r_[table["coef"].reshape(2, 3, 2)[:, :2].ravel(), model.weights_[0]]
    inverse = np.linalg.inv(-approx_fprime(free, lambda at: scores(at).sum(1), 1e-5))
    sandwich = inverse @ scores(free) @ scores(free).T @ inverse * (80 / 79) ** 2
    moves = np.array([coefficients(unit).ravel() for unit in np.eye(9)])
    variances = [np.diag(moves.T @ matrix @ moves) for matrix in (inverse, sandwich)]
    assert_allclose(table["std_error"], np.sqrt(np.maximum(*variances)), rtol=0.01)


def test_intervals_widen_by_the_pull_of_the_penalty():
    X, y, _ = panel(300, n_segments=1)
    free, shrunk = (
        mixture(1, **UNPENALISED | {"alpha": alpha}).fit(X, y).coef_table()
        for alpha in (0, 0.02)
    )
    assert (np.abs(shrunk["coef"] - free["coef"]) > 3 * free["std_error"]).any()
    assert ((shrunk["lower"] < free["coef"]) & (free["coef"] < shrunk["upper"])).all()


def test_table_and_summary_name_each_coefficient():
    X, y, groups = panel()
    frame = pd.DataFrame(X, columns=["a", "b", "c"]).assign(same=1.0)
    model = mixture().fit(frame, np.array(["z", "x", "y"])[y], groups=groups)
    table = pd.DataFrame(model.coef_table()).set_index(["component", "class", "name"])
    slopes = model.coef_[1, :, 0]
    assert table.loc[(1, "z", "a"), "coef"] == pytest.approx(slopes[2] - slopes.mean())
    assert_array_equal(table["std_error"].isna(), [0, 0, 0, 0, 1] * 6)
    narrow = model.coef_table(coverage=0.5)
    assert (narrow["lower"] > table["lower"])[table["lower"].notna()].all()
    text = str(model.summary())
    assert f"Component 1 (weight {model.weights_[1]:.3f}), class z" in text
    assert f"{table.loc[(1, 'z', 'a'), 'std_error']:.5g}" in text
    with pytest.raises(ValueError, match="coverage"):
        model.coef_table(coverage=95)


@pytest.mark.parametrize(
    ("n_rows", "arguments"), [(12, {}), (300, {"corruption": "output"})]
)
def test_a_fit_without_errors_says_so(n_rows, arguments):
    model = mixture(**arguments).fit(*small(n=n_rows))
    assert np.isnan(model.coef_table()["std_error"]).all()
    assert "no standard errors" in str(model.summary())


@pytest.mark.simulation
@pytest.mark.parametrize("n_segments", [1, 2, 3])
def test_auto_finds_the_segments_and_the_intervals_cover(n_segments):
    found, covered = [], []
    for seed in range(10):
        X, y, groups, truth = make_choice_panel(
            n_segments=n_segments, return_coef=True, random_state=seed
        )
        model = mixture("auto").fit(X, y, groups=groups)
        found.append(model.n_components_ == n_segments)
        if found[-1]:
            table = model.coef_table()
            orders = np.reshape([*permutations(truth)], (-1, truth.size))
            truth = orders[np.sum((orders - table["coef"]) ** 2, axis=1).argmin()]
            covered.append((table["lower"] <= truth) & (truth <= table["upper"]))
    assert np.mean(found) >= 0.9
    assert 0.9 <= np.mean(covered) < 0.995


# The generator


def test_generator_draws_brands_from_its_coefficients():
    X, y, groups, segments, coef = make_choice_panel(
        5000, return_segments=True, return_coef=True, random_state=0
    )
    columns = np.c_[np.ones(y.size), X]
    proba = softmax(np.einsum("icp,ip->ic", coef[segments], columns), axis=1)
    assert_allclose(proba.T @ (np.eye(3)[y] - proba) / y.size, 0, atol=0.004)
    assert_allclose(np.bincount(segments) / y.size, [0.5, 0.3, 0.2], atol=0.02)
    assert_array_equal(segments, segments[::10][groups])
    spoilt = make_choice_panel(5000, contamination=0.1, random_state=0)[1]
    assert np.sum(spoilt != y) == 5000


@pytest.mark.parametrize(
    ("name", "value"), [("n_segments", 4), ("n_purchases", 0), ("contamination", 2)]
)
def test_generator_names_bad_arguments(name, value):
    with pytest.raises(ValueError, match=name):
        make_choice_panel(**{name: value})


def test_segments_are_found_in_a_few_long_groups():
    rng, groups = np.random.default_rng(0), np.arange(4).repeat(4000)
    X = rng.normal(size=(16_000, 3))
    utilities = X * np.where(groups % 2, 2, 0.5)[:, None] + rng.gumbel(size=X.shape)
    model = mixture(2, n_init=2)
    model.fit(X, utilities.argmax(axis=1), groups=groups)
    assert_allclose(np.sort(np.ptp(model.coef_[..., 0], axis=1)), [0.5, 2], atol=0.15)
