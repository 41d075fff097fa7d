"""Turning users' tables into clean float64 arrays, or into errors that say why not."""

import math
from itertools import filterfalse
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    column_or_1d,
    validate_data,
)

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.frames import is_dask
from skrobust._core.warn import warn

MOST_CELLS = 10**8
_ADVICE_ON_GAPS = "Drop such rows, or put CellwiseImputer in front, in a Pipeline."
_AS_FLOATS = {"dtype": np.float64, "order": "C", "ensure_all_finite": False}


def validate_features(
    estimator: BaseEstimator, X: Any, *, reset: bool, allow_nan: bool = False
) -> Floats:
    """Return `X` as finite, C-ordered float64, which may share the input's memory."""
    values = validate_cells(estimator, X, reset=reset, allow_nan=allow_nan)
    require_finite(values, "X", names_of(X), allow_nan=allow_nan)
    return values


def validate_cells(
    estimator: BaseEstimator, X: Any, *, reset: bool, allow_nan: bool = True
) -> Floats:
    """As `validate_features`, whatever the values are."""
    with np.errstate(over="ignore"):  # extended precision overflows to infinity
        table = as_numbers(X, "X", allow_nan=allow_nan)
        values = validate_data(estimator, table, reset=reset, **_AS_FLOATS)
    return np.require(values, requirements="A")  # else NumPy rounds differently


def validate_table(X: Any, n_columns: int, *, allow_nan: bool = False) -> Floats:
    """As `validate_features`, for a table that is not of the training features."""
    values = check_array(as_numbers(X, "X", allow_nan=allow_nan), **_AS_FLOATS)
    if values.shape[1] != n_columns:
        raise ValueError(
            f"X has {values.shape[1]} columns, but {n_columns} are needed."
        )
    require_finite(values, "X", names_of(X), allow_nan=allow_nan)
    return values


def validate_regression(
    estimator: BaseEstimator, X: Any, y: Any, *, reset: bool = True
) -> tuple[Floats, Floats]:
    """Validate features with one numeric response."""
    X, y = validate_outputs(estimator, X, y, reset=reset)
    if y.ndim == 2 and y.shape[1] > 1:
        raise ValueError(
            f"y should be a 1d array, got shape {y.shape}: {type(estimator).__name__} "
            "fits one output. Use BetaRegressor or MultiOutputRegressor."
        )
    return X, column_or_1d(y, warn=True)


def validate_outputs(
    estimator: BaseEstimator, X: Any, y: Any, *, reset: bool = True
) -> tuple[Floats, Floats]:
    """Validate features with one or several numeric responses."""
    require_target(estimator, y)
    X, y = validate_features(estimator, X, reset=reset), validate_targets(y)
    check_consistent_length(X, y)
    return X, y


def validate_labels(
    X: Any, y: Any, rows: Indices | slice = slice(None)
) -> tuple[np.ndarray, Indices]:
    """The sorted classes of these rows of `X`, and each one's place among them."""
    classes, codes = np.unique(read_labels(X, y)[rows], return_inverse=True)
    if classes.size < 2:
        raise ValueError(
            f"y has only one class, {classes.tolist()[0]!r}; two are needed."
        )
    return classes, codes


def read_labels(X: Any, y: Any) -> np.ndarray:
    labels = column_or_1d(np.asarray(y), warn=True)
    check_consistent_length(X, labels)
    cells = labels.tolist() if labels.dtype.kind == "O" else []
    if np.ma.is_masked(y) or any(is_missing(cell) or cell != cell for cell in cells):
        raise ValueError("y contains NaN or a missing label. Drop such rows.")
    if labels.dtype.kind == "f":
        require_finite(labels, "y")
    check_classification_targets(labels)
    return labels


def require_target(estimator: BaseEstimator, y: Any) -> None:
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, "
            "but the target y is None."
        )


def validate_targets(y: Any, name: str = "y") -> Floats:
    """Return one or several columns of numbers as finite float64."""
    values = check_array(
        as_numbers(y, name), ensure_2d=False, input_name=name, **_AS_FLOATS
    )
    require_finite(values, name, names_of(y))
    return values


