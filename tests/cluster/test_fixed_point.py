from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid
from scipy.sparse.csgraph import connected_components
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold

from skrobust import FixedPointClusterRegression
from skrobust.cluster._fixed_point_search import search, tuning
from skrobust.datasets import load_geyser, make_constellation, make_mixture_regression
from skrobust.metrics import cluster_similarity, get_scorer
from tests import naive
from tests.discovery import make_data

GEYSER = load_geyser(return_X_y=True)
seeds = st.integers(0, 10_000)
inits = st.sampled_from(["auto", "random"])
few_runs = pytest.mark.filterwarnings("ignore:No cluster was found")


def fit(X, y, seed=0, **options):
    return FixedPointClusterRegression(random_state=seed, **options).fit(X, y)


def sizes(model):
    return model.memberships_.sum(axis=1).tolist()


def recovery(model, labels):
    return [
        max(cluster_similarity(labels == k, rows) for rows in model.memberships_)
        for k in range(labels.max() + 1)
    ]


def planes(n, p, seed=0, **options):
    return make_mixture_regression(
        n, p, return_labels=True, random_state=seed, **options
    )


def two_lines(n=200, share=0.5):
    X, y = make_data(n, 1)
    labels = (np.arange(n) >= share * n) * 1
    return X, y + 30 * labels, labels


# The definition


@few_runs
@settings(max_examples=40)
@given(seeds, st.integers(20, 700), st.integers(1, 7), st.floats(4, 30), inits)
def test_every_cluster_is_a_fixed_point(seed, n, p, c, init):
    X, y, _ = planes(n, p, seed)
    model = fit(X, y, seed, c=c, init=init, n_init=100, min_found=1)
    for k, rows in enumerate(model.memberships_):
        coef, variance, following = naive.fixed_point_step(X, y, rows, c)
        assert_array_equal(following, rows)
        assert_allclose([model.intercept_[k], *model.coef_[k]], coef, atol=1e-9)
        assert_allclose(model.variance_[k], variance, rtol=1e-8)


def test_clusters_found_on_a_sample_are_fixed_points_of_all_rows():
    X, y, labels = planes(20_000, 3, noise=0.02)
    model = fit(X, y)
    assert min(recovery(model, labels)) > 0.95
    for rows in model.memberships_:
        assert_array_equal(naive.fixed_point_step(X, y, rows, model.c_)[2], rows)


@pytest.mark.parametrize(
    ("n", "p", "decimals"), [(9000, 1, 9), (9000, 1, 0), (33_000, 2, 9)]
)
def test_skipping_whole_tiles_changes_nothing(n, p, decimals, monkeypatch):
    X, y, _ = planes(n, p, n_components=2, noise=0.02)
    y = y.round(decimals)
    options = {"init": "random", "n_init": 150, "min_found": 1, "similarity": 1}
    model = fit(X, y, **options)
    monkeypatch.setattr(search, "tiled", search.untiled)
    plain = fit(X, y, **options)
    assert plain.n_clusters_ > 1
    assert_array_equal(model.memberships_, plain.memberships_)
    assert_array_equal(model.n_found_, plain.n_found_)
    assert_allclose(model.variance_, plain.variance_, rtol=1e-10)


@settings(max_examples=20)
@given(seeds, st.integers(1, 3), inits)
def test_equivariance(seed, p, init):
    X, y, _ = planes(200, p, seed)
    rng = np.random.default_rng(seed)
    A, shift, b = rng.normal(size=(p, p)), rng.normal(size=p), rng.normal(size=p)
    plain = fit(X, y, init=init, n_init=300)
    moved = fit(X @ A + shift, -3 * y + X @ b + 7, init=init, n_init=300)
    assert_array_equal(moved.memberships_, plain.memberships_)
    assert_array_equal(moved.labels_, plain.labels_)
    assert_allclose(moved.variance_, 9 * plain.variance_, rtol=1e-7)
    expected = -3 * plain.predict(X) + X @ b + 7
    assert_allclose(moved.predict(X @ A + shift), expected, atol=1e-7)


