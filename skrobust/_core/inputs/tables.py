"""Turning users' tables into clean float64 arrays, or into errors that say why not."""

from datetime import date, timedelta
from itertools import filterfalse
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    column_or_1d,
    validate_data,
)

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.collecting import MOST_CELLS, as_dense, in_memory
from skrobust._core.inputs.frames import (
    as_array,
    is_frame,
    is_gap,
    is_missing,
    library_of,
    names_of,
    select,
)
from skrobust._core.warn import warn

_ADVICE_ON_GAPS = (
    "Drop such rows, or put CellwiseImputer in front, in a Pipeline. To look for "
    "outliers, give it replace_outliers=False, or use CellwiseDetector."
)
_TIMES = date, timedelta, np.datetime64, np.timedelta64
_AS_FLOATS = {"dtype": np.float64, "order": "C", "ensure_all_finite": False}


def validate_features(
    estimator: BaseEstimator, X: Any, *, reset: bool, allow_nan: bool = False
) -> Floats:
    """Return `X` as finite, C-ordered float64, which may share the input's memory."""
    X = in_memory(X, "X")
    values = validate_cells(estimator, X, reset=reset, allow_nan=allow_nan)
    require_finite(values, "X", names_of(X), allow_nan=allow_nan)
    if reset and library_of(X) == "pandas":
        warn_of_categories(X)
    return values


def warn_of_categories(frame: Any) -> None:
    """Name the categorical columns that pass as numbers. Two levels are a dummy."""
    kinds = frame.dtypes.items()
    if names := [k for k, t in kinds if t == "category" and t.categories.size != 2]:
        warn(
            f"Columns {names} are categorical, but are fitted as numbers. Encode them, "
            "as with OneHotEncoder, or say that this is meant by astype(float)."
        )


def validate_cells(
    estimator: BaseEstimator, X: Any, *, reset: bool, allow_nan: bool = True
) -> Floats:
    """Return the features as C-ordered float64, in which NaN and infinity pass."""
    with np.errstate(over="ignore"):  # extended precision overflows to infinity
        table = as_numbers(X := in_memory(X, "X"), "X", allow_nan=allow_nan)
        if is_frame(X):
            validate_data(estimator, X, reset=reset, skip_check_array=True)
            values = check_array(table, estimator=estimator, **_AS_FLOATS)
        else:
            values = validate_data(estimator, table, reset=reset, **_AS_FLOATS)
    return np.require(values, requirements="A")  # else NumPy rounds differently


def validate_table(X: Any, n_columns: int, *, allow_nan: bool = False) -> Floats:
    """Return finite float64 of `n_columns` that are not the training features."""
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
    return X, y if y.ndim == 1 else column_or_1d(y, warn=True)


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
    """The sorted classes of these rows of `X`, and each row's index among them."""
    classes, codes = np.unique(read_labels(X, y)[rows], return_inverse=True)
    if classes.size < 2:
        raise ValueError(
            f"y has only one class, {classes.tolist()[0]!r}; two are needed."
        )
    return classes, codes


def read_labels(X: Any, y: Any, name: str = "y") -> np.ndarray:
    """One class for each row of `X`."""
    given = as_array(y := in_memory(y, name))
    labels = column_or_1d(np.asarray(given), warn=name == "y")
    check_consistent_length(X, labels)
    cells = labels.tolist() if labels.dtype.kind == "O" else []
    if np.ma.is_masked(given) or any(map(is_gap, cells)):
        raise ValueError(f"{name} contains NaN or a missing label. Drop such rows.")
    are_numbers = all(isinstance(cell, Real | np.bool_) for cell in cells)
    if cells and (are_numbers or isinstance(y, list | tuple)):
        labels = np.array(cells)  # such as the objects that nullable integers become
    if labels.dtype.kind == "f":
        require_finite(labels, name)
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
    meaning = "A weight counts copies of its row."
    weights = _one_per_row(sample_weight, n_rows, "sample_weight", meaning)
    if weights is not None and not weights.any():
        raise ValueError("sample_weight is zero for all rows, so none is left.")
    return weights


def validate_precisions(precision_weight: Any, n_rows: int) -> Floats | None:
    meaning = "It is one over the variance of a row's error."
    return _one_per_row(precision_weight, n_rows, "precision_weight", meaning)


def validate_exposures(exposure: Any, n_rows: int) -> Floats:
    meaning = "It is the time or size to which a row's mean is proportional."
    if (exposures := _one_per_row(exposure, n_rows, "exposure", meaning)) is None:
        return np.ones(n_rows)
    if not exposures.all():
        raise ValueError(f"exposure is zero in row {exposures.argmin()}. {meaning}")
    return exposures


def _one_per_row(given: Any, n_rows: int, name: str, meaning: str) -> Floats | None:
    if given is None:
        return None
    weights = validate_targets([given] * n_rows if np.isscalar(given) else given, name)
    if weights.shape != (n_rows,):
        raise ValueError(f"{name} must have shape ({n_rows},), got {weights.shape}.")
    if weights.min() < 0:
        raise ValueError(
            f"{name} is negative, first at row {(weights < 0).argmax()} "
            f"(counted from 0). {meaning}"
        )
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
    # The fastest sum there is; a mask would take memory in proportion.
    if np.isfinite(np.einsum("ijkl"[: values.ndim] + "->", values)):
        return
    usable = ~np.isinf(values) if allow_nan else np.isfinite(values)
    if usable.all():
        return
    place = np.unravel_index(usable.argmin(), values.shape)
    kind = "NaN or a missing value" if np.isnan(values[place]) else "infinity"
    advice = _ADVICE_ON_GAPS if name == "X" else "Drop or impute such values."
    if values.ndim == 2:
        column = int(place[1])
        name = _column(name, column if column_names is None else column_names[column])
    raise ValueError(
        f"{name} contains {kind}, first at row {place[0]} (counted from 0). {advice}"
    )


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
    if is_frame(table) and library_of(table) == "pandas":
        others = [
            j for j, dtype in enumerate(table.dtypes) if dtype.kind not in "biufc"
        ]
        table = table.copy(deep=False) if others else table
        for j in others:
            label = _column(name, table.columns[j])
            table.isetitem(j, _read_column(as_array(select(table, j)), label))
        return table
    if is_frame(table):
        numbers = np.empty(table.shape)
        for j, key in enumerate(names_of(table)):
            numbers[:, j] = _read_column(as_array(select(table, j)), _column(name, key))
        return numbers
    values = as_array(table)
    if values.dtype.kind in "biufc":
        return values if library_of(table) else table
    if values.ndim != 2:
        return _read_column(values.ravel(), name).reshape(values.shape)
    columns = [_read_column(c, _column(name, j)) for j, c in enumerate(values.T)]
    return np.reshape(columns, values.shape[::-1]).T


def require_columns(table: Any, name: str) -> None:
    if hasattr(table, "columns") and len(table.columns) == 0:
        raise ValueError(
            f"{name} has no columns. If they were chosen by dtype, its numbers may "
            "have been read as text."
        )


def _read_column(column: np.ndarray, label: str) -> Floats:
    if column.ndim != 1:
        raise TypeError(f"{label} holds several values in each cell. Split it.")
    if column.dtype.kind in "biuf":
        return column
    cells = column.tolist()
    if column.dtype.kind in "mM" or any(
        isinstance(cell, _TIMES) and not is_missing(cell) for cell in cells
    ):
        raise TypeError(f"{label} holds dates or durations. Convert them to numbers.")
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
