"""Deterministic first estimates. The start decides which fixed point is reached."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.selection import lowest, order_statistic, shortest_interval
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
    remoteness, *others = outlyingness(white, h)
    principal = centered @ np.linalg.eigh(covariance)[1][:, -1]

    starts = []
    for score in [remoteness, _gaps_to_tightest_half(principal, h), *others]:
        rows = points[is_near & (score <= order_statistic(score, h))]
        if len(rows) > 1:
            mean = rows.mean(axis=0)
            scatter = (rows - mean).T @ (rows - mean) / len(rows)
            location = units.centers + mean * units.scales
            scatter += np.diag(units.floors)
            starts.append(from_moments(location, units.scales, scatter))
    return starts


def outlyingness(white: Floats, h: int, n_remote: int = 0) -> list[Floats]:
    """Affine invariant scores of the points in the columns of `white`.

    The first is the distance from the mean. The others are distances from the tightest
    `h` along the directions of most skewness and of least kurtosis, which point to a
    small and to a large cluster of outliers. The former is also sought from the
    `n_remote` farthest points.
    """
    remoteness = np.einsum("ji,ji->i", white, white)
    skew = _unit(white @ remoteness)
    remote = white.T[lowest(-remoteness, n_remote) if n_remote else []]
    directions = np.vstack([skew, remote])
    for _ in range(_SKEWNESS_STEPS):
        directions = np.square(directions @ white) @ white.T
        directions /= np.hypot.reduce(directions, axis=1, initial=1e-300)[:, None]
    along = directions @ white
    most_skewed = along[np.einsum("ki,ki,ki->k", along, along, along).argmax()]
    flattest = np.linalg.eigh((white * remoteness) @ white.T)[1][:, 0]
    splits = lower_kurtosis(white, np.array([_unit(skew + 1e-6 * flattest), flattest]))
    projections = most_skewed, *splits
    return [remoteness, *(_gaps_to_tightest_half(t, h) for t in projections)]


def _unit(vector: Floats) -> Floats:
    return vector / (np.sqrt(vector @ vector) or 1.0)


def _gaps_to_tightest_half(values: Floats, h: int) -> Floats:
    ordered = sort(values)
    first, radius = shortest_interval(ordered, h)
    return np.abs(values - (ordered[first] + radius))
