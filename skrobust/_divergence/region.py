"""The ellipsoid that holds a table's regular rows (Hennig and Christlieb 2002)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from skrobust._core.arrays import Floats, Mask
from skrobust._core.stats.regular import regular_rows
from skrobust._divergence.gaussian import (
    Gaussian,
    Units,
    from_moments,
    in_original_units,
    squared_distances,
    standardize,
)
from skrobust._divergence.iteration import Fit
from skrobust._divergence.mcd import close_fit
from skrobust._divergence.tuning import WilsonHilferty, training_cutoff

_FARTHEST_EFFECT = 100  # in deviations; beyond, a level holds a code for "missing"


class Region(NamedTuple):
    """A normal fit of the regular rows, and the distance at which they end."""

    gaussian: Gaussian
    cutoff: float
    law: WilsonHilferty  # of their distances
    inner: Gaussian  # the fit of the rows from which they grew
    has_relation: bool  # whether rounding is half their deviation in some direction

    def holds(self, points: Floats) -> Mask:
        return self.gaussian.distances(points) <= self.cutoff


def find_region(
    measured: Floats, levels: Floats, units: Units, core: Fit, closely: bool
) -> tuple[Region, Floats]:
    """The region that grows from a high-breakdown fit; the effects of the `levels`.

    With `closely`, it is then narrowed to the MCD's region where the rows allow that.
    """
    is_pinned = core.gaussian.is_pinned
    origin = core.gaussian.location if is_pinned else units.centers
    points = standardize(measured, origin, units.scales)
    rounding = _rounding(points)
    normal_of = partial(_normal, units.floors, rounding, core.gaussian)
    start = _start_rows(measured, levels, core)
    fit_rows = partial(_least_squares, normal_of, is_pinned, points, levels)
    rows, (whole, effects, law), cutoff, *_ = regular_rows(fit_rows, start)
    if effects.size:
        points -= levels @ effects
    h, regular = (sum(points.shape) + 1) // 2, points.compress(rows, axis=0)
    close = close_fit(regular, measured[rows], whole, h, rounding) if closely else None
    whole, cutoff = close or (whole, law.distance_at(cutoff))
    distances = squared_distances(regular, whole.location, whole.whitener)
    if close:
        inner, distances = whole, distances[distances <= cutoff]
    else:
        first = points.compress(start & rows, axis=0)
        center = first.mean(axis=0) * (not is_pinned)
        inner = normal_of(center, first - center)
    errors = inner.whitener.T * np.sqrt(rounding)  # those of rounding, whitened
    has_relation = bool(errors.ndim == 2 and errors.any() and norm(errors, 2) > 0.5)
    whole, inner = (
        fit._replace(location=origin + fit.location * fit.scales, is_pinned=is_pinned)
        for fit in (whole, inner)
    )
    region = Region(whole, cutoff, WilsonHilferty.of(distances), inner, has_relation)
    return region, effects * units.scales


def _start_rows(measured: Floats, levels: Floats, core: Fit) -> Mask:
    """The core's rows. A level that lies wholly outside is judged by its own median."""
    cutoff, whitener = training_cutoff(core), in_original_units(core.gaussian)
    start = core.distances <= cutoff
    is_within_reach = core.distances < _FARTHEST_EFFECT**2
    for is_own in (*(levels.T == 0), *(levels.T == 1)):
        is_own = is_own & is_within_reach
        if is_own.any() and not start[is_own].any():
            own = measured[is_own]
            distances = squared_distances(own, np.median(own, axis=0), whitener)
            start[is_own] = distances <= cutoff
    return start


def _rounding(X: Floats) -> Floats:
    """The variance of rounding, in columns whose values repeat (Sheppard 1898)."""
    gaps = np.diff(np.sort(X, axis=0), axis=0)
    steps = np.min(gaps, axis=0, where=gaps > 0, initial=np.inf)
    return np.where((gaps == 0).any(axis=0) & (steps < np.inf), steps**2 / 12, 0)


def _normal(
    floors: Floats, rounding: Floats, like: Gaussian, center: Floats, residuals: Floats
) -> Gaussian:
    n = len(residuals)
    if like.is_diagonal:
        variances = np.einsum("ij,ij->j", residuals, residuals) / n
        scatter = np.maximum(variances, floors) + rounding
    else:
        scatter = residuals.T @ residuals / n
        np.fill_diagonal(scatter, np.maximum(scatter.diagonal(), floors) + rounding)
    return from_moments(center, like.scales, scatter)


def _least_squares(
    normal_of: Callable[[Floats, Floats], Gaussian],
    is_pinned: bool,
    points: Floats,
    levels: Floats,
    rows: Mask,
) -> tuple[tuple[Gaussian, Floats, WilsonHilferty], Floats]:
    """The regression of `points` on `levels`; each row's deviations when left out."""
    n = np.count_nonzero(rows)
    shares = rows / n * (not is_pinned)
    center, usual = shares @ points, shares @ levels
    residuals, levels = points - center, levels - usual
    # One more row's worth of "no effect" keeps a rare level from adopting an outlier.
    influence = levels @ np.linalg.inv(
        levels[rows].T @ levels[rows] + np.eye(usual.size)
    )
    effects = (influence.T * rows) @ residuals
    if effects.size:
        residuals -= levels @ effects
    gaussian = normal_of(center - usual @ effects, residuals.compress(rows, axis=0))

    if gaussian.is_diagonal:  # each column is a fit of its own
        squares = np.square(residuals * gaussian.whitener)
    else:
        squares = squared_distances(residuals, 0 * center, gaussian.whitener)[:, None]
    kept = 1 - (shares + np.einsum("ij,ij->i", influence, levels))[rows, None]
    squares[rows] /= np.maximum(kept * (kept - squares[rows] / n), 1e-12)
    distances = squares.sum(axis=1)
    law = WilsonHilferty.of(distances[rows])
    return (gaussian, effects, law), law.deviations(distances)
