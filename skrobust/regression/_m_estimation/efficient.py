"""The efficient step: from a high-breakdown fit to one that uses all regular rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import copies, part_of, times
from skrobust._core.numeric.selection import sample_of
from skrobust._core.stats.design import Design
from skrobust.regression._inference.noise import Noise, local_widths
from skrobust.regression._m_estimation.losses import (
    Bisquare,
    Cauchy,
    Loss,
    Weights,
    constant_for,
)
from skrobust.regression._m_estimation.newton import (
    Limits,
    Minimum,
    minimise,
    sandwich_root,
    weighted_root,
)
from skrobust.regression._m_estimation.remote import (
    Group,
    outside,
    remote_groups,
    wrong_groups,
)
from skrobust.regression._m_estimation.tail import (
    NORMAL_MEDIAN,
    farthest_regular,
    normal_scale,
)
from skrobust.regression._m_estimation.ties import captured_by_ties
from skrobust.regression._trimming.reweighting import Reweighted

EFFICIENCY = 0.95
NEGLIGIBLE = 1e-3  # of a weight
_MAX_ROUNDS, _WIDENING_ROUNDS = 20, 4
_TRIAL_TOL = 3e-3


class Weighing(NamedTuple):
    """How a fit weighs rows, also those that it has not seen. Sizes are in scales."""

    loss: Weights
    wrong: Sequence[Group] = ()
    end: float = np.inf  # of the regular residuals
    widths: Noise | None = None
    wide_end: float = 0.0  # in widths

    def of(
        self, X: Floats, predictions: Floats, u: Floats, is_admitted: Mask
    ) -> tuple[Floats, Floats]:
        """The weights and curvatures of residuals over the scale."""
        shares: Floats | Mask = is_admitted & (np.abs(u) <= self.end)
        if self.widths is not None:
            widths = self.widths.deviations(X, predictions)
            u = u / widths
            is_back = is_admitted & (np.abs(u) <= self.wide_end) & (widths > 1)
            shares = np.logical_or(shares, is_back) / widths
        weights, curvatures = self.loss.weights_and_curvatures(u)
        return weights * shares, curvatures * shares


class Weighted(NamedTuple):
    """A weighted fit, in the working coordinates of a `Design`."""

    coef: Floats
    weights: Floats
    scale: float
    covariance_root: Floats
    is_admitted: Mask  # false for rows with a wrong cell of X
    is_tied: Mask | None  # the rows of a value of y that would capture the fit
    n_iter: int
    converged: bool
    weighing: Weighing | None = None  # None for least squares on the inliers


def bisquare_step(
    design: Design, start: Floats, scale: float, efficiency: float, limits: Limits
) -> Weighted:
    """The M-step of Yohai (1987), at the S-estimate's scale."""
    loss, rows = Bisquare(constant_for(Bisquare, efficiency)), design.within_reach()
    minimum = _minimise(design, Minimum(start, scale, 0, True), loss, rows, limits)
    fit = _describe(design, minimum, loss, rows.astype(float), rows, None, limits)
    return fit._replace(weighing=Weighing(loss))


def adaptive_step(
    design: Design, X: Floats, start: Reweighted, efficiency: float, limits: Limits
) -> Weighted:
    """A slowly fading loss on the rows up to the end of the residuals' tail."""
    is_admitted, is_exact = design.within_reach(), start.scale == 0
    is_tied = captured_by_ties(X, design.data[-1], start.inliers, is_exact=is_exact)
    if is_exact and is_tied is None:
        return from_inliers(start, is_admitted)
    data, loss = design.data, Cauchy(constant_for(Cauchy, efficiency))
    trial = limits._replace(tol=max(limits.tol, _TRIAL_TOL))
    fit = Minimum(start.coef, start.scale, 0, True)
    if is_tied is not None:
        distances = np.abs(data[-1] - start.coef @ data[:-1])[~is_tied]
        fit = fit._replace(scale=float(np.median(distances)) / NORMAL_MEDIAN)

    groups, wrong = remote_groups(X), []
    near = is_admitted & outside(groups, X)
    n_informative = design.count(near if is_tied is None else near & ~is_tied)
    if groups and n_informative >= 2 * start.coef.size + 5:
        fit, rows, _ = _grow(design, fit, loss, near, is_tied, trial)
        root = weighted_root(data[:-1], times(1.0 * rows, design.counts), limits.n_jobs)
        wrong = wrong_groups(design, X, groups, fit.coef, root, fit.scale)
        is_admitted &= outside(wrong, X)
    fit, rows, end = _grow(design, fit, loss, is_admitted, is_tied, trial)

    shares, weighing = rows.astype(float), Weighing(loss, wrong, end / fit.scale)
    if is_tied is None:
        fit, loss, shares, weighing = _follow_noise(
            design, X, fit, weighing, rows, is_admitted, trial
        )
    fit = _minimise(design, fit, loss, shares, limits)
    weighted = _describe(design, fit, loss, shares, is_admitted, is_tied, limits)
    return weighted._replace(weighing=weighing)


