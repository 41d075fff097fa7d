"""The β that finds the core, and the distance beyond which a row is flagged."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtri, fdtri, ndtri

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import count_of
from skrobust._core.numeric.selection import sample_of
from skrobust._core.parallel.threads import map_values
from skrobust._core.stats.regular import WIDE, regular_rows
from skrobust._divergence.iteration import Fit

FLAGGED_SHARE = 0.025
EDGE = 1e-3  # the share of a normal cluster that is taken for noise
FLAGGED = float(ndtri(1 - FLAGGED_SHARE))  # in deviations
_VARIANCE_COST = 1.35


class Law(NamedTuple):
    """Of the cube roots of squared distances: their mean and standard deviation.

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
        """At which a row that far out has half the weight of a typical one."""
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


def widened_cutoff(normal: float, distances: Floats, at: float = FLAGGED) -> float:
    """The normal cutoff, unless the regular ones among these have a longer tail."""

    def law_of(rows: Mask) -> tuple[Law, Floats]:
        law = Law.of(distances[rows])
        return law, law.deviations(distances)

    if not distances.size:
        return normal
    law = regular_rows(law_of, distances <= np.median(distances)).fit
    return max(normal, law.distance_at(at))


def detector_cutoff(fit: Fit) -> float:
    """It flags about 2.5% of new normal rows, which lie farther than the fit's own."""
    distances = fit.distances
    near = distances[_are_near(fit)]
    core = Law.of(near[sample_of(near.size)])
    rows = distances <= core.distance_at(WIDE)
    own, shares = distances[rows], fit.shares()[rows]
    if not fit.gaussian.is_diagonal:  # as if each row had been left out
        own = (
            own
            / (1 - shares)
            / np.maximum(1 - shares * (1 + (1 + fit.beta) * own), 1e-12)
        )
    return Law.of(own).distance_at(FLAGGED)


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
    return count_of(_are_near(fit), fit.counts)


def _are_near(fit: Fit) -> Mask:
    """The rows that are not plainly outliers."""
    limit = chdtri(max(fit.rank, 1), 1e-4)
    if fit.gaussian.is_diagonal:
        limit = max(limit, 4 * fit.rank)
    return fit.distances <= limit


def _median_and_deviation(values: Floats) -> tuple[float, float]:
    median = np.median(values)
    return median, np.median(np.abs(values - median)) / 0.6745
