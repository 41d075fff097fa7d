"""The high-breakdown fit that the efficient regressions start from."""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.selection import sample_of, weighted_order_statistic
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.design import Design
from skrobust.regression._m_estimation.newton import Limits, Minimum
from skrobust.regression._m_estimation.rows import least_squares_on
from skrobust.regression._m_estimation.s_estimate import MScale
from skrobust.regression._trimming.evolution.criteria import TrimmedSquares
from skrobust.regression._trimming.evolution.weighted import trimmed_sum
from skrobust.regression._trimming.race import rough_trimmed_squares

_SAMPLE_ROWS = 20_000  # of a long table: a start need only be near
_TOL = 1e-4  # Newton's method leaves an error of its last step's square


def default_h(n_samples: float, n_coefs: int) -> float:
    """The count of rows that withstands the most outliers."""
    return min((n_samples + n_coefs + 1) // 2, n_samples)


def find_start(design: Design, restarts: Restarts) -> tuple[Floats, Minimum]:
    """Least trimmed squares, and the S-estimate next to it.

    The least S-scale of all is no guide: with many outliers it can belong to a fit
    between them and the regular rows.
    """
    n_coefs, n_jobs = len(design.data) - 1, restarts.n_jobs
    h = default_h(design.total, n_coefs)
    trimmed = rough_trimmed_squares(*design.copied(h), restarts)
    half = nearer_half(design, trimmed)
    if (fit := least_squares_on(design, half, trimmed, n_jobs)).scale == 0:
        return fit.coef, Minimum(fit.coef, 0.0, 1, True)
    criterion, limits = MScale(n_coefs, design.counts), Limits(tol=_TOL, n_jobs=n_jobs)
    size = max(_SAMPLE_ROWS, 100 * n_coefs)
    if design.remoteness.size <= 2 * size:
        return fit.coef, criterion.descend(design.data, fit.coef, limits)
    rows = sample_of(design.remoteness.size, size, design.counts)
    near = MScale(n_coefs).descend(design.data[:, rows].copy(), fit.coef, limits)
    scale = criterion.scale(design.residuals(near.coef), near.scale)
    return fit.coef, near._replace(scale=scale)


def trimmed_squares(design: Design, coef: Floats) -> float:
    residuals, h = design.residuals(coef), default_h(design.total, coef.size)
    if design.counts is None:
        return TrimmedSquares().objective(residuals, int(h))
    return trimmed_sum(np.square(residuals), design.counts, h)


def first_rows(design: Design, coef: Floats) -> Mask:
    """Those within one M-scale: in a small table, the nearer half is too tight."""
    residuals = design.residuals(coef)
    scale = MScale(coef.size, design.counts).scale(residuals)
    return nearer_half(design, coef) | (np.abs(residuals) <= scale)


def nearer_half(design: Design, coef: Floats) -> Mask:
    sizes, h = np.abs(design.residuals(coef)), default_h(design.total, coef.size)
    return sizes <= weighted_order_statistic(sizes, h, design.counts)