def from_inliers(fit: Reweighted, is_admitted: Mask) -> Weighted:
    weights, root = fit.inliers.astype(float), fit.covariance_root
    return Weighted(fit.coef, weights, fit.scale, root, is_admitted, None, 1, True)


def _minimise(
    design: Design, fit: Minimum, loss: Loss, shares: Floats | Mask, limits: Limits
) -> Minimum:
    shares = times(shares, design.counts)
    return minimise(design.data, fit.coef, loss, fit.scale, limits, shares=shares)


def _grow(
    design: Design,
    fit: Minimum,
    loss: Loss,
    is_admitted: Mask,
    is_tied: Mask | None,
    limits: Limits,
) -> tuple[Minimum, Mask, float]:
    """Alternate between finding the tail's end and fitting the rows within it."""
    data, informative = design.data, is_admitted
    if is_tied is not None:
        informative = is_admitted & ~is_tied
    copied = copies(part_of(design.counts, informative))
    rows, n_coefs = np.zeros_like(is_admitted), fit.coef.size
    for _ in range(_MAX_ROUNDS):
        distances = np.abs(data[-1] - fit.coef @ data[:-1])
        telling = distances[informative][copied]
        end = farthest_regular(telling, fit.scale, n_coefs)
        previous, rows = rows, is_admitted & (distances <= end)
        scale = normal_scale(telling[telling <= end], n_coefs) or fit.scale
        n_changed = np.count_nonzero(rows != previous)
        if n_changed <= rows.size // 2000 and abs(scale / fit.scale - 1) < 0.01:
            return fit._replace(scale=scale), rows, end
        fit = _minimise(design, fit._replace(scale=scale), loss, rows, limits)
    return fit, rows, end


def _follow_noise(
    design: Design,
    X: Floats,
    fit: Minimum,
    weighing: Weighing,
    rows: Mask,
    is_admitted: Mask,
    limits: Limits,
) -> tuple[Minimum, Cauchy, Floats, Weighing]:
    """Where the errors are wider, widen the loss too, and count each row for less.

    Else the fit would rest there on the few rows that happen to lie near it.
    """
    data, shares, loss = design.data, rows.astype(float), Cauchy(weighing.loss.c)
    counts, admitted = part_of(design.counts, is_admitted), np.flatnonzero(is_admitted)
    sample = admitted[sample_of(admitted.size, weights=counts)]
    for _ in range(_WIDENING_ROUNDS):
        predictions = fit.coef @ data[:-1]
        errors = (data[-1] - predictions) / fit.scale
        if (curve := local_widths(X, predictions, errors, sample)) is None:
            break
        widths = curve.deviations(X, predictions)
        distances = np.abs(errors) / widths
        end = farthest_regular(distances[admitted[copies(counts)]], 1.0, fit.coef.size)
        is_back = is_admitted & (distances <= end) & (widths > 1)
        shares, loss = (rows | is_back) / widths, Cauchy(weighing.loss.c * widths)
        weighing = weighing._replace(widths=curve, wide_end=end)
        fit = _minimise(design, fit, loss, shares, limits)
        if fit.n_iter <= 2:  # it has hardly moved
            break
    return fit, loss, shares, weighing


def _describe(
    design: Design,
    fit: Minimum,
    loss: Loss,
    shares: Floats,
    is_admitted: Mask,
    is_tied: Mask | None,
    limits: Limits,
) -> Weighted:
    points = design.data[:-1]
    residuals = (design.data[-1] - fit.coef @ points) * (shares > 0)
    weights, curvatures = loss.weights_and_curvatures(residuals / fit.scale)
    weights *= shares
    curvatures *= shares
    root = sandwich_root(
        points, residuals, weights, curvatures, design.counts, limits.n_jobs
    )
    return Weighted(
        fit.coef,
        weights,
        fit.scale,
        root,
        is_admitted,
        is_tied,
        fit.n_iter,
        fit.converged,
    )
