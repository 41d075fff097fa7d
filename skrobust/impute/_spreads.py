"""Residuals on one scale, so that cells of different columns can be ranked."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from skrobust._core.arrays import Floats, Mask
from skrobust.impute._tails import FEWEST_FOR_A_TAIL, TAIL_SHARE, before_gap


class Spreads(NamedTuple):
    """A residual's spread is exp(slope × prediction) times a width for its sign.

    That is Harvey's (1976) model. Predictions count as if between the `ends`. A wrong
    number explains those that were derived from it, so a cell's distance from the mean
    counts too, in `reaches` of twice its column's spread.
    """

    slopes: Floats
    ends: Floats
    widths: Floats
    reaches: Floats

    @classmethod
    def of(cls, residuals: Floats, Z: Floats, fits: Floats, is_judged: Mask) -> Self:
        """`Z` are the centred cells, and `fits` their predictions."""
        p = is_judged.size
        slopes, ends, widths = np.zeros(p), np.zeros((2, p)), np.ones((2, p))
        reaches = np.full(p, np.inf)
        for j in np.flatnonzero(is_judged):
            rows = before_gap(residuals[:, j])
            r, x, z = residuals[rows, j], fits[rows, j], Z[rows, j]
            if r.size < FEWEST_FOR_A_TAIL:
                continue
            ends[:, j] = np.quantile(x, [0.05, 0.95])
            x = x.clip(*ends[:, j])
            logs = np.log(np.abs(r).clip(*np.quantile(np.abs(r), [0.25, 0.95])) + 1e-9)
            # The ridge leaves no slope to predictions that hardly vary.
            slopes[j] = np.mean((x - x.mean()) * logs) / (x.var() + 1 / r.size)
            normal = np.exp(-slopes[j] * x.mean())
            widths[:, j] = _widths(r / np.exp(slopes[j] * x)).clip(normal)
            reaches[j] = 2 * _widths(z[before_gap(z)]).clip(1).max()
        return cls(slopes, ends, widths, reaches)

    def scores(self, residuals: Floats, Z: Floats, fits: Floats) -> Floats:
        """The arguments are overwritten."""
        np.clip(fits, *self.ends, out=fits)
        fits *= -self.slopes
        residuals *= np.exp(fits, out=fits)
        scores = np.maximum(residuals / -self.widths[0], residuals / self.widths[1])
        Z /= self.reaches
        return np.maximum(scores, np.abs(Z, out=Z), out=scores)


def _widths(values: Floats) -> Floats:
    """The deviations of the normal laws that match the lower and the upper tail."""
    levels = [TAIL_SHARE, 1 - TAIL_SHARE]
    return np.quantile(values, levels) / ndtri(levels)
