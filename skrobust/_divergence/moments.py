"""The robust mean and covariance, for estimators that are built on them."""

from typing import Any, NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import count_of, times
from skrobust._core.numeric.linalg import thin_svd, with_fixed_signs
from skrobust._core.parallel.threads import single_threaded_blas
from skrobust._core.warn import warn
from skrobust._divergence.automatic import TableFit, fit_table
from skrobust._divergence.gaussian import (
    RIDGE,
    CovarianceOverflow,
    Gaussian,
    from_moments,
)
from skrobust._divergence.iteration import Fit, weighty_rows
from skrobust._divergence.levels import has_levels, measurements, no_levels
from skrobust._divergence.search import (
    fit_gaussian,
    warn_of_trouble,
    weighted_mean,
    weighted_rows,
)

_MOST_COMPONENTS = 20
_MOST_HIDDEN = 0.25  # the share of outliers that Hubert et al. (2005) allow in PCA


class Moments(NamedTuple):
    """The covariance is ``root.T @ root``; `root` has no more rows than the data."""

    location: Floats
    root: Floats
    scales: Floats  # robust units of the columns
    shares: Floats  # the rows' weights, summing to 1
    beta: float  # the root includes the factor 1 + beta
    fit: Fit
    table: TableFit  # as it was fitted
    ordinary: Floats | None = None  # the bounds within which outliers were taken back

    @property
    def is_regular(self) -> Mask:
        return weighty_rows(self.shares, self.fit.counts)


def robust_moments(
    estimator: Any,
    X: Floats,
    subject: str = "The fit",
    counts: Floats | None = None,
    **table_options: Any,
) -> Moments:
    """The moments at the estimator's `beta`; no p × p matrix is formed if p > n."""
    is_automatic = isinstance(estimator.beta, str)
    limits = estimator.max_iter, estimator.tol
    if is_automatic:
        table = fit_table(X, *limits, counts=counts, **table_options)
    else:
        fit = fit_gaussian(X, estimator.beta, *limits, counts=counts)
        table = TableFit(fit, no_levels(X.shape[1]), None)
    fit = table.fit
    if fit.rank < fit.floors.size:  # the warning goes by the rows that were dropped too
        points = measurements(X, table.ranges, table.effects)
        fit = fit._replace(distances=fit.gaussian.distances(points))
    warn_of_fit(X, fit, estimator.beta, subject)
    warn_of_relation(table, subject)
    return moments_of(X, table, is_automatic)


def moments_of(X: Floats, table: TableFit, is_automatic: bool) -> Moments:
    fit, ranges = table[:2]
    location, scales, _, root = fit.gaussian[:4]
    shares, beta = fit.shares(), fit.beta
    if fit.gaussian.is_diagonal and location.size and beta > 0 and len(X) >= 10:
        points = measurements(X, ranges)
        shares, beta = _also_weigh_by_components(points, fit, is_automatic)
    # The floors of tied columns served the distances. They are no part of the data.
    if has_levels(ranges).any() or (is_automatic and fit.is_floored.any()):
        scales = table.scales()
        location, root = _weighted_moments(X, shares, beta, scales, has_levels(ranges))
    elif fit.gaussian.is_diagonal:
        location = weighted_mean(X, shares)
        root = weighted_rows(X, shares, location, beta)
    else:
        root = root * scales
    with np.errstate(over="ignore"):
        if not np.isfinite(np.vdot(root, root)):
            raise CovarianceOverflow
    return Moments(location, root, scales, shares, beta, fit, table)


def classical_moments(X: Floats, is_kept: Mask, robust: Moments) -> Moments:
    """The classical moments of the kept rows, in place of the `robust` ones."""
    shares = times(is_kept, robust.fit.counts) / count_of(is_kept, robust.fit.counts)
    is_given = np.zeros(X.shape[1], dtype=bool)
    location, root = _weighted_moments(X, shares, 0, robust.scales, is_given)
    fit = robust.fit._replace(beta=0.0)
    return Moments(location, root, robust.scales, shares, 0.0, fit, robust.table)


def _weighted_moments(
    X: Floats, shares: Floats, beta: float, scales: Floats, is_given: Mask
) -> tuple[Floats, Floats]:
    """The location, and the covariance's root.

    The weights narrow only what the levels leave unexplained, so only that gets the
    factor 1 + β of equation (11).
    """
    location = weighted_mean(X, shares)
    order = np.argsort(~is_given, kind="stable")
    rows = weighted_rows(X, shares, location, 0)
    rows /= scales
    with single_threaded_blas():
        root = np.asarray(np.linalg.qr(rows[:, order], mode="r"))
    root[is_given.sum() :] *= np.sqrt(1 + beta)
    return location, root[:, order.argsort()] * scales


