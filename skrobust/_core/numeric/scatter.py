"""Kernels for means, scatter matrices and the distances that they define."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.blocks import (
    BLOCK_ROWS,
    add_products,
    map_block,
    mirror,
    sum_squares,
)
from skrobust._core.numeric.jit import inlined, jit
from skrobust._core.numeric.linalg import dot

# Added to every variance, in robust units, so that nothing is quite singular. A smaller
# one would let rounding in collinear columns drown the gains of the last steps.
RIDGE = 1e-11


@jit
def distances_from(
    points: Floats, rows: Indices, mean: Floats, whitener: Floats
) -> Floats:
    d = mean.size
    distances = np.empty(rows.size)
    block, white = np.zeros((d, BLOCK_ROWS)), np.empty((d, BLOCK_ROWS))
    for first in range(0, rows.size, BLOCK_ROWS):
        size = min(BLOCK_ROWS, rows.size - first)
        _gather(points, rows[first : first + size], mean, block)
        map_block(whitener, block, size, white)
        sum_squares(white, d, size, distances[first:])
    return distances


@jit
def weighted_moments(
    points: Floats, rows: Indices, weights: Floats
) -> tuple[Floats, Floats]:
    d = points.shape[1]
    mean, total = np.zeros(d), 0.0
    for i in range(rows.size):
        row = np.uint64(rows[i])
        total += weights[i]
        for j in range(d):
            mean[j] += weights[i] * points[row, j]
    for j in range(d):
        mean[j] /= total
    scatter = np.zeros((d, d))
    block, weighted = np.empty((d, BLOCK_ROWS)), np.empty((d, BLOCK_ROWS))
    for first in range(0, rows.size, BLOCK_ROWS):
        size, shares = min(BLOCK_ROWS, rows.size - first), weights[first:]
        _gather(points, rows[first : first + size], mean, block)
        for j in range(d):
            for b in range(size):
                weighted[j, b] = shares[b] * (1 / total) * block[j, b]
        add_products(block, weighted, size, scatter)
    mirror(scatter)
    for j in range(d):
        scatter[j, j] += RIDGE
    return mean, scatter


@jit
def rank_one_update(
    mean: Floats, whitener: Floats, point: Floats, share: float
) -> tuple[Floats, Floats, float]:
    """Give `point` this share of the weight, which is negative to remove it.

    These are the paper's (14) to (16) for a root of the inverse, which so stays
    positive. The last result is the change in the log-determinant.
    """
    d = mean.size
    new_mean, new_whitener, white = np.empty(d), np.empty((d, d)), np.zeros(d)
    for j in range(d):
        new_mean[j] = mean[j] + share * (point[j] - mean[j])
        for k in range(d):
            white[k] += (point[j] - mean[j]) * whitener[j, k]
    growth = max(1 + share * dot(white, white), RIDGE)
    shrinkage, stretch = share / (growth + np.sqrt(growth)), 1 / np.sqrt(1 - share)
    for j in range(d):
        along = shrinkage * dot(whitener[j], white)
        for k in range(d):
            new_whitener[j, k] = stretch * (whitener[j, k] - along * white[k])
    return new_mean, new_whitener, np.log(growth) + d * np.log1p(-share)


@inlined
def _gather(points: Floats, rows: Indices, mean: Floats, block: Floats) -> None:
    for j in range(mean.size):
        center = mean[j]
        for b in range(rows.size):
            block[j, b] = points[np.uint64(rows[b]), j] - center
