"""Least squares on some rows of a design, and every row's distance from that fit."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.weights import times
from skrobust._core.linear.design import Design
from skrobust._core.numeric.grams import root_of_inverse, weighted_gram
from skrobust._core.parallel.threads import interruptible, map_row_blocks

_EPS = np.finfo(np.float64).eps
_BATCH_CELLS = 2**16
_RIDGE = 1e-12


class RowsFit(NamedTuple):
    """`scale` is 0 if the fit is exact. `root` is that of the inverse of X'X."""

    rows: Mask
    coef: Floats
    residuals: Floats
    scale: float
    root: Floats


def least_squares_on(
    design: Design,
    rows: Mask | Floats,
    start: Floats,
    n_jobs: int | None,
    is_tied: Mask | None = None,
) -> RowsFit:
    """Fit `rows`, or a share of each, by a step from `start` that keeps its digits.

    Directions that they leave open keep their values. Ties tell nothing of the scale.
    """
    points, masses = design.data[:-1], times(1.0 * rows, design.counts)
    root, is_kept = weighted_root(points, masses, n_jobs), masses > 0
    coef = start + root @ (points @ (masses * design.residuals(start)) @ root)
    residuals = design.residuals(coef)
    # A few rows almost always settle it.
    if all(
        (design.is_on_plane(coef, residuals, part) | ~is_kept[part]).all()
        for part in (slice(100), slice(None))
    ):
        return RowsFit(is_kept, coef, residuals, 0.0, root)
    informative = masses if is_tied is None else masses * ~is_tied
    dof = informative.sum() * (1 - root.shape[1] / masses.sum())
    scale = float(np.sqrt(informative * residuals @ residuals / max(dof, 1)))
    return RowsFit(is_kept, coef, residuals, scale, root)


def fit_sets(rows: Floats, sets: Indices, start: Floats) -> Floats:
    """Fit many small sets of rows at once, in NumPy, so that nothing is compiled.

    `rows` holds one observation per row: its design values, then its response.
    Directions that a set leaves open keep their value in `start`.
    """
    width = rows.shape[1]
    coefs = np.empty((len(sets), width - 1))
    coefs[:] = start
    step = 1 + _BATCH_CELLS // (max(sets.shape[1], width) * width)
    for first in range(0, len(sets), step):
        batch = rows.take(sets[first : first + step], axis=0)
        grams, own = batch.transpose(0, 2, 1) @ batch, coefs[first : first + step]
        gradients = grams[:, :-1, -1:] - grams[:, :-1, :-1] @ own[..., None]
        diagonals = grams.reshape(len(grams), -1)[:, :: width + 1]
        diagonals += _RIDGE * (diagonals + 1)
        own += np.linalg.solve(grams[:, :-1, :-1], gradients)[..., 0]
    return coefs


def weighted_root(points: Floats, weights: Floats, n_jobs: int | None) -> Floats:
    """A root of the inverse of X'WX, over the directions that the rows span."""
    gram = weighted_gram(points, weights, n_jobs)

    def invert() -> Floats:
        if (root := root_of_inverse(gram)) is not None:
            return root
        rows = (points * np.sqrt(weights)).T  # they have twice the digits of `gram`
        _, values, right = np.linalg.svd(rows, full_matrices=False)
        spanned = values > 1e-14 * values[0]
        return right[spanned].T / values[spanned]

    return interruptible(invert, is_long=len(points) > 300)


def distances_from(design: Design, fit: RowsFit, n_jobs: int | None) -> Floats:
    """Each residual over its own deviation, as in Billor, Hadi and Velleman (2000).

    A row draws the fit towards it by its leverage. One that was left out bears the
    error of the fit, which lets in the rows about which the others say little.
    """
    if fit.scale == 0:
        return np.where(design.is_on_plane(fit.coef, fit.residuals), 0, np.inf)
    own = leverages(design.data[:-1], fit.root, n_jobs)
    variances = 1 + np.where(fit.rows, -own, own)
    return np.abs(fit.residuals) / (fit.scale * np.sqrt(variances.clip(_EPS**0.5)))


def leverages(points: Floats, root: Floats, n_jobs: int | None = None) -> Floats:
    """The variance of a fit at each of the `points`, in variances of the noise."""

    def of_block(rows: slice) -> Floats:
        white = root.T @ points[:, rows]
        return np.einsum("ji,ji->i", white, white)

    parts = map_row_blocks(of_block, points.T.shape, n_jobs)
    return np.concatenate(parts) if parts else np.empty(0)
