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
from skrobust._core.stats.ties import captured_by_ties, grid_step, least_scale
from skrobust.regression._m_estimation.losses import bisquare_for, normal_variance
from skrobust.regression._m_estimation.remote import Group, outside, wrong_groups
from skrobust.regression._m_estimation.s_estimate import MScale, nearer_half
from skrobust.regression._m_estimation.sandwich import (
    Sandwich,
    Weighing,
    sandwich,
    slopes_at_cutoff,
)

NEGLIGIBLE = 1e-3  # of a weight
ONE_STEP = 1.5  # of a grid: any nearer value is at most one step off


class Weighted(NamedTuple):
    """A weighted fit, in the working coordinates of a `Design`."""

    coef: Floats
    weights: Floats
    scale: float
    error: Callable[..., Sandwich]  # from the design's points and any groups
    n_iter: int = 1
    converged: bool = True
    cutoff: float | None = None  # in scales, if the rule for regular rows chose it
    wrong: Sequence[Group] = ()  # cells of X, whose rows were left out
    is_tied: Mask | None = None  # the rows of a value of y that would capture the fit
    step: float = 0.0  # of y's grid, in its units, if most rows lie exactly on a plane
    correction: float = 1.0  # of an S-scale, to the deviation of the weighted rows
    misfit: float = 1.0  # from 0, if the normal model holds, to 1
    blend: float = 1.0  # from 0, the bisquare's fit, to 1, the skipped one
    ends: tuple["Weighted", ...] = ()  # those two, if it was chosen between them


def skipped_step(
    design: Design, X: Floats, raw: Minimum, efficiency: float, limits: Limits
) -> Weighted:
    """Least squares on the regular rows, found from the half nearest to `raw`."""
    start, n_jobs, sizes = raw.coef, limits.n_jobs, np.abs(design.residuals(raw.coef))
    # In a small table, the nearer half alone is too tight.
    half = nearer_half(design, start) | (sizes <= raw.scale)
    # Rounded responses can agree with a line exactly. One step off is then no outlier.
    step = grid_step(design.responses[design.sample()]) if raw.scale == 0 else 0.0
    half |= sizes < ONE_STEP * step
    is_tied = captured_by_ties(X, design.responses, half)
    if is_tied is not None:
        half |= sizes <= np.median(sizes[~is_tied])

    def regular_among(pool: Mask) -> Regular[RowsFit]:
        def fit_rows(rows: Mask) -> tuple[RowsFit, Floats]:
            fit = least_squares_on(design, rows, start, n_jobs, is_tied)
            floored = fit._replace(scale=max(fit.scale, least_scale(step)))
            return fit, np.where(pool, distances_from(design, floored, n_jobs), np.inf)

        first = half & pool if (half & pool).any() else pool
        return regular_rows(fit_rows, first, design.counts, efficiency, limits.max_iter)

    regular = regular_among(design.within_reach())
    if wrong := wrong_groups(design, X, regular.fit, n_jobs):
        regular = regular_among(design.within_reach() & outside(wrong, X))
    _, fit, cutoff, n_iter, converged = regular
    step *= design.scales[-1]
    return with_cutoff(design, fit, cutoff, n_jobs)._replace(
        n_iter=n_iter,
        converged=converged,
        cutoff=cutoff,
        wrong=wrong,
        is_tied=is_tied,
        step=step,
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
    design: Design,
    start: Minimum,
    efficiency: float,
    limits: Limits,
    skipped: Weighted | None = None,
) -> Weighted:
    """The M-step of Yohai (1987), at the scale of the S-estimate `start`.

    Given the `skipped` fit, it keeps to that fit's rows, and begins there if its loss
    is lower.
    """
    loss, first, counts = bisquare_for(efficiency), start.coef, design.counts
    rows = design.within_reach() if skipped is None else skipped.weights > 0
    shares = times(1.0 * rows, counts)
    if skipped is not None:
        u = design.residuals(np.array([first, skipped.coef])) / start.scale
        first = (first, skipped.coef)[(loss.value(u) @ shares).argmin()]
    fit = minimise(design.data, first, loss, start.scale, limits, shares=shares)
    u = design.residuals(fit.coef) / fit.scale
    weights = loss.weights_and_curvatures(u)[0] * rows
    influence = MScale(fit.coef.size, counts).influence(
        design.residuals(start.coef) / start.scale
    )
    weighing = Weighing(u, weights, loss.slopes(u) * rows, influence)
    error = partial(sandwich, weighing, fit.scale, counts, limits.n_jobs)
    masses, n_rows = weights * shares, design.count(weights > 0)
    variance = (
        masses
        @ np.square(u.clip(-loss.c, loss.c))
        / masses.sum()
        / normal_variance(loss)
    )
    correction = float(np.sqrt(variance * n_rows / max(n_rows - fit.coef.size, 1)))
    return Weighted(
        fit.coef, weights, fit.scale, error, *fit[2:], correction=correction, blend=0.0
    )


def exact_fit(design: Design, coef: Floats, n_jobs: int | None) -> Weighted:
    """The fit of the rows on a plane that holds most of them."""
    fit = least_squares_on(design, nearer_half(design, coef), coef, n_jobs)
    is_on = design.is_on_plane(fit.coef, fit.residuals)
    return with_cutoff(
        design, fit._replace(rows=is_on | fit.rows, scale=0.0), WIDE, n_jobs
    )
