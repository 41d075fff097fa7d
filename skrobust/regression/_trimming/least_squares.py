"""One round of reweighting: find the rows within a cutoff, and fit them."""

from functools import reduce

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.blocks import BLOCK_ROWS, add_products, mirror
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.linalg import root_of_inverse
from skrobust._core.parallel.threads import map_row_blocks
from skrobust._core.stats.design import Design


def flag_inliers(
    design: Design, coef: Floats, cutoff: float, n_jobs: int | None
) -> tuple[Mask, Floats, bool]:
    """The inliers, the Gram matrix of their design and residuals, and exactness."""
    data, inliers = design.data, np.empty(design.remoteness.size, dtype=bool)

    def flag_block(rows: slice) -> tuple[Floats, bool]:
        rounding, gram = design.rounding_error(coef, rows), np.zeros((len(data),) * 2)
        # The slack keeps the row that defined the cutoff, however it is rounded here.
        limit = cutoff * (1 + 1e-9)
        is_exact = _flag_rows(data, coef, limit, rounding, rows.start, inliers, gram)
        return gram, is_exact

    grams, exact = zip(*map_row_blocks(flag_block, data.T.shape, n_jobs), strict=True)
    if design.counts is None:
        return inliers, reduce(np.add, grams), all(exact)
    rows = design.weighted_data.compress(inliers, axis=1)
    rows[-1] -= coef @ rows[:-1]
    return inliers, rows @ rows.T, all(exact)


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
    block, weights = np.empty((width, BLOCK_ROWS)), np.empty(BLOCK_ROWS)
    n_inexact = 0
    for first in range(0, rounding.size, BLOCK_ROWS):
        size, start = min(BLOCK_ROWS, rounding.size - first), offset + first
        for j in range(width):
            for b in range(size):
                block[j, b] = data[j, np.uint64(start + b)]
        for j in range(width - 1):
            for b in range(size):
                block[width - 1, b] -= coef[j] * block[j, b]
        for b in range(size):
            distance = abs(block[width - 1, b])
            is_exact = distance <= rounding[np.uint64(first + b)]
            is_inlier = is_exact | (distance <= cutoff)
            inliers[np.uint64(start + b)], weights[b] = is_inlier, is_inlier
            n_inexact += is_inlier & (not is_exact)
        for j in range(width):
            for b in range(size):
                block[j, b] *= weights[b]
        add_products(block, block, size, gram)
    mirror(gram)
    return n_inexact == 0


def least_squares(
    data: Floats, inliers: Mask, coef: Floats, gram: Floats
) -> tuple[Floats, float, Floats]:
    """The step to the inliers' fit, its RSS, and a root of the inverse of X'X."""
    if (root := root_of_inverse(gram[:-1, :-1])) is None:
        return least_squares_by_svd(data, inliers, coef)
    explained = gram[-1, :-1] @ root
    return root @ explained, max(0.0, gram[-1, -1] - explained @ explained), root


def least_squares_by_svd(
    data: Floats, inliers: Mask, coef: Floats
) -> tuple[Floats, float, Floats]:
    points = data[:-1, inliers].T
    residuals = data[-1, inliers] - points @ coef
    left, root = _whiten(points)
    step = root @ (residuals @ left)
    return step, float(np.square(residuals - points @ step).sum()), root


def inverse_root(gram: Floats, points: Floats, weights: Floats) -> Floats:
    """From the weighted points themselves, if their `gram` has too few digits."""
    root = root_of_inverse(gram)
    return _whiten((points * np.sqrt(weights)).T)[1] if root is None else root


def _whiten(rows: Floats) -> tuple[Floats, Floats]:
    """The whitened rows, and the map to them."""
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    spanned = values > 1e-14 * values[0]
    return left[:, spanned], right[spanned].T / values[spanned]
