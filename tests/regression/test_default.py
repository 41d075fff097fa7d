"""The default fit: the bisquare's, the skipped one, or one between them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

from skrobust import BetaRegressor, EvolutionaryLTS, MMRegressor, SparseLTS, datasets
from skrobust.regression._m_estimation import s_estimate
from tests import naive
from tests.discovery import each, is_linear_regression, make_data, seeded

each_weighted = pytest.mark.parametrize("Estimator", [MMRegressor, BetaRegressor])
each_design = pytest.mark.parametrize(
    "make", [datasets.make_leverage_regression, datasets.make_break_regression]
)
many_outliers = pytest.mark.filterwarnings("ignore:The fit drops")


def table(kind, seed):
    rng = np.random.default_rng(seed)
    X, noise = rng.normal(size=(300, 3)), rng.normal(size=300)
    if kind == "skewed":
        X, noise = np.exp(X), rng.lognormal(size=300)
    if kind == "heavy tails":
        noise = rng.standard_t(2, 300)
    y = X @ [2, -1, 0.3] + noise
    if kind == "near group":
        y[:60] += 6
    if kind == "curved":
        y += 4 * np.exp(X[:, 0].clip(max=1.5))
    if kind == "wrong cells":
        X[:20, 2] += 12
    if kind == "true extremes":
        X[:20, 0], y[:20] = X[:20, 0] + 12, y[:20] + 21
    return X, y


each_kind = pytest.mark.parametrize(
    "kind",
    [
        "normal",
        "skewed",
        "curved",
        "heavy tails",
        "near group",
        "wrong cells",
        "true extremes",
    ],
)


def parameters(model):
    return np.append(model.intercept_, model.coef_)


@each_kind
@pytest.mark.parametrize("seed", range(3))
def test_the_skipped_fit_equals_the_naive_version(kind, seed):
    X, y = table(kind, seed)
    model = seeded(MMRegressor, loss="skipped").fit(X, y)
    residuals = y - X @ model.raw_coef_ - model.raw_intercept_
    rows, coef = naive.skipped_regression(X, y, residuals, model.objective_)
    assert_array_equal(model.weights_, rows)
    assert_allclose(parameters(model), coef, atol=1e-9)
    assert model.blend_ == 1


@each_kind
@pytest.mark.parametrize("seed", range(3))
def test_equals_the_naive_version(kind, seed):
    X, y = table(kind, seed)
    model = seeded(MMRegressor).fit(X, y)
    start = np.append(model.raw_intercept_, model.raw_coef_)
    blend, weights, coef = naive.default_regression(X, y, start, model.objective_)
    assert model.blend_ == pytest.approx(blend, abs=1e-4)
    assert_allclose(model.weights_, weights, atol=1e-4)
    assert_allclose(parameters(model), coef, atol=1e-4)


@pytest.mark.parametrize("name", ["stackloss", "hbk", "wood", "telephone"])
@many_outliers
def test_on_classic_tables_it_is_the_textbook_fit(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    ours, textbook = (
        seeded(MMRegressor, loss=loss).fit(X, y) for loss in ("auto", "bisquare")
    )
    assert np.abs(ours.predict(X) - textbook.predict(X)).max() < 0.2 * textbook.scale_
    assert textbook.blend_ == 0


def test_summary_says_what_was_fitted_and_tells_flagged_from_dropped():
    X, y = datasets.load_stackloss(return_X_y=True)
    text = seeded(MMRegressor, loss="bisquare").fit(X, y).summary()
    assert "2 of 21 rows (9.5%) flagged, 1 dropped" in text
    assert "the MM-estimate" in text
    text = seeded(MMRegressor, loss="skipped").fit(X, y).summary()
    assert "least squares on the rows within 6 deviations" in text
    model = seeded(MMRegressor).fit(*table("curved", 0))
    text = " ".join(model.summary().split())
    assert 0 < model.blend_ < 1
    assert f"and {model.blend_:.0%} of those of least squares" in text
    assert "may miss the mean" in text


def test_a_high_breakdown_fit_says_when_its_rows_refute_the_normal_model():
    assert "reweight='mm'" in seeded(EvolutionaryLTS).fit(*table("curved", 0)).summary()
    assert "reweight" not in seeded(EvolutionaryLTS).fit(*make_data(300)).summary()


def test_the_fit_moves_between_its_ends_without_a_jump():
    rng = np.random.default_rng(0)
    X, noise = rng.uniform(-2, 2, (300, 2)), rng.normal(size=300)
    blends = [
        seeded(MMRegressor)
        .fit(X, X.sum(axis=1) + noise + bend * np.exp(X[:, 0]))
        .blend_
        for bend in np.linspace(0, 4, 41)
    ]
    assert blends[0] == 0
    assert blends[-1] > 0.7
    assert np.abs(np.diff(blends)).max() < 0.3


@pytest.mark.parametrize(
    "model",
    [MMRegressor(), BetaRegressor(), SparseLTS(), EvolutionaryLTS(reweight="mm")],
    ids=str,
)
@pytest.mark.parametrize("n_rows", [300, 6000])
def test_spikes_without_a_gap_are_withstood(model, n_rows):
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(n_rows, 3)), rng.normal(size=n_rows)
    noise[::5] += rng.uniform(0, 15, n_rows // 5)
    model.set_params(random_state=0).fit(X, X.sum(axis=1) + noise)
    assert_allclose(parameters(model), [0, 1, 1, 1], atol=0.25)  # not 1.5, the mean


def test_weights_count_as_copies_in_the_blend():
    X, y = table("curved", 0)
    counts = np.arange(300) % 2 + 1
    copied = seeded(MMRegressor).fit(X, y, counts)
    weighted = seeded(MMRegressor).fit(X, y, counts + 1e-7)
    assert 0 < copied.blend_ < 1
    assert weighted.blend_ == pytest.approx(copied.blend_, abs=0.01)


def test_the_skipped_fit_of_clean_rows_is_least_squares():
    X, y = make_data(500)
    model = seeded(MMRegressor, loss="skipped").fit(X, y)
    assert_allclose(model.coef_, LinearRegression().fit(X, y).coef_)


def test_the_skipped_fit_aims_at_the_mean_of_skewed_errors():
    X, _ = make_data(3000, 1)
    y = X[:, 0] + np.random.default_rng(1).exponential(size=3000)
    assert seeded(MMRegressor, loss="skipped").fit(X, y).intercept_ == pytest.approx(
        1, abs=0.08
    )


def finds_the_clean_fit(Estimator, make, p, seed):
    X, y, outliers = make(500, p, return_outliers=True, random_state=seed)
    models = (
        seeded(Estimator).fit(X, y),
        LinearRegression().fit(X[~outliers], y[~outliers]),
    )
    ours, best = (np.mean((y - m.predict(X))[~outliers] ** 2) for m in models)
    return ours < 1.2 * best


@each_weighted
@each_design
@pytest.mark.parametrize("p", [10, 30])
def test_finds_the_clean_fit_among_forty_percent_outliers_and_warns(Estimator, make, p):
    with pytest.warns(UserWarning, match=r"drops [34]\d% .* real group.*FixedPoint"):
        assert finds_the_clean_fit(Estimator, make, p, 0)


@pytest.mark.simulation
@each_weighted
@each_design
@many_outliers
def test_finds_the_clean_fit_nineteen_times_in_twenty(Estimator, make):
    assert sum(finds_the_clean_fit(Estimator, make, 30, s) for s in range(40)) >= 38


@pytest.mark.simulation
@many_outliers
@pytest.mark.parametrize("share", [0.05, 0.3])
@pytest.mark.parametrize("shift", [8, 50])
def test_a_precise_fit_stays_precise(share, shift):
    rng, errors = np.random.default_rng(0), np.zeros(2)
    is_clean = np.arange(200) >= share * 200
    for _ in range(50):
        X = rng.normal(size=(200, 5))
        y = 100 * X.sum(axis=1) + rng.normal(size=200) + shift * ~is_clean
        fits = seeded(MMRegressor).fit(X, y), LinearRegression().fit(X, y, is_clean)
        errors += [fit.intercept_**2 + np.sum((fit.coef_ - 100) ** 2) for fit in fits]
    assert errors[0] < 1.3 * errors[1]


@each_weighted
@many_outliers
@pytest.mark.parametrize(
    ("name", "outliers"),
    [
        ("stars", [10, 19, 29, 33]),
        ("telephone", range(14, 21)),
        ("hbk", range(10)),
        ("wood", [3, 5, 7, 18]),
    ],
)
def test_drops_just_the_known_outliers(Estimator, name, outliers):
    model = seeded(Estimator).fit(*getattr(datasets, f"load_{name}")(return_X_y=True))
    assert np.flatnonzero(model.weights_ == 0).tolist() == list(outliers)
    assert not model.inlier_mask_[list(outliers)].any()


@pytest.mark.parametrize(
    "model", [SparseLTS(h=0.55), EvolutionaryLTS(reweight="mm")], ids=str
)
def test_the_others_on_the_rule_warn_of_a_group_too(model):
    X, y = make_data(200)
    y[:70] += 40
    with pytest.warns(UserWarning, match="drops 35%"):
        model.set_params(random_state=0).fit(X, y)


@each_weighted
def test_wrong_cells_of_a_weak_column_do_not_flatten_its_slope(Estimator):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 2))
    y = X @ [2, 0.3] + rng.normal(size=1000)
    X[:100, 1] += 20
    assert_allclose(seeded(Estimator).fit(X, y).coef_, [2, 0.3], atol=0.1)


@each_weighted
def test_extremes_that_y_follows_are_kept(Estimator):
    assert seeded(Estimator).fit(*table("true extremes", 0)).weights_[:20].all()


@each_weighted
@pytest.mark.parametrize("seed", range(4))
def test_rows_in_which_shares_do_not_add_up_are_predicted(Estimator, seed):
    rng = np.random.default_rng(seed)
    X = rng.dirichlet([4, 4, 4], 150) + rng.normal(0, 1e-4, (150, 3))
    X[:3, 1] += [0.1, 0.2, 0.3]
    y = 5 * X[:, 0] + rng.normal(0, 0.4, 150)
    best = LinearRegression().fit(X, y).score(X, y)
    assert seeded(Estimator).fit(X, y).score(X, y) > best - 0.02


@each(is_linear_regression)
@pytest.mark.parametrize("codes", [[-999], [9998, 9999]], ids=str)
def test_a_code_in_a_column_is_left_out_and_named(Estimator, codes):
    X, y = make_data(200)
    X[:8, 1] = np.resize(codes, 8)
    with pytest.warns(UserWarning, match=f"'dose' holds {codes[0]} .*CellwiseImputer"):
        model = seeded(Estimator).fit(pd.DataFrame(X, columns=["a", "dose", "c"]), y)
    assert_allclose(model.coef_, [2, 3, 4], atol=0.15)


@pytest.mark.parametrize("Estimator", [MMRegressor, BetaRegressor, SparseLTS])
def test_two_rows_that_agree_give_their_level_its_effect(Estimator):
    X, y = make_data(250, 6)
    is_rare = np.arange(250) < 2
    model = seeded(Estimator).fit(np.column_stack([X, is_rare]), y + 12 * is_rare)
    assert model.coef_[-1] == pytest.approx(12, abs=2.5)
    assert model.inlier_mask_[is_rare].all()


def test_start_from_a_sample_of_a_long_table_is_near_that_of_all_rows(monkeypatch):
    X, y = make_data(45_000)
    y[::5] += 30
    sampled = seeded(MMRegressor).fit(X, y)
    monkeypatch.setattr(s_estimate, "_SAMPLE_ROWS", len(X))
    whole = seeded(MMRegressor).fit(X, y)
    assert 0 < np.abs(sampled.raw_coef_ - whole.raw_coef_).max() < 0.03
    assert sampled.objective_ == pytest.approx(whole.objective_, rel=1e-3)
    assert_allclose(sampled.coef_, whole.coef_, atol=1e-5)


@pytest.mark.parametrize("noise", [0.3, 0.45])
def test_whole_numbers_one_step_from_an_exact_line_are_no_outliers(noise):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 30, (400, 1)).astype(float)
    y = np.round(X[:, 0] + rng.normal(0, noise, 400))
    y[:5] += 20
    model = seeded(MMRegressor).fit(X, y)
    assert np.flatnonzero(model.weights_ == 0).tolist() == [0, 1, 2, 3, 4]
    low, high = model.predict_interval(X[5:]).T
    assert np.mean((low <= y[5:]) & (y[5:] <= high)) > 0.88


@each_weighted
@pytest.mark.parametrize("drop", [0, 1], ids=["the level", "the baseline"])
def test_a_far_response_with_a_level_to_itself_is_named(Estimator, drop):
    X, y = make_data(200, 1)
    is_lone = np.arange(200) == 7
    X = pd.DataFrame({"area": X[:, 0], "pool": is_lone ^ bool(drop)})
    with pytest.warns(UserWarning, match="One row alone .* 'pool'"):
        seeded(Estimator).fit(X, y + 50 * is_lone)
    assert seeded(Estimator).fit(X, y).inlier_mask_[7]


def test_sparse_fit_finds_levels_of_two_rows_beside_outliers():
    rng = np.random.default_rng(1)
    levels = np.eye(200, 2) + np.eye(200, 2, -90)
    X = np.column_stack([rng.normal(size=(200, 15)), levels])
    y = 3 * X[:, 0] + levels @ [25, -35] + rng.normal(size=200)
    y[-10:] += 40
    assert_allclose(seeded(SparseLTS).fit(X, y).coef_[15:], [25, -35], rtol=0.3)