@settings(max_examples=15)
@given(seeds, st.floats(0.5, 1))
def test_runs_and_groups_equal_the_naive_procedure(seed, similarity):
    X, y, _ = planes(40, 1, seed)
    starts = np.random.default_rng(seed).random((60, 40)).argsort() < 3
    counts = Counter(tuple(naive.fixed_point(X, y, rows, 5)) for rows in starts)
    ends = np.array(list(counts), dtype=int)
    linked = 2 * ends @ ends.T / (ends.sum(1) + ends.sum(1)[:, None]) >= similarity
    variances = np.array([naive.fixed_point_step(X, y, e > 0, 5)[1] for e in ends])
    linked &= np.abs(np.log(variances / variances[:, None])) <= np.log(4)
    groups = dict(zip(counts, connected_components(linked)[1], strict=True))

    model = fit(X, y, c=5, init=starts, similarity=similarity)
    assert model.n_init_ == 60
    assert model.n_clusters_ == len(set(groups.values()))
    assert (np.diff(model.n_found_) <= 0).all()
    for rows, n_found in zip(
        map(tuple, model.memberships_), model.n_found_, strict=True
    ):
        group = [end for end in counts if groups[end] == groups[rows]]
        assert n_found == sum(counts[end] for end in group)
        assert (counts[rows], -sum(rows)) == max((counts[e], -sum(e)) for e in group)


def test_constants_of_the_paper():
    assert tuning.count_runs(299, 1, 60, 3) == 809
    assert tuning.smallest_size(299, 1, 809, 3) == 45
    assert tuning.variance_share(6.635) == pytest.approx(0.9001, abs=1e-4)
    assert tuning.variance_share(10) == pytest.approx(0.9815, abs=1e-4)


# What is found


def test_geyser_equals_fixreg():
    assert fit(*GEYSER, c=6.635, init="random").n_init_ == 809
    # In 809 runs, a version of 92 rows outvotes that of 93 for one seed in five.
    model = fit(*GEYSER, c=6.635, init="random", n_init=16_000, min_found=60)
    assert sizes(model) == [299, 187, 93, 53]
    intercepts = [7.313144343843, 4.932886570744, 2.305836964992, 4]
    slopes = [-0.05327198340158, -0.009867801779129, -0.004643637949206, 0]
    variances = [0.7727275018313, 0.09897889451502, 0.01684758283072, 0]
    assert_allclose(model.intercept_, intercepts, rtol=1e-11)
    assert_allclose(model.coef_[:, 0], slopes, atol=1e-13)
    assert_allclose(model.variance_, variances, rtol=1e-11)
    assert_array_equal(model.is_overall_, [True, False, False, False])
    assert_array_equal(model.labels_ == 3, GEYSER[1] == 4)
    assert_array_equal(model.labels_ == -1, ~model.memberships_[1:].any(axis=0))
    assert_array_equal(model.predict_cluster(*GEYSER), model.labels_)


def test_geyser_by_default_for_every_seed():
    for seed in range(10):
        model = fit(*GEYSER, seed)
        assert model.c_ == 6.635
        assert_allclose(sorted(sizes(model)), [53, 93, 187, 299], atol=1)


@pytest.mark.parametrize("name", ["2+noise", "3+noise"])
def test_only_the_clusters_that_pay_their_price_are_reported(name, monkeypatch):
    X, y = make_constellation(name, random_state=1)
    model = fit(X, y, c=10)
    monkeypatch.setattr(search, "needed_clusters", lambda *_: slice(None))
    full = fit(X, y, c=10)
    assert full.n_clusters_ > model.n_clusters_ > 2
    found = full.memberships_, full.transform(X).T, full.scale_
    kept = naive.needed_clusters(X[:, 0], y, *found)
    assert_array_equal(model.memberships_, full.memberships_[kept])


@pytest.mark.parametrize("seed", range(3))
def test_three_planes_in_ten_features(seed):
    X, y, labels = planes(2000, 10, seed)
    model = fit(X, y)
    assert min(recovery(model, labels)) >= 0.9
    assert_allclose(np.sort(model.scale_)[:3], 0.11, atol=0.015)


def test_large_regime_is_not_merged_with_the_overall_cluster():
    X, y, labels = two_lines(share=0.8)
    assert min(recovery(fit(X, y), labels)) > 0.97


@pytest.mark.parametrize(("n", "p"), [(30, 1), (100, 2), (100, 10), (300, 4)])
def test_homogeneous_data_give_about_one_cluster(n, p):
    models = [fit(*make_data(n, p, seed)) for seed in range(10)]
    assert np.mean([model.n_clusters_ for model in models]) <= 1.5
    assert np.mean([m.scale_[0] for m in models]) == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize("init", ["auto", "random"])
