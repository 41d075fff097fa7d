"""Reading samples that may have gaps."""

import math
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.collecting import as_dense
from skrobust._core.inputs.frames import (
    as_array,
    as_cell,
    is_frame,
    is_missing,
    names_of,
    select,
)
from skrobust._core.inputs.tables import as_numbers, require_finite

Codes = tuple[float, ...]


def as_sample(x: Any, *, allow_nan: bool, name: str = "x", codes: Codes = ()) -> Floats:
    """Float64 of any shape, with NaN for whatever is missing, masked or a code."""
    x = as_dense(x, name)
    values = np.asarray(as_numbers(x, name, allow_nan=allow_nan))
    if values.dtype == object:  # a table whose columns differ in type
        values = as_numbers(values, name)
    if values.dtype.kind == "c":
        raise TypeError(f"{name} holds complex numbers, which have no order.")
    if values.ndim == 0:
        raise ValueError(f"{name} must be an array, got the single value {x!r}.")
    with np.errstate(over="ignore"):
        values = values.astype(np.float64, copy=bool(codes))
    if codes and is_frame(x):
        for j, column in enumerate(values.T):
            column[np.isin(column, _as_stored(codes, select(x, j)))] = np.nan
    elif codes:
        values[np.isin(values, _as_stored(codes, x))] = np.nan
    require_finite(values, name, names_of(x), allow_nan=allow_nan)
    return values


def as_series(x: Any, name: str, missing_values: Any = None) -> Floats:
    """One series, or one in each column."""
    values = as_sample(x, allow_nan=True, name=name, codes=read_codes(missing_values))
    if values.ndim > 2:
        raise ValueError(f"{name} must have one or two dimensions, got {values.ndim}.")
    return values


def as_value(v: Any, name: str = "v", codes: Codes = ()) -> float:
    if is_missing(v := as_cell(v)):
        return math.nan
    if not isinstance(v, Real | Decimal | np.bool_):
        raise TypeError(f"{name} must be one real number, got {v!r}.")
    if codes and float(v) in _as_stored(codes, v):
        return math.nan
    if math.isinf(v):
        raise ValueError(f"{name} must be finite, got {v!r}.")
    return float(v)


def read_codes(missing_values: Any) -> Codes:
    """The numbers that stand for no value."""
    given = list(missing_values) if isinstance(missing_values, set) else missing_values
    codes = [code for code in as_array(given).ravel().tolist() if not is_missing(code)]
    if not all(isinstance(code, Real) for code in codes):
        raise TypeError(
            f"missing_values must be a number, several or None, got {missing_values!r}."
        )
    return tuple(map(float, codes))


def _as_stored(codes: Codes, x: Any) -> Floats:
    """The codes in the precision of `x`: −999.9 is another number in float32."""
    dtype = as_array(x).dtype
    with np.errstate(over="ignore"):
        return np.array(codes, dtype if dtype.kind == "f" else float).astype(np.float64)