def validate_vector(vector: Any, name: str) -> Floats:
    """Return one column of numbers as finite float64."""
    values = validate_targets(vector, name)
    if values.ndim != 1 and values.shape[1:] != (1,):
        raise ValueError(f"{name} should be a 1d array, got shape {values.shape}.")
    return column_or_1d(values)


def validate_weights(sample_weight: Any, n_rows: int) -> Floats | None:
    """Return one weight for each row; a single number stands for all."""
    if sample_weight is None:
        return None
    is_single = np.isscalar(sample_weight)
    given = [sample_weight] * n_rows if is_single else sample_weight
    weights = validate_targets(given, "sample_weight")
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must have shape ({n_rows},), got {weights.shape}."
        )
    if weights.min() < 0:
        raise ValueError(
            f"sample_weight is negative, first at row {(weights < 0).argmax()} "
            "(counted from 0). A weight counts copies of its row."
        )
    if not weights.any():
        raise ValueError("sample_weight is zero for all rows, so none is left.")
    return weights


def require_rows(estimator: BaseEstimator, X: Floats, minimum: int) -> None:
    if len(X) < minimum:
        raise ValueError(
            f"{type(estimator).__name__} needs at least {minimum} rows here, "
            f"got n_samples={len(X)}."
        )


def require_room(estimator: BaseEstimator, n_features: int, count: int = 1) -> None:
    """Refuse a fit that stores `count` feature-by-feature matrices beyond reason."""
    if count * n_features**2 > MOST_CELLS:
        raise ValueError(
            f"{type(estimator).__name__} would store {count} × {n_features}² numbers, "
            f"and the limit is {MOST_CELLS:.0e}. Reduce n_features={n_features} "
            "first, for instance with BetaPCA."
        )


def column_labels(estimator: Any) -> list[str]:
    """What to call the features in a report or a picture."""
    default = (f"x{j}" for j in range(estimator.n_features_in_))
    return list(getattr(estimator, "feature_names_in_", default))


def feature_names(estimator: BaseEstimator, chosen: np.ndarray) -> list:
    """The names of the chosen features, or their numbers if they have none."""
    names = getattr(estimator, "feature_names_in_", np.arange(chosen.size))
    return names[chosen].tolist()


def require_finite(
    values: Floats, name: str, column_names: Any = None, *, allow_nan: bool = False
) -> None:
    # By the extremes, since a mask would take memory in proportion.
    ufuncs = (np.fmin, np.fmax) if allow_nan else (np.minimum, np.maximum)
    if all(np.isfinite(ufunc.reduce(values, None, initial=0)) for ufunc in ufuncs):
        return
    usable = ~np.isinf(values) if allow_nan else np.isfinite(values)
    place = np.unravel_index(usable.argmin(), values.shape)
    kind = "NaN or a missing value" if np.isnan(values[place]) else "infinity"
    advice = _ADVICE_ON_GAPS if name == "X" else "Drop or impute such values."
    if values.ndim == 2:
        column = int(place[1])
        name = _column(name, column if column_names is None else column_names[column])
    raise ValueError(
        f"{name} contains {kind}, first at row {place[0]} (counted from 0). {advice}"
    )


def is_missing(value: Any) -> bool:
    """Whether this is one of the objects, other than NaN, that stand for no value."""
    return value is None or value is np.ma.masked or type(value).__name__ == "NAType"


