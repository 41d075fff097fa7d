"""The β that finds the core, and the distance beyond which a row is flagged."""

from functools import partial

import numpy as np
from scipy.special import chdtri, fdtri, ndtri

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import count_of
from skrobust._core.stats.tails import NormalCutoff, end_of_tail, has_normal_core
from skrobust._divergence.iteration import Fit

FLAGGED_SHARE = 0.025
_TAIL_SHARE = 0.09  # the most that is flagged of a long tail
_VARIANCE_COST = 1.35


def automatic_beta(n: float, p: int) -> float:
    """The largest β that costs 35% in variance, and that n rows can bear.

    The weights fall with p, and once few rows carry them the estimate collapses.
    """
    return float(min(_efficient_beta(p), np.log(max(n / p, 1.5)) / (p + 4)))


def detector_beta(n: float, p: int) -> float:
    """Larger where rows are few, so that an outlying one does not draw the fit to it.

    Else the fit's own rows would look far closer than new ones, and no cutoff would
    suit both.
    """
    bearable = 2.2 * np.log(np.clip(n / p, 1.5, 5)) / (p + 11)
    return max(automatic_beta(n, p), float(min(_efficient_beta(p), bearable)))


def _efficient_beta(p: int) -> float:
    excess = _VARIANCE_COST ** (1 / (p / 2 + 2)) - 1
    return excess + np.sqrt(excess * (1 + excess))


def automatic_diagonal_beta(distances: Floats, p: int) -> float:
    """Correlations that the distances ignore spread them out, so go by that spread."""
    median, deviation = _median_and_deviation(np.minimum(distances, 1e300))
    spread = max(deviation * p / (median or p), np.sqrt(2 * p))
    return float(min(0.8 / spread, 0.2 * distances.size / p, 0.4))


def new_row_cutoff(
    n: float, rank: float, beta: float, share: float = FLAGGED_SHARE
) -> float:
    """The squared distance that `share` of new normal rows exceed, given n old ones."""
    p = max(rank, 1)
    effective = max(n / ((1 + beta) ** 2 / (1 + 2 * beta)) ** (p / 2 + 2), p + 2)
    return p * (effective + 1) / (effective - p) * fdtri(p, effective - p, 1 - share)


def own_row_cutoff(
    n: float, rank: float, beta: float, share: float = FLAGGED_SHARE
) -> float:
    """The same for the fit's own rows, each of which draws it closer by its weight."""
    n = max(n, 2)
    left_out = new_row_cutoff(n - 1, rank, beta, share)
    cutoff = min(left_out, n)
    for _ in range(8):
        own = np.exp(min(-beta / 2 * cutoff + rank / 2 * np.log1p(beta), 50)) / n
        cutoff = left_out * (1 - min(own, 0.5)) / (1 + (1 + beta) * own * left_out)
    return float(cutoff)


def normal_cutoff_of(fit: Fit) -> NormalCutoff:
    """For the fit's own rows."""
    n, rank = count_regular(fit), float(fit.rank)
    if fit.is_floored.any():  # a floor leaves a column less than its full share
        total = fit.shares() @ np.minimum(fit.distances, 1e300)
        rank = min(rank, float((1 + fit.beta) * total))
    if not fit.gaussian.is_diagonal:
        return partial(own_row_cutoff, n, rank, fit.beta)
    # Correlated columns spread the distances as fewer independent ones would.
    median, deviation = _median_and_deviation(np.minimum(fit.distances, 1e300))
    rank = max(rank, 1)
    dof = np.clip(2 * (median / (deviation + 1e-9 * median + 1e-300)) ** 2, 1, rank)
    return lambda share: rank / dof * new_row_cutoff((n + 1) * dof, dof, 0, share)


def looks_normal(fit: Fit) -> bool:
    return has_normal_core(fit.distances, normal_cutoff_of(fit))


def widened_cutoff(normal: float, regular_distances: Floats) -> float:
    """The normal cutoff, unless it would flag much of a long tail."""
    if regular_distances.size < 1 / _TAIL_SHARE:
        return normal
    return max(normal, float(np.quantile(regular_distances, 1 - _TAIL_SHARE)))


def detector_cutoff(fit: Fit) -> float:
    """It flags about 2.5% of normal rows: fewer of the fit's own, more of new ones.

    It is widened for a long tail, but never past that tail's end.
    """
    if fit.gaussian.is_diagonal:
        return training_cutoff(fit)
    new = new_row_cutoff(count_regular(fit), fit.rank, fit.beta)
    cutoff, normal = new**0.75 * training_cutoff(fit) ** 0.25, normal_cutoff_of(fit)
    if looks_normal(fit):
        return cutoff
    widened = widened_cutoff(cutoff, np.minimum(fit.distances, 1e300))
    return max(cutoff, min(widened, end_of_tail(fit.distances, normal)))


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


def count_regular(fit: Fit) -> float:
    """The rows that are not plainly outliers."""
    limit = chdtri(max(fit.rank, 1), 1e-4)
    if fit.gaussian.is_diagonal:
        limit = max(limit, 4 * fit.rank)
    return count_of(fit.distances <= limit, fit.counts)


def _median_and_deviation(values: Floats) -> tuple[float, float]:
    median = np.median(values)
    return median, np.median(np.abs(values - median)) / 0.6745
