"""The M-step: from a high-breakdown fit to one that uses all the regular rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import times
from skrobust._core.stats.design import Design
from skrobust._core.stats.regular import WIDE, Regular, regular_rows
from skrobust.regression._m_estimation.losses import bisquare_for
from skrobust.regression._m_estimation.newton import (
    Limits,
    Minimum,
    minimise,
)
from skrobust.regression._m_estimation.remote import Group, outside, wrong_groups
from skrobust.regression._m_estimation.rows import (
    RowsFit,
    distances_from,
    least_squares_on,
)
from skrobust.regression._m_estimation.s_estimate import MScale
from skrobust.regression._m_estimation.sandwich import (
    Sandwich,
    Weighing,
    sandwich,
    slopes_at_cutoff,
)
from skrobust.regression._m_estimation.start import first_rows, nearer_half
from skrobust.regression._m_estimation.ties import captured_by_ties

NEGLIGIBLE = 1e-3  # of a weight


class Weighted(NamedTuple):
    """A weighted fit, in the working coordinates of a `Design`."""

    coef: Floats
    weights: Floats
    scale: float
    error: Sandwich
    n_iter: int = 1
    converged: bool = True
    cutoff: float | None = None  # in scales, if the rule for regular rows chose it
    wrong: Sequence[Group] = ()  # cells of X, whose rows were left out
    is_tied: Mask | None = None  # the rows of a value of y that would capture the fit


def efficient_step(
    design: Design, X: Floats, start: Floats, efficiency: float, limits: Limits
) -> Weighted:
    """Least squares on the regular rows, found from the half nearest to `start`."""
    half, n_jobs = first_rows(design, start), limits.n_jobs
    is_tied = captured_by_ties(X, design.responses, half)
    if is_tied is not None:
        sizes = np.abs(design.residuals(start))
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
    rows, fit, cutoff, n_iter, converged = regular
    weighted = with_cutoff(design, fit.coef, rows, fit.scale, cutoff, n_jobs)
    return weighted._replace(
        n_iter=n_iter, converged=converged, cutoff=cutoff, wrong=wrong, is_tied=is_tied
    )


def with_cutoff(
    design: Design,
    coef: Floats,
    rows: Mask,
    scale: float,
    cutoff: float,
    n_jobs: int | None,
) -> Weighted:
    """Least squares on the `rows` that are within `cutoff` scales of it."""
    weights = rows.astype(float)
    u = design.residuals(coef) / scale if scale else 0 * weights
    weighing = Weighing(u, weights, slopes_at_cutoff(u, cutoff))
    error = sandwich(design.data[:-1], weighing, scale, design.counts, n_jobs)
    return Weighted(coef, weights, scale, error)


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
    scale_pulls = MScale(fit.coef.size, counts).pulls(
        design.residuals(start.coef) / start.scale
    )
    weighing = Weighing(u, weights, loss.slopes(u), scale_pulls)
    error = sandwich(data[:-1], weighing, fit.scale, counts, limits.n_jobs)
    return Weighted(fit.coef, weights, fit.scale, error, fit.n_iter, fit.converged)


def exact_fit(design: Design, coef: Floats, n_jobs: int | None) -> Weighted:
    """Of the rows on a plane that holds most."""
    fit = least_squares_on(design, nearer_half(design, coef), coef, n_jobs)
    is_on = distances_from(design, fit._replace(scale=0.0), n_jobs) == 0
    return with_cutoff(design, fit.coef, is_on | fit.rows, 0.0, WIDE, n_jobs)
