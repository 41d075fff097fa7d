"""First guesses, for when random subsets of rows are hardly ever clean."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.splits import lower_kurtosis
from skrobust.regression._evolution.sample import Sample
from skrobust.regression._evolution.subsets import fit_rows

_SPLITS = 4


def make_starts(sample: Sample, limit: int) -> Floats:
    """The flat fit, least squares, and fits to sets of h rows that may be clean."""
    h, remoteness = sample.h, sample.remoteness
    orders = np.argsort(
        [np.hypot(remoteness, sample.data[-1]), remoteness], kind="stable"
    )
    if limit > 4:
        splits = _split_orders(sample)
        orders = np.vstack([orders, splits, splits[:, ::-1]])
    starts = np.zeros((len(orders) + 2, sample.n_coefs))
    fit_rows(sample.data, orders[:1], starts[1:], sample.subset)
    fit_rows(sample.data, orders[: limit - 2, :h].copy(), starts[2:], sample.subset)
    return starts[:limit]


def _split_orders(sample: Sample) -> Indices:
    """The rows sorted along directions in which they fall into two groups.

    Two large groups make the kurtosis small. If they follow
    different regressions, the least-squares residuals already lean that way, so the
    descent starts near them. No affine map of the data changes these directions.
    """
    points = sample.data[int(sample.has_intercept) :]
    lengths = np.sqrt(np.einsum("ji,ji->i", points, points))
    radius = 2 * np.sort(lengths)[lengths.size // 2] + 1
    points = points * (radius / np.maximum(lengths, radius))
    points -= points.mean(axis=1, keepdims=True)
    gram = points @ points.T
    gram.flat[:: len(gram) + 1] += 1e-12 * gram.trace() + 1e-12
    # Triangular whitening: the last coordinate is the least-squares residual.
    points = np.linalg.inv(np.linalg.cholesky(gram / sample.n_rows)) @ points

    directions = sample.rng.normal(
        0, 0.5 / np.sqrt(len(points)), (_SPLITS, len(points))
    )
    directions[:, -1] += 1
    return np.argsort(lower_kurtosis(points, directions))
