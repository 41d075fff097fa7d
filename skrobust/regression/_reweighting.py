"""From a raw high-breakdown fit to inliers, their least squares, and a scale."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, ndtri

from skrobust._core.arrays import Floats, Mask
from skrobust._core.jit import jit
from skrobust._core.selection import order_statistic
from skrobust._core.threads import interruptible, map_row_blocks
from skrobust.regression._calibration import SCALE_BIAS, first_scale
from skrobust.regression._design import Design, residuals_of

CUTOFF = ndtri(1 - 0.025 / 2)
# The variance of a standard normal variable, given that it is within the cutoff.
_TRUNCATED_VARIANCE = chdtr(3, CUTOFF**2) / chdtr(1, CUTOFF**2)
_MAX_ROUNDS = 30
_BLOCK_ROWS = 128
_ILL_CONDITIONED = 1e-8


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
    h: int,
    log_correction: float,
    n_jobs: int | None = None,
) -> Reweighted:
    """Alternate between flagging rows beyond the cutoff and fitting the others."""
    data, coef = design.data, raw_coef.copy()
    n_coefs, n_samples = coef.size, data.shape[1]
    fewest = min(h, (n_samples + n_coefs + 1) // 2)

    def kth_distance(k: int) -> float:
        residuals = residuals_of(data[:-1].T, data[-1], coef, 0.0, n_jobs)
        return order_statistic(np.abs(residuals, out=residuals), k)

    distance = kth_distance(h)
    cutoff = max(distance, CUTOFF * first_scale(distance, n_samples, h, log_correction))
    previous = np.zeros(n_samples, dtype=bool)
    for _ in range(_MAX_ROUNDS):
        inliers, gram, is_exact = _flag(design, coef, cutoff, n_jobs)
        if np.count_nonzero(inliers) < fewest:
            inliers, gram, is_exact = _flag(design, coef, kth_distance(fewest), n_jobs)
        step, rss, root = interruptible(
            partial(_least_squares, data, inliers, coef, gram), is_long=n_coefs > 300
        )
        coef += step
        scale = _scale(rss, np.count_nonzero(inliers) - n_coefs)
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
    root *= scale / np.sqrt(_TRUNCATED_VARIANCE)
    return Reweighted(
        coef, inliers, scale, root, 1 - rss / total if total > rss else 0.0
    )


def _flag(
    design: Design, coef: Floats, cutoff: float, n_jobs: int | None
) -> tuple[Mask, Floats, bool]:
    """The inliers, the products of their design and residuals, and if all fit exactly."""
    data, inliers = design.data, np.empty(design.remoteness.size, dtype=bool)

    def flag_block(rows: slice) -> tuple[Floats, bool]:
        rounding, gram = design.rounding_error(coef, rows), np.zeros((len(data),) * 2)
        # The slack keeps the row that defined the cutoff, however it is rounded here.
        limit = cutoff * (1 + 1e-9)
        is_exact = _flag_rows(data, coef, limit, rounding, rows.start, inliers, gram)
        return gram, is_exact

    grams, exact = zip(*map_row_blocks(flag_block, data.T.shape, n_jobs), strict=True)
    return inliers, sum(grams), all(exact)


@jit
def _flag_rows(
    data: Floats,
    coef: Floats,
    cutoff: float,
    rounding: Floats,
    offset: int,
    inliers: Mask,
    gram: Floats,
) -> bool:
    width = len(data)
    block, product = np.zeros((width, _BLOCK_ROWS)), np.empty((width, width))
    weights, residuals = np.empty(_BLOCK_ROWS), np.empty(_BLOCK_ROWS)
    n_inexact = 0
    for first in range(0, rounding.size, _BLOCK_ROWS):
        size, start = min(_BLOCK_ROWS, rounding.size - first), offset + first
        for j in range(width):
            for b in range(size):
                block[j, b] = data[j, np.uint64(start + b)]
        np.dot(coef, block[:-1], residuals)
        for b in range(size):
            block[-1, b] -= residuals[b]
            distance = abs(block[-1, b])
            is_exact = distance <= rounding[np.uint64(first + b)]
            is_inlier = is_exact | (distance <= cutoff)
            inliers[np.uint64(start + b)], weights[b] = is_inlier, is_inlier
            n_inexact += is_inlier & (not is_exact)
        for j in range(width):
            for b in range(block.shape[1]):
                block[j, b] *= weights[b] if b < size else 0.0
        np.dot(block, block.T, product)
        for j in range(width):
            for k in range(width):
                gram[j, k] += product[j, k]
    return n_inexact == 0


def _least_squares(
    data: Floats, inliers: Mask, coef: Floats, gram: Floats
) -> tuple[Floats, float, Floats]:
    """The step to the inliers' fit, its RSS, and a root of the inverse of X'X."""
    values, vectors = np.linalg.eigh(gram[:-1, :-1])
    if values[0] > _ILL_CONDITIONED * values[-1]:
        root = vectors / np.sqrt(values)
        explained = gram[-1, :-1] @ root
        return root @ explained, max(0.0, gram[-1, -1] - explained @ explained), root
    points = data[:-1, inliers].T
    residuals = data[-1, inliers] - points @ coef
    left, values, right = np.linalg.svd(points, full_matrices=False)
    spanned = values > 1e-14 * values[0]
    root = right[spanned].T / values[spanned]
    step = root @ (residuals @ left[:, spanned])
    return step, float(np.square(residuals - points @ step).sum()), root


def _scale(rss: float, dof: int) -> float:
    if dof <= 0:
        return 0.0
    return float(np.sqrt(rss / dof / _TRUNCATED_VARIANCE) * (1 + SCALE_BIAS / dof))
