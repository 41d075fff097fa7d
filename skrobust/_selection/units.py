"""Robust units for columns in which most values may be junk."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.selection import shortest_interval
from skrobust._core.numeric.sorting import sort
from skrobust._core.stats.units import centers_and_scales
from skrobust._divergence.search import sample_rows


def tightest_units(X: Floats, n_objects: int) -> tuple[Floats, Floats]:
    """Middle and radius of each column's tightest values, one for every two objects."""
    sample = sample_rows(X)
    count = len(sample) * n_objects // (2 * len(X)) + 1
    centers, scales = np.empty((2, X.shape[1]))
    for j, column in enumerate(sample.T):
        ordered = sort(column.copy())
        first, scales[j] = shortest_interval(ordered, count)
        centers[j] = ordered[first + count // 2]
    is_tied = scales < np.finfo(np.float64).tiny
    scales[is_tied] = centers_and_scales(sample.T[is_tied])[1]
    return centers, scales


def in_users_units(scatter: Floats, scales: Floats) -> Floats:
    with np.errstate(over="ignore"):
        covariance = scatter * scales * scales[:, None]
    # Cells are clipped to 1e100 robust units, so larger variances would be wrong.
    is_lost = (covariance == 0) & (np.abs(scatter) > 1e-6) | (scatter > 1e180)
    if is_lost.any() or not np.isfinite(covariance).all():
        raise ValueError(
            "The covariance is beyond the range of float64. Rescale X, or lower h if "
            "a few extreme values are the cause."
        )
    return covariance / 2 + covariance.T / 2
