"""Local search for LTA: L1 regression by vertex exchange, trimming anew at each vertex.

A constraint says that the fit passes through one row.
"""

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.linalg import dot
from skrobust._core.numeric.selection import kth_smallest
from skrobust.regression._trimming.descent.simplex import (
    FLAT,
    FREE,
    exchange,
    identity,
    jittered_residuals,
    max_pivots,
)
from skrobust.regression._trimming.descent.subsets import residual


@jit
def descend_absolute(
    data: Floats, coef: Floats, h: int, scale: float, pinned: Floats, stop: Mask
) -> None:
    """Move `coef` to a local minimum of the sum of the h smallest absolute residuals.

    `scale` is the size of those residuals. `pinned` is the sum of sign(residual) * x
    over kept rows that are not in `data`.
    """
    n_coefs, n_rows = coef.size, data.shape[1]
    residuals = jittered_residuals(data, coef, scale)
    signs, speeds = np.empty(n_rows), np.empty(n_rows)
    times, crossing = np.empty(n_rows), np.empty(n_rows, np.intp)
    edges, score, normal = identity(n_coefs), np.empty(n_coefs), np.empty(n_coefs)
    rows = np.full(n_coefs, FREE)

    for _ in range(max_pivots(data)):
        _signs_of_kept(residuals, h, signs, times)
        np.dot(data[:-1], signs, score)
        for j in range(n_coefs):
            score[j] += pinned[j]
        k, gain = _steepest_edge(edges, rows, score)
        if stop[0] or gain == 0:
            break
        way = 1.0 if dot(edges[k], score) > 0 else -1.0
        for j in range(n_coefs):
            normal[j] = way * edges[k, j]
        np.dot(normal, data[:-1], speeds)
        row = _turning_row(residuals, speeds, signs, gain, times, crossing)
        if row == FREE:
            break

        step = residuals[row] / speeds[row]
        for j in range(n_coefs):
            coef[j] += step * normal[j]
            normal[j] = data[j, row]
        for i in range(n_rows):
            residuals[i] -= step * speeds[i]
        rows[k] = row
        for held in rows:
            if held != FREE:
                residuals[held] = 0.0
        exchange(edges, k, normal)

    for k in range(n_coefs):
        score[k] = 0.0 if rows[k] == FREE else residual(data, coef, rows[k])
    for k in range(n_coefs):
        for j in range(n_coefs):
            coef[j] += score[k] * edges[k, j]


@jit
def _signs_of_kept(residuals: Floats, h: int, signs: Floats, scratch: Floats) -> None:
    for i in range(residuals.size):
        scratch[i] = abs(residuals[i])
    cutoff = kth_smallest(scratch, h, scratch)
    for i in range(residuals.size):
        sign = (residuals[i] > 0) * 1.0 - (residuals[i] < 0) * 1.0
        signs[i] = sign if abs(residuals[i]) <= cutoff else 0.0


@jit
def _steepest_edge(edges: Floats, rows: Indices, score: Floats) -> tuple[int, float]:
    """The best edge to leave by, and the objective's fall per unit along it."""
    best, best_gain, steepest = 0, 0.0, FLAT
    for k in range(rows.size):
        gain = abs(dot(edges[k], score)) - (rows[k] != FREE)
        slope = gain / np.sqrt(dot(edges[k], edges[k]))
        if slope > steepest:
            best, best_gain, steepest = k, gain, slope
    return best, best_gain


@jit
def _turning_row(
    residuals: Floats,
    speeds: Floats,
    signs: Floats,
    gain: float,
    times: Floats,
    crossing: Indices,
) -> int:
    """The row at which the objective stops falling along an edge; FREE if none.

    Each residual that crosses zero takes twice its speed from the gain, so this is a
    weighted quantile of the crossing times, found by quickselect.
    """
    size = np.uint64(0)
    for i in range(residuals.size):
        times[size], crossing[size] = residuals[i] / speeds[i], i
        size += np.uint64(signs[i] * speeds[i] > 0)
    found = FREE
    while size > 0:
        pivot, pivot_row = times[size // np.uint64(2)], crossing[size // np.uint64(2)]
        loss = 0.0
        for i in range(size):
            loss += 2 * abs(speeds[np.uint64(crossing[i])]) * (times[i] <= pivot)
        has_turned = loss >= gain
        if has_turned:
            found = pivot_row
        else:
            gain -= loss
        copied = np.uint64(0)
        for i in range(size):
            time = times[i]
            times[copied], crossing[copied] = time, crossing[i]
            copied += np.uint64(time < pivot if has_turned else time > pivot)
        size = copied
    return found
