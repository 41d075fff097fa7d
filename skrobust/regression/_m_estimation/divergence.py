"""Minimum β-divergence of the responses, given the features."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import count_of, part_of, times, total_of
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import weighted_root
from skrobust._core.linear.newton import Limits
from skrobust._core.numeric.grams import MANY_COEFS
from skrobust._core.stats.regular import EFFICIENCY, WIDE
from skrobust._divergence.automatic import fit_table
from skrobust._divergence.levels import no_levels
from skrobust._divergence.search import RETREAT
from skrobust.regression._m_estimation.efficient import NEGLIGIBLE, Weighted
from skrobust.regression._m_estimation.sandwich import (
    Weighing,
    sandwich,
    slopes_at_cutoff,
)

_NULL = 1e-12  # of an eigenvalue of the residuals' correlations
_N_RETREATS = 7
_FAR_SHARE = 1e-4


class Problem(NamedTuple):
    """`responses` has one row per output. Ties are not `is_informative`."""

    points: Floats
    responses: Floats
    is_admitted: Mask
    is_regular: Mask
    is_informative: Mask
    counts: Floats | None
    has_cutoffs: bool  # those of the starts, which admit only the regular rows


class Solution(NamedTuple):
    """`residuals @ whitener` are uncorrelated under `covariance`."""

    beta: float
    coefs: Floats
    covariance: Floats
    whitener: Floats
    distances: Floats
    weights: Floats
    n_iter: int
    converged: bool


def minimise_divergence(
    designs: Sequence[Design],
    starts: Sequence[Weighted],
    beta: float | str,
    limits: Limits,
) -> tuple[list[Weighted], float, Floats]:
    """From a robust fit of each output to their joint one, its β and its covariance.

    Only the first design need hold the features.
    """
    is_automatic = isinstance(beta, str)
    beta = _automatic_beta(starts) if isinstance(beta, str) else beta
    is_admitted = np.all([design.within_reach() for design in designs], axis=0)
    is_regular, is_informative = is_admitted.copy(), np.ones_like(is_admitted)
    noisy = []
    for k, start in enumerate(starts):
        is_regular &= start.weights > 0
        if start.scale > 0 or (beta == 0 and not start.weights.all()):
            noisy.append(k)
        else:  # an exact fit stays, and any row off it has the weight zero
            is_admitted &= start.weights > 0
        if start.is_tied is not None and len(starts) == 1:
            is_informative = ~start.is_tied
    fits, covariance = list(starts), np.zeros((len(starts),) * 2)
    if not noisy:
        fits = [start._replace(weights=is_admitted * 1.0) for start in starts]
        return fits, beta, covariance
    counts = designs[0].counts
    if len(starts) > 1 and count_of(is_regular, counts) <= starts[0].coef.size:
        raise ValueError(
            "Nearly every row is an outlier in one of the outputs. Fit them one by "
            "one, with MultiOutputRegressor(MMRegressor())."
        )

    points, coefs = designs[0].data[:-1], np.array([starts[k].coef for k in noisy])
    responses = np.array([designs[k].data[-1] for k in noisy])
    if len(noisy) > 1 and all(start.is_tied is None for start in starts):
        is_regular = _jointly_regular(responses - coefs @ points, is_regular, counts)
    problem = Problem(
        points,
        responses,
        is_regular if is_automatic else is_admitted,
        is_regular,
        is_informative,
        counts,
        is_automatic,
    )
    solution = _solve(problem, coefs, beta, limits)
    covariance[np.ix_(noisy, noisy)] = solution.covariance
    for index, k in enumerate(noisy):
        fits[k] = _describe(problem, solution, index, starts[k], limits)
    weights, n_iter, converged = solution[-3:]
    fits = [
        f._replace(weights=weights, n_iter=n_iter, converged=converged) for f in fits
    ]
    return fits, solution.beta, covariance


def _describe(
    problem: Problem, solution: Solution, k: int, start: Weighted, limits: Limits
) -> Weighted:
    """Output `k` of the joint fit, with its scale and sampling error."""
    points, weights = problem.points, solution.weights
    residuals = problem.responses - solution.coefs @ points
    deviation = np.sqrt(solution.covariance[k, k])
    u, white = (
        residuals[k] / deviation,
        solution.whitener.T @ (residuals * (weights > 0)),
    )
    slopes = -solution.beta * weights * deviation * (solution.whitener[k] @ white)
    if problem.has_cutoffs and start.cutoff:
        edge = slopes_at_cutoff(u, start.cutoff * start.scale / deviation)
        slopes += edge * np.exp(-solution.beta / 2 * solution.distances)
    weighing = Weighing(u, weights, slopes)
    error = partial(sandwich, weighing, deviation, problem.counts, limits.n_jobs)
    n_rows = count_of(weights > NEGLIGIBLE, problem.counts)
    scale = deviation * np.sqrt(n_rows / max(n_rows - len(points), 1))
    return start._replace(coef=solution.coefs[k], scale=float(scale), error=error)


def _solve(problem: Problem, coefs: Floats, beta: float, limits: Limits) -> Solution:
    """β is lowered for as long as the fit collapses, which least squares cannot."""
    for tried in [*beta * RETREAT ** np.arange(_N_RETREATS + 1), 0]:
        solution = _iterate(problem, coefs, float(tried), limits)
        if not _has_collapsed(problem, solution):
            break
    return solution


def _automatic_beta(starts: Sequence[Weighted]) -> float:
    """As far between two values as the starts are between their ends.

    At the first, the efficiency (1 + β²/(1 + 2β))^(-1 - q/2) for q outputs is the usual
    one. At the second, a row at the cutoff in every output keeps half its weight.
    """
    excess = EFFICIENCY ** (-2 / (len(starts) + 2)) - 1
    close = excess + np.sqrt(excess * (1 + excess))
    wide = 2 * np.log(2) / (WIDE**2 * len(starts))
    return float(close + np.mean([start.blend for start in starts]) * (wide - close))


def _jointly_regular(
    residuals: Floats, is_regular: Mask, counts: Floats | None
) -> Mask:
    """A row may be regular in each output, and yet break their correlation."""
    is_regular = is_regular.copy()
    if is_regular.sum() > 10:
        rows = np.ascontiguousarray(residuals.T[is_regular])
        ranges, own = no_levels(len(residuals)), part_of(counts, is_regular)
        distances = fit_table(rows, ranges=ranges, counts=own).fit.distances
        is_regular[is_regular] = np.isfinite(distances)
    return is_regular


def _iterate(problem: Problem, coefs: Floats, beta: float, limits: Limits) -> Solution:
    points, responses, counts = problem.points, problem.responses, problem.counts
    is_diagonal = count_of(problem.is_regular, counts) - len(points) <= 2 * len(
        responses
    )
    residuals, weights = responses - coefs @ points, problem.is_regular * 1.0
    masses, n_iter, change, inflation = times(weights, counts), 0, np.inf, 1.0
    rooted = weights
    while True:
        covariance = inflation * (residuals * masses) @ residuals.T / masses.sum()
        whitener = whitener_of(covariance, is_diagonal)
        distances = np.square(whitener.T @ residuals).sum(axis=0)
        previous = weights
        weights = np.exp(-beta / 2 * distances.clip(max=1e300)) * problem.is_admitted
        masses = times(weights, counts)
        converged = max(change, np.abs(weights - previous).max()) <= limits.tol
        if converged or n_iter == limits.max_iter or masses.sum() < 1:
            break
        # The root only sets the pace, so a costly one serves while the weights stay.
        is_costly = len(points) >= MANY_COEFS and n_iter > 0
        if not (is_costly and np.allclose(weights, rooted, rtol=0.1, atol=1e-6)):
            root, rooted = weighted_root(points, masses, limits.n_jobs), weights
        step = (residuals * masses) @ points.T @ root
        change = np.linalg.norm(whitener.T @ step) / np.sqrt(
            total_of(weights.size, counts)
        )
        coefs = coefs + step @ root.T
        residuals, n_iter, inflation = responses - coefs @ points, n_iter + 1, 1 + beta
    return Solution(
        beta, coefs, covariance, whitener, distances, weights, n_iter, converged
    )


def whitener_of(covariance: Floats, is_diagonal: bool) -> Floats:
    deviations = np.sqrt(covariance.diagonal().clip(1e-200))
    if is_diagonal:
        return np.diag(1 / deviations)
    values, vectors = np.linalg.eigh(covariance / deviations / deviations[:, None])
    return vectors / np.sqrt(values.clip(_NULL)) / deviations[:, None]


def _has_collapsed(problem: Problem, solution: Solution) -> bool:
    """Whether it holds fewer than half of the regular rows that it need not hold."""
    rows, n_coefs = problem.is_regular & problem.is_informative, len(problem.points)
    is_held = rows & (solution.distances <= chdtri(len(problem.responses), _FAR_SHARE))
    n_held, n_rows = (count_of(mask, problem.counts) for mask in (is_held, rows))
    is_thin = n_held < n_rows and 2 * n_held <= n_rows + n_coefs
    mass = times(solution.weights, problem.counts).sum()
    return solution.beta > 0 and (is_thin or not mass >= 1)
