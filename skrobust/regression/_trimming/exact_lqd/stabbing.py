"""The decision problem of section 5.3: has any slope k residuals within a level?

A residual |y - slope * x| is within the level on an interval of slopes, which it
enters and leaves with steepness |x|. So the question is how deep the intervals pile up.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.selection import order_statistic
from skrobust._core.numeric.sorting import sort

_EPS = np.finfo(np.float64).eps
_MOST_BINS = 2**15


class Crossings(NamedTuple):
    slopes: Floats
    steepness: Floats


def level_below(objective: float, slope: float, n_false_alarms: int = 0) -> float:
    """The level at which a fit is better by more than rounding error.

    Remote rows have more of that. It shows when a slope that seems to reach the level
    does not, and might hide one that does; so each such alarm lowers the level.
    """
    rounding = 1e-13 * objective + 8 * _EPS * (1 + abs(slope))
    return objective - rounding * 8.0**n_false_alarms


def deepest_slope(entering: Crossings, leaving: Crossings, depth: int) -> float | None:
    """A slope where the entries so far outnumber the exits by `depth` or more.

    Of the deepest stretch, it is the point where the two residuals that bound it meet.
    Optima are such points, so lowering the level to each in turn ends on one.
    """
    if entering.slopes.size == 0 or leaving.slopes.size == 0:
        return None
    entries, exits = sort(entering.slopes), sort(leaving.slopes)
    n_exits = exits.searchsorted(entries)
    depths = np.arange(1, entries.size + 1) - n_exits
    deepest = depths.argmax()
    if depths[deepest] < depth:
        return None
    low, high = entries[deepest], exits[min(n_exits[deepest], exits.size - 1)]
    falling = entering.steepness[entering.slopes == low].min()
    rising = leaving.steepness[leaving.slopes == high].min()
    if falling + rising == 0:
        return float(low)
    return float((falling * low + rising * high) / (falling + rising))


def keep_promising(
    entering: Crossings, leaving: Crossings, depth: int, low: float, high: float
) -> tuple[Crossings, Crossings, int]:
    """The same problem on the part of [low, high] that a histogram cannot rule out.

    Usually that is nothing, and the crossings need no sorting.
    """
    n_bins = 1 + min(entering.slopes.size // 4, _MOST_BINS)
    entries, exits = np.zeros((2, n_bins), dtype=np.intp)
    _clip_and_count(entering.slopes, low, high, entries)
    _clip_and_count(leaving.slopes, low, high, exits)
    promising = np.flatnonzero((entries - exits).cumsum() + exits >= depth)
    if promising.size == 0:
        nothing = Crossings(np.empty(0), np.empty(0))
        return nothing, nothing, depth
    width = (high - low) / n_bins
    first, last = low + (promising[0] - 1) * width, low + (promising[-1] + 2) * width
    kept = []
    for crossings, change in ((entering, -1), (leaving, 1)):
        is_before = crossings.slopes < first
        depth += change * int(np.count_nonzero(is_before))
        inside = np.flatnonzero(~is_before & (crossings.slopes <= last))
        kept.append(Crossings(crossings.slopes[inside], crossings.steepness[inside]))
    return kept[0], kept[1], depth


@jit
def _clip_and_count(slopes: Floats, low: float, high: float, counts: Indices) -> None:
    """Rounding can put a slope outside its interval, or make it NaN."""
    bins_per_unit = counts.size / (high - low)
    for i in range(slopes.size):
        slopes[i] = min(slopes[i], high) if slopes[i] > low else low
        position = (slopes[i] - low) * bins_per_unit
        counts[int(position) if position < counts.size else counts.size - 1] += 1


def least_quantile_slope(x: Floats, y: Floats, h: int) -> tuple[float, float, int]:
    """Minimise the h-th smallest |y - slope * x| (Corollary 5.1).

    Returns the slope, that residual and the number of decision problems solved.
    """
    moves = x != 0
    steepness, fixed = np.abs(x[moves]), np.abs(y[~moves])
    zeros = y[moves] / x[moves]
    slope, best, out_of_reach = 0.0, order_statistic(np.abs(y), h), 0.0
    n_iter = n_false_alarms = 0
    # A small residual has slope * x near y, so its rounding does not grow with slope.
    while (level := level_below(best, 0.0, n_false_alarms)) >= 0:
        n_iter += 1
        # Stepping from optimum to optimum is usually quick; bisection makes it sure.
        is_bisecting = n_iter > 8 and n_iter % 2 == 0 and out_of_reach < level
        if is_bisecting:
            level = (out_of_reach + level) / 2
        candidate = deepest_slope(
            Crossings(zeros - level / steepness, steepness),
            Crossings(zeros + level / steepness, steepness),
            h - int(np.count_nonzero(fixed <= level)),
        )
        if candidate is None:
            if not is_bisecting:
                break
            out_of_reach = level
        elif (objective := order_statistic(np.abs(y - candidate * x), h)) < best:
            slope, best, n_false_alarms = candidate, objective, 0
        else:
            n_false_alarms += 1
    return slope, best, max(n_iter, 1)
