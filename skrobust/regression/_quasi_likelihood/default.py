"""The default: the rows that the law allows or, if they refute it, the regular ones.

The second is a plain quasi-likelihood fit of its rows, and so keeps their total.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import part_of, times
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import least_squares_on
from skrobust._core.linear.newton import Limits
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.regular import CLOSE, EFFICIENCY, regular_rows
from skrobust._core.stats.tweedie import deviances
from skrobust.regression._m_estimation.blend import misfit, refutation
from skrobust.regression._m_estimation.efficient import skipped_step
from skrobust.regression._m_estimation.losses import Trimming, bisquare_for
from skrobust.regression._m_estimation.remote import (
    Group,
    outside,
    remote_groups,
    wrong_groups,
)
from skrobust.regression._m_estimation.s_estimate import MScale, find_start
from skrobust.regression._quasi_likelihood.problem import Problem, QuasiFit

_EFFICIENCY = 0.85  # for less bias than 0.95 (Maronna, Martin and Yohai 2006)
_RAMP = 0.2  # of the cutoff, on each side
_LEAST_DEVIATION = 1e-6  # relative errors below it are those of the solver


class Start(NamedTuple):
    """A linear fit of the steadied response, with its regular rows and its `core`."""

    coef: Floats
    rows: Mask
    core: Mask
    wrong: Sequence[Group]


class Close(NamedTuple):
    """A row at the cutoff of the flags has the `least_weight`."""

    coef: Floats
    weights: Floats
    curvatures: Floats
    least_weight: float
    scale: float
    misfit: float


def linear_start(design: Design, X: Floats, restarts: Restarts) -> Start:
    raw, n_jobs = find_start(design, restarts)[1], restarts.n_jobs
    fit = skipped_step(design, X, raw, EFFICIENCY, Limits(n_jobs=n_jobs))
    rows = core = fit.weights > 0
    if raw.scale > 0 and fit.is_tied is None:
        core = rows & (np.abs(design.residuals(raw.coef)) <= CLOSE * raw.scale)
    # No residual of a mean that is too high is large, so all remote groups are judged.
    wrong, is_remote = fit.wrong, ~outside(remote_groups(X, design.counts), X)
    if (is_left_out := is_remote & ~rows & design.within_reach()).any():
        with_them = least_squares_on(design, rows | is_left_out, fit.coef, n_jobs)
        wrong = [*wrong, *wrong_groups(design, X, with_them, n_jobs)]
    return Start(fit.coef * design.scales[-1], rows, core, wrong)


def deviance_residuals(y: Floats, means: Floats, power: float) -> Floats:
    return np.copysign(np.sqrt(deviances(y, means, power)), y - means)


def log_residuals(y: Floats, means: Floats) -> Floats:
    """Relative errors, which a long tail does not make large, nor a small mean.

    Both are in units of a typical `y`.
    """
    shift = np.maximum(means, 1)
    return np.log((y + shift) / (means + shift))


def fit_default(
    problem: Problem, unit: float, start: Start, pool: Mask, limits: Limits
) -> QuasiFit:
    y, counts, coef = problem.y, problem.design.counts, start.coef
    rough = limits._replace(tol=limits.tol**0.5)  # these fits only set the weights

    def fit_rows(rows: Mask) -> tuple[float, Floats]:
        nonlocal coef
        coef = problem.solve(rows, coef, rough).coef
        sizes = np.abs(log_residuals(y, problem.means(coef)))
        rows = rows & (y > 0)  # the zeros of a rare event would make every event remote
        squares = np.average(sizes[rows] ** 2, weights=part_of(counts, rows))
        deviation = max(squares**0.5, _LEAST_DEVIATION)
        return deviation, np.where(pool, sizes / deviation, np.inf)

    first = start.rows & pool
    wide = regular_rows(fit_rows, first if y[first].any() else pool, counts)
    close = _close_fit(problem, unit, coef, start.core & wide.rows, wide.rows, rough)
    blend = close.misfit
    weights = (1 - blend) * close.weights + blend * wide.rows
    fit = problem.solve(weights, coef if blend else close.coef, limits)

    pearson = problem.pearson(means := problem.means(fit.coef)) * (weights > 0)
    masses = times(1.0 * (weights > (1 - blend) * close.least_weight), counts)
    dispersion = masses @ pearson**2 / max(masses.sum() - coef.size, 1)
    curvatures = (1 - blend) * close.curvatures + blend * wide.rows
    error = partial(problem.error, means, pearson, weights, curvatures)
    cutoff = (1 - blend) * CLOSE + blend * wide.cutoff
    deviations = close.scale, wide.fit
    return QuasiFit(fit, weights, dispersion, blend, deviations, cutoff, error)


def _close_fit(
    problem: Problem, unit: float, coef: Floats, core: Mask, rows: Mask, limits: Limits
) -> Close:
    """The fit of `rows` with weights by their deviances, and how they refute the law.

    For the gamma law it is the MM-estimate of Bianco, García Ben and Yohai (2005).
    Its weights would bias a rare count, so counts are only cut off, at Poisson's scale.
    """
    y, power, counts = problem.y, problem.power, problem.design.counts
    given = y[rows] * unit
    are_counts = power == 1 and np.allclose(given, given.round(), 1e-12, 0)
    if not (are_counts or (power > 1 and given.all())) or not y[core].any():
        return Close(coef, 0 * y, 0 * y, 0.0, 1.0, 1.0)
    loss = Trimming(CLOSE, _RAMP) if are_counts else bisquare_for(_EFFICIENCY)
    criterion = MScale(coef.size, part_of(counts, rows))

    def standardise(means: Floats) -> tuple[Floats, float]:
        residuals = deviance_residuals(y, means, power)
        scale = unit**-0.5 if are_counts else criterion.scale(residuals[rows])
        return residuals / (scale := max(scale, _LEAST_DEVIATION)), scale

    def terms(pearson: Floats, means: Floats) -> tuple[Floats, Floats]:
        weights = loss.weights_and_curvatures(standardise(means)[0])[0]
        return weights * pearson, weights * problem.terms(pearson, means)[1]

    coef = problem.solve(
        rows, problem.solve(core, coef, limits).coef, limits, terms
    ).coef
    u, scale = standardise(means := problem.means(coef))
    weights, curvatures = np.multiply(loss.weights_and_curvatures(u), rows)
    # A deviance residual moves with the fit by Pearson's residual over itself.
    ratios = np.divide(problem.pearson(means), u * scale, 0 * y, where=weights * u != 0)
    curvatures = weights + (curvatures - weights) * ratios**2
    if are_counts:
        blend = _overdispersion(
            y * unit * (weights > 0),
            means * unit * (weights > 0),
            times(weights, counts),
        )
    else:
        blend = misfit(np.log(means), np.where(rows, u, np.inf), counts)
    least = loss.weights_and_curvatures(np.array(CLOSE))[0]
    return Close(coef, weights, curvatures, float(least), scale, blend)


def _overdispersion(y: Floats, means: Floats, masses: Floats) -> float:
    """From 0 to 1, how firmly Dean and Lawless's (1989) test refutes Poisson's law."""
    excess = max(np.average((y - means) ** 2 - y, weights=masses), 0)
    effect = excess**2 / (2 * np.average(means**2, weights=masses))
    return refutation(effect, masses.sum(), 1)
