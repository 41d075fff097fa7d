"""Responses that mostly tie, as at a floor of zero or the top of a rating.

A flat line through the ties is the optimum of every high-breakdown objective, but the
other rows are then no outliers: they hold all that there is to learn.
"""

import numpy as np
from scipy.special import chdtri
from scipy.stats import rankdata

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.selection import order_statistic, sample_of
from skrobust._core.stats.units import centers_and_scales

_CAPTURED = 0.6  # of a fit's inliers
_CENSORED, _MANY = 0.05, 0.15  # of all rows
_FEWEST_ROWS = 5
_SIGNIFICANCE = 0.01


def captured_by_ties(
    X: Floats, y: Floats, inliers: Mask, *, is_exact: bool
) -> Mask | None:
    """The rows of one value of y, if a fit holds little else and the rest is data."""
    values = y[inliers]
    median = order_statistic(values, (values.size + 1) // 2)
    if np.count_nonzero(values == median) < max(_CAPTURED * values.size, 2):
        return None
    is_tied = y == median
    n_untied = y.size - np.count_nonzero(is_tied)
    if n_untied < _FEWEST_ROWS:
        return None
    if not is_exact:
        return is_tied
    if 2 * np.count_nonzero(inliers & ~is_tied) > n_untied:  # a true plane
        return None
    is_ordinary = _rises_from_bound(y, is_tied) or _depends_on_features(X, y)
    return is_tied if is_ordinary else None


def censored_rows(y: Floats, predictions: Floats) -> Mask:
    """The rows at a common floor or ceiling of y, where the line has passed it."""
    values, counts = np.unique(y, return_counts=True)
    if counts.max(initial=0) >= max(_CENSORED * y.size, _FEWEST_ROWS):
        bound = values[counts.argmax()]
        n_below, n_above = np.count_nonzero(y < bound), np.count_nonzero(y > bound)
        if 4 * min(n_below, n_above) <= max(n_below, n_above):
            return (y == bound) & ((predictions < bound) == (n_below < n_above))
    return np.zeros(y.size, dtype=bool)


def _rises_from_bound(y: Floats, is_tied: Mask) -> bool:
    """Whether many other rows spread away from the ties, to one side and gradually."""
    offsets = y[~is_tied] - y[is_tied.argmax()]
    near, middle = np.quantile(offsets * np.sign(np.median(offsets)), [0.1, 0.5])
    return bool(offsets.size >= _MANY * y.size and 0 < near < 0.6 * middle)


def _depends_on_features(X: Floats, y: Floats) -> bool:
    """Whether any column's correlation with the ranks of y is beyond chance."""
    rows = sample_of(y.size, 50_000)
    centers, scales = centers_and_scales(X[rows].T)
    columns = ((X[rows] - centers) / scales).clip(-3, 3)
    ranks = rankdata(y[rows])
    ranks -= ranks.mean()
    chance = (
        columns.var(axis=0) * (ranks @ ranks) * chdtri(1, _SIGNIFICANCE / X.shape[1])
    )
    return bool(np.any(np.square(ranks @ columns) > chance + 1e-6))
