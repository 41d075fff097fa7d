"""Newton's method, from a score and a Hessian that are sums over the rows.

The score is minus the objective's gradient. Dask adds up the sums of its chunks.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from skrobust._core.arrays import Floats, Mask
from skrobust._core.linear.least_squares import weighted_root
from skrobust._core.numeric.grams import weighted_gram

LEAST_CURVATURE = 0.1  # as a share of that of weighted least squares
RIDGE = 1e-10  # per row, in working coordinates: open directions then stay as they are
_HALVINGS = 20


class Loss(Protocol):
    def value(self, u: Floats) -> Floats:
        """Each row's loss, for residuals `u` in scales. Its derivative is ψ."""

    def weights_and_curvatures(self, u: Floats) -> tuple[Floats, Floats]:
        """ψ(u)/u and ψ'(u)."""


class Limits(NamedTuple):
    """`tol` bounds a step's mean change to the fitted values, in scales."""

    max_iter: int = 200
    tol: float = 1e-7
    n_jobs: int | None = None


class Minimum(NamedTuple):
    coef: Floats
    scale: float
    n_iter: int
    converged: bool


def sums_of(
    points: Floats, psi: Floats, curvatures: Floats, n_jobs: int | None = None
) -> tuple[Floats, Floats]:
    """The score and the Hessian of a sum of losses, from each row's derivatives."""
    return points @ psi, weighted_gram(points, curvatures, n_jobs)


def newton_step(
    score: Floats, hessian: Floats, root: Floats | None = None
) -> Floats | None:
    """The step, or None if the Hessian is not positive definite.

    Given the `weighted_root` of the rows, it is the step of `floored_root`.
    """
    if root is not None:
        floored = floored_root(root, root.T @ hessian @ root)
        return floored @ (score @ floored)
    _, step, failure = dposv(hessian, score)
    return None if failure else step


def floored_root(root: Floats, hessian: Floats) -> Floats:
    """A root of the inverse Hessian, with at least `LEAST_CURVATURE` in any direction.

    The `hessian` is given in the coordinates that `root` whitens.
    """
    values, vectors = np.linalg.eigh(hessian)
    return root @ (vectors / np.sqrt(values.clip(LEAST_CURVATURE)) @ vectors.T)


def damped_step(
    score: Floats, hessian: Floats, is_no_worse: Callable[[Floats], bool]
) -> Floats | None:
    """Newton's step for a convex objective, halved until it is no worse; or None."""
    if (step := newton_step(score, hessian)) is None:
        return None
    return next(filter(is_no_worse, (step / 2**k for k in range(_HALVINGS))), None)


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
    """An M-estimate, by Newton's steps, and reweighted least squares where they fail.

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
        score, hessian = sums_of(
            points, weights * u, curvatures * shares, limits.n_jobs
        )
        hessian.flat[:: len(hessian) + 1] += RIDGE * u.size
        step = newton_step(score, hessian)
        if step is None or not (
            step @ score < 1e-6
            or np.sum(shares * (loss.value(u) - loss.value(u - step @ points))) > 0
        ):
            root = weighted_root(points, weights, limits.n_jobs)
            step = root @ (score @ root)
        coef = coef + scale * step
        residuals = data[-1] - coef @ points
        if step @ score <= limits.tol**2 * u.size:
            return Minimum(coef, scale, n_iter, True)
    return Minimum(coef, scale, limits.max_iter, False)
