"""From the regular rows to the inliers, their fit and their scale."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Mask
from skrobust.regression._flags import widened
from skrobust.regression._penalised.net import Fit, Net
from skrobust.regression._penalised.selection import Selection
from skrobust.regression._reweighting import CUTOFF

_MAX_ROUNDS = 30
_LEAST_CUTOFF = 1.96  # held-out errors: at most 5% of new normal rows are flagged
_NEARLY_EXACT = 1e-4
_ROUNDING = 64 * np.finfo(np.float64).eps


class Refit(NamedTuple):
    fit: Fit
    inliers: Mask
    scale: float
    cutoff: float  # in scales


def refit(net: Net, selection: Selection) -> Refit:
    """Alternate between flagging rows beyond a fixed cutoff and fitting the others."""
    fit, rows, residuals, _ = selection.regular
    if (exact := _exact_fit(net, selection)) is not None:
        return exact
    distances = np.abs(residuals)
    error, own = (
        np.sqrt(np.mean(r[rows] ** 2)) for r in (residuals, net.residuals(fit))
    )
    # The fit's own rows lie as much nearer than the noise as new ones lie farther.
    scale = float(np.sqrt(error * own))
    cutoff = widened(
        max(CUTOFF, _LEAST_CUTOFF * error / scale), distances[rows] / scale
    )
    if selection.is_tied is not None:  # the other rows are few, and all are needed
        cutoff = max(cutoff, 1.01 * distances[rows].max() / scale)
    for _ in range(_MAX_ROUNDS):
        inliers = np.abs(net.residuals(fit)) <= cutoff * scale
        if np.array_equal(inliers, rows):
            break
        rows, fit = inliers, net.fit(inliers, fit.alpha, fit)
    return Refit(fit, rows, scale, cutoff)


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
    terms = (np.abs(points[:, 1:]) + offsets[support]) @ np.abs(solution[1:]) + offsets[
        -1
    ]
    inliers = np.abs(net.residuals(fit)) <= _ROUNDING * terms
    return (
        Refit(fit, inliers, 0.0, float(CUTOFF))
        if 2 * inliers.sum() > inliers.size
        else None
    )
