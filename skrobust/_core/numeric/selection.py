"""Order statistics."""

from functools import lru_cache
from typing import Any

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.weights import copies, kept_weights
from skrobust._core.numeric.jit import inlined, jit

N_JUDGED = 4096
_FOLD = 32


def order_statistic(values: Floats, k: int) -> float:
    """`kth_smallest` for Python callers: several times faster than `np.partition`."""
    return kth_smallest(values, k, np.empty_like(values))


def weighted_order_statistic(values: Floats, k: float, weights: Floats | None) -> float:
    """The value at which the weights, from the lowest value on, sum to `k`."""
    if weights is None:
        return order_statistic(values, int(k))
    return float(values[kept_weights(values, weights, k) > 0].max())


def weighted_median(values: Floats, weights: Floats | None) -> float:
    """The mean of the low and the high median; a weight counts as so many copies."""
    if weights is None:
        return median(values, np.empty_like(values))
    half = weights.sum() / 2
    low = weighted_order_statistic(values, half, weights)
    return low / 2 - weighted_order_statistic(-values, half, weights) / 2


def lowest(values: Floats, count: int) -> Indices:
    """The indices of the `count` lowest values, ascending. Ties go to the first."""
    if count >= values.size:
        return np.arange(values.size)
    cutoff = order_statistic(values, count)
    indices = np.flatnonzero(~(values > cutoff))
    if indices.size > count:
        indices = np.sort(indices[values[indices].argsort(kind="stable")[:count]])
    return indices


def column_extremes(X: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each column."""
    # NumPy is slow along short rows, so many are laid side by side first.
    if (n_folded := len(X) // _FOLD * _FOLD) > _FOLD:
        wide = X[:n_folded].reshape(-1, _FOLD * X.shape[1])
        ends = (end.reshape(_FOLD, -1) for end in (wide.min(axis=0), wide.max(axis=0)))
        X = np.vstack([*ends, X[n_folded:]])
    return X.min(axis=0), X.max(axis=0)


def column_quantiles(X: Floats, shares: list[float]) -> Floats:
    """Quantiles of each column, by a whole sort, which is faster than `np.quantile`."""
    ordered, ranks = np.sort(X, axis=0), np.multiply(shares, len(X) - 1)
    below, part = ranks.astype(np.intp), ranks[:, None] % 1
    return ordered[below] * (1 - part) + ordered[below + (part[:, 0] > 0)] * part


def sample_of(
    n_rows: int, size: int = N_JUDGED, weights: Floats | None = None
) -> Indices | slice:
    """All rows or, of many, a fixed random choice: every k-th could follow a period.

    With `weights`, the choice is among the rows' copies.
    """
    if not isinstance(indices := copies(weights), slice):
        return indices[sample_of(indices.size, size)]
    if n_rows <= size:
        return slice(None)
    return _fixed_choice(n_rows, size).copy()


@lru_cache(maxsize=8)
def _fixed_choice(n_rows: int, size: int) -> Indices:
    return np.sort(np.random.default_rng(0).choice(n_rows, size, replace=False))


def shortest_interval(ordered: Floats, count: int) -> tuple[Any, Any]:
    """Where the closest `count` sorted values begin, and half their range; by row."""
    halves = ordered / 2  # their differences cannot overflow
    radii = halves[..., count - 1 :] - halves[..., : halves.shape[-1] - count + 1]
    return radii.argmin(axis=-1), radii.min(axis=-1)


@jit
def kth_smallest(values: Floats, k: int, scratch: Floats) -> float:
    """Return the value of rank `k` (from 1). `scratch` is as long, and may be `values`.

    A quickselect without unpredictable branches: a vectorised pass counts, and a
    second one copies the side that holds the answer. NaN counts as largest.
    """
    size = values.size
    source = values
    while size > 0:
        pivot = _pivot(source, size, k)
        below = at_most = 0
        for i in range(size):
            below += source[i] < pivot
            at_most += source[i] <= pivot
        if below < k <= at_most:
            return pivot
        copied = np.uint64(0)  # unsigned, so that no index is checked for wrapping
        if pivot != pivot:
            for i in range(size):
                value = source[i]
                scratch[copied] = value
                copied += np.uint64(value == value)
            if k > copied:
                return pivot
        elif k <= below:
            for i in range(size):
                value = source[i]
                scratch[copied] = value
                copied += np.uint64(value < pivot)
        else:
            k -= at_most
            for i in range(size):
                value = source[i]
                scratch[copied] = value
                copied += np.uint64(value > pivot)
        size = int(np.intp(copied))
        source = scratch
    return np.nan


@jit
def middles(values: Floats, scratch: Floats) -> tuple[float, float]:
    """The low and the high median. `scratch` is as long, and is not `values`."""
    half = values.size // 2
    low = high = kth_smallest(values, half + 1, scratch)
    if values.size % 2 == 0:
        n_below, nearest = 0, -np.inf
        for i in range(values.size):
            n_below += values[i] < high
            nearest = max(nearest, values[i] if values[i] < high else -np.inf)
        low = nearest if n_below == half else high
    return low, high


@jit
def median(values: Floats, scratch: Floats) -> float:
    low, high = middles(values, scratch)
    return low / 2 + high / 2


@inlined
def _pivot(values: Floats, size: int, k: int) -> float:
    """Median of three, from positions that no ordinary ordering makes extreme."""
    a = values[k - 1]
    b = values[np.intp(0.382 * size)]
    c = values[np.intp(0.618 * size)]
    return max(min(a, b), min(max(a, b), c))
