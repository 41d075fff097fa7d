"""The repeated median (Siegel, 1982) of a moving window.

A point's inner median is that of its slopes to all others, and the result is the median
of those. Each point lists only its slopes in a range around the result, and counts the
rest. An inner median beyond the range is seldom needed, and is then computed afresh.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.times import Clock, elapsed
from skrobust._core.inputs.windows import Steps
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.selection import kth_smallest, middles

_LOW, _CENTER, _HIGH, _STEPS_LEFT = range(4)
_LISTED, _BELOW, _TOTAL, _SLOT = range(4)
_REACH = 1.0  # slopes that a point lists on each side, over the root of their number
_PROBES = 5
_LIFE = 6  # of a range, in windows
_LANES = 8


class Slopes(NamedTuple):
    """Each point has a column of `counts`, in order, and a slot among the `lists`."""

    limits: Floats
    counts: Indices
    lists: Floats

    @classmethod
    def empty(cls, capacity: int) -> "Slopes":
        counts = np.zeros((4, capacity), np.intp)
        counts[_SLOT] = np.arange(capacity)
        width = (capacity // _LANES + 2) * _LANES
        cells = np.empty(capacity * width + _LANES)
        start = -cells.ctypes.data // 8 % _LANES  # so that vectors fill cache lines
        lists = cells[start : start + capacity * width].reshape(capacity, width)
        return cls(np.zeros(4), counts, lists)


@jit
def slide_repeated_median(
    limits: Floats,
    counts: Indices,
    lists: Floats,
    steps: Steps,
    clock: Clock,
    slopes: Floats,
) -> None:
    y, starts, ends, is_wanted = steps
    size = _PROBES * len(lists) + _LANES
    work, scratch, hits = np.empty(size), np.empty(size), np.empty(size, np.intp)
    medians, bounds = np.empty(size), np.empty(size)
    one = int(np.intp(1))  # literals would make numba compile the tally twice
    for t in range(slopes.size):
        first, last, entered = starts[t + 1], ends[t + 1], ends[t]
        for j in range(starts[t], first):
            _slopes_from(y, clock, j, j + 1, entered, work)
            _drop_first(counts, entered - j)
            for k in range(_tally(limits, counts, work, entered - j - 1, -one, hits)):
                _remove(lists, counts, hits[k], work[hits[k]])
        while True:
            for j in range(entered, last):
                _slopes_from(y, clock, j, first, j, work)
                own = j - first
                n_hits = _tally(limits, counts, work, own, one, hits)
                for k in range(n_hits):
                    scratch[k] = work[hits[k]]
                    _insert(lists, counts, hits[k], scratch[k])
                if n_hits:
                    _list_all(lists, counts, own, scratch, n_hits)
            if not is_wanted[t] or slopes[t] == slopes[t] or counts[_TOTAL, 0] == 0:
                break
            n = last - first
            _look_up(limits, counts, lists, n, medians, bounds)
            slopes[t] = _settle(y, clock, first, medians[:n], bounds, work, scratch)
            if not _is_stale(limits, slopes[t]):
                break
            _move_range(limits, y, clock, first, last, slopes[t], work, scratch)
            entered = first


@jit
def _slopes_from(
    y: Floats, clock: Clock, j: int, first: int, last: int, slopes: Floats
) -> None:
    """Fill in the slopes from point j to others; NaN for those of the same time."""
    own = y[j]
    for i in range(last - first):
        run = elapsed(clock, first + i, clock, j)
        slopes[i] = (y[np.uint64(first + i)] - own) / (run if run != 0 else np.nan)


@jit
def _drop_first(counts: Indices, n: int) -> None:
    slot = counts[_SLOT, 0]
    for row in range(4):
        for i in range(n - 1):
            counts[row, i] = counts[row, i + 1]
    counts[_SLOT, n - 1] = slot


@jit
def _tally(
    limits: Floats, counts: Indices, slopes: Floats, n: int, change: int, hits: Indices
) -> int:
    """Count a point's slopes to n others, for both ends. `hits` are to be listed."""
    low, high, n_below, total = limits[_LOW], limits[_HIGH], 0, 0
    for i in range(n):
        is_below, is_slope = slopes[i] < low, slopes[i] == slopes[i]
        counts[_BELOW, i] += change * is_below
        counts[_TOTAL, i] += change * is_slope
        n_below, total = n_below + is_below, total + is_slope
    counts[_LISTED, n], counts[_BELOW, n], counts[_TOTAL, n] = 0, n_below, total
    if low == high:  # as in a flat stretch, whose many ties need no list
        for i in range(n):
            counts[_LISTED, i] += change * (slopes[i] == low)
            counts[_LISTED, n] += slopes[i] == low
        return 0
    n_hits = np.uint64(0)
    for i in range(n):
        hits[n_hits] = i
        n_hits += np.uint64((slopes[i] >= low) & (slopes[i] <= high))
    return int(np.intp(n_hits))


