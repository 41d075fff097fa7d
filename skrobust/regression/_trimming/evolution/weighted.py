"""The objectives under sample weights, which the search itself only rounds."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import kept_weights
from skrobust._core.stats.design import Design
from skrobust.regression._trimming.evolution.engine import Outcome
from skrobust.regression._trimming.least_squares import least_squares_by_svd

_MAX_STEPS = 100


def concentrate_with_weights(design: Design, h: float, start: Outcome) -> Outcome:
    """From the least trimmed squares of the rounded weights to the true one."""
    if design.counts is None:
        return start
    data, coef, best = design.data, start.coef, start._replace(objective=np.inf)
    for _ in range(_MAX_STEPS):
        squares = np.square(data[-1] - coef @ data[:-1])
        objective = trimmed_sum(squares, design.counts, h)
        if not objective < best.objective * (1 - 1e-12):
            break
        best = best._replace(coef=coef, objective=objective)
        kept = kept_weights(squares, design.counts, h)
        coef = coef + least_squares_by_svd(data * np.sqrt(kept), kept > 0, coef)[0]
    return best


def trimmed_sum(losses: Floats, counts: Floats, h: float) -> float:
    kept = kept_weights(losses, counts, h)
    return float(kept[kept > 0] @ losses[kept > 0])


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
