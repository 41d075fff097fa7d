"""From a core of rows to all the regular ones, by their held-out residuals."""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.linear.refit import nearest, refit
from skrobust._core.stats.regular import CLOSE, cutoff_of, tally
from skrobust.regression._sparse_lts.held_out import Choice, choose
from skrobust.regression._sparse_lts.net import Net, Subnet

_GROWING_ROUNDS = 25
_GROWTH = 0.04  # of the rows


def grow(
    net: Net,
    choice: Choice,
    pool: Mask,
    is_near: Mask,
    is_tied: Mask | None,
    alpha: float | None,
    is_close: bool,
) -> Choice:
    """Take in the nearest rows of `pool`, until the next are beyond the cutoff.

    A core of few rows per column errs so much that it blurs the gap before the
    outliers, so it grows by a few rows at a time.
    """
    growth = int(_GROWTH * pool.size) + 1

    def select(choice: Choice) -> Mask:
        allowances = Subnet(net, choice.rows).allowances(choice.fit)
        distances = np.abs(choice.residuals) / np.where(is_near, allowances, 1)
        untied = choice.rows if is_tied is None else choice.rows & ~is_tied
        informative = distances[untied if untied.any() else choice.rows]
        deviation = np.sqrt(np.mean(informative**2))
        reach = deviation and deviation * cutoff_of(tally(distances[pool] / deviation))
        reach = min(reach, CLOSE * deviation) if is_close else reach
        rows = pool & (distances <= reach)
        if pool.all():
            rows |= _rare_levels(net, rows, choice.residuals, reach)
        if np.count_nonzero(choice.fit.coef) > growth:
            count = int(choice.rows.sum()) + growth
            rows &= nearest(np.where(pool, distances, np.inf), count)
        return rows

    def fit_rows(rows: Mask) -> Choice:
        nonlocal choice
        choice = choose(net, rows, rows, int(rows.sum()), alpha, choice.fit)
        return choice

    if np.array_equal(rows := select(choice), choice.rows):
        return choice
    return refit(fit_rows, select, rows, _GROWING_ROUNDS).fit


def _rare_levels(net: Net, rows: Mask, residuals: Floats, reach: float) -> Mask:
    """The rows of a level that `rows` lack, if they agree, and that is not chance."""
    found, others = np.zeros_like(rows), np.flatnonzero(~rows)
    differs = net.columns != net.columns[:, [rows.argmax()]]
    sizes = differs.sum(axis=1)
    for j in np.flatnonzero(~differs.any(axis=1, where=rows) & (sizes > 0)):
        level = np.flatnonzero(differs[j])
        level = level[np.abs(residuals[level] - np.median(residuals[level])) <= reach]
        n_as_rare = np.count_nonzero((sizes > 1) & (sizes <= sizes[j]))
        chance = n_as_rare * (others.size / rows.size) ** level.size
        found[level] |= (
            level.size > 1 and chance < 0.05 and np.ptp(net.columns[j, level]) == 0
        )
    return found
