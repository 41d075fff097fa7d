"""A pooled covariance of far more columns than rows, in memory linear in the table."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from skrobust._core.arrays import Floats
from skrobust._core.inputs.weights import times
from skrobust._core.numeric.linalg import thin_svd
from skrobust._divergence.gaussian import RIDGE
from skrobust._divergence.moments import Moments
from skrobust._divergence.tuning import FLAGGED
from skrobust.classify._gaussian.tuning import repeats_in

_LEAST_VARIANCE = 0.05  # in robust units, lest one steady column decide all flags


class LowRankWhitener(NamedTuple):
    """The whitener of ``root.T @ root`` plus a diagonal, without forming its matrix."""

    deviations: Floats
    axes: Floats
    cuts: Floats  # the share that it takes off along each axis

    @classmethod
    def of(cls, root: Floats, diagonal: Floats) -> Self:
        deviations = np.sqrt(diagonal + RIDGE)
        _, spreads, axes = thin_svd(root / deviations)
        return cls(deviations, axes, 1 - 1 / np.hypot(1, spreads))

    def whiten(self, rows: Floats) -> Floats:
        return self._cut(rows / self.deviations)

    def to_slopes(self, white: Floats) -> Floats:
        """The transposed map."""
        return self._cut(white) / self.deviations

    def _cut(self, rows: Floats) -> Floats:
        return rows - (rows @ self.axes.T * self.cuts) @ self.axes


def flag_variances(root: Floats) -> Floats:
    return np.square(root).sum(axis=0) + _LEAST_VARIANCE


def held_out_cutoff(
    tables: list[Floats], classes: list[Moments], priors: Floats, deviations: Floats
) -> float:
    """The cutoff for distances by the diagonal, from those of rows left out in turn.

    Over so many columns, a new row is always farther than every training row.
    """
    logs = []
    for X, moments, prior in zip(tables, classes, priors, strict=True):
        shares = times(moments.shares, repeats_in(X, moments))
        rows = moments.is_regular & (shares < 0.9)
        shares = shares[rows, None]
        squares = np.square((X[rows] - moments.location) / deviations)
        taken = prior * (1 + moments.beta) * shares / (1 - shares) * squares
        without = np.maximum(1 - taken, _LEAST_VARIANCE) / (1 - prior * shares)
        distances = (squares / (1 - shares) ** 2 / without).sum(axis=1)
        logs += np.log(distances.clip(1e-300, 1e300)).tolist()
    if not logs:
        return np.inf
    median, high = np.quantile(logs, [0.5, 0.8])
    return float(np.exp(median + (high - median) * FLAGGED / ndtri(0.8)))
