"""Counting and listing pairs whose residuals are far apart, at two slopes at once.

Each slope sorts the rows by residual. The rows more than a level below the row at
rank i are then the first ``n_below[i]``. `ranks` maps a row's rank in the first
order to its rank in the second.
"""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.bits import popcount
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.pairs import count_beyond


def count_below(ordered: Floats, level: float) -> Indices:
    n_below = np.empty(ordered.size + 1, dtype=np.intp)
    count_beyond(ordered, -ordered[::-1], False, level, n_below)
    return n_below[:-1]


@jit
def count_apart_at_both(first: Indices, second: Indices, ranks: Indices) -> int:
    """The pairs that are apart, in the same order, at both slopes.

    A sweep over the first order marks ranks of the second in a bit set, with a
    Fenwick tree over its words.
    """
    n_words = ranks.size // 64 + 1
    words, tree = np.zeros(n_words, np.uint64), np.zeros(n_words + 1, np.intp)
    one = np.uint64(1)
    total = n_marked = 0
    for i in range(ranks.size):
        while n_marked < first[i]:
            rank = ranks[n_marked]
            words[np.uint64(rank >> 6)] |= one << np.uint64(rank & 63)
            node = (rank >> 6) + 1
            while node <= n_words:
                tree[np.uint64(node)] += 1
                node += node & -node
            n_marked += 1
        limit = second[np.uint64(ranks[i])]
        node = limit >> 6
        total += popcount(
            words[np.uint64(node)] & ((one << np.uint64(limit & 63)) - one)
        )
        while node > 0:
            total += tree[np.uint64(node)]
            node &= node - 1
    return total


@jit
def list_crossings(
    first: Indices,
    second: Indices,
    ranks: Indices,
    x: Floats,
    y: Floats,
    level: float,
    slopes: Floats,
    steepness: Floats,
) -> None:
    """Where the pairs that are apart at the first slope only cross the level.

    `x` and `y` are in the second order. The rows below the current one at the first
    slope form a linked list in that order, so those to report are at its top.
    """
    n = ranks.size
    lower, upper = np.empty(n + 1, np.intp), np.empty(n + 1, np.intp)
    for rank in range(n + 1):
        lower[rank], upper[rank] = rank - 1, rank + 1
    n_linked, count = n, np.uint64(0)
    for i in range(n - 1, -1, -1):
        while n_linked > first[i]:
            n_linked -= 1
            gone = ranks[n_linked]
            lower[upper[gone]] = lower[gone]
            upper[lower[gone]] = upper[gone]  # -1 wraps to the top, which has no upper
        row, other = ranks[i], lower[n]
        while other >= second[row]:
            at = np.uint64(other)
            slopes[count] = (y[row] - y[at] - level) / (x[row] - x[at])
            steepness[count] = abs(x[row] - x[at])
            count += np.uint64(1)
            other = lower[at]
