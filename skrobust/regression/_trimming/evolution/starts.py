"""First guesses, for when random subsets of rows are hardly ever clean."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.selection import lowest
from skrobust._core.stats.kurtosis import lower_kurtosis
from skrobust.regression._trimming.descent.batches import fit_sets
from skrobust.regression._trimming.evolution.sample import Sample

_FIXED, _SPLITS = 4, 4


def make_starts(sample: Sample, limit: int, are_known: bool) -> Floats:
    """The flat fit, least squares, and fits to sets of h rows that may be clean.

    Those that owe nothing to chance are left out if they `are_known` to another run.
    """
    row_sets = split_sets(sample, _SPLITS) if limit > _FIXED else []
    if row_sets and are_known:
        return _fits_to(sample, row_sets[:limit])
    row_sets = [*central_sets(sample), *row_sets]
    flat, plain = np.zeros(sample.n_coefs), _fits_to(sample, [np.arange(sample.n_rows)])
    return np.vstack([flat, plain, _fits_to(sample, row_sets[: limit - 2])])


def central_sets(sample: Sample) -> list[Indices]:
    """The h rows nearest to the medians, with and without a look at the response."""
    distances = np.hypot(sample.remoteness, sample.data[-1]), sample.remoteness
    return [lowest(each, sample.h) for each in distances]


def split_sets(sample: Sample, n_directions: int) -> list[Indices]:
    """The h rows at either end of directions in which the rows fall into two groups.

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
    points = dtrtri(np.linalg.cholesky(gram / sample.n_rows), lower=True)[0] @ points

    shape = n_directions, len(points)
    directions = sample.rng.normal(0, 0.5 / np.sqrt(len(points)), shape)
    directions[:, -1] += 1
    orders = np.argsort(lower_kurtosis(points, directions))
    return [*orders[:, : sample.h], *orders[:, -sample.h :]]


def _fits_to(sample: Sample, row_sets: list[Indices]) -> Floats:
    return fit_sets(sample.rows, np.array(row_sets), np.zeros(sample.n_coefs))
