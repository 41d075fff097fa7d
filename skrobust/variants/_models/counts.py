"""What the Poisson and the categorical model share: their estimates are counts.

Both objectives are sums over the counts n of n log n, or of log n! if the likelihood is
integrated under a flat prior. These are convex, so a step that gains by their slopes
gains in the objective.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from skrobust._core.arrays import Floats


class Counts(NamedTuple):
    objective: float
    size: int
    counts: np.ndarray


def worth(counts: Any, is_integrated: bool) -> Floats:
    return gammaln(counts + 1) if is_integrated else xlogy(counts, counts)


def smoothed(counts: Any, is_integrated: bool) -> Floats:
    """Laplace's rule; or for a zero 1/e, at which n log n has its slope from 0 to 1."""
    return counts + 1.0 if is_integrated else np.maximum(counts, 1 / math.e)


def lower_tails(values: Floats, terms: Floats, chances: Floats) -> Floats:
    """The chance that a sum of one independent draw from each row of `terms` is lower.

    The sum is taken for the reflected gamma variable with its first three moments.
    """
    means = (chances * terms).sum(axis=1, keepdims=True)
    variance, third = ((chances * (means - terms) ** k).sum() for k in (2, 3))
    if variance < 1e-12:  # all variants are equally likely
        return np.full(values.size, 0.5)
    shape = 4 / max(third / variance**1.5, 0.05) ** 2
    shortfalls = (means.sum() - values) / np.sqrt(variance)
    return gammaincc(shape, np.maximum(shape + np.sqrt(shape) * shortfalls, 0))
