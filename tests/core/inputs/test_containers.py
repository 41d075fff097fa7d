"""A table means the same in whichever library it comes."""

from decimal import Decimal
from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier
from sklearn.utils import get_tags

from skrobust import (
    DecisionDiagramClassifier,
    GPASClassifier,
    MMRegressor,
    MotifFinder,
    MultinomialMixtureLogit,
    VariantSelector,
    metrics,
    scale,
    timeseries,
)
from tests.discovery import SCORES, data_for, each, make_data, output, quick

N = 60
NAMES = ["a", "b", "c"]


def coded(cells):
    """A dictionary column in two chunks, each with a dictionary of its own."""
    halves = cells[: len(cells) // 2], cells[len(cells) // 2 :]
    return pa.chunked_array([pa.array(half).dictionary_encode() for half in halves])


def decimals(cells):
    return [None if cell is None else Decimal(f"{cell:.3f}") for cell in cells]


# From a list with None for its gaps.
COLUMNS = {
    "arrow": pa.array,
    "arrow dictionary": coded,
    "arrow decimals": lambda cells: pa.array(decimals(cells)),
    "polars": pl.Series,
    "polars decimals": lambda cells: pl.Series(decimals(cells), dtype=pl.Decimal(9, 3)),
    "pandas dictionary": lambda cells: pd.Series(
        pd.arrays.ArrowExtensionArray(coded(cells))
    ),
    "pandas category": lambda cells: pd.Series(cells, dtype="category"),
}
each_column = pytest.mark.parametrize("kind", COLUMNS)
each_rule_learner = pytest.mark.parametrize(
    "Estimator", [GPASClassifier, DecisionDiagramClassifier]
)


def frame_of(kind, X):
    make = {"arrow": pa.table, "polars": pl.DataFrame, "pandas": pd.DataFrame}
    columns = (COLUMNS[kind]([None if x != x else x for x in c]) for c in X.T.tolist())
    return make[kind.split()[0]](dict(zip(NAMES, columns, strict=True)))


def with_gap(cells):
    return [*cells[:7], None, *cells[8:]]


@cache
def fitted(Estimator):
    X, y = data_for(Estimator, N)
    X = X.round(3)
    return quick(Estimator).fit(pd.DataFrame(X, columns=NAMES), y), X, y


@each()
@pytest.mark.filterwarnings("ignore:.*valid feature names")  # older scikit-learn
def test_numbers_and_their_gaps(Estimator):
    model, X, _ = fitted(Estimator)
    spoilt = X.copy()
    spoilt[7, 1] = np.nan
    for kind in COLUMNS:
        table = spoilt if get_tags(model).input_tags.allow_nan else X
        expected = output(model, pd.DataFrame(table, columns=NAMES))
        assert_allclose(output(model, frame_of(kind, table)), expected, atol=1e-9)
        if table is X:
            with pytest.raises(ValueError, match=r"'b' of X contains NaN.* row 7"):
                output(model, frame_of(kind, spoilt))


@each()
def test_names_of_arrow_columns_are_kept_and_checked(Estimator):
    model, X, y = fitted(Estimator)
    table = frame_of("arrow", X)
    assert list(clone(model).fit(table.to_batches()[0], y).feature_names_in_) == NAMES
    for turned in (table.select([2, 1, 0]), table.select([2, 1, 0]).to_batches()[0]):
        with pytest.raises(ValueError, match="same order"):
            output(model, turned)


@each(lambda estimator: get_tags(estimator).target_tags.required)
def test_a_gap_in_y_or_the_weights_is_no_value(Estimator):
    model, X, y = fitted(Estimator)
    X = pd.DataFrame(X, columns=NAMES)
    for kind in ("arrow dictionary", "pandas dictionary", "polars"):
        spoilt = COLUMNS[kind](with_gap(y.tolist()))
        with pytest.raises(ValueError, match="y contains NaN"):
            clone(model).fit(X, spoilt)
        with pytest.raises(ValueError, match="sample_weight contains NaN"):
            clone(model).fit(X, y, sample_weight=COLUMNS[kind](with_gap([1] * N)))
        if hasattr(model, "score"):
            with pytest.raises(ValueError, match="contains NaN"):
                model.score(X, spoilt)


@each(is_classifier)
def test_spellings_of_labels(Estimator):
    model, X, y = fitted(Estimator)
    X, words = pd.DataFrame(X, columns=NAMES), [f"class {label}" for label in y]
    for labels in (
        coded(words),
        pl.Series(words).cast(pl.Categorical),
        y.astype(object),
    ):
        again = clone(model).fit(X, labels)
        assert again.classes_.tolist() in (sorted(set(words)), [0, 1, 2])
        assert_allclose(output(again, X), output(model, X))
    for labels in (coded(with_gap(words)), [*words[:-1], np.nan]):
        with pytest.raises(ValueError, match="missing label"):
            clone(model).fit(X, labels)


SHADES = ["pale", "dark", None, "mid"] * 15


@each_rule_learner
@pytest.mark.parametrize("cells", [SHADES, [4, 9, None, 6] * 15], ids=["text", "codes"])
def test_a_null_is_no_level_of_a_rule(Estimator, cells):
    y = [cell == cells[3] for cell in cells]
    table = pa.table({"shade": coded(cells)})
    model = quick(Estimator).fit(table, y)
    found = model.rules_[0] if Estimator is GPASClassifier else model.diagram_
    assert "shade" in str(found)
    assert_array_equal(model.predict(table), y)
    assert_array_equal(found.evaluate(table), y)


def test_a_null_is_no_variant_group_or_sequence():
    with pytest.raises(ValueError, match="'shade' of X contains NaN"):
        VariantSelector(model="categorical").fit(pa.table({"shade": coded(SHADES)}))
    with pytest.raises(ValueError, match="groups contains NaN"):
        VariantSelector().fit(np.c_[:N], groups=coded(SHADES))
    with pytest.raises(TypeError, match="entry 7 is None"):
        MotifFinder(3).fit(coded(with_gap(["ACGTAC"] * N)))


@each_column
@pytest.mark.parametrize(
    "function",
    [
        lambda x: scale.qn(x, nan_policy="omit"),
        lambda x: scale.sn(x, nan_policy="omit"),
        lambda x: scale.medcouple(x, nan_policy="omit"),
        lambda x: scale.hodges_lehmann(x, nan_policy="omit"),
        lambda x: scale.rolling_qn(x, 5),
        lambda x: scale.rolling_sn(x, 5),
        lambda x: timeseries.hampel(x, 5).filtered,
        lambda x: timeseries.rolling_regression(x, 5).level,
    ],
)
def test_functions_skip_a_gap(function, kind):
    cells = with_gap(np.random.default_rng(0).normal(size=20).round(3).tolist())
    assert_allclose(function(COLUMNS[kind](cells)), function(np.array(cells, float)))


@each_column
def test_streams_take_what_a_loop_over_a_column_gives(kind):
    monitor, spread = timeseries.OnlineRegression(9, min_periods=2), scale.OnlineQn()
    for cell in COLUMNS[kind](with_gap([2.0 * k for k in range(9)])):
        monitor.update(cell)
    for cell in COLUMNS[kind]([1.0, 2.0, 4.0]):
        spread.insert(cell)
    assert (monitor.level, monitor.slope, spread.value) == (16, 2, scale.qn([1, 2, 4]))


@each_column
@pytest.mark.parametrize("name", SCORES)
def test_metrics_refuse_a_gap(name, kind):
    score, whole = getattr(metrics, name), [0.0, 1.0, 1.0] * 4
    spoilt = COLUMNS[kind](with_gap(whole))
    assert score(whole, COLUMNS[kind](whole[::-1])) == score(whole, whole[::-1])
    for arguments in [(spoilt, whole), (whole, spoilt)]:
        with pytest.raises(ValueError, match="contains NaN"):
            score(*arguments)


@each(strings_too=True)
def test_tables_that_are_not_read_yet_are_named(Estimator):
    X, y = data_for(Estimator, N)
    table = pa.table({"a": np.ravel(X)[:N]})
    for lazy in (pl.from_arrow(table).lazy(), table.to_reader()):
        with pytest.raises(TypeError, match=r"not read yet.*collect\(\)"):
            Estimator().fit(lazy, y)


def sparse_frames(X):
    dense = pd.DataFrame(X, columns=NAMES).assign(c=X[:, 2] > 0)
    for fill in (np.nan, 0, X[0, 0]):
        kinds = dict.fromkeys("ab", pd.SparseDtype(float, fill))
        for omitted in (False, True):
            yield dense, dense.astype(kinds | {"c": pd.SparseDtype(bool, omitted)})


@each()
def test_sparse_columns_whatever_they_leave_out(Estimator):
    model, X, y = fitted(Estimator)
    for dense, frame in sparse_frames(X):
        assert_allclose(output(model, frame), output(model, dense), atol=1e-9)
        if Estimator is MultinomialMixtureLogit:
            fits = [quick(Estimator, n_components=1).fit(t, y) for t in (frame, dense)]
            assert_allclose(*(output(fit, dense) for fit in fits), atol=0.02)


def test_categories_with_numbers_for_names_are_numbers_only_with_a_warning():
    X, y = make_data()
    codes = np.arange(len(y))
    frame = pd.DataFrame({"x": X[:, 0], "region": codes % 4, "sex": codes % 3 // 2})
    frame = frame.astype({"region": "category", "sex": "category"})
    with pytest.warns(UserWarning, match=r"\['region'\] are categorical"):
        model = MMRegressor(random_state=0).fit(frame, y)
    assert_array_equal(model.predict(frame), model.predict(frame.astype(float)))
    with pytest.warns(UserWarning, match="region"):
        model.fit(*(dd.from_pandas(t, 1) for t in (frame, pd.Series(y))))
    VariantSelector(model="categorical").fit(frame[["region", "sex"]])  # no warning
