"""Finding the regular rows: a core from several starts, and then the rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.linear.refit import nearest
from skrobust._core.numeric.selection import lowest, order_statistic, sample_of
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.regular import regular_sizes
from skrobust._core.stats.ties import captured_by_ties
from skrobust._core.stats.units import centers_and_scales
from skrobust.regression._m_estimation.blend import discord, misfit
from skrobust.regression._m_estimation.remote import outside, remote_groups
from skrobust.regression._m_estimation.s_estimate import MScale
from skrobust.regression._sparse_lts.growth import grow
from skrobust.regression._sparse_lts.held_out import MIN_GAIN, Choice, choose
from skrobust.regression._sparse_lts.net import TALL, Fit, Net, Subnet
from skrobust.regression._sparse_lts.search import Trimmed, concentrate, search

_TRIMMING_ROUNDS = 6
_MOST_SHIFTS = 1000
_SEARCHED_ROWS = 50_000  # of more, a sample tells the best start


class Selection(NamedTuple):
    regular: Choice
    raw: Trimmed
    is_tied: Mask | None


def select(net: Net, h: int, alpha: float | None, restarts: Restarts) -> Selection:
    """Find a core of h rows, and grow it to all the regular ones."""
    is_near = _near_rows(net, net.y.size - h)
    flat = net.y - order_statistic(net.y, (net.y.size + 1) // 2)
    is_tied = captured_by_ties(net.columns.T, net.y, nearest(flat, h))
    first = _nearest_near(flat, is_near, h)
    first[is_near] |= regular_sizes(np.abs(flat[is_near])).rows
    core, raw = _find_core(net, h, first, is_near, is_tied is None, alpha, restarts)

    # Remote rows come last: one of them can pin a slope that is not yet found at zero.
    if is_tied is not None:  # the core would hold little else
        core = choose(net, first, first, int(first.sum()), alpha, None)
    ends = [core]
    for is_close in (is_tied is None, False):
        near = grow(net, ends[-1], is_near, is_near, is_tied, alpha, is_close)
        ends.append(
            grow(net, near, np.ones_like(is_near), is_near, is_tied, alpha, is_close)
        )
    regular, rows = ends[-1], _blended_rows(ends[1], ends[2], net.y)
    net.measure_columns(rows)
    regular = choose(net, rows, rows, int(rows.sum()), alpha, regular.fit, 1)
    starts = nearest(net.residuals(raw), h), core.rows
    fits = [net.fit(rows, regular.fit.alpha, regular.fit) for rows in starts]
    best = min((concentrate(net, h, fit) for fit in fits), key=lambda t: t.objective)
    return Selection(regular, best, is_tied)


def _blended_rows(close: Choice, wide: Choice, y: Floats) -> Mask:
    """The close fit's rows, and the share of the others that `blended_step` would."""
    rows, n_close = wide.rows, np.count_nonzero(close.rows & wide.rows)
    scale = MScale(0).scale(close.residuals)
    if scale == 0 or n_close == rows.sum():
        return rows
    u, n_slopes = close.residuals / scale, int(np.count_nonzero(wide.fit.coef))
    blend = misfit(y - close.residuals, u, None)
    blend *= discord(u[rows], wide.residuals[rows] / scale, n_slopes, None)
    count = round(n_close + blend * (rows.sum() - n_close))
    return nearest(np.where(rows, u * ~close.rows, np.inf), count)


def _find_core(
    net: Net,
    h: int,
    first: Mask,
    is_near: Mask,
    has_rivals: bool,
    alpha: float | None,
    restarts: Restarts,
) -> tuple[Choice, Fit]:
    """The best core from `first` and its rivals, and the fit of least objective."""
    n_samples, size = net.y.size, max(_SEARCHED_ROWS, TALL * len(net.columns))
    if n_samples > size:
        drawn, share = sample_of(n_samples, size), -(-h * size // n_samples)
        sample = net.take(drawn), share, first[drawn], is_near[drawn]
        core, raw = _find_core(*sample, has_rivals, alpha, restarts)
        rows = _nearest_near(net.residuals(core.fit), is_near, h)
        return choose(net, rows, is_near, int(rows.sum()), alpha, core.fit), raw
    core = _trim(net, first, is_near, h, alpha, None)
    raw = search(net, h, core.fit, restarts).fit
    if has_rivals and h < n_samples:
        extremeness = _extremeness(net)
        rankings = [net.residuals(raw), extremeness]
        if n_samples <= min(_MOST_SHIFTS, 5 * len(net.columns)):
            central = _nearest_near(extremeness, is_near, h)
            for rows in (first, first & central):
                rankings.append(_residuals_with_shifts(net, rows))
        for ranking in rankings:
            rows = _nearest_near(ranking, is_near, h)
            rival = _trim(net, rows, is_near, h, alpha, core.fit)
            core = rival if rival.error < core.error * (1 - MIN_GAIN) else core
    return core, raw


def _nearest_near(residuals: Floats, is_near: Mask, h: int) -> Mask:
    return nearest(np.where(is_near, residuals, np.inf), _share_of(is_near, h))


def _share_of(is_near: Mask, h: int) -> int:
    """As large a share of the near rows as h is of all."""
    return -(-h * int(is_near.sum()) // is_near.size)


def _near_rows(net: Net, most_left_out: int) -> Mask:
    """All rows but the farthest of those that are remote in a column or as a whole."""
    lengths = net.remoteness()
    tables = net.columns.T, lengths[:, None]
    is_near = np.logical_and(*(outside(remote_groups(X), X) for X in tables))
    remote = np.flatnonzero(~is_near)
    if remote.size > most_left_out:
        is_near[remote[lowest(lengths[remote], remote.size - most_left_out)]] = True
    return is_near


def _extremeness(net: Net) -> Floats:
    """A size of each row that, unlike its length, notices a few far cells."""
    scales = centers_and_scales(net.columns[:, sample_of(net.y.size)])[1]
    total = np.zeros(net.y.size)
    for column, scale in zip(net.columns, scales, strict=True):
        total += np.square(np.square((np.abs(column) / scale - 2).clip(0, 1e20)))
    return total


def _residuals_with_shifts(net: Net, rows: Mask) -> Floats:
    """Residuals of a lasso in which each row may have a shift, priced as a slope.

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


def _trim(
    net: Net,
    rows: Mask,
    is_near: Mask,
    h: int,
    alpha: float | None,
    start: Fit | None,
) -> Choice:
    """Concentration steps by held-out residuals."""
    count = _share_of(is_near, h)
    best = choose(net, rows, is_near, count, alpha, start)
    for _ in range(_TRIMMING_ROUNDS):
        rows = _nearest_near(best.residuals, is_near, h)
        if np.array_equal(rows, best.rows):
            break
        choice = choose(net, rows, is_near, count, alpha, best.fit)
        is_settled = choice.error >= 0.9 * best.error
        best = min(best, choice, key=lambda choice: choice.error)
        if is_settled:
            break
    return best
