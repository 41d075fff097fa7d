"""Reading samples that may have gaps."""

from typing import Any

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.validation import as_numbers, names_of, require_finite


def as_sample(x: Any, *, allow_nan: bool) -> Floats:
    """Float64 of any shape, with NaN for whatever is missing or masked."""
    table = as_numbers(x, "x", allow_nan=allow_nan)
    values = np.asarray(table)
    if values.dtype == object:  # a table whose columns differ in type
        values = as_numbers(values, "x")
    if values.dtype.kind == "c":
        raise TypeError("x holds complex numbers, which have no order.")
    if values.ndim == 0:
        raise ValueError(f"x must be an array of values, got the single value {x!r}.")
    with np.errstate(over="ignore"):
        values = values.astype(np.float64, copy=False)
    require_finite(values, "x", names_of(x), allow_nan=allow_nan)
    return values
