"""Local search for LTS: concentration, then exchanges of one row."""

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.jit import inlined, jit
from skrobust._core.numeric.linalg import dot, solve_lower
from skrobust._core.numeric.selection import kth_smallest
from skrobust.regression._trimming.descent.subsets import (
    Subset,
    keep_nearest,
    measure,
    refit,
    residual,
)

# Near an optimum each step goes a small part of the way, so later ones go further.
_PLAIN_STEPS, _MOMENTUM = 2, 0.8
_CANDIDATES = 6  # rows on each side of the cutoff that are tried in exchanges
_NEAR_MISS = 0.02  # exchanges seldom gain more than this share
_NEAR_MISS_PER_COEF = 0.15  # nor more than so many rows' worth for each coefficient
_HOPE = 2.5  # nor do the remaining steps gain more than this many times the last


@jit
def descend_squares(
    data: Floats,
    h: int,
    offspring: Floats,
    n_steps: int,
    best: float,
    subset: Subset,
    stop: Mask,
) -> Floats:
    """Improve each of the `offspring` while it may beat `best`; return objectives."""
    objectives, fitted = np.empty(len(offspring)), np.empty(offspring.shape[1])
    reach = 1 + min(_NEAR_MISS, _NEAR_MISS_PER_COEF * fitted.size / h)
    for b in range(len(offspring)):
        coef = offspring[b]
        objective, streak = np.inf, 0
        for step in range(n_steps + 1):
            previous = objective
            cutoff = measure(data, coef, h, subset)
            objective = _trimmed_squares(subset.distances, h, cutoff)
            is_ahead = streak > _PLAIN_STEPS
            if is_ahead and not objective < previous:
                for j in range(coef.size):
                    coef[j] = fitted[j]
                objective, streak = previous, _PLAIN_STEPS
                continue
            behind = objective - reach * best
            if behind > _HOPE * (previous - objective) or not objective < previous:
                break
            if stop[0] or step == n_steps:
                break
            if keep_nearest(data, h, cutoff, subset) == 0 and step > 0:
                is_known = abs(objective - best) <= 1e-12 * objective
                if is_ahead:
                    streak = _PLAIN_STEPS - 1
                elif behind > 0 or is_known or not _exchange(data, h, coef, subset):
                    break
            refit(coef, subset)
            streak += 1
            if step + 1 >= n_steps:  # no step would be left to go back in
                streak = 0
            _move_on(coef, fitted, _MOMENTUM * (streak > _PLAIN_STEPS))
        objectives[b] = objective
        best = min(best, objective)
    return objectives


@inlined
def _move_on(coef: Floats, last: Floats, momentum: float) -> None:
    """Go beyond `coef` by this share of the way from `last`, which becomes `coef`."""
    for j in range(coef.size):
        move, last[j] = coef[j] - last[j], coef[j]
        if momentum > 0:
            coef[j] += momentum * move


@inlined
def _trimmed_squares(distances: Floats, h: int, cutoff: float) -> float:
    total = 0.0
    for i in range(distances.size):
        capped = distances[i] if distances[i] < cutoff else cutoff
        total += capped * capped
    return total - (distances.size - h) * cutoff * cutoff


@inlined
def _exchange(data: Floats, h: int, coef: Floats, subset: Subset) -> bool:
    """Make the exchange near the cutoff that lowers the RSS most, if any does."""
    distances, kept, rows = subset.distances, subset.kept, subset.changed
    low = high = 0.0
    for rank in (max(1, h - _CANDIDATES + 1), min(kept.size, h + _CANDIDATES)):
        low, high = high, kth_smallest(distances, rank, subset.scratch)

    # In these coordinates, dot products are the entries of the hat matrix.
    points = subset.block.reshape(-1, len(data))
    leverages, residuals = subset.signed_block[0], subset.signed_block[1]
    count = 0
    for row in range(kept.size):
        if (low <= distances[row]) & (distances[row] <= high) and count < len(points):
            point = points[count, : coef.size]
            for j in range(coef.size):
                point[j] = data[j, row]
            solve_lower(subset.factor, point)
            rows[count], leverages[count] = row, dot(point, point)
            residuals[count] = residual(data, coef, row)
            count += 1

    best, leaving, entering = -1e-10 * high**2, -1, -1
    for i in range(count):
        for j in range(count):
            if kept[rows[i]] and not kept[rows[j]]:
                cross = dot(points[i, : coef.size], points[j, : coef.size])
                without, with_ = 1 - leverages[i], 1 + leverages[j]
                determinant = without * with_ + cross**2
                change = (
                    residuals[j] ** 2 * without
                    - residuals[i] ** 2 * with_
                    + 2 * residuals[i] * residuals[j] * cross
                ) / determinant
                if determinant > 1e-8 and change < best:
                    best, leaving, entering = change, rows[i], rows[j]
    if leaving < 0:
        return False
    kept[leaving], kept[entering] = False, True
    for j in range(len(data)):
        for k in range(len(data)):
            subset.gram[j, k] += data[j, entering] * data[k, entering]
            subset.gram[j, k] -= data[j, leaving] * data[k, leaving]
    return True
