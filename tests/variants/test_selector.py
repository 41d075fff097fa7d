import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import config_context
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skrobust import VariantSelector
from skrobust.datasets import load_hbk, load_stars, load_wood, make_ambiguous_records
from tests.variants import naive


def selector(**arguments):
    return VariantSelector(**{"random_state": 0} | arguments)


def as_long(X, n_variants):
    rows = X.reshape(len(X) * n_variants, -1)
    is_given = ~np.isnan(rows[:, 0])
    return rows[is_given], np.arange(len(X)).repeat(n_variants)[is_given]


def normal(n=120, d=3, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d))


@pytest.fixture(scope="module")
def records():
    return make_ambiguous_records(120, 3, amplitude=8, random_state=0)


# Published results


@pytest.mark.parametrize(
    ("X", "h", "log_det"),
    [
        (load_hbk().data, 39, -1.125784948014),
        (np.column_stack(load_stars(return_X_y=True)), 25, -8.112859186764),
        (load_wood().data, 13, -36.670307901639),
    ],
    ids=["hbk", "stars", "wood"],
)
def test_one_variant_gives_the_mcd_of_robustbase(X, h, log_det):
    for seed in range(3):
        model = selector(h=h, random_state=seed).fit(X)
        assert np.linalg.slogdet(model.covariance_)[1] == pytest.approx(log_det)
        assert_allclose(model.location_, X[model.support_].mean(axis=0))
        assert_array_equal(model.predict(X) == 1, model.support_)


@pytest.mark.parametrize("amplitude", [3, 5])
@pytest.mark.parametrize("shift", [0, 2])
def test_simulation_of_the_paper(amplitude, shift):
    X, truth = make_ambiguous_records(amplitude=amplitude, shift=shift, random_state=0)
    model = selector(h=1.0, n_variants=4).fit(X)
    assert np.mean(model.selection_ != truth) <= 0.1
    # What ambiguity adds to the sampling error is less than the errors in its Table 2.
    regular = X.reshape(500, 4, 5)[np.arange(500), truth]
    assert np.linalg.norm(model.location_ - regular.mean(axis=0)) < 0.1
    assert np.linalg.norm(model.covariance_ - np.cov(regular.T)) < 0.2


@pytest.mark.parametrize(
    "options",
    [
        {"step": "multi"},
        {"step": "single"},
        {"step": "local"},
        {"temperature": 0.5},
        {"step": "single", "leave_one_out": True},
        {"criterion": "integrated"},
    ],
    ids=str,
)
def test_every_search_finds_the_regular_variants(records, options):
    X, truth = records
    model = selector(h=1.0, n_variants=4, n_init=1, **options).fit(X)
    assert np.mean(model.selection_ == truth) > 0.95


def test_subsample_leads_to_a_fixed_point_of_all_objects():
    X, truth = make_ambiguous_records(
        4000, amplitude=8, contamination=0.2, random_state=0
    )
    prior = np.random.default_rng(0).uniform(0.5, 1, (4000, 4))
    model = selector(n_variants=4).fit(X, prior=prior)
    kept = model.support_
    assert np.mean(model.selection_[kept] == truth[kept]) > 0.95
    assert_array_equal(model.select(X, prior=prior)[kept], model.selection_[kept])
    assert_array_equal(model.predict(X, prior=prior) == 1, kept)


# Models


@pytest.mark.parametrize("case", naive.CASES)
def test_new_objects_are_judged_as_the_training_ones(case):
    X = naive.draw(case, 90, 0).reshape(30, -1)
    model = selector(n_variants=3, n_init=2, **naive.CASES[case][0]).fit(X)
    model, kept = pickle.loads(pickle.dumps(model)), model.support_
    assert_array_equal(model.select(X)[kept], model.selection_[kept])
    assert (model.predict(X)[kept] == 1).all()
    if "integrated" not in case:
        assert model.score_samples(X)[kept].sum() == pytest.approx(model.objective_)


