"""Turning users' tables into clean float64 arrays, or into errors that say why not."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    column_or_1d,
    validate_data,
)

from skrobust._core.arrays import Floats

_AS_FLOATS = {"dtype": np.float64, "order": "C", "ensure_all_finite": False}


def validate_features(estimator: BaseEstimator, X: Any, *, reset: bool) -> Floats:
    """Return `X` as finite, C-ordered float64, which may share the input's memory."""
    require_numbers(X, "X")
    with np.errstate(over="ignore"):  # extended precision overflows to infinity
        values = validate_data(estimator, X, reset=reset, **_AS_FLOATS)
    require_finite(values, "X", getattr(X, "columns", None))
    return values


def validate_regression(
    estimator: BaseEstimator, X: Any, y: Any
) -> tuple[Floats, Floats]:
    """Validate training data with one numeric response."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, "
            "but the target y is None."
        )
    X, y = (
        validate_features(estimator, X, reset=True),
        validate_vector(y, "y", warn=True),
    )
    check_consistent_length(X, y)
    return X, y


def validate_vector(vector: Any, name: str, *, warn: bool = False) -> Floats:
    """Return one column of numbers as finite float64; `warn` if it was a matrix."""
    require_numbers(vector, name)
    values = check_array(vector, ensure_2d=False, input_name=name, **_AS_FLOATS)
    if values.ndim != 1 and values.shape[1:] != (1,):
        raise ValueError(f"{name} should be a 1d array, got shape {values.shape}.")
    values = column_or_1d(values, warn=warn)
    require_finite(values, name)
    return values


def require_finite(values: Floats, name: str, column_names: Any = None) -> None:
    finite = np.isfinite(values)
    if finite.all():
        return
    place = np.unravel_index(finite.argmin(), values.shape)
    kind = "NaN or a missing value" if np.isnan(values[place]) else "infinity"
    if values.ndim == 2:
        column = int(place[1])
        name = _column(name, column if column_names is None else column_names[column])
    raise ValueError(
        f"{name} contains {kind}, first at row {place[0]} (counted from 0). "
        "Drop or impute such values."
    )


def require_numbers(table: Any, name: str) -> None:
    """Reject what conversion to float would misread, or fail on and not say where."""
    if np.ma.is_masked(table):
        raise ValueError(f"{name} has masked values. Drop or impute them.")
    if issparse(table):
        raise TypeError(f"{name} is sparse, but dense data is required: use toarray().")
    for label, column in _suspect_columns(table, name):
        if column.dtype.kind in "mM":
            raise TypeError(
                f"{label} holds dates or durations. Convert them to numbers."
            )
        if column.dtype.kind not in "OSTU":
            continue
        for value in column.tolist():
            if isinstance(value, str | bytes):
                raise ValueError(
                    f"{label} holds text, such as {value!r}. Convert it to numbers, "
                    "or encode it."
                )
            if value is None or type(value).__name__ == "NAType":
                raise ValueError(
                    f"{label} contains NaN or a missing value. "
                    "Drop or impute such values."
                )
        try:
            column.astype(np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise TypeError(f"{label} cannot be read as numbers: {error}") from None


def _suspect_columns(table: Any, name: str) -> Iterable[tuple[str, np.ndarray]]:
    if hasattr(table, "iloc") and hasattr(table, "columns"):  # pandas
        return [
            (_column(name, table.columns[j]), np.asarray(table.iloc[:, j]))
            for j, dtype in enumerate(table.dtypes)
            if dtype.kind not in "biuf"
        ]
    if hasattr(table, "get_columns"):  # polars
        return [
            (_column(name, series.name), series.to_numpy())
            for series in table.get_columns()
            if not series.dtype.is_numeric()
        ]
    values = np.asarray(table)
    if values.dtype.kind in "biufc":
        return []
    if isinstance(table, list | tuple):  # one string turns all the cells into strings
        values = np.asarray(table, dtype=object)
    if values.ndim == 2:
        return [(_column(name, j), column) for j, column in enumerate(values.T)]
    return [(name, values.ravel())]


def _column(table_name: str, key: Any) -> str:
    key = key.item() if isinstance(key, np.generic) else key
    return f"Column {key!r} of {table_name}"