def as_numbers(table: Any, name: str, *, allow_nan: bool = False) -> Any:
    """The table, in a form that converts to float safely, with NaN for what is missing.

    What that conversion would misread, or fail on without saying where, is an error.
    """
    table = as_dense(table, name)
    require_columns(table, name)
    if np.ma.is_masked(table):
        if not allow_nan:
            advice = _ADVICE_ON_GAPS if name == "X" else "Drop or impute them."
            raise ValueError(f"{name} has masked values. {advice}")
        return np.where(table.mask, np.nan, as_numbers(table.data, name))
    if hasattr(table, "iloc") and hasattr(table, "columns"):  # pandas
        others = [
            j for j, dtype in enumerate(table.dtypes) if dtype.kind not in "biufc"
        ]
        table = table.copy(deep=False) if others else table
        for j in others:
            label = _column(name, table.columns[j])
            table.isetitem(j, _read_column(np.asarray(table.iloc[:, j]), label))
        return table
    if hasattr(table, "get_columns"):  # polars
        for series in table.get_columns():
            if not series.dtype.is_numeric():
                _read_column(series.to_numpy(), _column(name, series.name))
        return table
    values = np.asarray(table)
    if values.dtype.kind in "biufc":
        return table
    if hasattr(table, "column_names"):  # pyarrow
        for label, column in zip(table.column_names, table.columns, strict=True):
            if (cells := np.asarray(column)).dtype.kind not in "biufc":
                _read_column(cells, _column(name, label))
        return table
    if isinstance(table, list | tuple) and values.dtype.kind in "SU":
        values = np.asarray(table, dtype=object)  # one string had made strings of all
    if values.ndim != 2:
        return _read_column(values.ravel(), name).reshape(values.shape)
    columns = [_read_column(c, _column(name, j)) for j, c in enumerate(values.T)]
    return np.reshape(columns, values.shape[::-1]).T


def is_sparse(table: Any) -> bool:
    """A SciPy matrix, or a pandas frame of sparse columns alone."""
    is_frame = hasattr(table, "iloc") and table.ndim == 2 and table.shape[1] > 0
    return issparse(table) or (is_frame and hasattr(table, "sparse"))


def as_dense(table: Any, name: str) -> Any:
    """Convert a sparse table, or collect one of Dask's, unless it is too large."""
    table = in_memory(table, name)
    if not is_sparse(table):
        return table
    if (n_cells := math.prod(map(int, table.shape))) > MOST_CELLS:
        raise ValueError(
            f"{name} is sparse, of shape {table.shape}. This method needs it dense, "
            f"which would take {8 * n_cells / 1e9:,.1f} GB, and converts at most "
            f"{MOST_CELLS:.0e} cells. Reduce the columns first, for instance with "
            "TruncatedSVD or OneHotEncoder(max_categories=...), or pass a dense array "
            "if it fits in memory."
        )
    return table.toarray(order="C") if issparse(table) else table.sparse.to_dense()


def in_memory(table: Any, name: str) -> Any:
    if not is_dask(table):
        return table
    cannot = (
        f"{name} is a Dask table, and this method cannot work chunk by chunk, as "
        "BetaCovariance, BetaLDA, BetaQDA, BetaPCA, MMRegressor, BetaRegressor and "
        "EvolutionaryLTS can."
    )
    if hasattr(table, "compute_chunk_sizes") and math.isnan(table.size):
        table = table.copy().compute_chunk_sizes()
    if (n_cells := len(table) * math.prod(table.shape[1:])) > MOST_CELLS:
        raise ValueError(
            f"{cannot} Collecting it would take {8 * n_cells / 1e9:,.1f} GB. Pass a "
            "sample of its rows, or call its compute() if it fits in memory."
        )
    if name == "X":
        warn(f"{cannot} It is collected into memory.")
    return table.compute()


def require_columns(table: Any, name: str) -> None:
    if hasattr(table, "columns") and len(table.columns) == 0:
        raise ValueError(
            f"{name} has no columns. If they were chosen by dtype, its numbers may "
            "have been read as text."
        )


def names_of(table: Any) -> Any:
    """Of a frame's columns; None for an array."""
    is_arrow = type(table).__module__.startswith("pyarrow")
    return getattr(table, "column_names" if is_arrow else "columns", None)


def _read_column(column: np.ndarray, label: str) -> Floats:
    if column.dtype.kind in "mM":
        raise TypeError(f"{label} holds dates or durations. Convert them to numbers.")
    cells = column.tolist()
    if texts := [cell for cell in cells if isinstance(cell, str | bytes)]:
        # One stray word makes a reader take the whole column for text: show that one.
        example = next(filterfalse(_spells_number, texts), texts[0])
        raise ValueError(
            f"{label} holds text, such as {example!r}. Convert it to numbers, "
            "or encode it."
        )
    try:
        return np.array([np.nan if is_missing(c) else float(c) for c in cells])
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{label} cannot be read as numbers: {error}") from None


def _spells_number(text: str | bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _column(table_name: str, key: Any) -> str:
    key = key.item() if isinstance(key, np.generic) else key
    return f"Column {key!r} of {table_name}"
