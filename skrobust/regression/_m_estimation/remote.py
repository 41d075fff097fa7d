"""Groups of cells that lie far beyond the rest of their column.

Wrong cells of X hide from any rule on residuals: together they flatten their column's
slope until their own residuals are small.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.selection import sample_of
from skrobust._core.stats.design import Design
from skrobust._core.stats.tails import first_gap
from skrobust._core.stats.units import centers_and_scales

# In median deviations. The first is four normal deviations.
_NEAREST, _ABSURD = 6.0, 1e6
_GAP, _EMPTY_GAP = np.log(2), np.log(3)
_CONTRAST = 10
_LARGEST_GROUP = 0.23  # clearly more than a fifth are a population, not mistakes
_SIGNIFICANT = 2.5
_MEDIAN_VARIANCE = np.pi / 2


class Group(NamedTuple):
    column: int
    rows: Indices
    side: int  # -1 or 1
    bound: float  # in the column's own units


def remote_groups(X: Floats) -> list[Group]:
    """For each side of each column, the rows beyond a gap, if there are any."""
    sample = X[sample_of(len(X))]
    centers, scales = centers_and_scales(sample.T)
    deviations = np.abs(sample - centers) / scales
    groups = []
    for j in np.flatnonzero(deviations.max(axis=0) > _NEAREST).tolist():
        column = deviations[:, j]
        limit = _end_of_column(np.log(np.sort(column[column > 0]).clip(max=1e300)))
        if limit < np.inf:
            for side in (-1, 1):
                bound = centers[j] + side * limit * scales[j]
                rows = np.flatnonzero(side * X[:, j] > side * bound)
                groups.append(Group(j, rows, side, bound))
    return [group for group in groups if 0 < group.rows.size <= _LARGEST_GROUP * len(X)]


def outside(groups: Sequence[Group], X: Floats) -> Mask:
    is_outside = np.ones(len(X), dtype=bool)
    for j, _, side, bound in groups:
        is_outside &= side * X[:, j] <= side * bound
    return is_outside


def wrong_groups(
    design: Design,
    X: Floats,
    groups: list[Group],
    coef: Floats,
    root: Floats,
    scale: float,
) -> list[Group]:
    """The groups that contradict a fit of the other rows, and that y does not follow.

    A true extreme moves y at least a little the way of the slope, even where the
    relation levels off. `root` is that of the other rows' inverse Gram matrix.
    """
    residuals = design.data[-1] - coef @ design.data[:-1]
    slopes = design.to_original(coef)[1:] / design.scales[-1]
    is_near, effects = outside(groups, X), np.zeros(len(X))
    for j, rows, *_ in groups:
        effects[rows] += slopes[j] * (X[rows, j] - X[is_near, j].mean())

    def is_wrong(j: int, rows: Indices) -> bool:
        if (
            np.median(np.abs(X[rows, j] - design.centers[j]))
            > _ABSURD * design.scales[j]
        ):
            return True
        leverage = np.square(np.median(root.T @ design.data[:-1, rows], axis=1)).sum()
        error = scale * np.sqrt(leverage + _MEDIAN_VARIANCE / rows.size)
        if abs(np.median(residuals[rows])) <= _SIGNIFICANT * error:
            return False
        followed = (residuals + effects)[rows] * np.sign(np.median(effects[rows]))
        error = np.hypot(scale, np.std(slopes[j] * X[is_near, j]))
        error *= np.sqrt(_MEDIAN_VARIANCE / rows.size)
        return not np.median(followed) > _SIGNIFICANT * error

    return [group for group in groups if is_wrong(group.column, group.rows)]


def _end_of_column(logs: Floats) -> float:
    gap = first_gap(logs.clip(np.log(_NEAREST) - _GAP), -np.inf, _GAP, _CONTRAST)
    upper = logs[logs.size // 2 :]
    is_empty = (np.diff(upper) > _EMPTY_GAP) & (upper[1:] > np.log(2 * _NEAREST))
    if is_empty.any():  # for groups too small to be crowded
        gap = min(gap, upper[is_empty.argmax()] + _EMPTY_GAP / 2)
    return float(np.exp(gap))
