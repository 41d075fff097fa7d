"""What beta="auto" does with a table: set the levels aside, fit the core, lower β.

A large β resists a near cluster of outliers, but it also cuts off skew and long tails,
which belong to the data.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import part_of, total_of
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._divergence.descent import lower_beta
from skrobust._divergence.gaussian import (
    Units,
    from_moments,
    measure_units,
    run_lengths,
    tied_floors,
)
from skrobust._divergence.iteration import Fit, beta_weights, iterate
from skrobust._divergence.levels import (
    effects_of_levels,
    find_levels,
    has_levels,
    measurements,
    no_levels,
    rows_within_levels,
)
from skrobust._divergence.search import (
    MAX_ITER,
    TOL,
    TRIAL_STEPS,
    TRIAL_TOL,
    fit_gaussian,
    sample_rows,
    uses_diagonal,
    weighted_mean,
)
from skrobust._divergence.tuning import detector_beta, looks_normal

# Of β times the number of columns: a typical row's weight is exp(-β p / 2).
LEAST_BETA, _LEAST_DETECTOR_BETA = 0.03, 3.0
_TIED_SHARE = 0.15


class TableFit(NamedTuple):
    """`fit` is of the measurements, less the `effects` of the levels.

    Its distances are infinite for rows with a value far from a column's levels.
    """

    fit: Fit
    ranges: Floats
    effects: Floats | None

    def scales(self) -> Floats:
        """Robust units of all the columns."""
        scales = self.ranges[2].copy()
        scales[~has_levels(self.ranges)] = self.fit.gaussian.scales
        return scales


def fit_table(
    X: Floats,
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    *,
    ranges: Floats | None = None,
    least_deviations: Floats | None = None,
    is_detector: bool = False,
    beta: float | str = "auto",
    covariance_type: str = "auto",
    init: Any = "auto",
    counts: Floats | None = None,
    is_centered: bool = False,
) -> TableFit:
    """A model wants the tails in its fit, and a detector wants them to stand out of it.

    `ranges` and `least_deviations` are for a part of a table, which knows less than the
    whole. A number as `beta` is not lowered.
    """
    if is_centered:  # a dummy then varies about zero, like any column
        ranges = no_levels(X.shape[1])
    ranges = find_levels(X, is_detector=is_detector) if ranges is None else ranges
    is_measured = ~has_levels(ranges)
    is_within = rows_within_levels(X, ranges)
    is_within |= is_within.sum() < 2
    distances = np.where(is_within, 0, np.inf)
    if not is_measured.any():
        nothing = from_moments(*np.empty((3, 0)))
        outcome = 0, np.zeros(0), np.zeros(0, bool), 1, True
        fit = Fit(nothing, LEAST_BETA, distances, *outcome, counts)
        return TableFit(fit, ranges, None)

    rows = X if is_within.all() else X[is_within]
    within = part_of(counts, is_within)
    sample, n, p = (
        sample_rows(rows, within),
        total_of(len(rows), within),
        int(is_measured.sum()),
    )
    is_diagonal, is_free = uses_diagonal(n, p, covariance_type), isinstance(beta, str)
    if is_free and is_detector and not is_diagonal:
        beta = detector_beta(n, p)
    least = np.zeros(p) if least_deviations is None else least_deviations[is_measured]
    options = {"covariance_type": covariance_type, "init": measured_init(init, ranges)}

    def fit_core(points: Floats, steps: int, tol: float) -> Fit:
        units = _units_with_floors(points, least)
        return fit_gaussian(
            points, beta, steps, tol, units=units, is_centered=is_centered, **options
        )

    with single_threaded_blas():
        has_effects = p < X.shape[1] and not is_diagonal
        effects = _find_effects(sample, ranges, fit_core) if has_effects else None
        points = measurements(sample, ranges, effects)
        fit = fit_core(points, max_iter, tol)
        if is_free:
            lowest = _lowest_beta(fit, is_detector)
            fit = lower_beta(points, fit, lowest, max_iter, tol)
        if len(sample) < n or counts is not None:
            points = measurements(rows, ranges, effects)
            fit = iterate(
                points, fit.gaussian, fit.floors, fit.beta, max_iter, tol, within
            )
    distances[is_within] = fit.distances
    return TableFit(fit._replace(distances=distances, counts=counts), ranges, effects)


def measured_init(init: Any, ranges: Floats) -> Any:
    """A user's start, for the columns without levels."""
    if isinstance(init, str):
        return init
    is_measured = ~has_levels(ranges)
    return init[0][is_measured], init[1][np.ix_(is_measured, is_measured)]


def _lowest_beta(core: Fit, is_detector: bool) -> float:
    if not is_detector:
        return LEAST_BETA / max(core.rank, 1)
    if looks_normal(core):
        return core.beta
    return _LEAST_DETECTOR_BETA / max(core.rank, 1)


def _units_with_floors(X: Floats, least_deviations: Floats) -> Units:
    """Ties far short of a majority, in a few columns, can draw the fit onto them."""
    centers, scales, _ = measure_units(X)
    most_ties = run_lengths(np.sort(X, axis=0)).max(axis=0)
    floors = tied_floors(X, centers, scales, most_ties >= max(_TIED_SHARE * len(X), 3))
    with np.errstate(over="ignore"):
        given = np.minimum(least_deviations / scales, 1e50) ** 2
    return Units(centers, scales, np.maximum(floors, given))


def _find_effects(
    X: Floats,
    ranges: Floats,
    fit_core: Callable[[Floats, int, float], Fit],
) -> Floats | None:
    """At first with weights that fall slowly, since a whole level may lie far out."""
    fit = fit_core(measurements(X, ranges), TRIAL_STEPS, TRIAL_TOL)
    typical = max(fit.rank, 1)
    weights = np.minimum(2 * typical / (typical + fit.distances), 1)
    effects = effects_of_levels(X, ranges, fit, weights)
    if not effects.any():
        return None
    points = measurements(X, ranges, effects)
    start = fit.gaussian._replace(location=weighted_mean(points, fit.shares()))
    fit = iterate(points, start, fit.floors, fit.beta, TRIAL_STEPS, TRIAL_TOL)
    weights = beta_weights(np.maximum(fit.distances - typical, 0), fit.beta)
    return effects_of_levels(X, ranges, fit, weights)
