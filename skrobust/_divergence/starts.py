"""Deterministic first estimates. The start decides which fixed point is reached."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.selection import order_statistic, shortest_interval
from skrobust._core.numeric.sorting import sort
from skrobust._core.stats.kurtosis import lower_kurtosis
from skrobust._divergence.gaussian import (
    Gaussian,
    Units,
    factorize,
    from_moments,
    standardize,
)

_SKEWNESS_STEPS = 5


def median_start(units: Units, is_diagonal: bool) -> Gaussian:
    """The paper's start, in robust units instead of the user's."""
    ones = np.ones_like(units.scales)
    return from_moments(*units[:2], ones if is_diagonal else np.diag(ones))


def half_sample_starts(X: Floats, units: Units) -> list[Gaussian]:
    """Fits to the tightest half of the rows, in each view that may reveal outliers."""
    points = standardize(X, units.centers, units.scales)
    n, p = points.shape
    h = min(n, (n + p + 2) // 2)
    lengths = np.sqrt(np.einsum("ij,ij->i", points, points))
    radius = 2 * order_statistic(lengths, h) or 1.0
    points *= (radius / np.maximum(lengths, radius))[:, None]
    is_near = lengths <= radius

    centered = points - points.mean(axis=0)
    covariance = centered.T @ centered / n
    white = np.ascontiguousarray(
        (centered @ factorize(covariance + 1e-12 * np.eye(p))[1]).T
    )
    remoteness = np.einsum("ji,ji->i", white, white)
    principal = centered @ np.linalg.eigh(covariance)[1][:, -1]
    projections = [principal, *_skewness_and_kurtosis_projections(white, remoteness)]

    starts = []
    for score in [remoteness, *(_gaps_to_tightest_half(t, h) for t in projections)]:
        rows = points[is_near & (score <= order_statistic(score, h))]
        if len(rows) > 1:
            mean = rows.mean(axis=0)
            scatter = (rows - mean).T @ (rows - mean) / len(rows)
            location = units.centers + mean * units.scales
            scatter += np.diag(units.floors)
            starts.append(from_moments(location, units.scales, scatter))
    return starts


def _skewness_and_kurtosis_projections(white: Floats, remoteness: Floats) -> Floats:
    """Affine invariant projections: of most skewness, and of least kurtosis.

    A small cluster of outliers makes the first large, and a large one the second small.
    """
    skew = direction = _unit(white @ remoteness)
    for _ in range(_SKEWNESS_STEPS):
        direction = _unit(white @ (direction @ white) ** 2)
    flattest = np.linalg.eigh((white * remoteness) @ white.T)[1][:, 0]
    splits = lower_kurtosis(white, np.array([_unit(skew + 1e-6 * flattest), flattest]))
    return np.vstack([direction @ white, splits])


def _unit(vector: Floats) -> Floats:
    return vector / (np.sqrt(vector @ vector) or 1.0)


def _gaps_to_tightest_half(values: Floats, h: int) -> Floats:
    ordered = sort(values)
    first, radius = shortest_interval(ordered, h)
    return np.abs(values - (ordered[first] + radius))
