"""Least squares on a subset of rows that changes a little at a time.

`data` holds one observation per column: its design values, then its response.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.blocks import BLOCK_ROWS, add_products, mirror
from skrobust._core.numeric.jit import inlined, jit
from skrobust._core.numeric.linalg import cholesky, solve_lower, solve_upper
from skrobust._core.numeric.selection import kth_smallest

_CACHED_ROWS = 1024
_MAX_CANCELLATION = 1e4


class Subset(NamedTuple):
    """The rows being fitted, their cross-products, and working memory."""

    kept: Mask
    gram: Floats
    pinned: Floats  # the part of `gram` that comes from rows outside `data`
    factor: Floats
    distances: Floats  # absolute residuals
    cutoff: Floats  # one number: the last that `measure` returned
    scratch: Floats
    changed: Indices
    block: Floats
    signed_block: Floats
    step: Floats


def empty_subset(data: Floats) -> Subset:
    width, n_rows = data.shape
    return Subset(
        kept=np.zeros(n_rows, dtype=bool),
        gram=np.zeros((width, width)),
        pinned=np.zeros((width, width)),
        factor=np.empty((width - 1, width - 1)),
        distances=np.empty(n_rows),
        cutoff=np.zeros(1),
        scratch=np.empty(n_rows),
        changed=np.empty(n_rows, dtype=np.intp),
        block=np.empty((width, BLOCK_ROWS)),
        signed_block=np.empty((width, BLOCK_ROWS)),
        step=np.empty(width - 1),
    )


def keep_rows(data: Floats, rows: Mask, subset: Subset) -> int:
    """Keep exactly these rows and return how many changed sides."""
    changed = np.flatnonzero(rows != subset.kept)
    subset.changed[: changed.size] = changed
    subset.kept[:] = rows
    update_gram(data, changed.size, subset)
    return changed.size


@inlined
def residual(data: Floats, coef: Floats, row: int) -> float:
    value = data[-1, row]
    for j in range(coef.size):
        value -= coef[j] * data[j, row]
    return value


@jit
def measure(data: Floats, coef: Floats, h: int, subset: Subset) -> float:
    """Store the absolute residuals of `coef` and return the h-th smallest."""
    distances, scratch, n_rows = subset.distances, subset.scratch, data.shape[1]
    for first in range(0, n_rows, _CACHED_ROWS):
        start, end = np.uint64(first), np.uint64(min(first + _CACHED_ROWS, n_rows))
        for i in range(start, end):
            distances[i] = data[coef.size, i]
        for j in range(0, coef.size, 2):
            k = min(j + 1, coef.size - 1)
            slope, next_slope = coef[j], coef[k] * (k > j)
            for i in range(start, end):
                distances[i] -= slope * data[j, i] + next_slope * data[k, i]
    # It is usually near the last one, and then few rows need a closer look.
    low, high = 0.85 * subset.cutoff[0], 1.05 * subset.cutoff[0]
    n_below = n_up_to = 0
    for i in range(distances.size):
        distance = abs(distances[i])
        distances[i] = distance
        n_below += distance < low
        n_up_to += distance <= high
    candidates, rank = distances, h
    if n_below < h <= n_up_to:
        count = np.uint64(0)
        for i in range(distances.size):
            distance = distances[i]
            scratch[count] = distance
            count += np.uint64((low <= distance) & (distance <= high))
        candidates, rank = scratch[: n_up_to - n_below], h - n_below
    subset.cutoff[0] = kth_smallest(candidates, rank, scratch)
    return subset.cutoff[0]


@inlined
def keep_nearest(data: Floats, h: int, cutoff: float, subset: Subset) -> int:
    """Keep the h rows within `cutoff` and return how many rows changed sides."""
    distances, kept, changed = subset.distances, subset.kept, subset.changed
    surplus = -h
    for i in range(distances.size):
        surplus += distances[i] <= cutoff
    i = distances.size
    while surplus > 0 and i > 0:  # the last rows lose a tie
        i -= 1
        if distances[i] == cutoff:
            distances[i] = cutoff * (1 + 1e-15) + 1e-300
            surplus -= 1
    n_changed = np.uint64(0)
    for i in range(distances.size):
        keep = distances[i] <= cutoff
        changed[n_changed] = i
        n_changed += np.uint64(keep != kept[i])
        kept[i] = keep
    count = int(np.intp(n_changed))
    update_gram(data, count, subset)
    return count


@inlined
def update_gram(data: Floats, n_changed: int, subset: Subset) -> None:
    """Account for the first `n_changed` rows of `changed`, which have changed sides."""
    gram, kept, changed = subset.gram, subset.kept, subset.changed
    afresh = 2 * n_changed >= kept.size
    while True:
        if afresh:
            for j in range(len(gram)):
                for k in range(len(gram)):
                    gram[j, k] = subset.pinned[j, k]
            n_changed = 0
            for i in range(kept.size):
                changed[n_changed] = i
                n_changed += kept[i]
        before = _trace(gram)
        _accumulate(data, n_changed, subset)
        # A huge row that leaves takes the precision of the others with it.
        if afresh or before <= _MAX_CANCELLATION * _trace(gram):
            return
        afresh = True


@inlined
def refit(coef: Floats, subset: Subset) -> None:
    """Move `coef` to least squares on the kept rows.

    Directions that the rows leave open keep their values.
    """
    gram, factor, step = subset.gram, subset.factor, subset.step
    n_coefs = coef.size
    for j in range(n_coefs):
        gradient = gram[j, n_coefs]
        for k in range(n_coefs):
            gradient -= gram[j, k] * coef[k]
        step[j] = gradient
    cholesky(gram, factor)
    solve_lower(factor, step)
    solve_upper(factor, step)
    for j in range(n_coefs):
        coef[j] += step[j]


@inlined
def _trace(gram: Floats) -> float:
    total = 0.0
    for j in range(len(gram)):
        total += gram[j, j]
    return total


@inlined
def _accumulate(data: Floats, n_changed: int, subset: Subset) -> None:
    block, signed_block = subset.block, subset.signed_block
    for first in range(0, n_changed, BLOCK_ROWS):
        size = min(BLOCK_ROWS, n_changed - first)
        for b in range(size):
            row = np.uint64(subset.changed[first + b])
            sign = 1.0 if subset.kept[row] else -1.0
            for j in range(len(data)):
                value = data[j, row]
                block[j, b] = value
                signed_block[j, b] = sign * value
        add_products(block, signed_block, size, subset.gram)
    mirror(subset.gram)
