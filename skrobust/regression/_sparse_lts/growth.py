"""From a core of regular rows to the end of the residuals' tail."""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.selection import order_statistic
from skrobust.regression._m_estimation.tail import (
    NORMAL_MEDIAN,
    farthest_regular,
    normal_scale,
)
from skrobust.regression._sparse_lts.held_out import Choice, choose
from skrobust.regression._sparse_lts.net import Net, Subnet
from skrobust.regression._sparse_lts.search import nearest

_GROWING_ROUNDS = 25
_GROWTH = 0.04  # of the rows
_REACH = 4  # root mean squared errors


def grow(
    net: Net,
    choice: Choice,
    pool: Mask,
    is_near: Mask,
    is_tied: Mask | None,
    alpha: float | None,
) -> Choice:
    """Take in the nearest rows of `pool`, until the next are beyond the tail.

    A core of few rows per column errs so much that it blurs the gap before the
    outliers, so it grows by a few rows at a time.
    """
    n_samples, seen = pool.size, [choice.rows]
    growth = int(_GROWTH * n_samples) + 1
    for _ in range(_GROWING_ROUNDS):
        allowances = Subnet(net, choice.rows).allowances(choice.fit)
        distances = np.abs(choice.residuals) / np.where(is_near, allowances, 1)
        reach = _REACH * np.sqrt(np.mean(distances[choice.rows] ** 2))
        rows = within_tail(distances, pool, is_tied) | pool & (distances <= reach)
        if pool.all():
            rows |= _rare_levels(net, rows, choice.residuals, reach)
        if np.count_nonzero(choice.fit.coef) > growth:
            count = int(choice.rows.sum()) + growth
            rows &= nearest(np.where(pool, distances, np.inf), count)
        # Of many rows, a few at the tail's very end make no difference.
        fewest = n_samples // 2000 if len(seen) > 1 else 0
        if min(np.count_nonzero(rows != old) for old in seen) <= fewest:
            break
        seen.append(rows)
        choice = choose(net, rows, rows, int(rows.sum()), alpha, choice.fit)
    return choice


def within_tail(residuals: Floats, rows: Mask, is_tied: Mask | None) -> Mask:
    distances = np.abs(residuals)
    telling = distances[
        rows if is_tied is None or is_tied[rows].all() else rows & ~is_tied
    ]
    scale = end = order_statistic(telling, telling.size // 2 + 1) / NORMAL_MEDIAN
    for _ in range(3 if scale > 0 else 0):
        end = farthest_regular(telling, scale, 0)
        scale = normal_scale(telling[telling <= end], 0) or scale
    return rows & (distances <= end)


def _rare_levels(net: Net, rows: Mask, residuals: Floats, reach: float) -> Mask:
    """The rows of a level that `rows` lack, if they agree, and that is not chance."""
    found, others = np.zeros_like(rows), np.flatnonzero(~rows)
    differs = net.columns != net.columns[:, [rows.argmax()]]
    for j in np.flatnonzero(~differs.any(axis=1, where=rows) & differs.any(axis=1)):
        level = np.flatnonzero(differs[j])
        level = level[np.abs(residuals[level] - np.median(residuals[level])) <= reach]
        chance = len(differs) * (others.size / rows.size) ** level.size
        found[level] |= (
            level.size > 2 and chance < 0.05 and np.ptp(net.columns[j, level]) == 0
        )
    return found
