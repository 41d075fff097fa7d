"""Robust units for the columns of a table."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.selection import order_statistic
from skrobust._core.stats.ties import largest_blur, merge_ties

_LIMITS = np.finfo(np.float64)
_FEW_COLUMNS, _SHORT = 3, 3000  # with more and shorter ones, Python's loop is the cost


def centers_and_scales(columns: Floats, center: bool = True) -> tuple[Floats, Floats]:
    """Medians, and medians of the non-zero deviations, which are 1 for any dummy."""
    is_short = len(columns) > _FEW_COLUMNS and columns.shape[1] <= _SHORT
    measure = _by_sorting if is_short else _by_selecting
    centers, scales = measure(columns, center)
    if (is_tiny := (scales > 0) & (scales <= largest_blur(centers))).any():
        merged = merge_ties(columns[is_tiny].T).T
        centers[is_tiny], scales[is_tiny] = measure(merged, center)
    scales = np.where(scales > 0, scales, np.where(centers != 0, np.abs(centers), 1))
    return centers, scales.clip(_LIMITS.tiny, _LIMITS.max)


def _by_selecting(columns: Floats, center: bool) -> tuple[Floats, Floats]:
    centers, scales = np.zeros((2, len(columns)))
    n_rows = columns.shape[1]
    for j, column in enumerate(columns):
        deviations = column.copy()
        if center:
            centers[j] = order_statistic(deviations, (n_rows + 1) // 2)
        with np.errstate(over="ignore"):
            deviations = np.abs(deviations - centers[j])
        n_zeros = n_rows - int(np.count_nonzero(deviations))
        scales[j] = order_statistic(deviations, (n_zeros + n_rows + 1) // 2)
    return centers, scales


def _by_sorting(columns: Floats, center: bool) -> tuple[Floats, Floats]:
    """The result of `_by_selecting`, for all columns at once."""
    ordered, n_rows = np.array(columns, order="C"), columns.shape[1]
    ordered.sort()
    centers = ordered[:, (n_rows - 1) // 2].copy() if center else np.zeros(len(columns))
    with np.errstate(over="ignore"):
        ordered -= centers[:, None]
    np.abs(ordered, out=ordered).sort()
    n_zeros = n_rows - np.count_nonzero(ordered, axis=1)
    return centers, ordered[np.arange(len(ordered)), (n_zeros + n_rows - 1) // 2]
