"""Coefficients that the kept rows say nothing about, as with a rare category.

Any one of the category's rows can be fitted exactly for free, so the objective
cannot tell a regular row from an outlier there. Their median can.
"""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.grams import root_of_inverse
from skrobust.regression._trimming.descent.absolute import descend_absolute

_NULL = 1e-10


def move_to_medians(
    data: Floats, coef: Floats, directions: Floats, stop: Mask
) -> Floats:
    """The L1 fit along `directions`; `coef` itself if they move no row."""
    if not directions.size:
        return coef
    residuals, loads = data[-1] - coef @ data[:-1], directions @ data[:-1]
    affected = np.abs(loads).max(axis=0) > 1e-6
    if not affected.any():
        return coef
    problem = np.ascontiguousarray(np.vstack([loads[:, affected], residuals[affected]]))
    shift, scale = np.zeros(len(directions)), float(np.median(np.abs(problem[-1])))
    descend_absolute(problem, shift, problem.shape[1], scale, 0 * shift, stop)
    return coef + shift @ directions


def open_directions(points: Floats) -> Floats:
    """The null space of these columns, without those of leverage 1."""
    gram = points @ points.T
    if (root := root_of_inverse(gram)) is not None:  # usually, this settles it
        squares = np.einsum("ji,ji->i", points, points)
        may_be_alone = squares * np.vdot(root, root) > 1 / 2
        white = root.T @ points[:, may_be_alone]
        if (np.einsum("ji,ji->i", white, white) < 1 - 1e-6).all():
            return np.empty((0, len(gram)))
    values, vectors = np.linalg.eigh(gram)
    null = _NULL * values[-1]
    spanned = values > null
    if spanned.any():
        may_be_alone = np.einsum("ji,ji->i", points, points) > values[spanned][0] / 2
        suspects = points[:, may_be_alone]
        leverages = 1 / values[spanned] @ (vectors[:, spanned].T @ suspects) ** 2
        alone = suspects[:, leverages > 1 - 1e-8]
        if alone.size:
            values, vectors = np.linalg.eigh(gram - alone @ alone.T)
    return vectors[:, values <= null].T