def test_attributes_are_the_maximum_likelihood_estimates():
    X = naive.draw("poisson", 40, 0)
    model = selector(model="student", df=3).fit(X)
    density = stats.multivariate_t(model.location_, model.covariance_, 3)
    assert_allclose(model.score_samples(X), density.logpdf(X))
    assert model.objective_ == pytest.approx(naive.student(X[model.support_], 3))

    kept = X[model.set_params(model="spherical").fit(X).support_]
    assert_allclose(model.location_, kept.mean(axis=0))
    assert model.variance_ == pytest.approx(kept.var(axis=0).mean())
    assert not hasattr(model, "covariance_")

    kept = X[model.set_params(model="poisson").fit(X).support_]
    assert_allclose(model.location_, kept.mean(axis=0))

    kept = X[model.set_params(model="categorical").fit(X).support_]
    for j, levels in enumerate(model.categories_):
        assert_array_equal(levels, np.unique(X[:, j]))
        assert_allclose(model.probabilities_[j], (kept[:, [j]] == levels).mean(axis=0))


def test_categories_may_be_text_with_missing_variants_and_new_levels():
    rows = [["a", "x", "b", "y"], ["c", "z", "a", "x"], ["a", "x", None, None]]
    frame = pd.DataFrame(rows, columns=list("pqrs")).astype({"p": "category"})
    for X in (rows, frame):
        model = selector(model="categorical", n_variants=2, h=1.0).fit(X)
        assert_array_equal(model.selection_, [0, 1, 0])
        assert model.transform(X).tolist() == [["a", "x"]] * 3
    model.fit(rows)
    new = [["new", "x", "a", "x"], ["new", "x", np.nan, np.nan], ["b", "x", "b", "y"]]
    assert_array_equal(model.select(new), [1, 0, 0])
    assert_array_equal(model.predict(new), [1, -1, -1])
    assert model.score_samples(new)[1] == model.score_samples(new)[2] > -np.inf


def test_own_estimator_is_cloned_and_seeded():
    X = normal(40, 2)
    X[:20] += 10
    X[:4] = X[:4] * 30 - 300
    mixture = GaussianMixture(2, init_params="random_from_data", max_iter=1, tol=1e9)
    with warnings.catch_warnings(action="ignore"):
        fits = [selector(model=mixture, h=36, n_init=1, step="multi") for _ in "ab"]
        assert fits[0].fit(X).objective_ == fits[1].fit(X).objective_
    assert fits[0].model_.means_.shape == (2, 2)
    assert mixture.random_state is None
    assert not hasattr(mixture, "means_")


# The choice of h


def contaminated(model, n, n_outliers):
    rng = np.random.default_rng(0)
    if model == "poisson":
        X = rng.poisson([1, 3, 8, 2], (n, 4))
    elif model == "categorical":
        X = rng.choice(4, (n, 20), p=[0.85, 0.05, 0.05, 0.05])
    else:
        X = rng.normal(size=(n, 4))
        X /= np.sqrt(rng.chisquare(4, (n, 1)) / 4) if model == "student" else 1
    X[:n_outliers] += {"categorical": 1, "student": 30}.get(model, 10)
    return X


@pytest.mark.parametrize(
    "model", ["gaussian", "spherical", "student", "poisson", "categorical"]
)
@pytest.mark.parametrize("n_outliers", [0, 30, 120])
def test_automatic_h_counts_the_regular_objects(model, n_outliers):
    X = contaminated(model, 300, n_outliers)
    fitted = selector(model=model, h="auto", n_init=3).fit(X)
    assert fitted.h_ == pytest.approx(300 - n_outliers, rel=0.02)
    assert fitted.support_.sum() == fitted.h_


def test_automatic_h_sees_past_a_tight_pattern_in_half_the_objects():
    X = np.column_stack([normal(400, 2), np.full((400, 2), np.nan)])
    angles = np.arange(220.0)
    X[:220, 2:] = 20 + 0.1 * np.column_stack([np.cos(angles), np.sin(angles)])
    model = selector(h="auto", n_variants=2).fit(X)
    assert model.h_ == 400
    assert not model.selection_.any()


