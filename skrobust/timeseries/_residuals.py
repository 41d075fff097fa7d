"""A window's points as seen from a line: their median, and their scale."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.times import Clock, elapsed
from skrobust._core.inputs.windows import Steps
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.pairs import NO_GUESSES, select_difference
from skrobust._core.numeric.selection import median


@jit
def n_kept(n: int) -> int:
    """The default `h` of the regressors, for one feature."""
    return min((n + 3) // 2, n)


@jit
def offsets_from_line(
    steps: Steps, clock: Clock, own: Clock, t: int, level: float, slope: float
) -> tuple[Floats, Floats]:
    """The times since step t's row, and the residuals. No slope counts as 0."""
    first, last = steps.starts[t + 1], steps.ends[t + 1]
    x, y, values = np.empty(last - first), np.empty(last - first), steps.values[first:]
    for i in range(x.size):
        x[i], y[i] = elapsed(clock, first + i, own, t), values[i] - level
    for i in range(x.size if slope == slope else 0):
        y[i] -= slope * x[i]
    return x, y


@jit
def median_levels(
    steps: Steps, clock: Clock, own: Clock, levels: Floats, slopes: Floats
) -> None:
    values, starts, ends, is_wanted = steps
    residuals, scratch = np.empty(values.size), np.empty(values.size)
    for t in range(levels.size):
        if is_wanted[t]:
            first, n = starts[t + 1], ends[t + 1] - starts[t + 1]
            slope = slopes[t] if slopes[t] == slopes[t] else 0.0
            for i in range(n):
                run = elapsed(clock, first + i, own, t)
                residuals[i] = values[np.uint64(first + i)] - slope * run
            levels[t] = median(residuals[:n], scratch)


@jit
def median_deviations(
    steps: Steps, clock: Clock, own: Clock, levels: Floats, slopes: Floats, raw: Floats
) -> None:
    for t in range(raw.size):
        if steps.is_wanted[t]:
            scratch, y = offsets_from_line(steps, clock, own, t, levels[t], slopes[t])
            center = median(y, scratch)
            for i in range(y.size):
                y[i] = abs(y[i] - center)
            raw[t] = median(y, scratch)


@jit
def quartile_differences(
    steps: Steps, clock: Clock, own: Clock, levels: Floats, slopes: Floats, raw: Floats
) -> None:
    for t in range(raw.size):
        if steps.is_wanted[t]:
            scratch, y = offsets_from_line(steps, clock, own, t, levels[t], slopes[t])
            y.sort()
            half, ranges = y.size // 2 + 1, np.empty((3, y.size + 1), np.intp)
            k = half * (half - 1) // 2
            raw[t] = select_difference(y, k, NO_GUESSES, scratch, ranges) if k else 0.0


@jit
def rounding_errors(
    steps: Steps, clock: Clock, own: Clock, levels: Floats, slopes: Floats, out: Floats
) -> None:
    """Bounds on rounding, which near 0 still has the size of the line's far end."""
    for t in range(out.size):
        if slopes[t] == slopes[t]:
            span = elapsed(clock, steps.ends[t + 1] - 1, clock, steps.starts[t + 1])
            out[t] = 4e-15 * abs(levels[t]) + 1e-9 * abs(slopes[t] * span)
