"""The robust mean and covariance, for estimators that are built on them."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.linalg import thin_svd
from skrobust.covariance._engine.gaussian import RIDGE, CovarianceOverflow
from skrobust.covariance._engine.iteration import Fit
from skrobust.covariance._engine.search import (
    fit_gaussian,
    warn_of_trouble,
    weighted_rows,
)

_MOST_COMPONENTS = 20


class Moments(NamedTuple):
    """The covariance is ``root.T @ root``; `root` has no more rows than the data."""

    location: Floats
    root: Floats
    shares: Floats  # the rows' weights, summing to 1
    fit: Fit


def robust_moments(estimator: Any, X: Floats, subject: str = "The fit") -> Moments:
    """Uses the estimator's `beta`, `max_iter` and `tol`. Never forms p × p if p > n."""
    fit = fit_gaussian(X, estimator.beta, estimator.max_iter, estimator.tol)
    warn_of_trouble(fit, estimator.beta, subject)
    if _is_degenerate(fit):
        warnings.warn(
            f"{subject} rests on a hyperplane of dimension {fit.rank}, which holds "
            "most rows: they are tied or repeated. Rows off it count as outliers.",
            stacklevel=3,
        )
    location, scales, _, root, _ = fit.gaussian
    shares, beta = fit.shares(), fit.beta
    if fit.gaussian.is_diagonal:
        if beta > 0 and len(X) >= 10:
            shares, beta = _also_weigh_by_components(X, fit)
            location = location + shares @ np.where(
                shares[:, None] > 0, X - location, 0
            )
        root = weighted_rows(X, shares, location, beta)
    else:
        root = root * scales
    with np.errstate(over="ignore"):
        if not np.isfinite(np.vdot(root, root)):
            raise CovarianceOverflow
    return Moments(location, root, shares, fit)


def deviations_of(moments: Moments) -> Floats:
    """The columns' standard deviations; for constant ones, tiny but not 0."""
    gaussian = moments.fit.gaussian
    scaled = np.linalg.norm(moments.root / gaussian.scales, axis=0)
    return np.maximum(scaled, 1e-7) * gaussian.scales


def _is_degenerate(fit: Fit) -> bool:
    """Collinear columns alone are harmless; not so if rows are lost or repeated."""
    if fit.rank == fit.gaussian.location.size:
        return False
    is_off_plane = fit.distances.max() > 1e-4 / RIDGE
    first = fit.distances[:1000]
    return bool(is_off_plane or 4 * np.unique(first).size <= first.size)


def _also_weigh_by_components(X: Floats, fit: Fit) -> tuple[Floats, float]:
    """Catch outliers that hide in each column but are enough to tilt the components."""
    shares, gaussian = fit.shares(), fit.gaussian
    unit = gaussian.scales * gaussian.root
    rows = weighted_rows(X, shares, gaussian.location, 0) / unit
    n_components = min(_MOST_COMPONENTS, len(X) // 10, X.shape[1])
    components = thin_svd(rows)[2][:n_components]
    alive = shares > 1e-6 * shares.max()
    scores = (X[alive] - gaussian.location) / unit @ components.T
    second = fit_gaussian(np.ascontiguousarray(scores))
    combined = np.zeros_like(shares)
    combined[alive] = shares[alive] * second.shares()
    return combined / combined.sum(), second.beta
