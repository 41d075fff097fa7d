"""The one loop that fits some rows, selects rows by that fit, and fits again."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import kept_weights
from skrobust._core.numeric.selection import lowest

_ROWS_PER_SLACK = 2000  # of so many rows, one at the cutoff makes no difference

Fit = TypeVar("Fit")


class Refitted(NamedTuple, Generic[Fit]):
    """The last `fit`, its `rows`, and the rows that it `selects`."""

    fit: Fit
    rows: Any
    selects: Any
    n_iter: int
    converged: bool


def refit(
    fit_rows: Callable[[Any], Fit],
    select: Callable[[Fit], Any],
    rows: Any,
    max_iter: int,
    *,
    is_strict: bool = False,
) -> Refitted[Fit]:
    """Iterate until the rows recur or, unless `is_strict`, until hardly any change.

    Rows are a mask, or a weight for each. With a cutoff, `select` makes this a search
    for a fixed point (Hennig 2000). With `nearest`, these are the concentration steps
    of Rousseeuw and Van Driessen (2006).
    """
    slack, seen = 0 if is_strict else rows.size // _ROWS_PER_SLACK, set()
    while True:
        selects = select(fit := fit_rows(rows))
        seen.add(_key(rows))
        is_settled = np.count_nonzero(selects != rows) <= slack or not selects.any()
        converged = bool(is_settled) or _key(selects) in seen
        if converged or len(seen) >= max_iter:
            return Refitted(fit, rows, selects, len(seen), converged)
        rows = selects


def nearest(residuals: Floats, h: float, counts: Floats | None = None) -> Any:
    """The mask of the `h` nearest rows; with `counts`, the weight that each keeps."""
    if counts is not None:
        return kept_weights(np.abs(residuals), counts, h)
    rows = np.zeros(residuals.size, dtype=bool)
    rows[lowest(np.abs(residuals), int(h))] = True
    return rows


def _key(rows: Any) -> bytes:
    return (np.packbits(rows) if rows.dtype == bool else rows).tobytes()
