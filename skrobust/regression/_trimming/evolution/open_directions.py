"""Coefficients that the kept rows say nothing about, as with a rare category.

Any one of the category's rows can be fitted exactly for free, so the objective
cannot tell a regular row from an outlier there. Their median can.
"""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.linalg import root_of_inverse
from skrobust.regression._trimming.descent.absolute import descend_absolute
from skrobust.regression._trimming.descent.subsets import keep_nearest, measure
from skrobust.regression._trimming.evolution.engine import Criterion
from skrobust.regression._trimming.evolution.sample import Sample

_NULL = 1e-10


def fit_open_directions(sample: Sample, criterion: Criterion, coef: Floats) -> Floats:
    """Fit by L1 on all rows the directions that at most one kept row decides."""
    data, h = sample.data, sample.h
    if sample.stop[0]:
        return coef
    keep_nearest(data, h, measure(data, coef, h, sample.subset), sample.subset)
    directions = _open_directions(sample)
    if not directions.size:
        return coef

    residuals, loads = sample.residuals(coef), directions @ data[:-1]
    affected = np.abs(loads).max(axis=0) > 1e-6
    if not affected.any():
        return coef
    problem = np.ascontiguousarray(np.vstack([loads[:, affected], residuals[affected]]))
    shift, scale = np.zeros(len(directions)), float(np.median(np.abs(problem[-1])))
    descend_absolute(problem, shift, problem.shape[1], scale, 0 * shift, sample.stop)

    moved = coef + shift @ directions
    refined = moved.copy()
    criterion.refine(sample, refined)
    before, after, after_refining = (
        criterion.objective(sample.residuals(candidate), h)
        for candidate in (coef, moved, refined)
    )
    if after_refining < after:
        moved, after = refined, after_refining
    rounding = criterion.objective(np.full(h, 1e-12 * (1 + np.abs(coef).max())), h)
    return moved if after <= before * (1 + 1e-9) + rounding else coef


def _open_directions(sample: Sample) -> Floats:
    """The null space of the kept rows, once those of leverage 1 are left out."""
    points, gram = sample.data[:-1], sample.subset.gram[:-1, :-1]
    if (root := root_of_inverse(gram)) is not None:  # usually, this settles it
        squares = np.einsum("ji,ji->i", points, points)
        may_be_alone = squares * np.vdot(root, root) > 1 / 2
        white = root.T @ points[:, may_be_alone & sample.subset.kept]
        if (np.einsum("ji,ji->i", white, white) < 1 - 1e-6).all():
            return np.empty((0, len(gram)))
    values, vectors = np.linalg.eigh(gram)
    null = _NULL * values[-1]
    spanned = values > null
    if spanned.any():
        may_be_alone = np.einsum("ji,ji->i", points, points) > values[spanned][0] / 2
        suspects = points[:, may_be_alone & sample.subset.kept]
        leverages = 1 / values[spanned] @ (vectors[:, spanned].T @ suspects) ** 2
        alone = suspects[:, leverages > 1 - 1e-8]
        if alone.size:
            values, vectors = np.linalg.eigh(gram - alone @ alone.T)
    return vectors[:, values <= null].T
