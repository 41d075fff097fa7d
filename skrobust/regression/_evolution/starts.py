"""First guesses, for when random subsets of rows are hardly ever clean."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.jit import jit
from skrobust.regression._evolution.sample import Sample
from skrobust.regression._evolution.subsets import fit_rows

_SPLITS = 4
_KURTOSIS_STEPS = 20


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
    scores = np.empty((_SPLITS, sample.n_rows))
    _lower_kurtosis(points, directions, scores, np.empty_like(directions))
    return np.argsort(scores)


@jit
def _lower_kurtosis(
    points: Floats, directions: Floats, scores: Floats, gradients: Floats
) -> None:
    """Gradient descent on the sphere. Leaves the cubed projections in `scores`."""
    size, n_rows = points.shape
    for _ in range(_KURTOSIS_STEPS):
        np.dot(directions, points, scores)
        for d in range(len(scores)):
            for i in range(n_rows):
                scores[d, i] *= scores[d, i] * scores[d, i]
        np.dot(scores, points.T, gradients)
        for d in range(len(scores)):
            squared_length = moment = 0.0
            for j in range(size):
                squared_length += directions[d, j] * directions[d, j]
                moment += directions[d, j] * gradients[d, j]
            rate = 0.5 / (n_rows * squared_length)
            for j in range(size):
                tangent = gradients[d, j] - moment / squared_length * directions[d, j]
                directions[d, j] -= rate * tangent
                directions[d, j] /= np.sqrt(squared_length)
