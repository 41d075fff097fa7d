"""Weighted products of a table's rows, each of which is a column of `points`."""

from functools import reduce

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from skrobust._core.arrays import Floats
from skrobust._core.numeric.blocks import BLOCK_ROWS, add_products, mirror
from skrobust._core.numeric.jit import jit, read_only
from skrobust._core.parallel.threads import map_row_blocks

MANY_COEFS = 100
_ILL_CONDITIONED = 1e8
_STRIDE = 3 * BLOCK_ROWS  # shorter runs of a row of `points` are not prefetched
_FEW_ROWS = 2000  # BLAS takes twice the time of the kernel, but need not be compiled


def weighted_gram(points: Floats, weights: Floats, n_jobs: int | None) -> Floats:
    if 8 * np.count_nonzero(is_weighty := weights != 0) < weights.size:
        points, weights = points.compress(is_weighty, axis=1), weights[is_weighty]
    if weights.size <= _FEW_ROWS and len(points) < MANY_COEFS:
        return (points * weights) @ points.T

    def gram(rows: slice) -> Floats:
        if len(points) >= MANY_COEFS:
            return _wide_gram(points[:, rows], weights[rows])
        return _long_gram(read_only(points), weights[rows], rows.start)

    points = np.ascontiguousarray(points)
    parts = map_row_blocks(gram, points.T.shape, n_jobs)
    return reduce(np.add, parts, np.zeros((len(points),) * 2))


def root_of_inverse(gram: Floats) -> Floats | None:
    """R with R R' the inverse of `gram`; None if that would lose half its digits."""
    upper, failure = dpotrf(gram)
    if failure:
        return None
    root = np.ascontiguousarray(dtrtri(upper)[0])
    # The trace of the inverse bounds its largest eigenvalue.
    is_sound = np.vdot(root, root) * gram.diagonal().max() < _ILL_CONDITIONED
    return root if is_sound else None


def _wide_gram(points: Floats, weights: Floats) -> Floats:
    """The Gram matrix from products of a matrix with itself, the fastest in BLAS."""
    up, down = (
        points.compress(signed > 0, axis=1) * np.sqrt(signed[signed > 0])
        for signed in (weights, -weights)
    )
    return up @ up.T - down @ down.T


@jit
def _long_gram(points: Floats, weights: Floats, offset: int) -> Floats:
    width = len(points)
    block, weighted = np.empty((width, _STRIDE)), np.empty((width, _STRIDE))
    gram = np.zeros((width, width))
    for first in range(0, weights.size, _STRIDE):
        size = min(_STRIDE, weights.size - first)
        for j in range(width):
            for b in range(size):
                value = points[j, np.uint64(offset + first + b)]
                block[j, b] = value
                weighted[j, b] = value * weights[np.uint64(first + b)]
        add_products(block, weighted, size, gram)
    mirror(gram)
    return gram
