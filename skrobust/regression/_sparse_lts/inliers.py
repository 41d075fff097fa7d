"""From the regular rows to the inliers, their fit and their scale."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from skrobust._core.inputs.weights import count_of, times
from skrobust.regression._sparse_lts.net import Fit, Net
from skrobust.regression._sparse_lts.search import concentrate
from skrobust.regression._sparse_lts.selection import Selection
from skrobust.regression._trimming.reweighting import CUTOFF

_SLACK = 1e-6  # so that rounding decides about no row
_MOST_FLAGGED = 0.05  # of new normal rows, and of the regular rows of a long tail
_NEARLY_EXACT = 1e-4
_ROUNDING = 64 * np.finfo(np.float64).eps


class Refit(NamedTuple):
    fit: Fit
    inliers: Any  # a mask, or their sample weights
    scale: float
    cutoff: float  # in scales


def refit(net: Net, selection: Selection) -> Refit:
    """Reweight the regular rows' fit, as in Alfons, Croux and Gelper (2013)."""
    fit, rows, residuals, _ = selection.regular
    if (exact := _exact_fit(net, selection)) is not None:
        return exact
    distances, own_distances = np.abs(residuals[rows]), np.abs(net.residuals(fit)[rows])
    error, own = (np.sqrt(np.mean(d**2)) for d in (distances, own_distances))
    # The fit's own rows lie as much nearer than the noise as new ones lie farther.
    scale = float(np.sqrt(error * own))
    tail = np.quantile(own_distances, 1 - _MOST_FLAGGED, method="midpoint")
    cutoff = max(CUTOFF * own, ndtri(1 - _MOST_FLAGGED / 2) * error, tail) / scale
    if selection.is_tied is not None:  # the other rows are few, and all are needed
        cutoff = max(cutoff, 1.01 * distances.max() / scale)
    # A fixed cutoff would not do: the fewer rows it keeps, the more the penalty
    # shrinks the fit, until that is flat.
    count = int(np.count_nonzero(np.abs(net.residuals(fit)) <= cutoff * scale))
    fit, rows, _ = concentrate(net, count, fit)
    sizes = np.abs(net.residuals(fit)) / scale
    cutoff = min(cutoff, sizes[~rows].min(initial=np.inf) * (1 - _SLACK))
    return Refit(fit, rows, scale, max(cutoff, sizes[rows].max() * (1 + _SLACK)))


def with_weights(net: Net, refined: Refit) -> Refit:
    """From the fit of the rounded sample weights to that of the true ones."""
    limit = max(refined.cutoff * refined.scale, _NEARLY_EXACT * (refined.scale == 0))
    is_near = np.abs(net.residuals(refined.fit)) <= limit
    if refined.scale == 0:
        return refined._replace(inliers=times(is_near, net.counts))
    fit, kept, _ = concentrate(net, count_of(is_near, net.counts), refined.fit)
    return refined._replace(fit=fit, inliers=kept)


def _exact_fit(net: Net, selection: Selection) -> Refit | None:
    """Least squares on the support, if it leaves most rows no residual."""
    fit, rows, residuals, _ = selection.regular
    if np.median(np.abs(residuals[rows])) > _NEARLY_EXACT:
        return None
    support = np.flatnonzero(np.abs(fit.coef) > 0)
    points = np.vstack(
        [np.full(rows.size, 1.0 * net.has_intercept), net.columns[support]]
    ).T
    solution = np.linalg.lstsq(points[rows], net.y[rows], rcond=None)[0]
    coef = np.zeros_like(fit.coef)
    coef[support] = solution[1:]
    fit = Fit(fit.alpha, coef, float(solution[0]))
    offsets = 1 + np.abs(net.centers) / net.scales
    terms = (np.abs(points[:, 1:]) + offsets[support]) @ np.abs(solution[1:])
    inliers = np.abs(net.residuals(fit)) <= _ROUNDING * (terms + offsets[-1])
    is_exact = 2 * inliers.sum() > inliers.size
    return Refit(fit, inliers, 0.0, float(CUTOFF)) if is_exact else None
