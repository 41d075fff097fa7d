"""Missing values and things that are not numbers."""

from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import is_regressor
from sklearn.utils import get_tags

import skrobust
from tests.common.hard_inputs.shared import each_that_rejects_gaps
from tests.discovery import (
    data_for,
    each,
    is_linear_regression,
    is_wrapper,
    make_data,
    output,
    untuned,
)


def frame_with(value, dtype):
    frame = pd.DataFrame(make_data()[0], columns=["a", "dose", "c"])
    frame["dose"] = frame["dose"].astype(dtype)
    frame.loc[5, "dose"] = value
    return frame


@cache
def fitted_on_a_frame(Estimator):
    return untuned(Estimator).fit(frame_with(0.0, float), data_for(Estimator)[1])


def test_error_shows_the_cell_that_made_a_column_text():
    with pytest.raises(ValueError, match="'dose' of X holds text, such as '1,500'"):
        skrobust.BetaCovariance().fit(frame_with("1,500", str))


@each_that_rejects_gaps
@pytest.mark.parametrize(
    ("value", "dtype"),
    [
        (np.nan, float),
        (pd.NA, "Float64"),
        (pd.NA, "float64[pyarrow]"),
        (pd.NA, object),
        (None, object),
    ],
)
def test_missing_values_are_named(Estimator, value, dtype):
    frame, (X, y) = frame_with(value, dtype), data_for(Estimator)
    with pytest.raises(ValueError, match="'dose' of X contains NaN"):
        Estimator().fit(frame, y)
    if get_tags(Estimator()).target_tags.required:
        with pytest.raises(ValueError, match="y contains NaN"):
            Estimator().fit(X, frame["dose"])
    with pytest.raises(ValueError, match="'dose' of X contains NaN"):
        output(fitted_on_a_frame(Estimator), frame)


@each()
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (frame_with(np.inf, float), "'dose' of X contains infinity, first at row 5"),
        (frame_with(-np.inf, float).to_numpy(), "Column 1 of X contains infinity"),
        (frame_with("1,5", object), "'dose' of X holds text, such as '1,5'"),
        (frame_with("1.5", str), "'dose' of X holds text"),
        (frame_with("n/a", object).to_numpy().tolist(), "Column 1 of X holds text"),
        (pl.DataFrame({"dose": ["1.5"] * 120}), "'dose' of X holds text"),
        (pd.DataFrame({"day": pd.date_range("2020", periods=120)}), "'day'.*dates"),
        (
            pd.DataFrame({"day": pd.date_range("2020", periods=120, tz="UTC")}),
            "'day' of X",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_cells_are_named(Estimator, table, message):
    if Estimator is skrobust.CellwiseImputer and "infinity" in message:
        assert np.isfinite(Estimator().fit_transform(table)).all()
        return
    if Estimator is skrobust.CellwiseDetector and "infinity" in message:
        assert np.isinf(Estimator().fit(table).outlier_table(table)["value"][0])
        return
    with pytest.raises((ValueError, TypeError), match=message):
        Estimator().fit(table, data_for(Estimator)[1])


@each_that_rejects_gaps
def test_masked_cells_are_refused(Estimator):
    X, y = make_data()
    with pytest.raises(ValueError, match="X has masked values"):
        Estimator().fit(np.ma.masked_greater(X, 2), y)


@each(
    lambda model: (
        is_linear_regression(model) or (is_regressor(model) and is_wrapper(model))
    )
)
def test_unusable_y_is_named(Estimator):
    X, y = make_data()
    for bad in (np.ma.masked_greater(y, 2), y.astype(str), y + np.inf):
        with pytest.raises(ValueError, match=r"^y "):
            Estimator().fit(X, bad)


@each(
    lambda model: is_regressor(model) and not get_tags(model).target_tags.multi_output
)
def test_several_outputs_name_what_takes_them(Estimator):
    X, y = make_data()
    with pytest.raises(ValueError, match=r"^y .*BetaRegressor or MultiOutputRegressor"):
        Estimator().fit(X, np.c_[y, y])
