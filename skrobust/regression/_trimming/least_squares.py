"""One round of reweighting: find the rows within a cutoff, and fit them."""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import times
from skrobust._core.numeric.grams import weighted_gram
from skrobust._core.numeric.linalg import root_of_inverse
from skrobust._core.parallel.threads import map_row_blocks
from skrobust._core.stats.design import Design


def flag_inliers(
    design: Design, coef: Floats, cutoff: float, n_jobs: int | None
) -> tuple[Mask, Floats, bool]:
    """The inliers, the Gram matrix of their design and residuals, and exactness."""
    data, residuals = design.data, np.empty(design.remoteness.size)

    def flag_block(rows: slice) -> tuple[Mask, bool]:
        residuals[rows] = data[-1, rows] - coef @ data[:-1, rows]
        sizes = np.abs(residuals[rows])
        is_on_plane = sizes <= design.rounding_error(coef, rows)
        # The slack keeps the row that defined the cutoff, however it is rounded here.
        inliers = is_on_plane | (sizes <= cutoff * (1 + 1e-9))
        return inliers, np.array_equal(inliers, is_on_plane)

    parts, exact = zip(*map_row_blocks(flag_block, data.T.shape, n_jobs), strict=True)
    inliers, gram = np.concatenate(parts), np.empty((len(data),) * 2)
    masses = times(1.0 * inliers, design.counts)
    residuals[~inliers] = 0
    pulls = masses * residuals
    gram[:-1, :-1] = weighted_gram(data[:-1], masses, n_jobs)
    gram[-1] = gram[:, -1] = np.append(data[:-1] @ pulls, pulls @ residuals)
    return inliers, gram, all(exact)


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
