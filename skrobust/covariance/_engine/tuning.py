"""The automatic β, and the distance beyond which a row is an outlier."""

import numpy as np
from scipy.special import chdtri, fdtri, ndtri

from skrobust._core.arrays import Floats
from skrobust.covariance._engine.iteration import Fit

FLAGGED_SHARE = 0.025
_VARIANCE_COST = 1.35


def automatic_beta(n: float, p: int) -> float:
    """The largest β that costs 35% in variance, and that n rows can bear.

    The weights fall with p, and once few rows carry them the estimate collapses.
    """
    excess = _VARIANCE_COST ** (1 / (p / 2 + 2)) - 1
    efficient = excess + np.sqrt(excess * (1 + excess))
    return float(min(efficient, np.log(max(n / p, 1.5)) / (p + 4)))


def automatic_diagonal_beta(distances: Floats, p: int) -> float:
    """Correlations that the distances ignore spread them out, so go by that spread."""
    median, deviation = _median_and_deviation(np.minimum(distances, 1e300))
    spread = max(deviation * p / (median or p), np.sqrt(2 * p))
    return float(min(0.8 / spread, 0.2 * distances.size / p, 0.4))


def new_row_cutoff(n: float, rank: int, beta: float) -> float:
    """The squared distance that 2.5% of new normal rows exceed, given n old ones."""
    p = max(rank, 1)
    effective = max(n / ((1 + beta) ** 2 / (1 + 2 * beta)) ** (p / 2 + 2), p + 2)
    return (
        p
        * (effective + 1)
        / (effective - p)
        * fdtri(p, effective - p, 1 - FLAGGED_SHARE)
    )


def own_row_cutoff(n: float, rank: int, beta: float) -> float:
    """The same for the fit's own rows, each of which draws it closer by its weight."""
    n = max(n, 2)
    left_out = new_row_cutoff(n - 1, rank, beta)
    cutoff = min(left_out, n)
    for _ in range(8):
        share = np.exp(min(-beta / 2 * cutoff + rank / 2 * np.log1p(beta), 50)) / n
        cutoff = left_out * (1 - min(share, 0.5)) / (1 + (1 + beta) * share * left_out)
    return float(cutoff)


def training_cutoff(fit: Fit) -> float:
    if not fit.gaussian.is_diagonal:
        return own_row_cutoff(count_regular(fit), fit.rank, fit.beta)
    # Ignored correlations skew the distances, so go by the upper half of their logs.
    logs = np.log(fit.distances.clip(1e-300, 1e300))
    median, deviation = _median_and_deviation(logs)
    upper = min((np.quantile(logs, 0.75) - median) / 0.6745, 1.5 * deviation)
    widest = np.log(chdtri(1, FLAGGED_SHARE) / chdtri(1, 0.5))  # if all columns are one
    return float(
        np.exp(median + np.clip(ndtri(1 - FLAGGED_SHARE) * upper, 1e-3, widest))
    )


def count_regular(fit: Fit) -> int:
    """The rows that are not plainly outliers."""
    limit = chdtri(max(fit.rank, 1), 1e-4)
    if fit.gaussian.is_diagonal:
        limit = max(limit, 4 * fit.rank)
    return int(np.count_nonzero(fit.distances <= limit))


def _median_and_deviation(values: Floats) -> tuple[float, float]:
    median = np.median(values)
    return median, np.median(np.abs(values - median)) / 0.6745
