"""From a raw high-breakdown fit to inliers, their least squares, and a scale."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, ndtri

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.selection import weighted_order_statistic
from skrobust._core.parallel.threads import interruptible
from skrobust._core.stats.design import Design, residuals_of
from skrobust.regression._trimming.calibration import SCALE_BIAS, first_scale
from skrobust.regression._trimming.least_squares import (
    flag_inliers,
    least_squares,
    least_squares_by_svd,
)

CUTOFF = ndtri(1 - 0.025 / 2)
# The variance of a standard normal variable, given that it is within the cutoff.
TRUNCATED_VARIANCE = chdtr(3, CUTOFF**2) / chdtr(1, CUTOFF**2)
_MAX_ROUNDS = 30
_REMOTE = 20  # median deviations per feature


class Reweighted(NamedTuple):
    """Least squares on the inliers, in the working coordinates of a `Design`."""

    coef: Floats
    inliers: Mask
    scale: float
    covariance_root: Floats
    r2: float


def reweight(
    design: Design,
    raw_coef: Floats,
    h: float,
    log_correction: float,
    n_jobs: int | None = None,
) -> Reweighted:
    """Alternate between flagging rows beyond the cutoff and fitting the others."""
    n_samples = design.total
    fewest = min(h, (n_samples + raw_coef.size + 1) // 2)
    distance = _kth_distance(design, raw_coef, h, n_jobs)
    cutoff = max(distance, CUTOFF * first_scale(distance, n_samples, h, log_correction))
    fit = _iterate(design, raw_coef, cutoff, fewest, n_jobs)
    if (coef := _refit_without_usurpers(design, fit)) is not None:
        fit = _iterate(design, coef, CUTOFF * fit.scale, fewest, n_jobs)
    return fit


def _iterate(
    design: Design, start: Floats, cutoff: float, fewest: float, n_jobs: int | None
) -> Reweighted:
    data, coef = design.weighted_data, start.copy()
    n_coefs, n_samples = coef.size, data.shape[1]
    previous = np.zeros(n_samples, dtype=bool)
    for _ in range(_MAX_ROUNDS):
        inliers, gram, is_exact = flag_inliers(design, coef, cutoff, n_jobs)
        if design.count(inliers) < fewest * (1 - 1e-12):
            cutoff = _kth_distance(design, coef, fewest, n_jobs)
            inliers, gram, is_exact = flag_inliers(design, coef, cutoff, n_jobs)
        step, rss, root = interruptible(
            partial(least_squares, data, inliers, coef, gram), is_long=n_coefs > 300
        )
        coef += step
        scale = _scale(rss, design.count(inliers) - n_coefs)
        if np.count_nonzero(inliers != previous) <= n_samples // 2000:
            break
        cutoff, previous = CUTOFF * scale, inliers

    if is_exact:
        return Reweighted(coef, inliers, 0.0, 0 * root, 1.0)
    # The intercept's own column has the mean; the response's sum of squares follows.
    fitted = np.append(coef - step, 1.0)
    total = fitted @ gram @ fitted
    if design.has_intercept:
        total -= (gram[0] @ fitted) ** 2 / gram[0, 0]
    # Inliers are chosen around the fit itself, which costs precision beyond their loss.
    root *= scale / np.sqrt(TRUNCATED_VARIANCE)
    return Reweighted(
        coef, inliers, scale, root, 1 - rss / total if total > rss else 0.0
    )


def _refit_without_usurpers(design: Design, fit: Reweighted) -> Floats | None:
    """The fit without very remote inliers, if it contradicts them.

    A sentinel such as -9999 in a column with a weak effect pays for itself in any
    trimmed objective: it sets that slope to zero and has no residual.
    """
    limit = _REMOTE * np.sqrt(fit.coef.size)
    remote = np.flatnonzero((design.remoteness > limit) & fit.inliers)
    if fit.scale == 0 or remote.size == 0:
        return None
    spreads = np.linalg.norm(design.data[:-1, remote].T @ fit.covariance_root, axis=1)
    suspects = remote[spreads > fit.scale / 2]  # a leverage above a fifth
    others = fit.inliers.copy()
    others[suspects] = False
    dof = design.count(others) - fit.coef.size
    if suspects.size == 0 or dof <= 0:
        return None
    step, rss, root = least_squares_by_svd(design.weighted_data, others, fit.coef)
    points, responses = design.data[:-1, suspects].T, design.data[-1, suspects]
    errors = _scale(rss, dof) * np.hypot(1, np.linalg.norm(points @ root, axis=1))
    coef = fit.coef + step
    return coef if (np.abs(responses - points @ coef) > CUTOFF * errors).any() else None


def _kth_distance(design: Design, coef: Floats, k: float, n_jobs: int | None) -> float:
    residuals = residuals_of(design.data[:-1].T, design.data[-1], coef, 0.0, n_jobs)
    return weighted_order_statistic(np.abs(residuals, out=residuals), k, design.counts)


def _scale(rss: float, dof: float) -> float:
    if dof <= 0:
        return 0.0
    dof = max(dof, 1)  # weights can leave a fraction
    return float(np.sqrt(rss / dof / TRUNCATED_VARIANCE) * (1 + SCALE_BIAS / dof))
