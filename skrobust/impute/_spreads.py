"""Residuals on one scale, so that cells of different columns can be ranked."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from skrobust._core.arrays import Floats, Mask
from skrobust.impute._tails import FEWEST_FOR_A_TAIL, TAIL_SHARE, before_gap


class Spreads(NamedTuple):
    """A column's spread is exp(slope × prediction) times a width for each sign.

    That is Harvey's (1976) model. Predictions count as if between the `ends`.
    """

    slopes: Floats
    ends: Floats
    widths: Floats

    @classmethod
    def of(cls, residuals: Floats, predictions: Floats, is_judged: Mask) -> Self:
        p = is_judged.size
        slopes, ends, widths = np.zeros(p), np.zeros((2, p)), np.ones((2, p))
        for j in np.flatnonzero(is_judged):
            rows = before_gap(residuals[:, j])
            r, x = residuals[rows, j], predictions[rows, j]
            if r.size < FEWEST_FOR_A_TAIL:
                continue
            ends[:, j] = np.quantile(x, [0.05, 0.95])
            x = x.clip(*ends[:, j])
            logs = np.log(np.abs(r).clip(*np.quantile(np.abs(r), [0.25, 0.95])) + 1e-9)
            # A slope per unit of the column: predictions that hardly vary give none.
            slopes[j] = np.mean((x - x.mean()) * logs) / (x.var() + 1 / r.size)
            tails = np.quantile(r / np.exp(slopes[j] * x), [TAIL_SHARE, 1 - TAIL_SHARE])
            normal = np.exp(-slopes[j] * x.mean())
            widths[:, j] = np.fmax(tails / ndtri([TAIL_SHARE, 1 - TAIL_SHARE]), normal)
        return cls(slopes, ends, widths)

    def scores(self, residuals: Floats, predictions: Floats) -> Floats:
        """The residuals' sizes, in their spreads. Both arguments are overwritten."""
        np.clip(predictions, *self.ends, out=predictions)
        predictions *= -self.slopes
        residuals *= np.exp(predictions, out=predictions)
        return np.maximum(residuals / -self.widths[0], residuals / self.widths[1])