def test_automatic_h_warns_if_the_model_fits_nowhere():
    X = normal(500)
    with pytest.warns(UserWarning, match="fitted no selection"):
        selector(h="auto").fit(X / np.linalg.norm(X, axis=1, keepdims=True))


@pytest.mark.parametrize("n", [30, 200])
def test_automatic_h_keeps_small_clean_samples(n):
    models = [selector(h="auto", n_init=1).fit(normal(n, 5, s)) for s in range(20)]
    assert np.mean([model.h_ for model in models]) > 0.975 * n


def test_grid_search_needs_no_scorer():
    X = normal(300)
    X[::5] += 8
    search = GridSearchCV(selector(), {"h": [0.5, 0.75, 1.0]}, cv=3).fit(X)
    assert search.best_params_ == {"h": 0.75}
    best = np.sort(search.score_samples(X))[75:]
    assert search.score(X) == pytest.approx(best.mean())


# Wide and long input, and priors


def test_wide_and_long_input_agree(records):
    X, _ = records
    rows, groups = as_long(X, 4)
    prior = np.random.default_rng(0).uniform(size=(120, 4))
    long_prior = prior[~np.isnan(X[:, ::3])]
    # First variants first, so that no object's rows are adjacent.
    order = (np.arange(groups.size) - groups.searchsorted(groups)).argsort(
        kind="stable"
    )
    rows, long_prior = rows[order], long_prior[order]
    names = np.array([f"object {999 - g}" for g in groups[order]])
    wide = selector(n_variants=4).fit(X, prior=prior)
    long = selector().fit(rows, groups=names, prior=long_prior)
    assert long.objective_ == wide.objective_
    assert_array_equal(long.selection_, wide.selection_)
    assert_array_equal(long.select(rows, names), wide.select(X))
    for method in ("transform", "predict", "score", "fit_transform", "fit_predict"):
        assert_array_equal(
            getattr(long, method)(rows, groups=names, prior=long_prior),
            getattr(wide, method)(X, prior=prior),
        )


def test_groups_arrive_through_metadata_routing(records):
    rows, groups = as_long(records[0], 4)
    with config_context(enable_metadata_routing=True):
        model = selector().set_fit_request(groups=True).set_score_request(groups=True)
        pipeline = make_pipeline(StandardScaler(), model)
        search = GridSearchCV(pipeline, {"variantselector__h": [0.8]}, cv=GroupKFold(2))
        fitted = search.fit(rows, groups=groups).best_estimator_[-1]
    expected = selector(h=0.8, n_variants=4).fit(records[0])
    assert_array_equal(fitted.selection_, expected.selection_)


def test_long_frame_comes_back_indexed_by_object():
    frame = pd.DataFrame({"size": [9, 1.0, 1.1, 5, 0.9]})
    model = selector(h=1.0).set_output(transform="pandas")
    best = model.fit_transform(frame, groups=list("ccabb"))
    assert best["size"].to_dict() == {"c": 1.0, "a": 1.1, "b": 0.9}


def test_missing_variants_keep_the_others_indices():
    gap = np.nan
    X = [[gap, 7, 1.0], [gap, gap, gap], [1.1, gap, -4], [gap, 0.9, gap]]
    model = selector(n_variants=3, h=1.0).fit(X)
    assert_array_equal([model.selection_, model.select(X)], [[2, -1, 0, 1]] * 2)
    assert_array_equal(model.transform(X).ravel(), [1.0, gap, 1.1, 0.9])
    assert_array_equal(model.predict(X), [1, -1, 1, 1])
    assert_array_equal(model.predict([[gap] * 3]), [-1])
    assert list(model.get_feature_names_out()) == ["variantselector0"]
    masked = np.ma.array(np.nan_to_num(X), mask=np.isnan(X))
    assert_array_equal(model.fit(masked).selection_, [2, -1, 0, 1])


