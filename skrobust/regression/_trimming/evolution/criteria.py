"""LTS, LTA and LMS as criteria of the evolutionary search."""

from typing import Any

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.selection import weighted_order_statistic
from skrobust.regression._trimming.descent.absolute import descend_absolute
from skrobust.regression._trimming.descent.exchange import descend_squares
from skrobust.regression._trimming.descent.minimax import narrow_strip
from skrobust.regression._trimming.descent.subsets import measure
from skrobust.regression._trimming.evolution.concentration import (
    concentrate_in_bands,
    rows_near,
)
from skrobust.regression._trimming.evolution.offspring import (
    adjust_intercepts,
    approach,
    draw_descent,
    rugged_patience,
    worth_polishing,
)
from skrobust.regression._trimming.evolution.sample import Sample, max_steps
from skrobust.regression._trimming.evolution.weighted import trimmed_sum

_BAND_ROUNDS = 8
_SMOOTH_CELLS = (
    7000  # from here on, the starts and a few mutations find what many would
)


class TrimmedSquares:
    """The sum of the h smallest squared residuals."""

    n_neighbors = 4

    def objective(self, residuals: Floats, h: float, counts: Any = None) -> float:
        return trimmed_sum(np.square(residuals), counts, h)

    def patience(self, n_rows: int, n_coefs: int) -> int:
        cells = n_rows * (n_coefs + 4)
        return int(np.clip(60_000 / cells, 32, 128)) if cells < _SMOOTH_CELLS else 16

    def improve(self, sample: Sample, offspring: Floats, best: float) -> Floats:
        data, h, n_steps = sample.data, sample.h, max_steps(sample.n_coefs)
        return descend_squares(
            data, h, offspring, n_steps, best, sample.subset, sample.stop
        )

    def refine(self, sample: Sample, coef: Floats) -> None:
        concentrate_in_bands(sample, coef)


class TrimmedAbsolute:
    """The sum of the h smallest absolute residuals."""

    n_neighbors = 64

    def objective(self, residuals: Floats, h: float, counts: Any = None) -> float:
        return trimmed_sum(np.abs(residuals), counts, h)

    def patience(self, n_rows: int, n_coefs: int) -> int:
        return rugged_patience(n_rows, n_coefs)

    def improve(self, sample: Sample, offspring: Floats, best: float) -> Floats:
        data, h = sample.data, sample.h
        approach(sample, offspring, best)
        objectives = np.sort(np.abs(sample.residuals(offspring)))[:, :h].sum(axis=1)
        nothing_pinned = np.zeros(sample.n_coefs)
        for b in worth_polishing(sample, objectives):
            coef, scale = offspring[b].copy(), objectives[b] / h
            descend_absolute(data, coef, h, scale, nothing_pinned, sample.stop)
            objective = self.objective(sample.residuals(coef), h)
            if objective < objectives[b]:
                offspring[b], objectives[b] = coef, objective
        return objectives

    def refine(self, sample: Sample, coef: Floats) -> None:
        concentrate_in_bands(sample, coef)
        data, h, distances = sample.data, sample.h, sample.subset.distances
        residuals = sample.residuals(coef)
        objective = self.objective(residuals, h)
        for _ in range(_BAND_ROUNDS):
            # Only rows near zero or near the cutoff change their part in the gradient.
            cutoff = measure(data, coef, h, sample.subset)
            band = rows_near(distances, 0, coef.size)
            band |= rows_near(distances, cutoff, coef.size)
            pinned = ~band & (distances < cutoff)
            score = data[:-1] @ (np.sign(residuals) * pinned)
            band_data, band_h = data.compress(band, axis=1), h - int(pinned.sum())
            moved = coef.copy()
            descend_absolute(band_data, moved, band_h, cutoff, score, sample.stop)
            residuals = sample.residuals(moved)
            previous, objective = objective, self.objective(residuals, h)
            if not objective < previous * (1 - 1e-12):
                return
            coef[:] = moved


class QuantileOfSquares:
    """The h-th smallest squared residual."""

    n_neighbors = 64

    def objective(self, residuals: Floats, h: float, counts: Any = None) -> float:
        return weighted_order_statistic(np.square(residuals), h, counts)

    def patience(self, n_rows: int, n_coefs: int) -> int:
        return rugged_patience(n_rows, n_coefs)

    def improve(self, sample: Sample, offspring: Floats, best: float) -> Floats:
        data, h, subset = sample.data, sample.h, sample.subset
        approach(sample, offspring, best)
        if sample.has_intercept:
            widths = adjust_intercepts(sample, offspring)
        else:
            widths = np.sort(np.abs(sample.residuals(offspring)))[:, h - 1]
        for b in worth_polishing(sample, widths):
            spare, random_weights = draw_descent(sample, len(data))
            coef = offspring[b].copy()
            width = measure(data, coef, min(sample.n_rows, h + spare), subset)
            narrow_strip(data, coef, h, width, random_weights, sample.stop)
            width = measure(data, coef, h, subset)
            if width < widths[b]:
                offspring[b], widths[b] = coef, width
        return widths**2

    def refine(self, sample: Sample, coef: Floats) -> None:
        concentrate_in_bands(sample, coef)
        data, h, distances = sample.data, sample.h, sample.subset.distances
        if sample.has_intercept:
            adjust_intercepts(sample, coef[None])
        width = measure(data, coef, h, sample.subset)
        # Only rows near the sides of the strip can come to hold it.
        band = rows_near(distances, width, coef.size)
        band_h = h - int((~band & (distances < width)).sum())
        moved = coef.copy()
        band_data, equal_weights = data.compress(band, axis=1), np.ones(len(data))
        narrow_strip(band_data, moved, band_h, width, equal_weights, sample.stop)
        if measure(data, moved, h, sample.subset) < width:
            coef[:] = moved
