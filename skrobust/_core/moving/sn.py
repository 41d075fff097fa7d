"""Sn, offline and online (Nunkesser, 2009, section 4.4).

The n // 2 + 1 values nearest to a value are a run of the sorted sample, and its inner
median is its distance to the far end of that run. An update moves each run by a place
or so. Only every 16th value's run is tracked: that bounds the inner medians in between,
and few of them are then close enough to the outer median to need computing.
"""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.windows import Steps
from skrobust._core.moving.ordered import Window, move
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.selection import kth_smallest

_BLOCK = 16


class SnWindow(Window):
    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self.workspace = _workspace(capacity)

    def slide(self, steps: Steps, raw: Floats) -> None:
        self.size = _slide(self.values, self.size, *self.workspace, steps, raw)


def sn_of_sorted(ordered: Floats) -> float:
    return _sn(ordered, *_workspace(ordered.size))


def _workspace(capacity: int) -> tuple[Indices, Floats, Floats]:
    n_blocks = capacity // _BLOCK + 1
    runs = np.zeros(n_blocks + 1, dtype=np.intp)
    return runs, np.empty((2, n_blocks)), np.empty(capacity)


@jit
def _slide(
    values: Floats,
    size: int,
    runs: Indices,
    bounds: Floats,
    medians: Floats,
    steps: Steps,
    raw: Floats,
) -> int:
    for t in range(raw.size):
        size = move(values, size, steps, t)
        if steps.is_wanted[t]:
            raw[t] = _sn(values[:size], runs, bounds, medians)
    return size


@jit
def _sn(ordered: Floats, runs: Indices, bounds: Floats, medians: Floats) -> float:
    """Raw Sn of sorted values. `runs` holds the runs' last starts, and is updated."""
    n, k = ordered.size, (ordered.size + 1) // 2
    n_blocks = (n + _BLOCK - 1) // _BLOCK
    lefts, rights = ordered[: n - n // 2], ordered[n // 2 :]
    _move_runs(ordered, lefts, rights, runs[: n_blocks + 1])
    for b in range(n_blocks):
        first, last = ordered[b * _BLOCK], ordered[min(n, (b + 1) * _BLOCK) - 1]
        earliest, latest = max(runs[b] - 1, 0), runs[b + 1]
        middle = (runs[b] + latest) // 2
        bounds[0, b] = max(first - lefts[latest], rights[earliest] - last)
        bounds[1, b] = max(last - lefts[middle], rights[middle] - first)
    low = high = 0.0
    for side in range(2):
        rank = min((k - 1) // _BLOCK + 1 + side, n_blocks)
        low, high = high, kth_smallest(bounds[side, :n_blocks], rank, medians)
    if low == high:
        return abs(low)

    count = 0
    for b in range(n_blocks):
        size = min(_BLOCK, n - b * _BLOCK)
        if bounds[1, b] < low:
            k -= size
        elif bounds[0, b] <= high:
            block = ordered[b * _BLOCK : b * _BLOCK + size]
            _inner_medians(
                block, lefts, rights, max(runs[b] - 1, 0), runs[b + 1], medians[count:]
            )
            count += size
    return abs(kth_smallest(medians[:count], k, medians))


@jit
def _inner_medians(
    block: Floats, lefts: Floats, rights: Floats, first: int, last: int, medians: Floats
) -> None:
    """Try each run from `first` to `last` on all the block's values, four at a time."""
    for t in range(block.size):
        medians[t] = np.inf
    for a in range(first, last + 1, 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        left = lefts[a], lefts[b], lefts[c], lefts[d]
        right = rights[a], rights[b], rights[c], rights[d]
        for t in range(block.size):
            value, median = block[t], medians[t]
            for r in range(4):
                to_left, to_right = value - left[r], right[r] - value
                reach = to_left if to_left > to_right else to_right
                median = reach if reach < median else median
            medians[t] = median


@jit
def _move_runs(ordered: Floats, lefts: Floats, rights: Floats, runs: Indices) -> None:
    """Move each to the first run that reaches as far right of its value as left."""
    one, last, floor = np.uint64(1), np.uint64(lefts.size - 1), np.uint64(0)
    for b in range(runs.size):
        value = ordered[min(b * _BLOCK, ordered.size - 1)]
        start = min(max(np.uint64(runs[b]), floor), last)
        while start < last and value - lefts[start] > rights[start] - value:
            start += one
        while (
            start > floor and value - lefts[start - one] <= rights[start - one] - value
        ):
            start -= one
        runs[b] = floor = start
