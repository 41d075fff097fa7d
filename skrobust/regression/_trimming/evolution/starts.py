"""First guesses, for when random subsets of rows are hardly ever clean."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.selection import lowest
from skrobust._core.stats.kurtosis import lower_kurtosis
from skrobust.regression._trimming.descent.subsets import fit_rows
from skrobust.regression._trimming.evolution.sample import Sample

_FIXED, _SPLITS = 4, 4


def make_starts(sample: Sample, limit: int, are_known: bool) -> Floats:
    """The flat fit, least squares, and fits to sets of h rows that may be clean.

    Those that owe nothing to chance are left out if they `are_known` to another run.
    """
    h, remoteness = sample.h, sample.remoteness
    row_sets = []
    if limit > _FIXED:
        splits = _split_orders(sample)
        row_sets = [*splits[:, :h], *splits[:, -h:]]
        if are_known:
            return _fits_to(sample, row_sets[:limit])
    central = np.hypot(remoteness, sample.data[-1]), remoteness
    row_sets = [*(lowest(distances, h) for distances in central), *row_sets]
    flat, plain = np.zeros(sample.n_coefs), _fits_to(sample, [np.arange(sample.n_rows)])
    return np.vstack([flat, plain, _fits_to(sample, row_sets[: limit - 2])])


def _fits_to(sample: Sample, row_sets: list[Indices]) -> Floats:
    fits = np.zeros((len(row_sets), sample.n_coefs))
    fit_rows(sample.data, np.array(row_sets), fits, sample.subset)
    return fits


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
    points = dtrtri(np.linalg.cholesky(gram / sample.n_rows), lower=True)[0] @ points

    directions = sample.rng.normal(
        0, 0.5 / np.sqrt(len(points)), (_SPLITS, len(points))
    )
    directions[:, -1] += 1
    return np.argsort(lower_kurtosis(points, directions))
