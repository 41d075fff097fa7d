"""LQD as a criterion of the evolutionary search (section 6.2.3).

LQD is LQS through the origin on the differences of all pairs of rows. Those are never
all formed: smooth steps need only ranks, and the last steps only pairs near the cutoff.
"""

import math
from typing import Any

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.pairs import kth_difference
from skrobust._core.numeric.sorting import sort, sort_with_order
from skrobust.regression._trimming.descent.minimax import narrow_strip
from skrobust.regression._trimming.evolution.concentration import concentrate_in_bands
from skrobust.regression._trimming.evolution.offspring import (
    adjust_intercepts,
    approach,
    draw_descent,
    rugged_patience,
    worth_polishing,
)
from skrobust.regression._trimming.evolution.sample import Sample
from skrobust.regression._trimming.evolution.weighted import quartile_difference

_SMOOTH_STEPS = 30
_BAND_PAIRS = 1000  # on each side of the cutoff
_BAND_ROUNDS = 3


class QuartileOfDifferences:
    """The C(h, 2)-th smallest distance between two residuals."""

    n_neighbors = 64

    def objective(self, residuals: Floats, h: float, counts: Any = None) -> float:
        if counts is not None:
            return quartile_difference(residuals, counts, h)
        finite, k = sort(residuals[np.isfinite(residuals)]), math.comb(int(h), 2)
        return kth_difference(finite, k) if finite.size >= h else np.inf

    def patience(self, n_rows: int, n_coefs: int) -> int:
        return min(rugged_patience(4 * n_rows, n_coefs), 64)

    def improve(self, sample: Sample, offspring: Floats, best: float) -> Floats:
        approach(sample, offspring, best)
        objectives = np.array(
            [self.objective(r, sample.h) for r in sample.residuals(offspring)]
        )
        for b in worth_polishing(sample, objectives, cost=20):
            objectives[b] = self._polish(sample, offspring[b], objectives[b])
        adjust_intercepts(sample, offspring)  # mutations rank rows by their distance
        return objectives

    def refine(self, sample: Sample, coef: Floats) -> None:
        objective = self.objective(sample.residuals(coef), sample.h)
        concentrated = coef.copy()
        concentrate_in_bands(sample, concentrated)
        objective = self._accept_if_better(sample, coef, objective, concentrated)
        self._polish(sample, coef, objective)
        adjust_intercepts(sample, coef[None])

    def _polish(self, sample: Sample, coef: Floats, objective: float) -> float:
        if coef.size == 1 or not 0 < objective < np.inf:
            return objective
        length, direction = 1.0, None
        is_beyond_band = math.comb(sample.h, 2) > _BAND_PAIRS
        for _ in range(_SMOOTH_STEPS if is_beyond_band else 0):
            if direction is None:
                direction = _smooth_direction(sample, coef, objective)
            previous = objective
            objective = self._accept_if_better(
                sample, coef, objective, coef + length * direction
            )
            if objective < previous:
                length, direction = 1.5 * length, None
            else:
                length /= 3
            if length < 0.2 or objective == 0 or sample.stop[0]:
                break
        for _ in range(_BAND_ROUNDS):
            previous, moved = objective, _minimax_on_pairs(sample, coef, objective)
            objective = self._accept_if_better(sample, coef, objective, moved)
            if objective == previous:
                break
        return objective

    def _accept_if_better(
        self, sample: Sample, coef: Floats, objective: float, candidate: Floats
    ) -> float:
        value = self.objective(sample.residuals(candidate), sample.h)
        if not value < objective * (1 - 1e-11):
            return objective
        coef[:] = candidate
        return value


def _smooth_direction(sample: Sample, coef: Floats, cutoff: float) -> Floats:
    """A Newton step for a smooth count of close pairs, scaled as for normal errors."""
    ordered, order = sort_with_order(sample.residuals(coef))
    # In units of the kernel, with wide gaps closed up so that sums keep their digits.
    gaps = np.fmin(np.diff(ordered, prepend=ordered[0]) / (0.75 * cutoff), 2)
    (near_left, near_right), (far_left, far_right) = (
        _closeness(gaps.cumsum(), reach) for reach in (1, 2)
    )
    weights, psi = np.empty((2, order.size))
    weights[order] = far_left + far_right
    psi[order] = far_left - far_right - 2 * (near_left - near_right)
    points = sample.data[:-1]
    step = np.linalg.lstsq((points * weights) @ points.T, points @ psi, rcond=1e-12)
    return step[0] * 12 * cutoff


def _closeness(positions: Floats, reach: float) -> tuple[Floats, Floats]:
    """Sums of max(0, reach - distance) over the neighbours on each side.

    Unlike counts they are continuous, so rounding error cannot steer the search.
    """
    indices, sums = np.arange(positions.size), np.append(0, positions.cumsum())
    lowest, highest = positions - reach, positions + reach
    first, last = positions.searchsorted(lowest), positions.searchsorted(highest)
    left = sums[:-1] - sums[first] - (indices - first) * lowest
    right = (last - indices - 1) * highest - sums[last] + sums[1:]
    return left, right


def _minimax_on_pairs(sample: Sample, coef: Floats, cutoff: float) -> Floats:
    """The LQS descent on pairs near the cutoff, with closer ones taken as held."""
    k, moved = math.comb(sample.h, 2), coef.copy()
    ordered, order = sort_with_order(sample.residuals(coef))
    indices = np.arange(order.size)
    share = min(1.0, _BAND_PAIRS / k)
    first = np.maximum(
        ordered.searchsorted(ordered + cutoff * (1 - share)), indices + 1
    )
    counts = np.maximum(
        ordered.searchsorted(ordered + cutoff * (1 + share), "right") - first, 0
    )
    n_held, n_pairs = k - int((first - indices - 1).sum()), int(counts.sum())
    if cutoff == 0 or not 0 < n_held <= n_pairs <= 20 * _BAND_PAIRS:
        return moved

    lower = indices.repeat(counts)
    upper = np.arange(n_pairs) + (first - counts.cumsum() + counts).repeat(counts)
    pairs = sample.data[1:].take(order[upper], axis=1) - sample.data[1:].take(
        order[lower], axis=1
    )
    spare, random_weights = draw_descent(sample, coef.size)
    width = np.sort(ordered[upper] - ordered[lower])[min(n_held + spare, n_pairs) - 1]
    narrow_strip(pairs, moved[1:], n_held, width, random_weights, sample.stop)
    return moved
