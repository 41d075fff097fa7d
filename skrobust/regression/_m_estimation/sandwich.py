"""The sampling error of a weighted least squares fit, whatever the errors' law.

Weights that are taken as given make it too small: they move with the fit and its scale
(Croux, Dhaene and Hoorelbeke 2003). Each row's ψ is corrected for its leverage, and
each combination of coefficients has its own degrees of freedom, by how few rows it
rests on (Bell and McCaffrey 2002).
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.weights import part_of, times
from skrobust._core.linear.clustered import group_moments, group_scores
from skrobust._core.linear.least_squares import weighted_root
from skrobust._core.linear.newton import LEAST_CURVATURE, floored_root
from skrobust._core.numeric.grams import weighted_gram
from skrobust._core.parallel.threads import map_row_blocks

_MOST_LEVERAGE = 0.8
_MANY_DOF = 200  # Student's t is then within 1% of the normal
_EDGE = 0.2  # of a cutoff, on each side: the rows there tell the density at it


class Weighing(NamedTuple):
    """The rows' residuals `u` in scales, their weights, and those weights' slopes in u.

    The scale is taken to be a weighted root mean square, unless `scale_influence` gives
    each row's influence on its logarithm.
    """

    u: Floats
    values: Floats
    slopes: Floats
    scale_influence: Floats | None = None


class Sandwich(NamedTuple):
    """The covariance is ``root @ root.T``; `axes` and `fourths` are as in `Line`."""

    root: Floats
    axes: Floats
    fourths: Floats
    lone_rows: Sequence[int] = ()  # each decides its own fitted value entirely


def slopes_at_cutoff(u: Floats, cutoff: float) -> Floats:
    """The slopes of weights that drop from 1 to 0, spread over the rows near it."""
    is_near = np.abs(np.abs(u) - cutoff) < _EDGE * cutoff
    return is_near * np.sign(u) / (-2 * _EDGE * cutoff)


def sandwich(
    weights: Weighing,
    scale: float,
    counts: Floats | None,
    n_jobs: int | None,
    points: Floats,
    groups: Indices | None = None,
) -> Sandwich:
    u, values, slopes, _ = weights
    psi, curvatures, masses = values * u, values + slopes * u, times(values, counts)
    root = _root_of_inverse_hessian(points, masses, times(curvatures, counts), n_jobs)
    # How the coefficients follow the scale, which matters where errors are skewed.
    drift = points @ times(curvatures * u, counts) @ root
    scale_influence = _scale_influence(points, weights, root, drift, counts)
    if groups is not None:
        white = root.T @ points
        scores = times(white * psi - np.outer(drift, scale_influence), counts)
        scores = group_scores(white, scores, times(curvatures, counts), groups)
        rotation, fourths = group_moments(white, masses, groups)
        return Sandwich(
            scale * root @ root_of(scores @ scores.T), root @ rotation, fourths
        )
    pooled = times(psi, counts) @ psi / max(masses.sum() - root.shape[1], 1)
    # A part of a row has a part of its leverage.
    own = values if counts is None else values * counts.clip(max=1)
    leverages = np.empty(u.size)

    def spread(rows: slice) -> Floats:
        white = root.T @ points[:, rows]
        leverages[rows] = np.einsum("ji,ji->i", white, white) * own[rows]
        # A row shrinks its own residual. One that decides its fitted value alone has
        # none left, and takes the variance of the others.
        squares = psi[rows] ** 2 / (1 - leverages[rows].clip(max=_MOST_LEVERAGE))
        squares[leverages[rows] > _MOST_LEVERAGE] += pooled
        white *= np.copysign(np.sqrt(squares), u[rows])
        white -= drift[:, None] * scale_influence[rows]
        return times(white, part_of(counts, rows)) @ white.T

    meat = reduce(np.add, map_row_blocks(spread, points.T.shape, n_jobs))
    covariance_root = scale * root @ root_of(meat)
    if (most := leverages.max()) < 1 / _MANY_DOF:  # no degrees of freedom are fewer
        return Sandwich(covariance_root, root, np.full_like(meat, most))
    # The sizes of ψ only break ties, as between groups of equal size.
    rarity = weighted_gram(points, masses * leverages * (1 + np.abs(psi) / 100), n_jobs)
    axes = root @ np.linalg.eigh(root.T @ rarity @ root)[1]
    room = np.where(leverages > _MOST_LEVERAGE, np.inf, 1 - leverages)
    is_lone = (leverages > 1 - 1e-6) & (np.abs(u) < 1e-6)
    moments = _moments(points, axes, masses, masses * values / room, n_jobs)
    return Sandwich(covariance_root, *moments, np.flatnonzero(is_lone).tolist())


def averaged(
    first: Callable[..., Sandwich],
    second: Callable[..., Sandwich],
    difference: Floats,
    share: float,
    *rows: Any,
) -> Sandwich:
    """The error of a fit between two others (Buckland, Burnham and Augustin 1997).

    It has the `share` of the second, and the doubt about which of them is right.
    """
    one, other = first(*rows), second(*rows)
    root = np.column_stack([one.root, other.root, difference])
    sizes = one.root.shape[1], other.root.shape[1], 1
    shares = np.repeat([1 - share, share, share * (1 - share)], sizes)
    return other._replace(root=root_of(root * shares @ root.T))


def _scale_influence(
    points: Floats,
    weights: Weighing,
    root: Floats,
    drift: Floats,
    counts: Floats | None,
) -> Floats:
    """Each row's influence on the scale's logarithm, also through the coefficients."""
    u, values, slopes, given = weights
    if given is not None:
        return given
    masses = times(values, counts)
    if (squares := masses * u @ u) == 0:
        return np.zeros(u.size)
    excess = u * u - squares / masses.sum()
    rates = times(2 * u * values + slopes * excess, counts)
    tilt = points @ rates @ root
    stiffness = max(rates @ u - tilt @ drift, LEAST_CURVATURE * 2 * squares)
    return values * (excess - u * (root @ tilt @ points)) / stiffness


def _moments(
    points: Floats, axes: Floats, masses: Floats, shares: Floats, n_jobs: int | None
) -> tuple[Floats, Floats]:
    """The axes at unit length, and the rows' fourth moments along them.

    They set apart the directions that few rows span, so the odd moments are small.
    """

    def of_block(rows: slice) -> Floats:
        squares = np.square(axes.T @ points[:, rows])
        return np.vstack([(squares * shares[rows]) @ squares.T, squares @ masses[rows]])

    sums = reduce(np.add, map_row_blocks(of_block, points.T.shape, n_jobs))
    fourths = sums[:-1] / sums[-1] / sums[-1, :, None]
    return axes / np.sqrt(sums[-1]), 3 * fourths - 2 * np.diag(fourths.diagonal())


def _root_of_inverse_hessian(
    points: Floats, weights: Floats, curvatures: Floats, n_jobs: int | None
) -> Floats:
    """The `floored_root` of the Hessian that these curvatures sum to."""
    root = weighted_root(points, weights, n_jobs)
    if np.array_equal(weights, curvatures):
        return root
    # One remote row at the cutoff is no density: it takes under half of its direction.
    losses = weights - curvatures
    edge = np.flatnonzero(losses > weights)
    shares = losses[edge] * np.square(root.T @ points[:, edge]).sum(axis=0)
    losses[edge] /= 1 + 2 * shares
    lost = root.T @ weighted_gram(points, losses, n_jobs) @ root
    return floored_root(root, np.eye(len(lost)) - lost)


def root_of(matrix: Floats) -> Floats:
    upper, is_singular = dpotrf(matrix)
    if not is_singular:
        return upper.T
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(values.clip(0))
