"""The objectives under sample weights, which the search itself only rounds."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import kept_weights
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import least_squares_on
from skrobust._core.linear.refit import nearest, refit
from skrobust._core.numeric.selection import order_statistic

_MAX_STEPS = 100


def concentrate_with_weights(design: Design, h: float, start: Floats) -> Floats:
    """Go from the least trimmed squares of the rounded weights to the true one."""
    return refit(
        lambda kept: least_squares_on(design, kept / design.counts, start, None),
        lambda fit: nearest(fit.residuals, h, design.counts),
        nearest(design.residuals(start), h, design.counts),
        _MAX_STEPS,
        is_strict=True,
    ).fit.coef


def trimmed_sum(losses: Floats, counts: Floats | None, h: float) -> float:
    """The sum of the `h` smallest losses, which it may overwrite."""
    if counts is not None:
        kept = kept_weights(losses, counts, h)
        return float(kept[kept > 0] @ losses[kept > 0])
    cutoff = order_statistic(losses, int(h))
    below = losses < cutoff
    np.fmin(losses, min(cutoff, np.finfo(np.float64).max), out=losses)
    return float(losses @ below + (h - np.count_nonzero(below)) * cutoff)


def quartile_difference(residuals: Floats, counts: Floats, h: float) -> float:
    """The least distance within which there are C(h, 2) pairs of copies."""
    order = np.flatnonzero(np.isfinite(residuals))
    order = order[residuals[order].argsort()]
    values, counts = residuals[order], counts[order]
    ends, wanted = counts.cumsum(), h * (h - 1) / 2 * (1 - 1e-14)

    def is_enough(distance: float) -> bool:
        between = ends[values.searchsorted(values + distance, "right") - 1] - ends
        return bool(counts @ (between + (counts - 1) / 2) >= wanted)

    # Positive floats are in the order of their bits.
    low, high = -1, int(np.array(np.inf).view(np.int64))
    while high - low > 1:
        middle = (low + high) // 2
        if is_enough(float(np.array(middle).view(np.float64))):
            high = middle
        else:
            low = middle
    return float(np.array(high).view(np.float64))
