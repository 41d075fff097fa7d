"""Every estimator that flags rows lists just those, and says why."""

import re
from functools import cache
from inspect import signature

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier, is_outlier_detector, is_regressor
from sklearn.exceptions import NotFittedError

from tests.discovery import ESTIMATORS, data_for, each, quick, takes_tables

KEYS = ["row", "score", "column", "value", "expected"]
each_with_a_table = pytest.mark.parametrize(
    "Estimator",
    [E for E in ESTIMATORS if hasattr(E, "outlier_table") and takes_tables(E())],
)


def own_flags(model, X, y):
    """Of the rows that the model was fitted to."""
    if hasattr(model, "is_outlier"):
        needs_y = "y" in signature(model.is_outlier).parameters
        return model.is_outlier(X, y) if needs_y else model.is_outlier(X)
    if hasattr(model, "predict_cluster"):
        return model.predict_cluster(X, y) < 0
    if hasattr(model, "inlier_mask_"):
        return ~model.inlier_mask_
    return model.predict(X) < 0


@each()
def test_every_estimator_that_flags_rows_has_a_table(Estimator):
    documented = re.findall(r"^ *(\w+_) : .*\n(.*)", Estimator.__doc__, re.MULTILINE)
    flags_rows = (
        is_outlier_detector(Estimator())
        or hasattr(Estimator, "is_outlier")
        or hasattr(Estimator, "predict_cluster")
        or any(name == "inlier_mask_" or "−1 for" in text for name, text in documented)
    )
    assert hasattr(Estimator, "outlier_table") == flags_rows


@cache
def fitted(Estimator):
    """With a wrong feature in the row "r7", and a wrong target in "r11"."""
    X, y = data_for(Estimator, 200)
    index = [f"r{i}" for i in np.random.default_rng(0).permutation(200)]
    if Estimator().__sklearn_tags__().target_tags.positive_only:
        y = np.exp(y / 10)
    X, y = pd.DataFrame(X, index, list("abc")), pd.Series(y, index, name="target")
    low = X.to_numpy() @ [2, 3, 4] < -4
    X.loc["r7"], y["r7"] = X[low].iloc[0], y[low].iloc[0]
    X.loc["r11"], y["r11"] = X[low].iloc[1], y.max() * (1 + is_regressor(Estimator()))
    X.loc["r7", "b"] = 30
    model = quick(Estimator).fit(X, y)
    is_supervised = is_regressor(model) or is_classifier(model)
    return model, X, y if is_supervised else None


@each_with_a_table
def test_lists_the_flagged_rows_by_label_with_the_worst_first(Estimator):
    model, X, y = fitted(Estimator)
    table, flags = model.outlier_table(X, y), own_flags(model, X, y)
    assert list(table) == KEYS
    assert flags.any()
    assert sorted(table["row"]) == sorted(X.index[flags])
    every = model.outlier_table(X, y, n_rows=1000)
    assert sorted(every["row"]) == sorted(X.index)
    assert (every["score"][:-1] >= every["score"][1:]).all()
    assert_array_equal(every["row"][: flags.sum()], table["row"])
    cells = X.assign(target=y)
    for row, _, column, value, _ in pd.DataFrame(every).itertuples(index=False):
        assert value == cells.loc[row, column]


@each_with_a_table
def test_blames_the_wrong_cell(Estimator):
    model, X, y = fitted(Estimator)
    table = pd.DataFrame(model.outlier_table(X, y, n_rows=200)).set_index("row")
    assert table.loc["r7", "column"] == "b"
    assert abs(table.loc["r7", "expected"]) < 4
    if y is not None and own_flags(model, X, y)[X.index == "r11"]:
        assert table.loc["r11", "column"] == "target"
        assert table.loc["r11", "expected"] < y.median()


@each_with_a_table
def test_rows_of_a_frame_without_an_index_are_positions(Estimator):
    model, X, y = fitted(Estimator)
    table = model.outlier_table(X, y, n_rows=3)
    frame = pl.DataFrame({name: X[name].to_numpy() for name in X})
    other = model.outlier_table(frame, None if y is None else y.to_numpy(), n_rows=3)
    assert list(X.index[other["row"]]) == list(table["row"])
    assert_allclose(pl.DataFrame(other)["expected"], table["expected"])
    assert pl.DataFrame(model.outlier_table(X, y, n_rows=0)).shape == (0, 5)


@each_with_a_table
def test_bad_calls_are_named(Estimator):
    model, X, y = fitted(Estimator)
    with pytest.raises(ValueError, match="n_rows"):
        model.outlier_table(X, y, n_rows=-1)
    with pytest.raises(ValueError, match="feature names"):
        model.outlier_table(X[["c", "b", "a"]], y)
    with pytest.raises(NotFittedError):
        Estimator().outlier_table(X, y)
    if is_regressor(model):
        with pytest.raises(ValueError, match="requires y"):
            model.outlier_table(X)