def test_constant_column_is_the_location_case(init):
    _, y, labels = two_lines()
    model = fit(np.full((200, 1), 3), y, init=init)
    assert min(recovery(model, labels)) > 0.97
    assert (model.coef_ == 0).all()
    assert_allclose(model.intercept_, [y[rows].mean() for rows in model.memberships_])


def test_min_size_reaches_smaller_clusters():
    X, y, labels = two_lines(1000, share=0.92)
    assert recovery(fit(X, y), labels)[1] < 0.5
    assert recovery(fit(X, y, min_size=0.05), labels)[1] > 0.95
    assert recovery(fit(X, y, min_size=50), labels)[1] > 0.95


# Predictions


def test_each_range_of_x_is_predicted_by_its_own_line():
    X, y = make_constellation("2+noise", random_state=0)
    model = fit(X, y)
    assert_allclose(
        model.predict([[0.2], [0.9], [4], [5]]), [0.2, 0.9, 2, 2], atol=0.05
    )
    assert_allclose(model.transform(X), X @ model.coef_.T + model.intercept_)
    labels = model.predict_cluster([[0.5], [4], [3]], [0.5, 2, 10])
    assert_allclose(model.coef_[labels[:2], 0], [1, 0], atol=0.05)
    assert labels[2] == -1


def test_scores_are_a_density_in_y_and_always_finite():
    model = fit(*GEYSER)
    grid = 4 + 1e-3 * np.sinh(np.linspace(-18, 18, 20_001))
    density = np.exp(model.score_samples(np.full((grid.size, 1), 80), grid))
    assert trapezoid(density, grid) == pytest.approx(1, abs=1e-4)
    assert np.isfinite(model.score_samples([[1e300], [70]], [4, -1.7e308])).all()
    X = GEYSER[0]
    assert_array_equal(model.score_samples(X), model.score_samples(X, model.predict(X)))


def test_grid_search_finds_a_c_that_separates_the_regimes():
    X, y, _ = planes(400, 2, noise=0.05)
    best = GridSearchCV(
        FixedPointClusterRegression(random_state=0),
        {"c": [3.2, 8, 1000]},
        scoring=get_scorer("log_likelihood"),
        cv=KFold(3),
    )
    assert best.fit(X, y).best_params_ == {"c": 8}


# Hard inputs


