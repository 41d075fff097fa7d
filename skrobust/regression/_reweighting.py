"""From a raw high-breakdown fit to inliers, their least squares, and a scale."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, ndtri

from skrobust._core.arrays import Floats, Mask
from skrobust.regression._calibration import SCALE_BIAS, first_scale
from skrobust.regression._design import Design
from skrobust.regression._subsets import Subset, empty_subset, keep_rows, refit

CUTOFF = ndtri(1 - 0.025 / 2)
# The variance of a standard normal variable, given that it is within the cutoff.
_TRUNCATED_VARIANCE = chdtr(3, CUTOFF**2) / chdtr(1, CUTOFF**2)
_MAX_ROUNDS = 30
_ILL_CONDITIONED = 1e-8


class Reweighted(NamedTuple):
    """Least squares on the inliers, in the working coordinates of a `Design`."""

    coef: Floats
    inliers: Mask
    scale: float
    covariance_root: Floats
    r2: float


def reweight(
    design: Design, raw_coef: Floats, h: int, log_correction: float
) -> Reweighted:
    """Alternate between flagging rows beyond the cutoff and fitting the others."""
    data, coef = design.data, raw_coef.copy()
    n_coefs, n_samples = coef.size, data.shape[1]
    fewest = min(h, (n_samples + n_coefs + 1) // 2)
    subset = empty_subset(data)

    distances = np.abs(data[-1] - coef @ data[:-1])
    hth_distance = _kth(distances, h)
    cutoff = CUTOFF * first_scale(hth_distance, n_samples, h, log_correction)
    cutoff = max(cutoff, hth_distance)
    rounding = design.rounding_error(coef)
    for round_ in range(_MAX_ROUNDS):
        inliers = (distances <= cutoff) | (distances <= rounding)
        if np.count_nonzero(inliers) < fewest:
            inliers |= distances <= _kth(distances, fewest)
        n_changed = keep_rows(data, inliers, subset)
        distances = np.abs(_least_squares(data, coef, subset))
        inlier_distances = distances * inliers
        rss = inlier_distances @ inlier_distances
        scale = _scale(rss, np.count_nonzero(inliers) - n_coefs)
        cutoff = CUTOFF * scale
        if n_changed <= n_samples // 2000 and round_ > 0:
            break

    if (inlier_distances <= rounding).all():
        scale, r2 = 0.0, 1.0
    else:
        response = data[-1, inliers]
        response -= response.mean() * design.has_intercept
        r2 = 1 - rss / max(response @ response, rss)
    # Inliers are chosen around the fit itself, which costs precision beyond their loss.
    root = _inverse_root(data, subset) * scale / np.sqrt(_TRUNCATED_VARIANCE)
    return Reweighted(coef, inliers, scale, root, float(r2))


def _scale(rss: float, dof: int) -> float:
    if dof <= 0:
        return 0.0
    return float(np.sqrt(rss / dof / _TRUNCATED_VARIANCE) * (1 + SCALE_BIAS / dof))


def _kth(values: Floats, k: int) -> float:
    return float(np.partition(values, k - 1)[k - 1])


def _least_squares(data: Floats, coef: Floats, subset: Subset) -> Floats:
    """Move `coef` to the kept rows' least squares and return all the residuals."""
    # With the response included, this also notices a nearly exact fit.
    if _is_well_conditioned(subset.gram):
        refit(coef, subset)
    else:
        rows = data[:, subset.kept]
        residuals = rows[-1] - coef @ rows[:-1]
        coef += np.linalg.lstsq(rows[:-1].T, residuals, rcond=1e-14)[0]
    return data[-1] - coef @ data[:-1]


def _inverse_root(data: Floats, subset: Subset) -> Floats:
    """A matrix whose product with its transpose inverts the kept rows' X'X."""
    gram = subset.gram[:-1, :-1]
    if _is_well_conditioned(gram):
        return np.linalg.inv(np.linalg.cholesky(gram)).T
    return np.linalg.pinv(np.linalg.qr(data[:-1, subset.kept].T, mode="r"), 1e-14)


def _is_well_conditioned(gram: Floats) -> bool:
    values = np.linalg.eigvalsh(gram)
    return values[0] > _ILL_CONDITIONED * values[-1]
