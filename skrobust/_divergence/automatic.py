"""What beta="auto" does with a table: find its regular rows, and fit those gently."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import part_of, total_of
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.stats.regular import WIDE
from skrobust._core.stats.ties import merge_ties
from skrobust._divergence.gaussian import (
    Units,
    from_moments,
    measure_units,
    run_lengths,
    standardize,
    tied_floors,
)
from skrobust._divergence.iteration import Fit
from skrobust._divergence.levels import (
    find_levels,
    has_levels,
    measurements,
    no_levels,
    rows_within_levels,
    scaled_levels,
)
from skrobust._divergence.region import Region, find_region
from skrobust._divergence.search import (
    MAX_ITER,
    TOL,
    TRIAL_STEPS,
    TRIAL_TOL,
    fit_gaussian,
    sample_rows,
    uses_diagonal,
)
from skrobust._divergence.tuning import FLAGGED

_TIED_SHARE = 0.15
_MOST_GROWTH = 2  # of β from the core's, lest a few regular rows collapse
_NO_MATTER = 0.03  # β without measurements; 0 would say that the fit is not robust


class TableFit(NamedTuple):
    """The `fit` of a table's measurements, less the `effects` of its levels.

    Its distances are infinite for the rows that are not regular.
    """

    fit: Fit
    ranges: Floats
    effects: Floats | None
    region: Region | None = None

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
    closely: bool = True,
    beta: float | str = "auto",
    covariance_type: str = "auto",
    init: Any = "auto",
    counts: Floats | None = None,
    is_centered: bool = False,
) -> TableFit:
    """The β-fit of the regular rows: with their tails, or for a detector without.

    `ranges` and `least_deviations` are for a part of a table, which knows less than the
    whole. A number as `beta` is for the fit of the regular rows. Unless `closely`, only
    the rows that stand apart are dropped.
    """
    if is_centered:  # a dummy then varies about zero, like any column
        ranges = no_levels(X.shape[1])
    ranges = find_levels(X, is_detector=is_detector) if ranges is None else ranges
    is_measured, is_regular = ~has_levels(ranges), rows_within_levels(X, ranges)
    is_regular |= is_regular.sum() < 2
    n, p = total_of(len(X), counts), int(is_measured.sum())
    if p == 0:
        nothing = from_moments(*np.empty((3, 0)))
        outcome = 0, np.zeros(0), np.zeros(0, bool), 1, True, counts
        fit = Fit(nothing, _NO_MATTER, np.where(is_regular, 0, np.inf), *outcome)
        return TableFit(fit, ranges, None)

    sample = merge_ties(sample_rows(X, counts, is_regular))
    measured, levels = measurements(sample, ranges), scaled_levels(sample, ranges)
    is_diagonal = uses_diagonal(n, p, covariance_type)
    least = 0.0 if least_deviations is None else least_deviations[is_measured]
    units = _units_with_floors(measured, least)
    fit_rows = partial(
        fit_gaussian,
        covariance_type="diag" if is_diagonal else "full",
        units=units,
        is_centered=is_centered,
    )
    with single_threaded_blas():
        init = measured_init(init, ranges)
        core = fit_rows(measured, "auto", TRIAL_STEPS, TRIAL_TOL, init=init)
        levels = levels[:, :0] if is_diagonal else levels  # too few rows for effects
        region, found = find_region(measured, levels, units, core, closely)
        effects = found if found.size else None
        points = measurements(X, ranges, effects)
        is_regular &= region.holds(points)

    if isinstance(beta, str):
        halving = region.law.halving_beta(FLAGGED if is_detector else WIDE)
        beta = min(halving, _MOST_GROWTH * core.beta)
    points, own = _rows_of(points, is_regular), part_of(counts, is_regular)
    start = region.inner if is_detector else region.gaussian
    fit = fit_rows(points, beta, max_iter, tol, init=start, counts=own)
    distances = np.full(len(X), np.inf)
    distances[is_regular] = fit.distances
    fit = fit._replace(distances=distances, counts=counts)
    return TableFit(fit, ranges, effects, region)


def measured_init(init: Any, ranges: Floats) -> Any:
    """A user's start, for the columns without levels."""
    if isinstance(init, str):
        return init
    is_measured = ~has_levels(ranges)
    return init[0][is_measured], init[1][np.ix_(is_measured, is_measured)]


def _rows_of(X: Floats, is_kept: Mask) -> Floats:
    return X if is_kept.all() else X.compress(is_kept, axis=0)


def _units_with_floors(X: Floats, least_deviations: Floats | float) -> Units:
    """Robust units, with floors even where ties are far short of a majority."""
    centers, scales, _ = measure_units(X)
    ordered = np.sort(X, axis=0)
    is_near = np.abs(standardize(ordered, centers, scales)) <= WIDE
    most_ties = np.max(run_lengths(ordered) * is_near, axis=0)
    floors = tied_floors(X, centers, scales, most_ties >= max(_TIED_SHARE * len(X), 3))
    with np.errstate(over="ignore"):
        given = np.minimum(least_deviations / scales, 1e50) ** 2
    return Units(centers, scales, np.maximum(floors, given))