def joint_gaussian(X: Floats, table: TableFit, is_diagonal: bool) -> Gaussian:
    """The Gaussian of all the columns, from a fit of the measurements with floors."""
    fit, scales, is_given = table.fit, table.scales(), has_levels(table.ranges)
    location, root = _weighted_moments(X, fit.shares(), fit.beta, scales, is_given)
    root /= scales
    variances = np.square(root).sum(axis=0)
    floored = np.flatnonzero(~is_given)[fit.is_floored]
    floors = np.square(np.atleast_2d(fit.gaussian.root))
    floors = floors.sum(axis=0)[fit.is_floored]
    variances[floored] = np.maximum(variances[floored], floors)
    if is_diagonal:
        return from_moments(location, scales, variances)
    covariance = root.T @ root
    np.fill_diagonal(covariance, variances)
    return from_moments(location, scales, covariance)


def deviations_of(moments: Moments) -> Floats:
    """The columns' standard deviations; for constant ones, tiny but not 0."""
    scaled = np.linalg.norm(moments.root / moments.scales, axis=0)
    return np.maximum(scaled, 1e-7) * moments.scales


def warn_of_fit(X: Floats, fit: Fit, beta: float | str, subject: str) -> None:
    warn_of_trouble(fit, beta, subject)
    if (rank := _degenerate_rank(X, fit)) is not None:
        warn(
            f"{subject} rests on a hyperplane of dimension {rank}, which holds "
            "most rows: they are tied or repeated. Rows off it count as outliers."
        )


def warn_of_relation(table: TableFit, subject: str = "The fit") -> None:
    """Rounding hides a hyperplane from the rank, though it drops rows just the same."""
    share = np.isinf(table.fit.copied().distances).mean()
    if table.region and table.region.has_relation and share > 0.1:
        warn(
            f"{subject} drops {share:.0%} of the rows. The others obey a linear "
            "relation exactly but for rounding: columns are mostly equal or constant. "
            "If rows may differ from it, remove one of those columns."
        )


def _degenerate_rank(X: Floats, fit: Fit) -> int | None:
    """The fit's rank, if rows are lost or repeated. Mere collinearity is harmless."""
    p = X.shape[1]
    n_given = p - fit.gaussian.location.size
    if n_given == p:  # rows of levels repeat by nature, but not only so few rows
        n_distinct = len(np.unique(X[:1000], axis=0))
        return n_distinct - 1 if n_distinct < min(p, len(X[:1000]) / 4) else None
    if fit.rank + n_given == p:
        return None
    is_off_plane = np.any((fit.distances > 1e-4 / RIDGE) & (fit.distances < np.inf))
    first = fit.distances[:1000]
    is_repeated = 4 * np.unique(first).size <= first.size
    return fit.rank + n_given if is_off_plane or is_repeated else None


def _also_weigh_by_components(
    X: Floats, fit: Fit, is_automatic: bool
) -> tuple[Floats, float]:
    """Catch outliers that hide in each column but are enough to tilt the components."""
    shares, gaussian = fit.shares(), fit.gaussian
    unit = gaussian.scales * gaussian.root
    rows = weighted_rows(X, shares, gaussian.location, 0) / unit
    n_components = min(_MOST_COMPONENTS, len(X) // 10, X.shape[1])
    # With free signs, the order of the rows could decide between tied halves.
    components = with_fixed_signs(thin_svd(rows)[2][:n_components])
    alive = shares > 1e-6 * shares.max()
    # Unlike BLAS, this rounds a row's copies alike, so that they stay ties.
    scores = np.einsum("ij,kj->ik", (X[alive] - gaussian.location) / unit, components)
    scores, ranges = np.ascontiguousarray(scores), no_levels(len(components))
    if not is_automatic:
        second = fit_gaussian(scores)
    else:
        second = fit_table(scores, ranges=ranges, closely=False).fit
        if np.isinf(second.distances).mean() > _MOST_HIDDEN:  # a group of the table's
            return shares, fit.beta
    combined = np.zeros_like(shares)
    combined[alive] = shares[alive] * second.shares()
    return combined / combined.sum(), second.beta