@pytest.mark.parametrize(("factor", "offset"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_exact_cluster_survives_a_change_of_units(factor, offset):
    X, y = (part * factor + offset for part in GEYSER)
    model = fit(X, y, init="random")
    assert_array_equal(model.memberships_, fit(*GEYSER, init="random").memberships_)
    assert model.scale_[3] == 0
    assert_array_equal(model.predict_cluster(X, y), model.labels_)


@pytest.mark.parametrize("init", ["auto", "random"])
@pytest.mark.parametrize("value", [1e300, -1.7e308, 1e17, -9999])
@pytest.mark.parametrize("column", [0, -1], ids=["X", "y"])
def test_extreme_cell_is_in_no_regime(init, value, column):
    X, y, labels = planes(300, 2, n_components=2, noise=0.01, contamination=0)
    table = np.column_stack([X, y])
    table[7, column] = value
    X, y = table[:, :-1], table[:, -1]
    model = fit(X, y, init=init)
    assert model.labels_[7] == -1
    assert min(recovery(model, labels)) > 0.95
    assert np.isfinite(model.score_samples(X, y)).all()


@pytest.mark.parametrize("p", [1, 3, 8])
@pytest.mark.parametrize("share", [0, 0.02, 0.4])
def test_noise_free_plane(p, share):
    X, noise = make_data(200, p)
    off_plane, coef = np.arange(200) < share * 200, np.arange(1.0, p + 1)
    y = 0.1 + X @ coef + off_plane * (100 + 30 * noise)
    with pytest.warns(UserWarning, match="lie on one hyperplane"):
        model = fit(X, y)
    (k,) = np.flatnonzero(model.scale_ == 0)
    assert_allclose([model.intercept_[k], *model.coef_[k]], [0.1, *coef], rtol=1e-12)
    assert_array_equal(model.labels_ == k, ~off_plane)
    assert_array_equal(model.predict_cluster(X, y), model.labels_)


def test_noise_free_line_over_timestamps():
    X, y = 1.7e9 + 0.1 * np.arange(60.0)[:, None], 0.3 * np.arange(60.0)
    y[5] += 1
    with pytest.warns(UserWarning, match="59 of 60 rows"):
        model = fit(X, y)
    assert (sizes(model), model.scale_) == ([59], 0)


@pytest.mark.parametrize("n_tied", [120, 70])
@pytest.mark.parametrize("value", [0, 0.1])
def test_constant_or_mostly_tied_y(n_tied, value):
    X, y = make_data()
    y[:n_tied] = value
    with pytest.warns(UserWarning, match="Tied values"):
        model = fit(X, y)
    assert_array_equal(model.memberships_[model.scale_ == 0], [y == value])
    assert_allclose(model.transform(X)[:, model.scale_ == 0], value, atol=1e-14)


def test_tight_cluster_far_from_the_others():
    X, y, labels = two_lines(share=0.7)
    X[labels == 1] += 1e7
    assert min(recovery(fit(X, y), labels)) > 0.97


@pytest.mark.simulation
@pytest.mark.parametrize("n", [200, 20_000])
def test_rare_dummy_for_every_seed(n):
    X, y, labels = two_lines(n)
    dummy = np.isin(np.arange(n), [11, 57, 83])
    X, y = np.column_stack([X, dummy]), y + 10 * dummy
    for seed in range(10 if n == 200 else 2):
        model = fit(X, y, seed)
        assert min(recovery(model, labels)) > 0.95
        assert_allclose(model.coef_[~model.is_overall_, 0], 2, atol=0.2)
        assert np.abs(model.coef_[:, 1] - 10).min() < 1.5


def test_common_dummy_does_not_split_one_regime():
    X, y = make_data(300, 1)
    dummy = np.arange(300) % 2
    assert fit(np.column_stack([X, dummy]), y + 5 * dummy).n_clusters_ == 1


@pytest.mark.parametrize("n_distinct", [1, 2, 4, 8])
def test_a_few_rows_repeated(n_distinct):
    X, y = (np.repeat(part, 30, axis=0) for part in make_data(n_distinct, 3))
    with pytest.warns(UserWarning, match="repeats"):
        model = fit(X, y)
    assert np.isfinite(model.score_samples(X, y)).all()


@pytest.mark.parametrize("n", [2, 3, 4])
def test_too_few_rows(n):
    X, y = make_data(n)
    with pytest.warns(UserWarning, match=f"n_samples={n} .* nothing is robust"):
        model = FixedPointClusterRegression().fit(X, y)
    assert_allclose(model.predict(X + 1), LinearRegression().fit(X, y).predict(X + 1))
    assert not model.predict_cluster(X, y).any()
    assert np.isfinite(model.score_samples(X, y + 1)).all()
    assert "Noise: 0" in model.summary()


@pytest.mark.parametrize("n", [5, 6, 9])
def test_hardly_enough_rows(n):
    X, y = make_data(n, 3)
    assert np.isfinite(fit(X, y).score_samples(X, y)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"c": 3}, "c must exceed 3"),
        ({"min_size": 121}, "min_size=121"),
        ({"init": np.ones((2, 7), bool)}, r"shape \(n_starts, 120\)"),
        ({"init": [np.arange(120)]}, "boolean masks"),
        ({"init": [[True], [True, False]]}, "boolean masks"),
        ({"init": [np.arange(120) < 9, np.arange(120) < 4]}, "Start 1 of init has 4"),
    ],
)
def test_unusable_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        fit(*make_data(), **options)


def test_random_runs_are_capped(monkeypatch):
    monkeypatch.setattr(search, "_MOST_RUNS", 1000)
    with pytest.warns(ConvergenceWarning, match="stops at 1000 .* use init='auto'"):
        assert fit(*make_data(200, 30), init="random").n_init_ == 1000


@pytest.mark.simulation
def test_many_columns_hit_the_cap_and_do_not_overflow(monkeypatch):
    monkeypatch.setattr(search, "_MOST_WORK", 1e8)
    X, y = make_data(500, 150)
    with pytest.warns(ConvergenceWarning, match="Increase n_init"):
        model = fit(X * 1e4, y)
    assert_allclose(model.coef_[0] * 1e4, np.arange(2, 152), atol=0.2)
    assert np.isfinite(model.score_samples(X * 1e4, y)).all()


def test_too_few_runs_give_the_best_cluster_with_a_warning():
    with pytest.warns(ConvergenceWarning, match="min_found=3 times in 1 runs"):
        assert fit(*make_data(), n_init=1).n_clusters_ == 1
