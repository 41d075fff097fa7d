"""Choosing the regular rows and alpha together, by held-out residuals.

With many columns a fit can pass through any rows, outliers too. A row's residual tells
whether it is regular only when the row is left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.restarts import Restarts
from skrobust._core.selection import lowest, order_statistic
from skrobust.regression._penalised.net import Fit, Net, Subnet
from skrobust.regression._penalised.search import Trimmed, concentrate, nearest, search
from skrobust.regression._remote import outside, remote_groups
from skrobust.regression._tail import NORMAL_MEDIAN, farthest_regular, normal_scale
from skrobust.regression._ties import captured_by_ties

_TRIMMING_ROUNDS, _GROWING_ROUNDS = 6, 5
_PATIENCE = 24  # steps of the path without a gain
_MIN_GAIN = 1e-3
_MOST_SHIFTS = 1000
_SATURATED = 0.7  # degrees of freedom per row, beyond which held-out residuals mislead


class Choice(NamedTuple):
    """A fit of `rows`, with every row's held-out residual and the error of those."""

    fit: Fit
    rows: Mask
    residuals: Floats
    error: float


class Selection(NamedTuple):
    regular: Choice
    raw: Trimmed
    is_tied: Mask | None


def select(net: Net, h: int, alpha: float | None, restarts: Restarts) -> Selection:
    """Find a core of h rows, and grow it to the end of the residuals' tail."""
    n_samples = net.y.size
    is_near = _near_rows(net, n_samples - h)
    count = -(-h * int(is_near.sum()) // n_samples)
    flat = net.y - order_statistic(net.y, (n_samples + 1) // 2)
    is_tied = captured_by_ties(net.columns.T, net.y, nearest(flat, h), is_exact=True)

    def nearest_near(residuals: Floats) -> Mask:
        return nearest(np.where(is_near, residuals, np.inf), count)

    first = _within_tail(flat, is_near, is_tied) | nearest_near(flat)
    core = _trim(net, first, is_near, count, alpha, None)
    raw = search(net, h, core.fit, restarts)
    if is_tied is None and h < n_samples:
        central = nearest_near(np.square(np.square(net.columns)).sum(axis=0))
        starts = [nearest_near(net.residuals(raw.fit)), central]
        if n_samples <= min(_MOST_SHIFTS, 5 * len(net.columns)):
            for rows in (first, first & central):
                starts.append(nearest_near(_residuals_with_shifts(net, rows)))
        for rows in starts:
            rival = _trim(net, rows, is_near, count, alpha, core.fit)
            core = rival if rival.error < core.error * (1 - _MIN_GAIN) else core

    regular, everything = core, np.ones(n_samples, dtype=bool)
    for round_ in range(_GROWING_ROUNDS):
        rows = _within_tail(regular.residuals, everything, is_tied)
        if round_ > 0 and np.count_nonzero(rows != regular.rows) <= n_samples // 2000:
            break
        regular = _choose(net, rows, rows, int(rows.sum()), alpha, regular.fit)
    fits = [net.fit(r, regular.fit.alpha, regular.fit) for r in (raw.rows, core.rows)]
    raw = min((concentrate(net, h, fit) for fit in fits), key=lambda t: t.objective)
    return Selection(regular, raw, is_tied)


def _near_rows(net: Net, most_left_out: int) -> Mask:
    """Without the rows that are remote in a column or as a whole: the farthest."""
    lengths = np.sqrt(np.einsum("ji,ji->i", net.columns, net.columns))
    groups = remote_groups(net.columns.T) + remote_groups(lengths[:, None])
    is_near = outside(groups, lengths.size)
    remote = np.flatnonzero(~is_near)
    if remote.size > most_left_out:
        is_near[remote[lowest(lengths[remote], remote.size - most_left_out)]] = True
    return is_near


def _residuals_with_shifts(net: Net, rows: Mask) -> Floats:
    """Of a lasso in which each row may have a shift, at the price of a slope.

    That is Huber's loss. It is convex, so it needs no start.
    """
    n_features, n_samples = net.columns.shape
    columns = np.vstack([net.columns, np.sqrt(n_samples) * np.eye(n_samples)])
    ones = np.ones(len(columns))
    subnet = Subnet(replace(net, columns=columns, l1=ones, l2=0 * ones), rows)
    for fit in subnet.path(subnet.alphas()[:60:2]):
        if np.count_nonzero(fit.coef) > subnet.n_rows / 2:
            break
    return net.residuals(fit._replace(coef=fit.coef[:n_features]))


def _within_tail(residuals: Floats, rows: Mask, is_tied: Mask | None) -> Mask:
    distances = np.abs(residuals)
    telling = distances[
        rows if is_tied is None or is_tied[rows].all() else rows & ~is_tied
    ]
    scale = end = order_statistic(telling, telling.size // 2 + 1) / NORMAL_MEDIAN
    for _ in range(3 if scale > 0 else 0):
        end = farthest_regular(telling, scale, 0)
        scale = normal_scale(telling[telling <= end], 0) or scale
    return rows & (distances <= end)


def _trim(
    net: Net,
    rows: Mask,
    is_near: Mask,
    count: int,
    alpha: float | None,
    start: Fit | None,
) -> Choice:
    """Concentration steps by held-out residuals."""
    best = _choose(net, rows, is_near, count, alpha, start)
    for _ in range(_TRIMMING_ROUNDS):
        rows = nearest(np.where(is_near, best.residuals, np.inf), count)
        if np.array_equal(rows, best.rows):
            break
        choice = _choose(net, rows, is_near, count, alpha, best.fit)
        is_settled = choice.error >= 0.9 * best.error
        best = min(best, choice, key=lambda choice: choice.error)
        if is_settled:
            break
    return best


def _choose(
    net: Net,
    rows: Mask,
    judges: Mask,
    count: int,
    alpha: float | None,
    start: Fit | None,
) -> Choice:
    """The fit of `rows` with the least `count` held-out errors among `judges`."""
    subnet, best, last_gain = Subnet(net, rows), None, 0
    fits = (
        subnet.path(subnet.alphas()) if alpha is None else subnet.path([alpha], start)
    )
    for step, fit in enumerate(fits):
        residuals, dof = subnet.held_out(fit)
        if best and net.l1.any() and dof > _SATURATED * subnet.n_rows:
            break
        squares = np.square(residuals[judges])
        error = float(squares[lowest(squares, count)].mean())
        if best is None or error < best.error * (1 - _MIN_GAIN):
            last_gain = step
        if best is None or error < best.error * (1 - 1e-6):
            best = Choice(fit, rows, residuals, error)
        if step - last_gain >= _PATIENCE:
            break
    assert best is not None
    return best