@pytest.mark.parametrize("prior", [[1, 0], [1, 1e-9]])
def test_prior_overrules_a_tighter_fit(prior):
    X = normal(50, 2) * [1, 0.1] + [0, 5]
    assert selector(n_variants=2, h=1.0).fit(X).selection_.all()
    assert not selector(n_variants=2, h=1.0).fit(X, prior=prior).selection_.any()


# Hard inputs


@pytest.mark.parametrize("model", ["gaussian", "spherical", "student", "poisson"])
@pytest.mark.parametrize("value", [1.7e308, 1e300, 1e17, 9999])
def test_extreme_cell_is_an_ordinary_outlier(model, value):
    X = np.random.default_rng(0).poisson(50, (100, 2)).astype(float)
    X[7, 0] = 500
    expected = selector(model=model, n_init=2).fit(X)
    X[7, 0] = value
    fitted = selector(model=model, n_init=2).fit(X)
    assert fitted.predict(X)[7] == -1
    assert fitted.objective_ == pytest.approx(expected.objective_, rel=1e-10)
    if value > 1e200:
        with pytest.raises(ValueError, match=r"[Ll]ower h"):
            selector(model=model, h=1.0, n_init=1).fit(X)


@pytest.mark.parametrize("model", ["gaussian", "spherical", "student"])
@pytest.mark.parametrize(("factor", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
def test_units_do_not_matter(records, model, factor, offset):
    X, fit = records[0], selector(model=model, n_variants=4, h=1.0, n_init=2).fit
    assert_array_equal(fit(X).selection_, fit(X * factor + offset).selection_)


def test_junk_may_be_far_more_diffuse_than_the_regular_variants():
    X = normal(100, 8) * np.repeat([1, 1e8, 1e8, 1e8], 2)
    model = selector(n_variants=4, h=1.0).fit(X)
    assert_allclose(model.covariance_, np.cov(X[:, :2].T, bias=True), atol=1e-6)


@pytest.mark.parametrize("h", [None, "auto"])
@pytest.mark.parametrize(
    "column",
    [
        lambda X: np.full(200, 0.1),
        lambda X: X[:, 0],
        lambda X: X[:, 0] / 3 + X[:, 1] * 1e3,
        lambda X: np.arange(200) % 70 == 3,
        lambda X: X[:, 0] - X[:, 1] + (np.arange(200) > 180),
    ],
    ids=["constant", "duplicated", "summed", "rare dummy", "hyperplane"],
)
def test_degenerate_column_is_named_and_leaves_the_others_well_fitted(column, h):
    X = normal(200)
    X[:20] += 10
    X = np.column_stack([X, column(X)])
    for seed in range(3):
        with pytest.warns(UserWarning, match="hyperplane of dimension 3"):
            model = selector(h=h, random_state=seed).fit(X)
        assert not model.support_[:20].any()
        assert_allclose(model.location_[:3], 0, atol=0.3)
        assert_array_equal(model.predict(X) == 1, model.support_)


@pytest.mark.parametrize("model", ["gaussian", "spherical", "student"])
@pytest.mark.parametrize("n_tied", [40, 32])
def test_tied_rows_give_a_finite_fit_and_a_warning(model, n_tied):
    X = normal(40)
    X[:n_tied] = 0.1
    with pytest.warns(UserWarning, match="tied or repeated"):
        fitted = selector(model=model, n_init=2).fit(X)
    assert np.isfinite(fitted.objective_)
    assert_array_equal(fitted.predict(X) == 1, np.arange(40) < n_tied)


@pytest.mark.parametrize("h", [None, "auto"])
@pytest.mark.parametrize(
    ("model", "least"),
    [
        ("gaussian", 4),
        ("student", 4),
        ("spherical", 2),
        ("poisson", 2),
        ("categorical", 2),
    ],
)
def test_fewest_objects(model, least, h):
    X = np.random.default_rng(0).poisson(50, (least, 3))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "With h='auto'")
        assert selector(model=model, h=h, n_init=1).fit(X).support_.all()
    with pytest.raises(ValueError, match=f"n_samples={least - 1}"):
        selector(model=model, h=h).fit(X[1:])


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("model", "n", "d"), [("gaussian", 400, 150), ("spherical", 60, 2000)]
)
def test_many_columns_do_not_overflow(model, n, d):
    X = normal(n, d) * 1e4
    X[:10] *= 5
    fitted = selector(model=model, n_init=1).fit(X)
    assert np.isfinite(fitted.score_samples(X)).all()
    assert not fitted.support_[:10].any()


