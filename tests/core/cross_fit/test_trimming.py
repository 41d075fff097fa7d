"""What TrimmedRegressor and TrimmedClassifier share: any estimator, input and folds."""

from typing import ClassVar

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC, SVR, LinearSVC
from sklearn.tree import ExtraTreeClassifier, ExtraTreeRegressor
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimator

from skrobust import TrimmedClassifier, TrimmedRegressor
from tests.discovery import each, is_wrapper, output, seeded

each_wrapper = each(is_wrapper)
WRONG = [4, 31, 77, 120, 166, 190]


def of_kind(Estimator, regressor, classifier):
    return classifier if is_classifier(Estimator()) else regressor


def linear(Estimator):
    return of_kind(Estimator, Ridge(), LogisticRegression())


def spoilt(Estimator, n=200, p=2):
    """The first column tells y, but for the rows `WRONG`."""
    rng = np.random.default_rng(0)
    X, side = rng.normal(size=(n, p)), rng.integers(2, size=n)
    X[:, 0] = X[:, 0] / 2 + 12 * side - 6
    is_wrong = np.isin(np.arange(n), WRONG)
    y = X[:, 0] + rng.normal(0, 0.3, n) + 100 * is_wrong
    return X, of_kind(Estimator, y, side ^ is_wrong)


def left_out(model):
    return np.flatnonzero(~model.inlier_mask_).tolist()


def recording(Estimator):
    class Recording(type(linear(Estimator))):
        fits: ClassVar = []

        def fit(self, X, y, sample_weight=None, tags=None, note=None):
            self.fits.append({"X": X, "tags": tags, "note": note})
            return super().fit(X, y, sample_weight)

    return Recording()


@each_wrapper
def test_last_fit_is_the_plain_one_on_the_kept_rows(Estimator):
    (X, y), inner = spoilt(Estimator), recording(Estimator)
    model = seeded(Estimator, estimator=inner).fit(X, y)
    assert len(inner.fits) == of_kind(Estimator, 11, 7)
    assert not hasattr(inner, "coef_")
    assert left_out(model) == WRONG == sorted(model.outlier_scores_.argsort()[-6:])
    assert model.h_ == 194
    plain = clone(inner).fit(np.delete(X, WRONG, axis=0), np.delete(y, WRONG))
    assert_array_equal(output(model, X), output(plain, X))
    assert np.flatnonzero(model.is_outlier(X, y)).tolist() == WRONG
    lines = model.summary().splitlines()
    assert lines[1] == "Left out: 6 of 200 rows (3.0%)"
    assert sorted(int(line.split()[0]) for line in lines[-6:]) == WRONG


@each_wrapper
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_table_of_the_training_rows(Estimator, library):
    X, y = spoilt(Estimator, p=3)
    X[:, 2] = X[:, 0] + X[:, 2] / 10
    X[9, 0] *= -10
    frame = pd.DataFrame(X, [f"r{i}" for i in range(200)], list("abc"))
    names = frame.index if library == "pandas" else range(200)
    if library == "polars":
        frame = pl.DataFrame(X, list("abc"))
    inner = make_pipeline(
        make_column_transformer(("passthrough", [0])), linear(Estimator)
    )
    model = seeded(Estimator, estimator=inner).fit(frame, pd.Series(y, name="price"))
    table = model.outlier_table()
    blamed = {names[i]: "price" for i in WRONG} | {names[9]: "a"}
    assert dict(zip(table["row"], table["column"], strict=True)) == blamed
    assert str(table["row"][0]) in model.summary().splitlines()[-7]
    assert model.outlier_table(n_rows=50)["row"].size == 50


@each_wrapper
def test_held_out_predictions_of_a_clean_table(Estimator):
    X, y = (np.delete(part, WRONG, axis=0) for part in spoilt(Estimator))
    model = Estimator(linear(Estimator), cv=KFold(3)).fit(X, y)
    expected = cross_val_predict(linear(Estimator), X, y, cv=KFold(3))
    assert_allclose(model.held_out_predictions_, expected)


@each_wrapper
def test_columns_are_selected_by_the_estimators_importances(Estimator):
    X, y = spoilt(Estimator, p=3)
    tree = of_kind(Estimator, ExtraTreeRegressor, ExtraTreeClassifier)(max_features=3)
    for inner in None, tree.set_params(min_samples_leaf=5):
        model = seeded(Estimator, estimator=inner, h=0.9)
        for selector in SelectFromModel(model), RFE(model, n_features_to_select=1):
            assert selector.fit(X, y).get_support().tolist() == [True, False, False]
    assert not hasattr(model.fit(X, y), "coef_")
    model = seeded(Estimator).fit(X := 50 * X + 7, y)
    line = getattr(model, "decision_function", model.predict)
    assert_allclose(np.ravel(X @ model.coef_.T + model.intercept_), line(X))


