"""Responses that mostly tie, as at a floor of zero or the top of a rating.

A flat line through the ties is the optimum of every high-breakdown objective. But if
the other rows depend on X, they are no outliers: they hold all that there is to learn.
"""

import numpy as np
from scipy.special import chdtrc, chdtri
from scipy.stats import rankdata

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.selection import order_statistic, sample_of
from skrobust.regression._m_estimation.remote import SIGNIFICANT

_ROWS_JUDGED = 50_000


def captured_by_ties(X: Floats, y: Floats, half: Mask) -> Mask | None:
    """The rows of one value of y, if they are most of `half` and y depends on X."""
    values = y[half]
    is_tied = y == order_statistic(values, (values.size + 1) // 2)
    if 2 * np.count_nonzero(is_tied[half]) <= values.size or is_tied.all():
        return None
    return is_tied if _depends_on_features(X, y) else None


def _depends_on_features(X: Floats, y: Floats) -> bool:
    """Whether any column's rank correlation with y is beyond chance."""
    rows = sample_of(y.size, _ROWS_JUDGED)
    ranks = rankdata(np.vstack([X[rows].T, y[rows]]), axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    chance = ranks[:-1].var(axis=1) * (ranks[-1] @ ranks[-1])
    limit = chdtri(1, chdtrc(1, SIGNIFICANT**2) / X.shape[1])  # Bonferroni's
    return bool(np.any(np.square(ranks[:-1] @ ranks[-1]) > limit * chance))
