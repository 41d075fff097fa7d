"""The exact LQD slope of a moving window (Nunkesser, 2009, section 5.3).

A pair's residuals are within a level of each other on an interval of slopes. Where
enough intervals overlap at a level just below the best so far, there is a better slope.
"""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.times import Clock
from skrobust._core.inputs.windows import Steps
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.selection import kth_smallest
from skrobust.timeseries._residuals import n_kept, offsets_from_line

_BINNED_REACH = 2.0  # of slopes, in levels over the window's span


@jit
def improve_to_lqd(
    steps: Steps, clock: Clock, own: Clock, levels: Floats, slopes: Floats
) -> None:
    """Replace each window's slope, which is a close start, by that of LQD."""
    for t in range(slopes.size):
        if slopes[t] == slopes[t]:
            x, y = offsets_from_line(steps, clock, own, t, 0.0, np.nan)
            slopes[t] += _best_slope(x, y, slopes[t])


@jit
def _best_slope(x: Floats, y: Floats, pilot: float) -> float:
    """The LQD slope less the `pilot`, so that a steep trend costs no precision."""
    h, n_pairs = n_kept(x.size), x.size * (x.size - 1) // 2
    work, bins = np.empty((4, n_pairs)), np.empty((2, n_pairs), np.int32)
    runs, rises, k, pair = work[0], work[1], h * (h - 1) // 2, 0
    for j in range(x.size):
        for i in range(j):
            runs[np.uint64(pair + i)] = x[j] - x[i]
            rises[np.uint64(pair + i)] = y[j] - y[i]
        pair += j
    for i in range(n_pairs):
        rises[i] -= pilot * runs[i]
    slope, candidate, best, margin = 0.0, 0.0, np.inf, 1e-12
    while candidate == candidate:
        for i in range(n_pairs):
            work[2, i] = abs(rises[i] - candidate * runs[i])
        objective = kth_smallest(work[2], k, work[3])
        if objective < best * (1 - margin / 2):
            slope, best = candidate, objective
        else:
            margin *= 8  # rounding made it seem better
        level = best * (1 - margin)
        if not 0 < level < np.inf:
            break
        reach = min(max(_BINNED_REACH * level / (x[-1] - x[0]), 1e-300), 1e300)
        candidate = _deepest_slope(work, bins, k, level, slope, reach)
    return slope


@jit
def _deepest_slope(
    work: Floats, bins: np.ndarray, k: int, level: float, center: float, reach: float
) -> float:
    """Where most intervals overlap, or NaN if fewer than k do.

    A histogram, with half its bins within `reach` of `center`, spares most sorting.
    """
    runs, rises, entries, exits = work[0], work[1], work[2], work[3]
    n_bins = runs.size // 3 + 2
    counts, half = np.zeros((2, n_bins), np.int32), (n_bins - 1) / 2
    for i in range(runs.size):
        inverse = 1 / runs[i]
        entry, exit_ = (rises[i] - level) * inverse, (rises[i] + level) * inverse
        # A pair of one time is always within the level, or never.
        is_never = exit_ == -np.inf
        entries[i] = np.inf if is_never else entry if entry == entry else -np.inf
        exits[i] = exit_ if exit_ > -np.inf else np.inf
    for side in range(2):
        for i in range(runs.size):
            offset = work[2 + side, i] - center
            away = 1 - reach / (abs(offset) + reach)
            bins[side, i] = np.int32(half * (1 + (away if offset > 0 else -away)))
        for i in range(runs.size):
            counts[side, np.uint64(bins[side, i])] += 1

    # No bin is shallower than its left edge, so the deepest edge sets a floor.
    depth, floor = 0, k
    for b in range(n_bins):
        depth += counts[0, b] - counts[1, b]
        floor = max(floor, depth)
    depth, first, last, before = 0, n_bins, -1, 0
    for b in range(n_bins):
        if depth + counts[0, b] >= floor:
            before = depth if last < 0 else before
            first, last = min(first, b), b
        depth += counts[0, b] - counts[1, b]
    if last < 0:
        return np.nan
    entries = _sorted_between(entries, bins[0], first, last)
    exits = _sorted_between(exits, bins[1], first, last)

    deepest, n_exits, left, right = k - 1, 0, np.nan, np.nan
    for i in range(entries.size):
        while n_exits < exits.size and exits[n_exits] < entries[i]:
            n_exits += 1
        if before + i + 1 - n_exits > deepest and entries[i] < np.inf:
            deepest, left = before + i + 1 - n_exits, entries[i]
            right = exits[n_exits] if n_exits < exits.size else left
    return _meeting_point(runs, rises, level, left, right)


@jit
def _sorted_between(slopes: Floats, bins: np.ndarray, first: int, last: int) -> Floats:
    count = np.uint64(0)
    for i in range(slopes.size):
        slopes[count] = slopes[i]
        count += np.uint64((first <= bins[i]) & (bins[i] <= last))
    slopes[:count].sort()
    return slopes[:count]


@jit
def _meeting_point(
    runs: Floats, rises: Floats, level: float, left: float, right: float
) -> float:
    """The slope at which the two pairs that bound the stretch meet, as at optima."""
    if not np.isfinite(left) or not np.isfinite(right):
        return left if np.isfinite(left) else right
    falling = rising = 1e-300
    for i in range(runs.size):
        inverse = 1 / runs[i]
        if (rises[i] - level) * inverse == left:
            falling = runs[i]
        if (rises[i] + level) * inverse == right:
            rising = runs[i]
    return left + (right - left) * rising / (falling + rising)