@each_wrapper
def test_an_estimator_that_overwrites_X(Estimator):
    X, y = spoilt(Estimator)
    X += 50
    given = X.copy()
    safe, model = (
        seeded(Estimator, estimator=make_pipeline(scaler, linear(Estimator))).fit(X, y)
        for scaler in (StandardScaler(), StandardScaler(copy=False))
    )
    assert_allclose(model.outlier_scores_, safe.outlier_scores_)
    assert_array_equal(model.is_outlier(X, y), safe.is_outlier(X, y))
    assert_array_equal(X, given)
    assert_allclose(output(safe, X), output(model, X))


@each_wrapper
def test_whole_weights_are_copies_for_an_estimator_without_weights(Estimator):
    (X, y), counts = spoilt(Estimator), np.arange(200) % 3
    inner = of_kind(Estimator, KNeighborsRegressor, KNeighborsClassifier)()
    model = seeded(Estimator, estimator=inner).fit(X, y, counts)
    assert model.estimator_.n_samples_fit_ == model.h_ < counts.sum()
    with pytest.raises(TypeError, match="takes no sample_weight"):
        model.fit(X, y, counts + 0.5)


@each_wrapper
def test_groups_reach_a_search_and_may_be_fewer_than_the_folds(Estimator):
    (X, y), groups = spoilt(Estimator), np.array(list("abcd") * 50, object)
    scoring = of_kind(Estimator, "neg_mean_absolute_error", None)
    search = GridSearchCV(linear(Estimator), {}, scoring=scoring, cv=GroupKFold(2))
    model = Estimator(make_pipeline(search))
    assert left_out(model.fit(X, y, groups=groups)) == WRONG
    groups[3] = None
    with pytest.raises(ValueError, match="missing label"):
        model.fit(X, y, groups=groups)


@each_wrapper
def test_routing_of_declined_weights_and_of_predict(Estimator):
    class Marked(type(linear(Estimator))):
        def predict(self, X, mark=None):
            return super().predict(X) if mark is None else mark

    (X, y), weights = spoilt(Estimator), 1 + np.arange(200) % 3
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=True)
        model = seeded(Estimator).set_fit_request(sample_weight=False)
        assert (
            make_pipeline(scaler, model).fit(X, y, sample_weight=weights)[1].h_ == 194
        )
        assert model.fit(X, y, weights).h_ == np.delete(weights, WRONG).sum()
        model = Estimator(Marked().set_predict_request(mark="alias")).fit(X, y)
        assert model.predict(X, alias="seen") == "seen"


@each_wrapper
def test_what_cannot_be_held_out_is_named(Estimator):
    X, y = spoilt(Estimator)
    frozen = FrozenEstimator(linear(Estimator).fit(X[5:30], y[5:30]))
    with pytest.warns(UserWarning, match="frozen"):
        assert left_out(seeded(Estimator, estimator=frozen, h=194).fit(X, y)) == WRONG
    with pytest.raises(ValueError, match="offset init_score"):
        Estimator(linear(Estimator)).fit(X, y, init_score=y)
    with pytest.raises(ValueError, match="square"):
        Estimator(of_kind(Estimator, SVR, SVC)(kernel="precomputed")).fit(X, y)


@each_wrapper
@pytest.mark.parametrize(("h", "count"), [(150, 150), (0.9, 180), (1.0, 200)])
def test_a_number_keeps_that_many(Estimator, h, count):
    model = seeded(Estimator, h=h).fit(*spoilt(Estimator))
    assert model.h_ == model.inlier_mask_.sum() == count
    assert set(WRONG) <= set(left_out(model)) or count == 200


