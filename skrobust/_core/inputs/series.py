"""Reading samples that may have gaps."""

import math
from numbers import Real
from typing import Any

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.tables import (
    as_numbers,
    is_missing,
    names_of,
    require_finite,
)


def as_sample(x: Any, *, allow_nan: bool, name: str = "x") -> Floats:
    """Float64 of any shape, with NaN for whatever is missing or masked."""
    table = as_numbers(x, name, allow_nan=allow_nan)
    values = np.asarray(table)
    if values.dtype == object:  # a table whose columns differ in type
        values = as_numbers(values, name)
    if values.dtype.kind == "c":
        raise TypeError(f"{name} holds complex numbers, which have no order.")
    if values.ndim == 0:
        raise ValueError(f"{name} must be an array, got the single value {x!r}.")
    with np.errstate(over="ignore"):
        values = values.astype(np.float64, copy=False)
    require_finite(values, name, names_of(x), allow_nan=allow_nan)
    return values


def as_series(x: Any, name: str) -> Floats:
    """One series, or one in each column."""
    values = as_sample(x, allow_nan=True, name=name)
    if values.ndim > 2:
        raise ValueError(f"{name} must have one or two dimensions, got {values.ndim}.")
    return values


def as_value(v: Any, name: str = "v") -> float:
    if is_missing(v):
        return math.nan
    if not isinstance(v, Real | np.bool_):
        raise TypeError(f"{name} must be one real number, got {v!r}.")
    if math.isinf(v):
        raise ValueError(f"{name} must be finite, got {v!r}.")
    return float(v)
