"""The estimator of Cantoni and Ronchetti (2001), for the Poisson and gamma laws.

Pearson's residuals are clipped, and what the law expects of them is subtracted.
"""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincc, gammaln, xlogy

from skrobust._core.arrays import Floats, Indices
from skrobust._core.inputs.weights import times
from skrobust._core.linear.newton import Limits
from skrobust._core.stats.regular import CLOSE
from skrobust.regression._m_estimation.sandwich import Sandwich, root_of
from skrobust.regression._quasi_likelihood.problem import Problem, QuasiFit

_CLIP = 1.345  # Huber's constant for 95% efficiency at the normal
_LOG_DISPERSIONS = -20, -3, -1, 0, 1, 2, 3  # of the gamma law, as brackets


def fit_huber(problem: Problem, unit: float, coef: Floats, limits: Limits) -> QuasiFit:
    masses = times(1.0 * problem.design.within_reach(), problem.design.counts)

    def standardise(pearson: Floats, means: Floats) -> tuple[float, Floats, Any]:
        """The residuals' deviation, the clipped ones, and their `_moments`."""
        if problem.power == 1:
            deviation, moments = unit**-0.5, _poisson_moments(means * unit)
        else:
            deviation = _gamma_deviation(pearson, masses)
            moments = _gamma_moments(deviation**-2)
        return deviation, (pearson / deviation).clip(-_CLIP, _CLIP), moments

    def terms(pearson: Floats, means: Floats) -> tuple[Floats, Floats]:
        deviation, clipped, (mean, slope, _) = standardise(pearson, means)
        # Far from the solution, the slope that the law expects is too small.
        observed = problem.terms(pearson, means)[1] * (np.abs(clipped) < _CLIP)
        return deviation * (clipped - mean), np.maximum(slope, observed)

    rows = problem.design.within_reach()
    fit = problem.solve(rows, coef, limits, terms)
    pearson = problem.pearson(means := problem.means(fit.coef))
    deviation, clipped, (mean, slope, square) = standardise(pearson, means)

    def error(groups: Indices | None) -> Sandwich:
        """Without groups it is the paper's, which trusts the law."""
        u, slopes = deviation * (clipped - mean) / slope, slope * rows
        observed = problem.error(means, u, slopes, slopes, groups)
        if groups is not None:
            return observed
        white = observed.axes.T @ problem.points * means ** (1 - problem.power / 2)
        bias = white @ (masses * mean)
        meat = white * (masses * square) @ white.T - np.outer(bias, bias) / masses.sum()
        root = np.linalg.solve(white * (masses * slope) @ white.T, root_of(meat))
        return observed._replace(root=deviation * observed.axes @ root)

    weights = rows / np.maximum(np.abs(pearson) / (_CLIP * deviation), 1)
    return QuasiFit(fit, weights, deviation**2, 0.0, (deviation, 1.0), CLOSE, error)


def _moments(low: tuple, high: tuple) -> tuple[Any, Any, Any]:
    """E ψ, E ψr and E ψ², from each clip's P(below), E r 1(above), E r² 1(below)."""
    below, above, inner = low[0], 1 - high[0], high[2] - low[2]
    mean = _CLIP * (above - below) + low[1] - high[1]
    return mean, _CLIP * (low[1] + high[1]) + inner, _CLIP**2 * (above + below) + inner


def _poisson_moments(means: Floats) -> tuple[Any, Any, Any]:
    def up_to(bound: Floats) -> tuple:
        k = np.floor(bound).clip(0)
        at = np.exp(xlogy(k, means) - means - gammaln(k + 1)) * (bound >= 0)
        below = gammaincc(k + 1, means) * (bound >= 0)
        return below, np.sqrt(means) * at, below - at * (k + 1 - means)

    return _moments(*(up_to(means + c * np.sqrt(means)) for c in (-_CLIP, _CLIP)))


def _gamma_moments(shape: float) -> tuple[Any, Any, Any]:
    def up_to(bound: float) -> tuple:
        at = np.exp(xlogy(shape, bound) - bound - gammaln(shape + 1))
        below = gammainc(shape, bound)
        return below, shape**0.5 * at, below - at * (bound + 1 - shape)

    return _moments(*(up_to(max(shape + c * shape**0.5, 0)) for c in (-_CLIP, _CLIP)))


def _gamma_deviation(pearson: Floats, masses: Floats) -> float:
    """Huber's Proposal 2: the clipped squares have the mean that the law expects."""

    def excess(log_dispersion: float) -> float:
        dispersion = np.exp(log_dispersion)
        squares = np.fmin(pearson**2 / dispersion, _CLIP**2)
        return np.average(squares, weights=masses) - _gamma_moments(1 / dispersion)[2]

    # Outliers give it a second root, which is too large.
    if excess(low := _LOG_DISPERSIONS[0]) > 0:
        high = next((log for log in _LOG_DISPERSIONS if excess(log) <= 0), None)
        low = _LOG_DISPERSIONS[-1] if high is None else brentq(excess, low, high)
    return float(np.exp(low / 2))
