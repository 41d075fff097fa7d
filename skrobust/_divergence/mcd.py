"""Outliers too near to stand apart, which the minimum covariance determinant shows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc, chdtri, fdtrc

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.linalg import thin_svd
from skrobust._core.numeric.scatter import distances_from, weighted_moments
from skrobust._core.numeric.selection import column_quantiles, lowest
from skrobust._divergence.gaussian import Gaussian, from_moments, whiten
from skrobust._divergence.starts import outlyingness
from skrobust._divergence.tuning import FLAGGED_SHARE, normal_cutoff

_ROWS_PER_COLUMN = 5  # the fewest for the MCD (Rousseeuw and van Zomeren 1990)
_REMOTE_STARTS, _TRIAL_STEPS, _MOST_STEPS, _LEAST_GAIN = 15, 3, 30, 0.01
_OUTLIER_LEVEL, _FALSE_DISCOVERY_RATE = 0.05, 0.1
_SYMMETRY_LEVEL = 0.0027  # three standard errors
_MOST_TESTED = 500  # rows; the tests' time grows as their square


class SubsetFit(NamedTuple):
    """The mean and the covariance of some `rows`; all rows' squared `distances`."""

    gaussian: Gaussian
    rows: Indices
    distances: Floats


def close_fit(
    points: Floats, measured: Floats, whole: Gaussian, h: int, rounding: Floats
) -> tuple[Gaussian, float] | None:
    """The reweighted MCD of `h` points, and the cutoff for outliers from it.

    None if it shows no outliers, or if its rows are tied or not elliptical: then the
    others may be the table's own tail. `whole` is the fit of all the points, which are
    the `measured` values less the effects of any levels.
    """
    n = len(points)
    if whole.is_diagonal or n <= h or n < _ROWS_PER_COLUMN * (points.shape[1] + 2):
        return None
    white = np.ascontiguousarray(whiten(points, whole.location, whole.whitener).T)
    p = max(round(np.vdot(white, white) / n), 1)  # the rank
    fit_rows = partial(_fit_subset, points, whole.scales, rounding)
    starts = outlyingness(white, h, _REMOTE_STARTS)
    trials = [_concentrate(fit_rows, start, h, _TRIAL_STEPS) for start in starts]
    best = min(trials, key=lambda fit: fit.gaussian.log_det)
    raw = _concentrate(fit_rows, best.distances, h, _MOST_STEPS)

    def reweighted(cutoff: float) -> SubsetFit:
        rows = np.flatnonzero(raw.distances <= cutoff * consistency_factor(h / n, p))
        return fit_rows(rows, consistency_factor(1 - FLAGGED_SHARE, p))

    # Of few rows the MCD is too tight, so a fit that allows for that is the judge.
    if not _count_outliers(reweighted(normal_cutoff(h, p, 0)), p, _OUTLIER_LEVEL):
        return None
    fit = reweighted(chdtri(p, FLAGGED_SHARE))
    if _is_tied(measured, raw.rows) or not _is_elliptical(points, fit):
        return None
    n_outliers = max(_count_outliers(fit, p, _FALSE_DISCOVERY_RATE), 1)
    share = min(_FALSE_DISCOVERY_RATE * n_outliers / n, FLAGGED_SHARE)
    return fit.gaussian, normal_cutoff(fit.rows.size, p, 0, share)


def consistency_factor(share: float, p: int) -> float:
    """The factor that corrects the covariance of the central `share` of normal rows."""
    return float(share / chdtr(p + 2, chdtri(p, 1 - share)))


def _fit_subset(
    points: Floats, scales: Floats, rounding: Floats, rows: Indices, factor: float = 1
) -> SubsetFit:
    mean, scatter = weighted_moments(points, rows, np.ones(rows.size))
    gaussian = from_moments(mean, scales, factor * scatter + np.diag(rounding))
    whitener = np.ascontiguousarray(gaussian.whitener)
    distances = distances_from(points, np.arange(len(points)), mean, whitener)
    return SubsetFit(gaussian, rows, distances)


def _concentrate(
    fit_rows: Callable[[Indices], SubsetFit], distances: Floats, h: int, n_steps: int
) -> SubsetFit:
    """The concentration steps of Rousseeuw and Van Driessen (1999)."""
    fit = fit_rows(lowest(distances, h))
    for _ in range(n_steps - 1):
        last, fit = fit, fit_rows(lowest(fit.distances, h))
        if last.gaussian.log_det - fit.gaussian.log_det < _LEAST_GAIN:
            break
    return fit


def _count_outliers(fit: SubsetFit, p: int, rate: float) -> int:
    """The discoveries of Benjamini and Hochberg (1995), by Hotelling's F law."""
    size, n = max(fit.rows.size, p + 2), fit.distances.size
    far = np.sort(fit.distances[fit.distances > chdtri(p, rate)])[::-1]
    chances = fdtrc(p, size - p, far * (size - p) / (p * (size + 1)))
    ranks = np.arange(1, far.size + 1)
    return int(ranks.max(where=chances <= rate * ranks / n, initial=0))


def _is_tied(X: Floats, rows: Indices) -> bool:
    """Whether most of the `rows` share a value in a column that is not constant."""
    is_median = column_quantiles(X[rows], [0.5]) == X
    is_common = 2 * is_median[rows].sum(axis=0) > rows.size
    return not is_median[:, is_common].all()


def _is_elliptical(points: Floats, fit: SubsetFit) -> bool:
    """Whether the rows have no skewness (Mardia 1970), and one kurtosis along all axes.

    Both tests take their variances from the rows' own distances, so any tails pass.
    """
    rows = fit.rows[fit.distances[fit.rows].argsort(kind="stable")]
    rows = rows[np.linspace(0, rows.size - 1, min(rows.size, _MOST_TESTED), dtype=int)]
    white = whiten(points[rows], points[rows].mean(axis=0), fit.gaussian.whitener)
    axes, spreads, _ = thin_svd(white)
    if not (p := int(np.count_nonzero(spreads > 1e-3 * rows.size**0.5))):
        return False
    products = axes[:, :p] @ axes[:, :p].T.copy()
    squares, d = np.square(products), products.diagonal()
    skewness = np.vdot(squares, products) / np.sum(d**3) * (p + 4) / 6
    w = d - d @ d / p
    kurtosis = w @ squares @ w / (2 * np.sum((w * d) ** 2) + 1e-300)
    dofs = np.array([p * (p + 1) * (p + 2) / 6, (p - 1) * (p + 2) / 2])
    chances = chdtrc(dofs, p * (p + 2) * np.array([skewness, kurtosis]))
    return bool(chances[dofs > 0].min() > _SYMMETRY_LEVEL)
