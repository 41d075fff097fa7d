"""Exact LTS and LMS lines of a moving window.

As the slope grows, the points' order by residual changes by one swap at each slope that
joins two of them. The best h points are neighbours in one of those orders (Edelsbrunner
and Souvaine, 1990; Hössjer, 1995). The sorted slopes are kept from window to window.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.times import Clock, elapsed
from skrobust._core.inputs.windows import Steps
from skrobust._core.numeric.jit import inlined, jit
from skrobust.timeseries._residuals import n_kept, offsets_from_line

_N_PAIRS, _N_GONE = range(2)
_SQUARES, _SLOPE, _LEVEL = range(3)
_BETTER = 1 - 1e-12
_GAP_BITS = 16


class Swaps(NamedTuple):
    """A pair is its first point's number in the series, and the gap to its second."""

    counters: Indices
    slopes: Floats
    pairs: Indices

    @classmethod
    def empty(cls, capacity: int) -> "Swaps":
        size = capacity * capacity // 2 + 1
        return cls(np.zeros(2, np.intp), np.empty(size), np.empty(size, np.intp))


@jit
def slide_sweep(
    swaps: Swaps,
    steps: Steps,
    clock: Clock,
    own: Clock,
    levels: Floats,
    slopes: Floats,
    is_lts: bool,
) -> None:
    """Improve on the lines that `levels` and `slopes` hold."""
    for t in range(slopes.size):
        first, last = steps.starts[t + 1], steps.ends[t + 1]
        _drop(swaps, first - steps.starts[t])
        for j in range(steps.ends[t], last):
            _add(swaps, steps.values, clock, first, j)
        if slopes[t] == slopes[t]:
            x, y = offsets_from_line(steps, clock, own, t, levels[t], slopes[t])
            level, slope = _sweep(swaps, x, y, slopes[t], is_lts, steps.values[first:])
            levels[t], slopes[t] = levels[t] + level, slopes[t] + slope


@inlined
def _drop(swaps: Swaps, n_points: int) -> None:
    counters, slopes, pairs = swaps
    counters[_N_GONE] += n_points
    least, count = counters[_N_GONE] << _GAP_BITS, np.uint64(0)
    for k in range(counters[_N_PAIRS]):
        pair = pairs[k]
        slopes[count], pairs[count] = slopes[k], pair
        count += np.uint64(pair >= least)
    counters[_N_PAIRS] = count


@jit
def _add(swaps: Swaps, y: Floats, clock: Clock, first: int, j: int) -> None:
    counters, slopes, pairs = swaps
    new_slopes, new_pairs = np.empty(j - first), np.empty(j - first, np.intp)
    count = 0
    for i in range(first, j):
        run = elapsed(clock, j, clock, i)
        if run > 0:
            slope, k = (y[j] - y[i]) / run, count
            while k > 0 and new_slopes[k - 1] > slope:
                new_slopes[k], new_pairs[k] = new_slopes[k - 1], new_pairs[k - 1]
                k -= 1
            new_slopes[k] = slope
            new_pairs[k] = (counters[_N_GONE] + i - first) << _GAP_BITS | (j - i)
            count += 1
    old = counters[_N_PAIRS] - 1
    counters[_N_PAIRS] += count
    for k in range(count - 1, -1, -1):
        while old >= 0 and slopes[np.uint64(old)] > new_slopes[k]:
            source, target = np.uint64(old), np.uint64(old + k + 1)
            slopes[target], pairs[target] = slopes[source], pairs[source]
            old -= 1
        slopes[old + k + 1], pairs[old + k + 1] = new_slopes[k], new_pairs[k]


@jit
def _sweep(
    swaps: Swaps, x: Floats, y: Floats, pilot: float, is_lts: bool, values: Floats
) -> tuple[float, float]:
    """The best level and slope for `y`, the residuals from a line of slope `pilot`."""
    n, h = x.size, n_kept(x.size)
    order, ranks = np.empty(n, np.intp), np.empty(n, np.intp)
    sums, best = np.zeros((n + 1, 5)), np.empty(3)
    for i in range(n):  # at a slope of minus infinity, they are in order of time
        k = i
        while k > 0 and x[k - 1] == x[i] and values[order[k - 1]] > values[i]:
            order[k], k = order[k - 1], k - 1
        order[k] = i
    xs, ys = np.empty(n), np.empty(n)
    for k in range(n):
        ranks[order[k]], xs[k], ys[k] = k, x[order[k]], y[order[k]]
    best[_SQUARES], best[_SLOPE], best[_LEVEL] = np.inf, 0.0, 0.0
    if is_lts:
        _sum_outwards(xs, ys, sums)
        for start in range(n - h + 1):
            _fit(xs[start : start + h], ys[start : start + h], best)

    for e in range(swaps.counters[_N_PAIRS]):
        i = (swaps.pairs[e] >> _GAP_BITS) - swaps.counters[_N_GONE]
        j = i + (swaps.pairs[e] & (1 << _GAP_BITS) - 1)
        # Points between the two are on their line, up to rounding, and swap as well.
        low = ranks[np.uint64(i)]
        for top in range(low, ranks[np.uint64(j)]):
            k = top
            while k >= low and order[np.uint64(k)] < order[np.uint64(k + 1)]:
                a, b = np.uint64(k), np.uint64(k + 1)
                if xs[a] == xs[b]:
                    break
                order[a], order[b] = order[b], order[a]
                xs[a], xs[b], ys[a], ys[b] = xs[b], xs[a], ys[b], ys[a]
                ranks[np.uint64(order[a])], ranks[np.uint64(order[b])] = k, k + 1
                if is_lts:
                    _try_squares(xs, ys, k, h, sums, best)
                else:
                    _try_strips(xs, ys, k, h, swaps.slopes[e] - pilot, best)
                k -= 1
    return best[_LEVEL], best[_SLOPE]