@each_wrapper
@pytest.mark.parametrize(
    "Frame", [pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"]
)
def test_frame_with_text_and_gaps(Estimator, Frame):
    X, y = spoilt(Estimator)
    X[::7, 1] = np.nan
    frame = Frame(
        {"a": X[:, 0], "b": X[:, 1], "town": ["Ulm", "Pau"] * 99 + ["Ayr"] * 2}
    )
    columns = make_column_transformer(
        (SimpleImputer(), ["a", "b"]),
        (OneHotEncoder(handle_unknown="ignore"), ["town"]),
    )
    model = seeded(Estimator, estimator=make_pipeline(columns, linear(Estimator)))
    assert left_out(model.fit(frame, y)) == WRONG
    assert model.feature_names_in_.tolist() == ["a", "b", "town"]
    assert model.is_outlier(frame, y).sum() == 6


@each_wrapper
def test_list_of_documents(Estimator):
    X, y = spoilt(Estimator)
    texts = [
        f"{'warm bright' if x > 0 else 'cold dull'} day{k % 9}"
        for k, x in enumerate(X[:, 0])
    ]
    inner = make_pipeline(TfidfVectorizer(), linear(Estimator))
    model = seeded(Estimator, estimator=inner).fit(texts, y)
    assert left_out(model) == WRONG
    assert np.diff(model.predict(["dull", "bright"])) > 0


@each_wrapper
def test_sparse_input_stays_sparse(Estimator):
    (X, y), inner = spoilt(Estimator), recording(Estimator)
    assert (
        left_out(seeded(Estimator, estimator=inner).fit(sparse.coo_array(X), y))
        == WRONG
    )
    assert all(sparse.issparse(fit["X"]) for fit in inner.fits)


@each_wrapper
def test_precomputed_kernel(Estimator):
    X, y = spoilt(Estimator)
    inner = of_kind(Estimator, SVR, SVC)(kernel="precomputed", C=0.1)
    model = seeded(Estimator, estimator=inner).fit(X @ X.T, y)
    assert left_out(model) == WRONG
    assert model.score(X[5:30] @ X.T, y[5:30]) > 0.95


@each_wrapper
def test_lightgbm(Estimator):
    lightgbm = pytest.importorskip("lightgbm")
    X, y = spoilt(Estimator)
    frame = pd.DataFrame({"a": X[:, 0], "kind": pd.Categorical(["u", None] * 100)})
    Inner = of_kind(Estimator, lightgbm.LGBMRegressor, lightgbm.LGBMClassifier)
    inner = Inner(n_estimators=40, min_child_samples=5, n_jobs=1, verbose=-1)
    model = seeded(Estimator, estimator=inner).fit(
        frame, y, categorical_feature=["kind"]
    )
    assert left_out(model) == WRONG


def test_methods_and_tags_follow_the_estimator():
    model = seeded(TrimmedClassifier, estimator=LinearSVC())
    assert not hasattr(model, "predict_proba")
    assert not hasattr(model, "transform")
    X, y = spoilt(TrimmedClassifier)
    assert left_out(model.fit(X, y)) == WRONG
    assert_array_equal(
        model.decision_function(X), model.estimator_.decision_function(X)
    )
    assert not get_tags(model).input_tags.allow_nan
    assert get_tags(TrimmedRegressor(ExtraTreeRegressor())).input_tags.allow_nan


@pytest.mark.simulation
@each_wrapper
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_scikit_learns_checks_around_a_given_estimator(Estimator):
    check_estimator(Estimator(linear(Estimator)))


@each_wrapper
@pytest.mark.parametrize(
    "cv",
    [TimeSeriesSplit(3), ShuffleSplit(3, test_size=0.3, random_state=0), KFold(3)],
    ids=lambda cv: type(cv).__name__,
)
def test_every_row_is_judged_whatever_the_splitter(Estimator, cv):
    X, y = spoilt(Estimator)
    assert left_out(Estimator(cv=cv).fit(X, y)) == WRONG
    assert left_out(Estimator(cv=cv.split(X)).fit(X, y)) == WRONG


@each_wrapper
@pytest.mark.parametrize("cv", [4, GroupKFold(4)], ids=["number", "splitter"])
@pytest.mark.parametrize("routing", [False, True])
def test_groups_stay_together_and_parameters_follow_their_rows(Estimator, cv, routing):
    (X, y), inner, groups = spoilt(Estimator), recording(Estimator), np.arange(200) % 8
    with config_context(enable_metadata_routing=routing):
        if routing:
            inner.set_fit_request(tags=True, note=True)
        Estimator(inner, cv=cv).fit(
            X, y, groups=groups, tags=tuple(range(200)), note="hi"
        )
    for fit in inner.fits:
        assert_array_equal(fit["X"], X[fit["tags"]])
        assert fit["note"] == "hi"
    assert {np.unique(groups[fit["tags"]]).size for fit in inner.fits[:4]} == {6}


@each_wrapper
@pytest.mark.filterwarnings("ignore:The fit drops")  # under the absurd penalty
def test_grid_search_routes_groups_and_tunes_both(Estimator):
    X, y = spoilt(Estimator)
    name = of_kind(Estimator, "estimator__alpha", "estimator__C")
    grid = {"h": ["auto", 1.0], name: [1.0, of_kind(Estimator, 1e6, 1e-9)]}
    scoring = of_kind(Estimator, "neg_median_absolute_error", "neg_brier_score")
    model = Estimator(linear(Estimator), cv=GroupKFold(2))
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(model, grid, scoring=scoring, cv=GroupKFold(2))
        search.fit(X, y, groups=np.arange(200) // 10)
    assert search.best_params_[name] == 1
    assert search.best_estimator_.h_ == (
        194 if search.best_params_["h"] == "auto" else 200
    )
    assert np.unique(search.cv_results_["mean_test_score"]).size > 2


@each_wrapper
def test_on_given_folds_weights_are_repeated_rows(Estimator):
    X, y = spoilt(Estimator)
    counts, folds = np.random.default_rng(0).integers(4, size=200), np.arange(200) % 3
    inner = make_pipeline(StandardScaler(), linear(Estimator).set_params(tol=1e-10))

    def fitted(rows, **weights):
        cv = [(folds[rows] != k, folds[rows] == k) for k in range(3)]
        return Estimator(inner, cv=cv).fit(X[rows], y[rows], **weights)

    model = fitted(slice(None), sample_weight=counts)
    repeated = fitted(np.arange(200).repeat(counts))
    assert model.h_ == repeated.h_ == np.delete(counts, WRONG).sum()
    assert_allclose(output(model, X), output(repeated, X), atol=1e-6)
    assert_allclose(
        model.outlier_scores_.repeat(counts), repeated.outlier_scores_, atol=1e-3
    )


@each_wrapper
def test_error_of_the_estimator_reaches_the_user(Estimator):
    class Failing(type(linear(Estimator))):
        def fit(self, X, y):
            raise OSError("no disk")

    with pytest.raises(OSError, match=r"^no disk$"):
        Estimator(Failing()).fit(*spoilt(Estimator))


@each_wrapper
def test_wrong_estimators_and_folds_are_named(Estimator):
    X, y = spoilt(Estimator)
    for inner in (of_kind(Estimator, LinearSVC(), Ridge()), Ridge):
        with pytest.raises(TypeError, match="estimator must be a"):
            Estimator(inner).fit(X, y)
    for cv in (1, [], [([0, 1], [200])]):
        with pytest.raises(ValueError, match=r"^cv "):
            Estimator(cv=cv).fit(X, y)
    with pytest.raises(ValueError, match="one label for each"):
        Estimator().fit(X, y, groups=y[1:])


@each_wrapper
@pytest.mark.parametrize(("n", "p"), [(2, 3), (3, 3), (4, 3), (12, 2000)])
@pytest.mark.filterwarnings("ignore:The fit drops")
def test_very_few_rows(Estimator, n, p):
    X, y = spoilt(Estimator, n, p)[0], np.arange(n) % 2
    assert np.isfinite(output(seeded(Estimator).fit(X, y), X)).all()


@each_wrapper
@pytest.mark.parametrize("value", [1e300, -1.7e308, -9999])
def test_extreme_cell_of_X_spoils_no_other_row(Estimator, value):
    X, y = spoilt(Estimator)
    X[7, 1] = value
    model = seeded(Estimator).fit(X, y)
    assert set(left_out(model)) - {7} == set(WRONG)
    assert model.score(X[8:30], y[8:30]) > 0.98


@each_wrapper
@pytest.mark.xdist_group("backends")
@pytest.mark.free_blas
def test_result_depends_on_the_seed_alone(Estimator, client):
    X, y = spoilt(Estimator)
    inner = of_kind(Estimator, ExtraTreeRegressor, ExtraTreeClassifier)(max_depth=3)
    serial = seeded(Estimator, estimator=inner).fit(X, y)
    for backend in ("threading", "loky", "dask"):
        with joblib.parallel_config(backend=backend):
            model = clone(serial).set_params(n_jobs=2).fit(X, y)
        assert_allclose(model.outlier_scores_, serial.outlier_scores_, 1e-6, 1e-12)
        assert_array_equal(output(model, X), output(serial, X))
