"""From a raw high-breakdown fit to inliers, their least squares, and a scale."""

import numpy as np
from scipy.special import chdtr, ndtri

from skrobust._core.arrays import Floats, Mask
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import RowsFit, least_squares_on, leverages
from skrobust._core.linear.refit import refit
from skrobust._core.numeric.selection import weighted_order_statistic
from skrobust.regression._trimming.calibration import SCALE_BIAS, first_scale

CUTOFF = ndtri(1 - 0.025 / 2)
# The variance of a standard normal variable, given that it is within the cutoff.
TRUNCATED_VARIANCE = chdtr(3, CUTOFF**2) / chdtr(1, CUTOFF**2)
_MAX_ROUNDS = 30
_REMOTE = 20  # median deviations per feature
_SLACK = 1 + 1e-9  # keeps the row that defined a cutoff, however it is rounded


def reweight(
    design: Design,
    raw_coef: Floats,
    h: float,
    log_correction: float,
    n_jobs: int | None = None,
) -> RowsFit:
    """Alternate between flagging rows beyond the cutoff and fitting the others."""
    n_samples, counts = design.total, design.counts
    fewest = min(h, (n_samples + raw_coef.size + 1) // 2)

    def within(coef: Floats, residuals: Floats, cutoff: float) -> Mask:
        sizes, is_on_plane = np.abs(residuals), design.is_on_plane(coef, residuals)
        if design.count(rows := is_on_plane | (sizes <= cutoff * _SLACK)) >= fewest:
            return rows
        cutoff = weighted_order_statistic(sizes, fewest, counts)
        return is_on_plane | (sizes <= cutoff * _SLACK)

    def iterate(start: Floats, residuals: Floats, cutoff: float) -> RowsFit:
        return refit(
            lambda rows: _truncated_fit(design, rows, start, n_jobs),
            lambda fit: within(fit.coef, fit.residuals, CUTOFF * fit.scale),
            within(start, residuals, cutoff),
            _MAX_ROUNDS,
        ).fit

    residuals = design.residuals(raw_coef)
    distance = weighted_order_statistic(np.abs(residuals), h, counts)
    cutoff = max(distance, CUTOFF * first_scale(distance, n_samples, h, log_correction))
    fit = iterate(raw_coef, residuals, cutoff)
    if (other := _without_bad_leverage_points(design, fit, n_jobs)) is not None:
        fit = iterate(other.coef, other.residuals, CUTOFF * fit.scale)
    return fit


def _truncated_fit(
    design: Design, rows: Mask, start: Floats, n_jobs: int | None
) -> RowsFit:
    """Least squares, with a scale that allows for the tails that were cut off."""
    fit = least_squares_on(design, rows, start, n_jobs)
    if (dof := design.count(rows) - start.size) <= 0:
        return fit._replace(scale=0.0)
    dof = max(dof, 1)  # weights can leave a fraction
    variance = max(design.count(rows) - fit.root.shape[1], 1) / dof / TRUNCATED_VARIANCE
    return fit._replace(scale=float(fit.scale * variance**0.5 * (1 + SCALE_BIAS / dof)))


def _without_bad_leverage_points(
    design: Design, fit: RowsFit, n_jobs: int | None
) -> RowsFit | None:
    """The fit without very remote inliers, if it contradicts them.

    A sentinel such as -9999 in a column with a weak effect pays for itself in any
    trimmed objective: it sets that slope to zero and has no residual.
    """
    limit, points = _REMOTE * np.sqrt(fit.coef.size), design.data[:-1]
    remote = np.flatnonzero((design.remoteness > limit) & fit.rows)
    suspects = remote[leverages(points[:, remote], fit.root) > TRUNCATED_VARIANCE / 4]
    others = fit.rows.copy()
    others[suspects] = False
    if fit.scale == 0 or suspects.size == 0 or design.count(others) <= fit.coef.size:
        return None
    other = _truncated_fit(design, others, fit.coef, n_jobs)
    errors = other.scale * np.sqrt(1 + leverages(points[:, suspects], other.root))
    return (
        other if (np.abs(other.residuals[suspects]) > CUTOFF * errors).any() else None
    )