@inlined
def _try_strips(
    x: Floats, y: Floats, k: int, h: int, slope: float, best: Floats
) -> None:
    """The strips of h points that have the pair just swapped on one of their sides."""
    for start in (k, k + 2 - h):
        if 0 <= start <= x.size - h:
            a, b = np.uint64(start), np.uint64(start + h - 1)
            if y[b] - y[a] - slope * (x[b] - x[a]) < best[_SQUARES] * _BETTER:
                low, high = np.inf, -np.inf
                for i in range(start, start + h):
                    residual = y[i] - slope * x[i]
                    low, high = min(low, residual), max(high, residual)
                if high - low < best[_SQUARES]:
                    best[_SQUARES], best[_SLOPE] = high - low, slope
                    best[_LEVEL] = low / 2 + high / 2


@inlined
def _try_squares(
    x: Floats, y: Floats, k: int, h: int, sums: Floats, best: Floats
) -> None:
    """The run of h points that has traded one of the swapped pair for the other."""
    middle = x.size // 2
    if k + 1 == middle:
        _sum_outwards(x, y, sums)
    elif k < middle:
        _extend(sums, k + 1, k + 2, x[np.uint64(k + 1)], y[np.uint64(k + 1)])
    else:
        _extend(sums, k + 1, k, x[np.uint64(k)], y[np.uint64(k)])
    start = k + 1 if k < middle else k + 1 - h
    if 0 <= start <= x.size - h:
        a, b, share = np.uint64(start), np.uint64(start + h), 1 / h
        sx, sy = sums[a, 0] + sums[b, 0], sums[a, 1] + sums[b, 1]
        raw = sums[a, 2] + sums[b, 2]
        xx, xy = raw - sx * sx * share, sums[a, 3] + sums[b, 3] - sx * sy * share
        yy = sums[a, 4] + sums[b, 4] - sy * sy * share
        if (yy - best[_SQUARES] * _BETTER) * xx < xy * xy or xx <= 1e-6 * raw:
            _fit(x[start : start + h], y[start : start + h], best)


@jit
def _sum_outwards(x: Floats, y: Floats, sums: Floats) -> None:
    """Running sums from the middle, which all runs hold: no outlier is subtracted."""
    for k in range(x.size // 2 - 1, -1, -1):
        _extend(sums, k, k + 1, x[k], y[k])
    for k in range(x.size // 2, x.size):
        _extend(sums, k + 1, k, x[k], y[k])


@jit
def _extend(sums: Floats, target: int, source: int, x: float, y: float) -> None:
    terms = x, y, x * x, x * y, y * y
    for c in range(5):
        sums[np.uint64(target), c] = sums[np.uint64(source), c] + terms[c]


@jit
def _fit(x: Floats, y: Floats, best: Floats) -> None:
    """Least squares without cancellation, which is kept if it is the best."""
    mean_x = mean_y = xx = xy = squares = 0.0
    is_upright = True
    for i in range(x.size):
        mean_x, mean_y = mean_x + x[i], mean_y + y[i]
        is_upright &= x[i] == x[0]
    mean_x, mean_y = mean_x / x.size, mean_y / x.size
    for i in range(x.size):
        xx += (x[i] - mean_x) ** 2
        xy += (x[i] - mean_x) * (y[i] - mean_y)
    slope = 0.0 if is_upright else xy / xx
    for i in range(x.size):
        squares += (y[i] - mean_y - slope * (x[i] - mean_x)) ** 2
    if squares < best[_SQUARES]:
        best[_SQUARES], best[_SLOPE] = squares, slope
        best[_LEVEL] = mean_y - slope * mean_x