@jit
def _insert(lists: Floats, counts: Indices, point: int, slope: float) -> None:
    """Insert by a vectorised pass over the list: a search would mispredict branches."""
    at, previous = np.uint64(point), -np.inf
    slot, size = np.uint64(counts[_SLOT, at]), counts[_LISTED, at]
    counts[_LISTED, at] = size + 1
    for k in range((size // _LANES + 1) * _LANES):
        current = lists[slot, k]
        lower = current if (current < slope) & (k < size) else slope
        lists[slot, k], previous = previous if previous > lower else lower, current


@jit
def _list_all(
    lists: Floats, counts: Indices, point: int, slopes: Floats, size: int
) -> None:
    """Make these slopes a point's list, sorted by counting, which vectorises."""
    slot, counts[_LISTED, point] = np.uint64(counts[_SLOT, point]), size
    padded = (size + _LANES - 1) // _LANES * _LANES
    for k in range(padded):
        lists[slot, k] = -np.inf
        slopes[k] = slopes[k] if k < size else np.inf
    for k in range(size):
        rank, slope = 0, slopes[k]
        for i in range(padded):
            rank += slopes[i] < slope
        lists[slot, np.uint64(rank)] = slope
    for k in range(1, size):  # ties have left gaps
        if lists[slot, k] == -np.inf:
            lists[slot, k] = lists[slot, k - 1]


@jit
def _remove(lists: Floats, counts: Indices, point: int, slope: float) -> None:
    at = np.uint64(point)
    slot, size = np.uint64(counts[_SLOT, at]), counts[_LISTED, at] - 1
    counts[_LISTED, at], current = size, lists[slot, 0]
    for k in range((size // _LANES + 1) * _LANES):
        following = lists[slot, k + 1]
        lists[slot, k], current = current if current < slope else following, following


@jit
def _look_up(
    limits: Floats,
    counts: Indices,
    lists: Floats,
    n: int,
    medians: Floats,
    bounds: Floats,
) -> None:
    """Read off the inner medians. One not listed counts as infinite, with a bound."""
    least, most = limits[_LOW], limits[_HIGH]
    for i in range(n):
        slot, size = np.uint64(counts[_SLOT, i]), counts[_LISTED, i]
        a = ((counts[_TOTAL, i] - 1) >> 1) - counts[_BELOW, i]
        b = (counts[_TOTAL, i] >> 1) - counts[_BELOW, i]
        low = lists[slot, min(np.uint64(a), np.uint64(size))]
        high = lists[slot, min(np.uint64(b), np.uint64(size))]
        low = least if a < 0 else most if a >= size else low
        high = least if b < 0 else most if b >= size else high
        middle = least if least == most else low / 2 + high / 2
        medians[i] = -np.inf if a < 0 else np.inf if b >= size else middle
        bounds[i] = np.nan if (a < 0) & (b >= size) else middle


@jit
def _settle(
    y: Floats,
    clock: Clock,
    first: int,
    medians: Floats,
    bounds: Floats,
    work: Floats,
    scratch: Floats,
) -> float:
    """The outer median, once each inner one is exact or surely on its side."""
    n = medians.size
    while True:
        low, high = middles(medians, scratch)
        is_settled = True
        for i in range(n):
            is_low = (medians[i] < bounds[i]) & (bounds[i] <= low)
            is_high = (medians[i] > bounds[i]) & (bounds[i] >= high)
            if not (is_low | is_high | (medians[i] == bounds[i])):
                count = _valid_slopes(y, clock, first + i, first, first + n, work)
                a, b = middles(work[:count], scratch)
                medians[i] = bounds[i] = a / 2 + b / 2 if a != -b else 0.0
                is_settled = False
        if is_settled:
            return low / 2 + high / 2 if low != -high else 0.0


@jit
def _valid_slopes(
    y: Floats, clock: Clock, j: int, first: int, last: int, slopes: Floats
) -> int:
    _slopes_from(y, clock, j, first, last, slopes)
    count = 0
    for i in range(last - first):
        slope = slopes[np.uint64(count)] = slopes[i]
        count += slope == slope
    return count


@jit
def _is_stale(limits: Floats, slope: float) -> bool:
    """Whether the result nears an end of the range, or the lists may be too long."""
    low, center, high = limits[_LOW], limits[_CENTER], limits[_HIGH]
    limits[_STEPS_LEFT] -= 1
    is_central = low + (center - low) / 8 <= slope <= high - (high - center) / 8
    return limits[_STEPS_LEFT] < 0 or not is_central


@jit
def _move_range(
    limits: Floats,
    y: Floats,
    clock: Clock,
    first: int,
    last: int,
    center: float,
    work: Floats,
    scratch: Floats,
) -> None:
    """Put the range around `center`, by a few points' slopes; wider where it heads."""
    n, count, rank = last - first, 0, 0
    for probe in range(_PROBES):
        j = first + (2 * probe + 1) * n // (2 * _PROBES)
        count += _valid_slopes(y, clock, j, first, last, work[count:])
    for i in range(count):
        rank += work[i] < center
    is_rushing = limits[_STEPS_LEFT] > (_LIFE - 0.5) * n
    heading = np.sign(center - limits[_CENTER]) if is_rushing else 0.0
    for side in (-1, 1):
        reach = _PROBES * _REACH * np.sqrt(n) * (3.5 if side == heading else 1.0)
        end = kth_smallest(
            work[:count], min(max(rank + int(side * reach), 1), count), scratch
        )
        limits[_CENTER + side] = end if side * end > side * center else center
    limits[_CENTER], limits[_STEPS_LEFT] = center, _LIFE * n
