"""Minimising a sum of losses."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.grams import weighted_gram
from skrobust._core.parallel.threads import interruptible
from skrobust.regression._m_estimation.losses import Loss
from skrobust.regression._trimming.least_squares import inverse_root

# Per row, in working coordinates. Directions that no row decides then stay as they are.
_RIDGE = 1e-10
LEAST_CURVATURE = 0.1


class Limits(NamedTuple):
    """`tol` is of a step's mean change to the fitted values, in scales."""

    max_iter: int = 200
    tol: float = 1e-7
    n_jobs: int | None = None


class Minimum(NamedTuple):
    coef: Floats
    scale: float
    n_iter: int
    converged: bool


def minimise(
    data: Floats,
    coef: Floats,
    loss: Loss,
    scale: float,
    limits: Limits,
    *,
    shares: Floats | Mask | float = 1.0,
    rescale: Callable[[Floats, float], float] | None = None,
) -> Minimum:
    """Newton's method, and reweighted least squares wherever that fails.

    Each row's loss counts by its share. `rescale` gives the next scale from the
    residuals and the last one.
    """
    points, residuals = data[:-1], data[-1] - coef @ data[:-1]
    for n_iter in range(1, limits.max_iter + 1):
        scale = rescale(residuals, scale) if rescale else scale
        if scale == 0:
            return Minimum(coef, 0.0, n_iter, True)
        u = residuals / scale
        weights, curvatures = loss.weights_and_curvatures(u)
        weights *= shares
        gradient = points @ (weights * u)

        def gain(step: Floats, u: Floats = u) -> float:
            return float(
                np.sum(shares * (loss.value(u) - loss.value(u - step @ points)))
            )

        step = _newton_step(points, curvatures * shares, gradient, limits.n_jobs)
        if step is None or not (step @ gradient < 1e-6 or gain(step) > 0):
            root = weighted_root(points, weights, limits.n_jobs)
            step = root @ (gradient @ root)
        coef = coef + scale * step
        residuals = data[-1] - coef @ points
        if step @ gradient <= limits.tol**2 * u.size:
            return Minimum(coef, scale, n_iter, True)
    return Minimum(coef, scale, limits.max_iter, False)


def weighted_root(points: Floats, weights: Floats, n_jobs: int | None) -> Floats:
    """A root of the inverse of X'WX, over the directions that the rows span."""
    gram = weighted_gram(points, weights, n_jobs)
    work = partial(inverse_root, gram, points, weights)
    return interruptible(work, is_long=len(points) > 300)


def _newton_step(
    points: Floats, curvatures: Floats, gradient: Floats, n_jobs: int | None
) -> Floats | None:
    hessian = weighted_gram(points, curvatures, n_jobs)
    hessian.flat[:: len(hessian) + 1] += _RIDGE * curvatures.size
    _, step, failure = dposv(hessian, gradient)
    return None if failure else step
