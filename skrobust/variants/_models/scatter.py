"""Kernels for means, scatter matrices and the distances that they define."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.jit import jit
from skrobust._core.linalg import dot

# Added to every variance, in robust units, so that nothing is quite singular. A smaller
# one would let rounding in collinear columns drown the gains of the last steps.
RIDGE = 1e-11
_BLOCK = 256


@jit
def distances_from(
    points: Floats, rows: Indices, mean: Floats, whitener: Floats
) -> Floats:
    d = mean.size
    distances = np.zeros(rows.size)
    block, white = np.empty((min(_BLOCK, rows.size), d)), np.empty(_BLOCK * d)
    for first in range(0, rows.size, _BLOCK):
        size = min(_BLOCK, rows.size - first)
        for i in range(size):
            row = rows[first + i]
            for j in range(d):
                block[i, j] = points[row, j] - mean[j]
        columns, sums = white[: d * size].reshape(d, size), distances[first:]
        np.dot(whitener.T, block[:size].T, columns)
        for j in range(d):
            for i in range(size):
                sums[i] += columns[j, i] * columns[j, i]
    return distances


@jit
def weighted_moments(
    points: Floats, rows: Indices, weights: Floats
) -> tuple[Floats, Floats]:
    d = points.shape[1]
    mean, total = np.zeros(d), 0.0
    for i in range(rows.size):
        row = rows[i]
        total += weights[i]
        for j in range(d):
            mean[j] += weights[i] * points[row, j]
    for j in range(d):
        mean[j] /= total
    scatter, part = np.zeros((d, d)), np.empty((d, d))
    block = np.empty((min(_BLOCK, rows.size), d))
    for first in range(0, rows.size, _BLOCK):
        size = min(_BLOCK, rows.size - first)
        for i in range(size):
            row, root = rows[first + i], np.sqrt(weights[first + i])
            for j in range(d):
                block[i, j] = root * (points[row, j] - mean[j])
        np.dot(block[:size].T, block[:size], part)
        for j in range(d):
            for k in range(d):
                scatter[j, k] += part[j, k] / total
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
    pull, stretch = share / (growth + np.sqrt(growth)), 1 / np.sqrt(1 - share)
    for j in range(d):
        along = pull * dot(whitener[j], white)
        for k in range(d):
            new_whitener[j, k] = stretch * (whitener[j, k] - along * white[k])
    return new_mean, new_whitener, np.log(growth) + d * np.log1p(-share)
