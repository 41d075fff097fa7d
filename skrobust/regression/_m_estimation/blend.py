"""The default: a close fit, unless the data refute its model; then towards a wide one.

If the rows near the close fit follow a normal linear model, the others are outliers.
If not, the line is an approximation, and large residuals may belong to the table.
Outliers that strike at random still move the slopes only by noise. So the fit moves
only as far as the two fits' slopes differ by more than that.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtr

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import part_of, times, total_of
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import least_squares_on
from skrobust._core.linear.newton import LEAST_CURVATURE, Limits, Minimum
from skrobust._core.stats.regular import CORE, EFFICIENCY
from skrobust.regression._m_estimation.efficient import (
    Weighted,
    bisquare_step,
    skipped_step,
)
from skrobust.regression._m_estimation.losses import bisquare_for
from skrobust.regression._m_estimation.sandwich import averaged

REFUTED = 0.5  # the misfit beyond which a summary tells of it
_LEVEL, _CERTAIN = 0.05, 1e-4  # of the tests
_MOST_ROWS = 500  # that a test counts: with more, any trifle would be significant
_NOT_THE_MEAN = (
    "The errors show skew, curvature or unequal spread. The fit aims at the typical "
    "row, so it may miss the mean of y. For totals, use MMRegressor(loss='skipped')."
)


def blended_step(
    design: Design, X: Floats, raw: Minimum, efficiency: float, limits: Limits
) -> Weighted:
    """From a high-breakdown fit to the bisquare's, the skipped one, or one between."""
    wide = skipped_step(design, X, raw, efficiency, limits)
    if raw.scale == 0 or wide.scale == 0 or wide.is_tied is not None:
        return wide  # ties have captured the scale, which no normal errors do
    # Many outliers enlarge the scale until the bisquare reaches across a gap to them.
    rows = wide.weights > 0
    close = with_misfit(design, bisquare_step(design, raw, efficiency, limits, wide))
    if blend := close.misfit:
        near, far = (
            design.residuals(fit.coef)[rows] / close.scale for fit in (close, wide)
        )
        n_slopes = raw.coef.size - design.has_intercept
        blend *= discord(near, far, n_slopes, part_of(design.counts, rows))
    fit = between(close, wide, blend)
    if blend == 0:
        return fit
    coef = least_squares_on(design, fit.weights, close.coef, limits.n_jobs).coef
    return fit._replace(coef=coef)


def describe_method(fit: Weighted, efficiency: float) -> list[str]:
    """What a summary says of the fit."""
    close = f"the MM-estimate, with the bisquare loss at {efficiency:.0%} efficiency"
    if fit.blend == 0:
        method = close
    elif fit.cutoff is None:
        method = "the plane on which most rows lie exactly"
    else:
        method = f"least squares on the rows within {fit.cutoff:.3g} deviations of it"
    if 0 < fit.blend < 1:
        method = (
            f"weighted least squares, with {1 - fit.blend:.0%} of the weights of "
            f"{close}, and {fit.blend:.0%} of those of {method}"
        )
    return [f"The fit is {method}."] + [_NOT_THE_MEAN] * (
        fit.misfit > REFUTED and fit.blend < 1
    )


def between(close: Weighted, wide: Weighted, blend: float) -> Weighted:
    """The weights, scale and error of a blend, with the `coef` of its close end."""
    # Beyond the rows that the tests count, more rows make the blend itself surer.
    sureness = max(close.weights.size / _MOST_ROWS, 1) ** 0.5
    difference = (close.coef - wide.coef) / sureness
    error = partial(averaged, close.error, wide.error, difference, blend)
    return wide._replace(
        coef=close.coef,
        weights=(1 - blend) * close.weights + blend * wide.weights,
        scale=(1 - blend) * close.scale * close.correction + blend * wide.scale,
        error=error if blend else close.error,
        n_iter=max(close.n_iter, wide.n_iter),
        converged=close.converged and wide.converged,
        misfit=close.misfit,
        blend=blend,
        ends=(close, wide),
    )


def with_misfit(design: Design, fit: Weighted) -> Weighted:
    fitted = fit.coef @ design.data[:-1]
    u = (design.data[-1] - fitted) / fit.scale
    fitted = fitted if design.roots is None else fitted / design.roots
    return fit._replace(
        misfit=misfit(fitted, np.where(fit.weights > 0, u, np.inf), design.counts)
    )


def misfit(fitted: Floats, u: Floats, counts: Floats | None) -> float:
    """From 0 to 1, how firmly the core of the residuals `u` refutes the normal model.

    It sums score tests of skewness, curvature and spread, as Peña and Slate (2006) do.
    """
    core = np.abs(u) <= CORE
    counts = part_of(counts, core)
    n_rows = total_of(int(np.count_nonzero(core)), counts)

    def mean(values: Floats) -> Any:
        return times(values, counts).sum() / n_rows

    def standardised(values: Floats, *others: Floats) -> Floats:
        values = values - mean(values)
        for other in others:
            values -= mean(values * other) * other
        deviation = np.sqrt(mean(values * values))
        return values / deviation if deviation > 1e-9 else 0 * values

    f = standardised(fitted[core])
    z = standardised(u[core], f)
    squares = z * z
    cubes = z * (squares - mean(squares * squares))  # free of z, so of the fit's error
    correlations = (
        mean(cubes) / max(np.sqrt(mean(cubes * cubes)), 1e-9),
        mean(standardised(f * f, f) * z),
        mean(standardised(ndtr(f)) * standardised(squares)),
    )
    return refutation(np.square(correlations).sum(), n_rows, len(correlations))


def refutation(effect: float, n_rows: float, dof: int) -> float:
    """0 while a χ² of `effect` per row may be chance, rising evenly to 1."""
    points = chdtri(dof, [_LEVEL, _CERTAIN])
    return float(np.interp(effect * min(n_rows, _MOST_ROWS), points, [0, 1]))


def discord(close: Floats, wide: Floats, n_slopes: int, counts: Floats | None) -> float:
    """From 0 to 1, the share of the slopes' difference that is beyond chance.

    It is Hausman's (1978) test, from both fits' residuals in the close fit's scales.
    """
    weights, curvatures = bisquare_for(EFFICIENCY).weights_and_curvatures(close)
    curvature = max(np.average(curvatures, weights=counts), LEAST_CURVATURE)
    differences, influences = close - wide, wide - close * weights / curvature
    signal, noise = (_variance(values, counts) for values in (differences, influences))
    signal *= min(total_of(close.size, counts), _MOST_ROWS)
    chance = chdtri(max(n_slopes, 1), _LEVEL) * noise
    return float(1 - chance / signal) if signal > chance else 0.0


def _variance(values: Floats, counts: Floats | None) -> float:
    deviations = values - np.average(values, weights=counts)
    return float(np.average(deviations * deviations, weights=counts))
