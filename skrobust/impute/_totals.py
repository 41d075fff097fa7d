"""Linear relations that hold exactly, such as parts and their total.

The model bends skewed columns, and so knows these only roughly.
"""

from typing import NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.selection import sample_of
from skrobust.impute._columns import Columns
from skrobust.impute._model import Model

_MOST_TOTALS, _MOST_PARTS, _MOST_ROWS, _MOST_STEPS = 50, 30, 1000, 30
_UNEXPLAINED = 0.5  # the most, as a share of variance, for a column to be tried
_ROUNDING, _EXACT = 0.01, 1e-7  # residuals, in robust units of the total


class Totals(NamedTuple):
    """Exact relations: ``scaled @ slopes.T + intercepts`` is 0, up to `noises`."""

    slopes: Floats
    intercepts: Floats
    noises: Floats

    @classmethod
    def of(
        cls, scaled: Floats, is_out: Mask, is_tried: Mask, model: Model
    ) -> Self | None:
        """Find the relations. `scaled` is in robust units, estimated where `is_out`."""
        pool = np.flatnonzero(is_tried & (np.ptp(scaled, axis=0) > 0))
        if not 1 < pool.size < len(scaled):
            return None
        units = np.sqrt(model.covariance.diagonal()[pool])
        precision = model.precision[np.ix_(pool, pool)] * np.outer(units, units)
        rows, pivots = sample_of(len(scaled), _MOST_ROWS), precision.diagonal()
        scaled, is_out, is_left = scaled[rows], is_out[rows], np.ones(pool.size, bool)
        found: list[tuple] = []
        for j in np.argsort(-pivots, kind="stable"):
            if pivots[j] < 1 / _UNEXPLAINED or len(found) == _MOST_TOTALS:
                break
            is_left[j] = False
            nearest = np.argsort(-np.abs(precision[j]), kind="stable")
            parts = nearest[is_left[nearest]][: min(_MOST_PARTS, len(scaled) // 5)]
            if total := _exact_fit(scaled, is_out, pool[j], pool[parts]):
                found.append(total)
            is_left[j] = not total
        return cls(*map(np.array, zip(*found, strict=True))) if found else None

    def confirmed(self, scaled: Floats) -> Mask:
        """The cells that are part of a relation which holds in their row."""
        members = self.slopes != 0
        holds = np.abs(self._residuals(np.nan_to_num(scaled))) <= 3 * self.noises
        return (holds & ~(np.isnan(scaled) @ members.T)) @ members

    def restore(
        self,
        X: Floats,
        is_free: Mask,
        spreads: Floats,
        columns: Columns,
        bounds: Floats,
    ) -> None:
        """Move the free cells until the rows add up, each by its squared spread.

        A cell that would leave its bounds or its levels stops there, and the others
        make up for it.
        """
        k, is_free = len(self.slopes), is_free & self.slopes.any(axis=0)
        products = (self.slopes[:, None] * self.slopes).reshape(k * k, -1)
        rows = np.flatnonzero(is_free.any(axis=1))
        while rows.size:
            x, free = X[rows], is_free[rows]
            variances = np.where(free, np.square(spreads[rows]), 0)
            gram = (variances @ products.T).reshape(-1, k, k)
            gram += np.eye(k) * (self.noises**2 + 1e-13 * gram)
            duals = np.linalg.solve(gram, self._residuals(columns.scaled(x))[..., None])
            steps = duals[..., 0] @ self.slopes * variances * columns.scales
            moved = np.where(free, x - steps, x)
            allowed = np.where(free, moved.clip(*bounds), x)
            columns.round_to_levels(allowed, free)
            excess = np.where(free, np.abs(allowed - moved) / columns.scales, 0)
            X[rows], is_free[rows, excess.argmax(axis=1)] = allowed, False
            rows = rows[excess.max(axis=1) > 0]

    def _residuals(self, scaled: Floats) -> Floats:
        return scaled @ self.slopes.T + self.intercepts


def _exact_fit(
    scaled: Floats, is_out: Mask, total: int, parts: Indices
) -> tuple[Floats, float, float] | None:
    """A relation that holds in three quarters of the distinct rows that show it."""
    coef, noise = _concentrate(scaled, is_out, total, parts)
    parts = parts[np.abs(coef) > max(noise, _EXACT)]
    if noise > _ROUNDING or not parts.size:
        return None
    members = np.append(parts, total)
    points = np.unique(scaled[~is_out[:, members].any(axis=1)][:, members], axis=0)
    if len(points) < 3 * members.size:
        return None
    design = np.column_stack([points[:, :-1], np.ones(len(points))])
    coef = coef[np.abs(coef) > max(noise, _EXACT)]
    residuals = points[:, -1] - points[:, :-1] @ coef
    residuals -= np.median(residuals)
    for _ in range(2):
        rows = np.abs(residuals) <= 3 * np.quantile(np.abs(residuals), 0.75)
        coef = np.linalg.lstsq(design[rows], points[rows, -1], rcond=None)[0]
        residuals = points[:, -1] - design @ coef
    if (noise := float(np.quantile(np.abs(residuals), 0.75))) > _ROUNDING:
        return None
    slopes = np.zeros(scaled.shape[1])
    slopes[members] = *coef[:-1], -1
    return slopes, coef[-1], max(noise, _EXACT)


def _concentrate(
    scaled: Floats, is_out: Mask, total: int, parts: Indices
) -> tuple[Floats, float]:
    """Least squares, reweighted towards the rows that fit best and rest on no estimate.

    Returns the slopes, and how far those rows are off.
    """
    design = np.column_stack([scaled[:, parts], np.ones(len(scaled))])
    y, weights, noise = scaled[:, total], 1.0 - is_out[:, total], np.inf
    rank = min(max(2 * design.shape[1], len(y) // 10), len(y) - 1)
    for _ in range(_MOST_STEPS):
        weighted = design.T * weights
        coef = np.linalg.lstsq(weighted @ design, weighted @ y, rcond=1e-12)[0]
        penalties = is_out[:, total] + is_out[:, parts] @ coef[:-1] ** 2
        costs = np.square(y - design @ coef) + _UNEXPLAINED * penalties
        noise, last = float(np.sqrt(np.partition(costs, rank)[rank])), noise
        if not _EXACT / 100 < noise < 0.9 * last:
            break
        weights = noise**2 / (costs + noise**2)
    return coef[:-1], noise
