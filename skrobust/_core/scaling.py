"""Robust units for the columns of a table."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.selection import order_statistic

_LIMITS = np.finfo(np.float64)


def centers_and_scales(columns: Floats, center: bool = True) -> tuple[Floats, Floats]:
    """Medians, and medians of the non-zero deviations, which are 1 for any dummy."""
    centers, scales = np.zeros((2, len(columns)))
    n_rows = columns.shape[1]
    for j, column in enumerate(columns):
        deviations = column.copy()
        if center:
            centers[j] = order_statistic(deviations, (n_rows + 1) // 2)
        with np.errstate(over="ignore"):
            deviations = np.abs(deviations - centers[j])
        n_zeros = n_rows - int(np.count_nonzero(deviations))
        scale = order_statistic(deviations, (n_zeros + n_rows + 1) // 2)
        scales[j] = scale or abs(centers[j]) or 1.0
    return centers, scales.clip(_LIMITS.tiny, _LIMITS.max)
