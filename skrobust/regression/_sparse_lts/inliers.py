"""From the regular rows to the inliers, their fit and their scale."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from skrobust._core.arrays import Floats, Mask
from skrobust.regression._sparse_lts.net import Fit, Net
from skrobust.regression._sparse_lts.selection import Selection
from skrobust.regression._trimming.reweighting import CUTOFF

_SLACK = 1e-6  # so that rounding decides about no row
_MOST_FLAGGED = 0.05  # of new normal rows, and of the regular rows of a long tail
_NEARLY_EXACT = 1e-4
_ROUNDING = 64 * np.finfo(np.float64).eps


class Screen(NamedTuple):
    """A fit that flags the rows beyond `cutoff` scales, and the rows that pass."""

    fit: Fit
    inliers: Mask
    scale: float
    cutoff: float

    def refit(self, net: Net) -> tuple[Fit, Mask | Floats]:
        """The elastic net of the inliers, and their mask or their sample weights.

        As in Alfons, Croux and Gelper (2013) it is fitted once. To flag and fit again
        would eat into a long tail, and let the penalty shrink the fit until it is flat.
        """
        kept: Any = self.inliers
        if net.counts is not None:
            limit = self.cutoff * self.scale or _NEARLY_EXACT
            kept = net.counts * (np.abs(net.residuals(self.fit)) <= limit)
        fit = net.fit(kept, self.fit.alpha, self.fit) if self.scale else self.fit
        return fit, kept


def screen(net: Net, selection: Selection) -> Screen:
    """Find the inliers and their scale from the fit of the regular rows."""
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
    cutoff *= 1 + _SLACK
    return Screen(fit, np.abs(net.residuals(fit)) <= cutoff * scale, scale, cutoff)


def _exact_fit(net: Net, selection: Selection) -> Screen | None:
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
    return Screen(fit, inliers, 0.0, float(CUTOFF)) if is_exact else None