class Broken(naive.DiagonalNormal):
    def score_samples(self, X):
        return np.full(len(X), np.nan)


@pytest.mark.parametrize(
    ("arguments", "X", "options", "message"),
    [
        ({"n_variants": 2}, normal(9, 3), {}, "do not split"),
        (
            {"n_variants": 2},
            [[1, 2, 3, np.nan]] * 9,
            {},
            "Variant 1 in row 0 .* partly",
        ),
        ({"n_variants": 2}, normal(9, 2), {"groups": range(9)}, "n_variants=2"),
        ({}, normal(9), {"groups": range(8)}, "groups must have one label"),
        ({}, normal(9), {"groups": [*"abcdefgh", None]}, "groups contains NaN"),
        ({}, normal(9), {"groups": [*range(8), np.nan]}, "groups contains NaN"),
        ({}, normal(9), {"prior": np.ones(8)}, "prior must have shape"),
        ({}, normal(9), {"prior": -np.ones(9)}, "prior must not be negative"),
        ({}, normal(9), {"prior": [np.nan] * 9}, "prior contains NaN"),
        ({}, normal(9), {"prior": np.zeros(9)}, "n_samples=0"),
        ({"model": "poisson"}, [[1, 2], [3, 0.5]], {}, "feature 1 .* is 0.5"),
        ({"model": "poisson"}, [[1, 2], [-3, 0]], {}, "feature 0 .* is -3"),
        ({"model": "categorical"}, normal(1001), {}, "1001 distinct values"),
        ({"model": "categorical"}, [["a"], [None]], {}, "Column 0 of X contains NaN"),
        ({"model": "student", "criterion": "integrated"}, normal(), {}, "closed form"),
        ({"model": Broken(), "h": "auto"}, normal(), {}, "built-in model"),
        ({"model": Broken()}, normal(), {}, "model.score_samples"),
        ({"model": GaussianMixture}, normal(), {}, "model must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(arguments, X, options, message):
    with pytest.raises(ValueError, match=message):
        selector(**arguments).fit(X, **options)


def test_generator_follows_the_paper():
    X, truth = make_ambiguous_records(shift=2, contamination=0.1, random_state=0)
    variants = X.reshape(500, 4, 5)
    assert np.count_nonzero(truth < 0) == 50
    assert set(np.isfinite(variants[:, :, 0]).sum(axis=1)) == {1, 2, 3, 4}
    regular = variants[truth >= 0, truth[truth >= 0]]
    assert_allclose(regular.mean(axis=0), [2, 0, 0, 0, 0], atol=0.15)
    for i, own in enumerate(variants):
        given = np.delete(own, truth[i], axis=0) if truth[i] >= 0 else own
        given = given[np.isfinite(given[:, 0])]
        j = np.arange(len(given)) + (2 if truth[i] >= 0 else 1)
        expected = 3 * np.sin((i + 1) * j[:, None] * np.arange(1, 6))
        assert_allclose(np.sort(given, axis=0), np.sort(expected, axis=0))


@pytest.mark.parametrize("model", ["gaussian", "spherical", "poisson", "categorical"])
def test_the_outlier_table_blames_a_cell_of_the_best_variant(model):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(99, 9999, (80, 2)), rng.integers(2, 5, (80, 2))])
    X[5, 2:] = [3, 40]
    selector = VariantSelector(model=model, n_variants=2, h=79, random_state=0).fit(X)
    table = selector.outlier_table(X)
    assert [table[key].tolist() for key in ("row", "column", "value")] == [
        [5],
        ["x3"],
        [40],
    ]
    assert table["expected"][0] == pytest.approx(3, abs=1)
