"""Groups of cells that lie apart from the rest of their column.

Wrong cells of X hide from any rule on residuals: together they flatten their column's
slope until their own residuals are small.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.weights import part_of, total_of
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import RowsFit, least_squares_on, leverages
from skrobust._core.numeric.selection import column_extremes, sample_of
from skrobust._core.stats.regular import (
    FAR,
    SIGNIFICANT,
    STRETCH,
    TAIL,
    WIDE,
    regular_sizes,
)
from skrobust._core.stats.units import centers_and_scales


class Group(NamedTuple):
    column: int
    rows: Indices
    side: int  # -1 or 1
    bound: float  # in the column's own units


def remote_groups(X: Floats, counts: Floats | None = None) -> list[Group]:
    """On each side of each column, the cells beyond its cutoff, unless they are a tail.

    A tail thins out, where a group lies close together or very far.
    """
    sample = X[sample_of(len(X), weights=counts)]
    centers, scales = centers_and_scales(sample.T)
    groups = []
    for j in np.flatnonzero(_may_be_remote(X, sample, centers, scales)).tolist():
        _, deviation, cutoff, *_ = regular_sizes(np.abs(sample[:, j] - centers[j]))
        for side in (-1, 1) if deviation else ():
            bound = centers[j] + side * cutoff * deviation
            if (rows := np.flatnonzero(side * X[:, j] > side * bound)).size:
                sizes = np.sort(np.abs(X[rows, j] - centers[j])) / deviation
                low, middle, high = sizes[rows.size * np.arange(1, 4) // 4]
                if middle > FAR or (rows.size > 2 and high - low < STRETCH):
                    groups.append(Group(j, rows, side, bound))
    return groups


def _may_be_remote(X: Floats, sample: Floats, centers: Floats, scales: Floats) -> Mask:
    """A sample without a long tail is all regular, which spares it the rule."""
    lows, highs = column_extremes(X)
    reaches = np.maximum(highs - centers, centers - lows) / scales
    sizes = np.abs(sample - centers) / scales
    is_far = sizes > WIDE
    sizes[is_far] = 0
    deviations = np.sqrt(np.einsum("ij,ij->j", sizes, sizes) / len(sizes))
    is_long = is_far.sum(axis=0) > TAIL / 2 * len(sizes)
    return is_long | (reaches > WIDE * np.maximum(deviations, 1))


def outside(groups: Sequence[Group], X: Floats) -> Mask:
    is_outside = np.ones(len(X), dtype=bool)
    for j, _, side, bound in groups:
        is_outside &= side * X[:, j] <= side * bound
    return is_outside


def wrong_groups(
    design: Design, X: Floats, fit: RowsFit, n_jobs: int | None
) -> list[Group]:
    """The groups in `fit` that contradict its other rows, and that y does not follow.

    A true extreme moves y at least a little the way of the slope, even where the
    relation levels off.
    """
    groups = remote_groups(X, design.counts) if fit.scale > 0 else []
    groups = [group for group in groups if fit.rows[group.rows].any()]
    is_near = fit.rows & outside(groups, X)
    if not groups or design.count(is_near) <= 2 * fit.coef.size:
        return []
    near = least_squares_on(design, is_near, fit.coef, n_jobs)
    residuals = (
        near.residuals if design.roots is None else near.residuals / design.roots
    )
    slopes = design.to_original(near.coef)[1:] / design.scales[-1]
    effects = np.zeros(len(X))
    for j, rows, *_ in groups:
        effects[rows] += slopes[j] * (X[rows, j] - design.centers[j])

    def is_wrong(group: Group) -> bool:
        j, rows = group.column, group.rows[fit.rows[group.rows]]
        size = total_of(rows.size, part_of(design.counts, rows))
        leverage = np.median(leverages(design.data[:-1, rows], near.root))
        miss = np.median(near.residuals[rows])
        contradicts = abs(miss) > SIGNIFICANT * near.scale * np.sqrt(
            leverage + 1 / size
        )
        move = abs(np.median((residuals + effects)[rows]))
        spread = np.hypot(near.scale, np.std(slopes[j] * X[is_near, j]))
        follows = move > SIGNIFICANT * spread / np.sqrt(size)
        return contradicts and not follows

    return list(filter(is_wrong, groups))
