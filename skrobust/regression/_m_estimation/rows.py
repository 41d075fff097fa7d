"""Least squares on some rows, and every row's distance from it in deviations."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import times
from skrobust._core.parallel.threads import map_row_blocks
from skrobust._core.stats.design import Design
from skrobust.regression._m_estimation.newton import weighted_root

_EPS = np.finfo(np.float64).eps


class RowsFit(NamedTuple):
    """`scale` is 0 if the fit is exact. `root` is that of the inverse of X'X."""

    rows: Mask
    coef: Floats
    residuals: Floats
    scale: float
    root: Floats


def least_squares_on(
    design: Design,
    rows: Mask,
    start: Floats,
    n_jobs: int | None,
    is_tied: Mask | None = None,
) -> RowsFit:
    """A step from `start`, which keeps its digits. Ties tell nothing of the scale."""
    points, masses = design.data[:-1], times(1.0 * rows, design.counts)
    root = weighted_root(points, masses, n_jobs)
    coef = start + root @ (points @ (masses * design.residuals(start)) @ root)
    residuals = design.residuals(coef)
    if (_is_on_plane(design, coef, residuals) | ~rows).all():
        return RowsFit(rows, coef, residuals, 0.0, root)
    telling = masses if is_tied is None else masses * ~is_tied
    dof = telling.sum() * (1 - root.shape[1] / masses.sum())
    scale = float(np.sqrt(telling * residuals @ residuals / max(dof, 1)))
    return RowsFit(rows, coef, residuals, scale, root)


def distances_from(design: Design, fit: RowsFit, n_jobs: int | None) -> Floats:
    """Each residual over its own deviation, as in Billor, Hadi and Velleman (2000).

    A row draws the fit towards it by its leverage. One that was left out bears the
    error of the fit, which lets in the rows about which the others say little.
    """
    if fit.scale == 0:
        return np.where(_is_on_plane(design, fit.coef, fit.residuals), 0, np.inf)
    variances = 1 + np.where(fit.rows, -1, 1) * leverages(design, fit.root, n_jobs)
    return np.abs(fit.residuals) / (fit.scale * np.sqrt(variances.clip(_EPS**0.5)))


def leverages(design: Design, root: Floats, n_jobs: int | None) -> Floats:
    def of_block(rows: slice) -> Floats:
        white = root.T @ design.data[:-1, rows]
        return np.einsum("ji,ji->i", white, white)

    return np.concatenate(map_row_blocks(of_block, design.data.T.shape, n_jobs))


def _is_on_plane(design: Design, coef: Floats, residuals: Floats) -> Mask:
    return np.abs(residuals) <= design.rounding_error(coef, slice(None))
