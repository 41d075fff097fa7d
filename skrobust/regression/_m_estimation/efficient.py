"""The M-step: from a high-breakdown fit to one that uses all the regular rows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import times
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import (
    RowsFit,
    distances_from,
    least_squares_on,
)
from skrobust._core.linear.newton import Limits, Minimum, minimise
from skrobust._core.stats.regular import WIDE, Regular, regular_rows
from skrobust.regression._m_estimation.losses import bisquare_for
from skrobust.regression._m_estimation.remote import Group, outside, wrong_groups
from skrobust.regression._m_estimation.s_estimate import MScale, nearer_half
from skrobust.regression._m_estimation.sandwich import (
    Sandwich,
    Weighing,
    sandwich,
    slopes_at_cutoff,
)
from skrobust.regression._m_estimation.ties import captured_by_ties

NEGLIGIBLE = 1e-3  # of a weight


class Weighted(NamedTuple):
    """A weighted fit, in the working coordinates of a `Design`."""

    coef: Floats
    weights: Floats
    scale: float
    error: Callable[[Floats], Sandwich]  # from the design's points, only if needed
    n_iter: int = 1
    converged: bool = True
    cutoff: float | None = None  # in scales, if the rule for regular rows chose it
    wrong: Sequence[Group] = ()  # cells of X, whose rows were left out
    is_tied: Mask | None = None  # the rows of a value of y that would capture the fit


def efficient_step(
    design: Design, X: Floats, raw: Minimum, efficiency: float, limits: Limits
) -> Weighted:
    """Least squares on the regular rows, found from the half nearest to `raw`."""
    start, n_jobs, sizes = raw.coef, limits.n_jobs, np.abs(design.residuals(raw.coef))
    # In a small table, the nearer half alone is too tight.
    half = nearer_half(design, start) | (sizes <= raw.scale)
    is_tied = captured_by_ties(X, design.responses, half)
    if is_tied is not None:
        half |= sizes <= np.median(sizes[~is_tied])

    def regular_among(pool: Mask) -> Regular[RowsFit]:
        def fit_rows(rows: Mask) -> tuple[RowsFit, Floats]:
            fit = least_squares_on(design, rows, start, n_jobs, is_tied)
            return fit, np.where(pool, distances_from(design, fit, n_jobs), np.inf)

        first = half & pool if (half & pool).any() else pool
        return regular_rows(fit_rows, first, design.counts, efficiency, limits.max_iter)

    regular = regular_among(design.within_reach())
    if wrong := wrong_groups(design, X, regular.fit, n_jobs):
        regular = regular_among(design.within_reach() & outside(wrong, X))
    _, fit, cutoff, n_iter, converged = regular
    return with_cutoff(design, fit, cutoff, n_jobs)._replace(
        n_iter=n_iter, converged=converged, cutoff=cutoff, wrong=wrong, is_tied=is_tied
    )


def with_cutoff(
    design: Design, fit: RowsFit, cutoff: float, n_jobs: int | None
) -> Weighted:
    """Least squares on rows that were chosen for lying within `cutoff` scales of it."""
    weights = fit.rows.astype(float)
    u = fit.residuals / fit.scale if fit.scale else 0 * weights
    weighing = Weighing(u, weights, slopes_at_cutoff(u, cutoff))
    error = partial(sandwich, weighing, fit.scale, design.counts, n_jobs)
    return Weighted(fit.coef, weights, fit.scale, error)


def bisquare_step(
    design: Design, start: Minimum, efficiency: float, limits: Limits
) -> Weighted:
    """The M-step of Yohai (1987), at the scale of the S-estimate `start`."""
    data, counts = design.data, design.counts
    loss, rows = bisquare_for(efficiency), design.within_reach()
    fit = minimise(
        data, start.coef, loss, start.scale, limits, shares=times(rows, counts)
    )
    u = design.residuals(fit.coef) / fit.scale
    weights = loss.weights_and_curvatures(u)[0]
    influence = MScale(fit.coef.size, counts).influence(
        design.residuals(start.coef) / start.scale
    )
    weighing = Weighing(u, weights, loss.slopes(u), influence)
    error = partial(sandwich, weighing, fit.scale, counts, limits.n_jobs)
    return Weighted(fit.coef, weights, fit.scale, error, fit.n_iter, fit.converged)


def exact_fit(design: Design, coef: Floats, n_jobs: int | None) -> Weighted:
    """The fit of the rows on a plane that holds most of them."""
    fit = least_squares_on(design, nearer_half(design, coef), coef, n_jobs)
    is_on = design.is_on_plane(fit.coef, fit.residuals)
    return with_cutoff(
        design, fit._replace(rows=is_on | fit.rows, scale=0.0), WIDE, n_jobs
    )
