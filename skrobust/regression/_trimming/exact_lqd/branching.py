"""LQD for one feature, by branch and bound on the slope, in linear memory.

A pair's residual difference is linear in the slope. So it is beyond a level on a whole
interval exactly if it is beyond it, with one sign, at both ends. If too few pairs are
left to beat the best objective so far, the interval is dropped. If few pairs cross the
level inside it, they are listed and decide it. Otherwise it is halved. The search
starts from the whole real line, so no slope is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.pairs import kth_difference
from skrobust._core.numeric.sorting import sort, sort_with_order
from skrobust.regression._trimming.exact_lqd.dominance import (
    count_apart_at_both,
    count_below,
    list_crossings,
)
from skrobust.regression._trimming.exact_lqd.stabbing import (
    Crossings,
    deepest_slope,
    keep_promising,
    level_below,
)

_LISTED_PER_ROW = 24
_MOST_LISTED = 2**22

Interval = tuple[float, float]


class _End(NamedTuple):
    """One end of an interval: the rows by residual, and the pairs apart there."""

    order: Indices
    n_below: Indices
    n_apart: int


def least_quartile_slope(
    x: Floats, y: Floats, h: int, eps: float, stop: Mask
) -> tuple[float, float, int]:
    """Return the slope, its objective and the number of intervals examined.

    The objective is at most 1 + `eps` times the least possible.
    """
    search, n_iter = _Search(x, y, h, eps), 0
    intervals = [(-np.inf, -1.0), (-1.0, 0.0), (0.0, 1.0), (1.0, np.inf)]
    # Breadth first, so that the best objective is good before intervals are many.
    while intervals:
        halves = []
        for low, high in intervals:
            n_iter += 1
            halves += search.examine(low, high)
            if stop[0]:
                return search.slope, search.best, n_iter
        intervals = halves
    return search.slope, search.best, n_iter


class _Search:
    def __init__(self, x: Floats, y: Floats, h: int, eps: float) -> None:
        self.x, self.y, self.eps = x, y, eps
        self.k = math.comb(h, 2)
        self.most_apart = math.comb(x.size, 2) - self.k
        self.slope, self.best = 0.0, kth_difference(sort(y), self.k)
        self._recent: dict[float, tuple[Indices, Floats]] = {}

    def examine(self, low: float, high: float) -> list[Interval]:
        """Settle the interval, or return its halves."""
        sorted_ends = [self._sort(low), self._sort(high)]
        least_slope, n_false_alarms = min(abs(low), abs(high)), 0
        while True:
            level = level_below(self.best / (1 + self.eps), least_slope, n_false_alarms)
            if level < 0:
                return []
            # Towards an infinite slope, a pair stays apart if it does not close in.
            left, right = (
                _end(*ends, level if math.isfinite(slope) else -1e-300)
                for slope, ends in zip((low, high), sorted_ends, strict=True)
            )
            ranks = _inverse(right.order)[left.order]
            n_apart = count_apart_at_both(left.n_below, right.n_below, ranks)
            if n_apart > self.most_apart:
                return []
            n_entering, n_leaving = left.n_apart - n_apart, right.n_apart - n_apart
            most = min(_LISTED_PER_ROW * self.x.size + 4096, _MOST_LISTED)
            if math.isinf(high - low) or n_entering + n_leaving > most:
                return _halves(low, high)

            entering = self._crossings(left, right, ranks, level, n_entering)
            leaving = self._crossings(right, left, _inverse(ranks), level, n_leaving)
            depth = left.n_apart - self.most_apart
            slope = deepest_slope(*keep_promising(entering, leaving, depth, low, high))
            if slope is None:
                return []
            is_better = self._offer(slope, sort(self.y - slope * self.x))
            n_false_alarms = 0 if is_better else n_false_alarms + 1

    def _sort(self, slope: float) -> tuple[Indices, Floats]:
        """The rows by residual, and those residuals. Neighbours share an end."""
        if slope not in self._recent:
            is_finite = math.isfinite(slope)
            residuals = (
                self.y - slope * self.x if is_finite else -np.sign(slope) * self.x
            )
            ordered, order = sort_with_order(residuals)
            if is_finite:
                self._offer(slope, ordered)
            self._recent = dict(list(self._recent.items())[-3:])
            self._recent[slope] = order, ordered
        return self._recent[slope]

    def _offer(self, slope: float, ordered: Floats) -> bool:
        """Keep this slope if it is the best. Counting is cheaper than selecting."""
        level = (level_below(self.best, slope) + self.best) / 2
        if level < 0 or count_below(ordered, level).sum() > self.most_apart:
            return False
        self.slope, self.best = slope, kth_difference(ordered, self.k)
        return True

    def _crossings(
        self, first: _End, second: _End, ranks: Indices, level: float, count: int
    ) -> Crossings:
        crossings = Crossings(np.empty(count), np.empty(count))
        x, y = self.x[second.order], self.y[second.order]
        list_crossings(first.n_below, second.n_below, ranks, x, y, level, *crossings)
        return crossings


def _end(order: Indices, ordered: Floats, level: float) -> _End:
    n_below = count_below(ordered, level)
    return _End(order, n_below, int(n_below.sum()))


def _inverse(permutation: Indices) -> Indices:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(permutation.size)
    return inverse


def _halves(low: float, high: float) -> list[Interval]:
    if math.isinf(high - low):
        middle = 2 * (high if math.isinf(low) else low)
    else:
        middle = (low + high) / 2
    return [(low, middle), (middle, high)] if low < middle < high else []
