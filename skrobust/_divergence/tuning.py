"""The β that finds the core, and the distance beyond which a row is flagged."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtri, fdtri, ndtri

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import count_of
from skrobust._core.numeric.selection import sample_of
from skrobust._core.parallel.threads import map_values
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust._core.stats.regular import WIDE, regular_rows
from skrobust._divergence.iteration import Fit

FLAGGED_SHARE = 0.025
EDGE = 1e-3  # the share of a normal cluster that is taken for noise
FLAGGED = float(ndtri(1 - FLAGGED_SHARE))  # in deviations
_VARIANCE_COST = 1.35


class WilsonHilferty(NamedTuple):
    """The mean and the standard deviation of the cube roots of squared distances.

    For normal rows these are about normal, however many the columns and whatever their
    correlations (Wilson and Hilferty 1931).
    """

    mean: float
    deviation: float

    @classmethod
    def of(cls, distances: Floats) -> Self:
        roots = map_values(lambda part: np.cbrt(np.minimum(part, 1e300)), distances)
        mean = float(roots.mean())
        return cls(mean, float(roots.std()) + 1e-6 * (mean or 1))

    def deviations(self, distances: Floats) -> Floats:
        return np.maximum(np.cbrt(distances) - self.mean, 0) / self.deviation

    def distance_at(self, deviations: float) -> float:
        return min(self.mean + deviations * self.deviation, 1e100) ** 3

    def halving_beta(self, deviations: float) -> float:
        """The β that gives a row so far out half the weight of a typical one."""
        return 2 * np.log(2) / (self.distance_at(deviations) - self.mean**3)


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


def normal_cutoff(
    n: float, rank: int, beta: float, share: float = FLAGGED_SHARE, *, own: bool = False
) -> float:
    """The squared distance from a fit of n normal rows that `share` of new ones exceed.

    With `own`, of those n rows, each of which draws the fit closer by its weight.
    """
    p, n = max(rank, 1), max(n, 2) if own else n
    size = max((n - own) / ((1 + beta) ** 2 / (1 + 2 * beta)) ** (p / 2 + 2), p + 2)
    new = p * (size + 1) / (size - p) * fdtri(p, size - p, 1 - share)
    cutoff = min(new, n) if own else new
    for _ in range(8 * own):
        weight = np.exp(min(-beta / 2 * cutoff + rank / 2 * np.log1p(beta), 50)) / n
        cutoff = new * (1 - min(weight, 0.5)) / (1 + (1 + beta) * weight * new)
    return float(cutoff)


def widened_cutoff(normal: float, distances: Floats, at: float = FLAGGED) -> float:
    """The `normal` cutoff, unless the regular `distances` have a longer tail."""

    def law_of(rows: Mask) -> tuple[WilsonHilferty, Floats]:
        law = WilsonHilferty.of(distances[rows])
        return law, law.deviations(distances)

    if not distances.size:
        return normal
    law = regular_rows(law_of, distances <= np.median(distances)).fit
    return max(normal, law.distance_at(at))


def detector_cutoff(fit: Fit) -> float:
    """The cutoff, fitted to the distances, that about 2.5% of new rows exceed."""
    near = fit.distances[_are_near(fit)]
    core = WilsonHilferty.of(near[sample_of(near.size)])
    rows = fit.distances <= core.distance_at(WIDE)
    own, shares = fit.distances[rows], fit.shares()[rows]
    if not fit.gaussian.is_diagonal:  # as if each row had been left out
        left = np.maximum(1 - shares * (1 + (1 + fit.beta) * own), 1e-12)
        own = own / (1 - shares) / left
    return WilsonHilferty.of(own).distance_at(FLAGGED)


def training_cutoff(fit: Fit) -> float:
    """The cutoff that 2.5% of the fit's own rows would exceed if they were normal."""
    if not fit.gaussian.is_diagonal:
        return normal_cutoff(count_regular(fit), fit.rank, fit.beta, own=True)
    # Ignored correlations skew the distances, so go by the upper half of their logs.
    logs = np.log(fit.distances.clip(1e-300, 1e300))
    median, deviation = _median_and_deviation(logs)
    upper = min((np.quantile(logs, 0.75) - median) * MAD_CONSTANT, 1.5 * deviation)
    widest = np.log(chdtri(1, FLAGGED_SHARE) / chdtri(1, 0.5))  # if all columns are one
    return float(np.exp(median + np.clip(FLAGGED * upper, 1e-3, widest)))


def count_regular(fit: Fit) -> float:
    return count_of(_are_near(fit), fit.counts)


def _are_near(fit: Fit) -> Mask:
    """The rows that are not plainly outliers."""
    limit = chdtri(max(fit.rank, 1), 1e-4)
    if fit.gaussian.is_diagonal:
        limit = max(limit, 4 * fit.rank)
    return fit.distances <= limit


def _median_and_deviation(values: Floats) -> tuple[float, float]:
    median = np.median(values)
    return median, np.median(np.abs(values - median)) * MAD_CONSTANT
