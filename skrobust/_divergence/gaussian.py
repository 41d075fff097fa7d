"""A normal distribution, held as the map that whitens it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.parallel.threads import map_row_blocks
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust._core.stats.units import centers_and_scales

# Added to every variance, in robust units, so that nothing is quite singular.
RIDGE = 1e-13
_TIED_FLOOR = 0.5
_CLIP = 5


class CovarianceOverflow(ValueError):
    def __str__(self) -> str:
        return (
            "The covariance is beyond the range of float64. Rescale X, or use a larger "
            "beta if a few extreme values are the cause."
        )


class Units(NamedTuple):
    """Robust centres and scales of the columns, and their least variances in those."""

    centers: Floats
    scales: Floats
    floors: Floats


class Gaussian(NamedTuple):
    """With z = (x - location) / scales, `z @ whitener` is standard normal.

    `root` is the inverse of `whitener`. Both are vectors if the distances use only the
    diagonal. The iteration does not move a location that `is_pinned`.
    """

    location: Floats
    scales: Floats
    whitener: Floats
    root: Floats
    log_det: float  # of the covariance of z
    is_pinned: bool = False

    @property
    def is_diagonal(self) -> bool:
        return self.whitener.ndim == 1

    def distances(self, X: Floats) -> Floats:
        return squared_distances(X, self.location, in_original_units(self))


def measure_units(X: Floats) -> Units:
    centers, scales = centers_and_scales(X.T)
    scales = np.minimum(scales, np.finfo(np.float64).max / 2) * MAD_CONSTANT
    is_tied = 2 * np.count_nonzero(centers == X, axis=0) >= len(X)
    return Units(centers, scales, tied_floors(X, centers, scales, is_tied))


def tied_floors(X: Floats, centers: Floats, scales: Floats, is_tied: Mask) -> Floats:
    """Least variances for tied columns, which the weights would squeeze to none."""
    floors = np.zeros_like(scales)
    if is_tied.any():
        tied = standardize(X[:, is_tied], centers[is_tied], scales[is_tied])
        floors[is_tied] = _TIED_FLOOR * tied.clip(-_CLIP, _CLIP).var(axis=0)
    return floors


def run_lengths(ordered: Floats) -> Indices:
    """In sorted columns, how often a value occurs, at its last index; 0 elsewhere."""
    ranks = np.arange(1, len(ordered) + 1)[:, None]
    is_last = np.ones(ordered.shape, dtype=bool)
    is_last[:-1] = ordered[1:] != ordered[:-1]
    if is_last.all():
        return np.ones(ordered.shape, dtype=np.intp)
    return np.diff(np.maximum.accumulate(ranks * is_last), axis=0, prepend=0)


def standardize(X: Floats, centers: Floats, scales: Floats) -> Floats:
    with np.errstate(over="ignore"):
        scaled = X - centers
        scaled /= scales
    return scaled.clip(-1e100, 1e100, out=scaled)


def from_moments(location: Floats, scales: Floats, covariance: Floats) -> Gaussian:
    """The Gaussian with a `covariance` in units of `scales`; a vector if diagonal."""
    if covariance.ndim == 1:
        root = np.sqrt(covariance + RIDGE)
        return Gaussian(location, scales, 1 / root, root, 2 * np.log(root).sum())
    root, whitener, log_det = factorize(covariance + RIDGE * np.eye(len(covariance)))
    return Gaussian(location, scales, whitener, root, log_det)


def about_origin(gaussian: Gaussian) -> Gaussian:
    """The Gaussian with the same second moments, and its location pinned at zero."""
    location, scales, root = gaussian.location, gaussian.scales, gaussian.root
    mean = standardize(location, 0 * location, scales)
    moments = (
        root**2 + mean**2 if root.ndim == 1 else root.T @ root + np.outer(mean, mean)
    )
    return from_moments(np.zeros_like(mean), scales, moments)._replace(is_pinned=True)


def factorize(matrix: Floats) -> tuple[Floats, Floats, float]:
    """U with U'U = `matrix`, its inverse, and the log-determinant of `matrix`."""
    upper, failed = lapack.dpotrf(matrix)
    for jitter in 10.0 ** np.arange(-14, 1, 2) if failed else ():  # nearly singular
        upper, failed = lapack.dpotrf(matrix + np.diag(jitter * matrix.diagonal()))
        if not failed:
            break
    log_det = np.nan if failed else 2 * sum(map(math.log, upper.diagonal().tolist()))
    if not math.isfinite(log_det):
        raise CovarianceOverflow
    return upper, lapack.dtrtri(upper)[0], log_det


def in_original_units(gaussian: Gaussian) -> Floats:
    """The whitener of x - location."""
    return np.ascontiguousarray((gaussian.whitener.T / gaussian.scales).T)


def full_log_det(gaussian: Gaussian) -> float:
    return gaussian.log_det + 2 * np.log(gaussian.scales).sum()


def whiten(X: Floats, location: Floats, whitener: Floats) -> Floats:
    centered = X - location
    return centered * whitener if whitener.ndim == 1 else centered @ whitener


def squared_distances(X: Floats, location: Floats, whitener: Floats) -> Floats:
    """Squared Mahalanobis distances, which are infinite where they overflow."""

    def of_block(rows: slice) -> Floats:
        white = whiten(X[rows], location, whitener)
        return np.fmin(np.einsum("ij,ij->i", white, white), np.inf)

    with np.errstate(over="ignore", invalid="ignore"):
        if X.size == 0:
            return np.zeros(len(X))
        return np.concatenate(map_row_blocks(of_block, X.shape))
