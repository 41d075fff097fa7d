"""Local search for LMS: narrow a strip that holds h rows, by linear programming.

The unknowns are the coefficients and the strip's half-width. A constraint says that
one row stays below the strip's upper side, or above its lower one.
"""

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.jit import inlined, jit
from skrobust._core.numeric.linalg import dot
from skrobust.regression._trimming.descent.simplex import (
    FLAT,
    FREE,
    exchange,
    identity,
    jittered_residuals,
    max_pivots,
)
from skrobust.regression._trimming.descent.subsets import residual

_OUTSIDE, _INSIDE, _ON_SIDE = 0.0, 1.0, 2.0
_INWARD, _OUTWARD = -1.0, 1.0


@jit
def narrow_strip(
    data: Floats, coef: Floats, h: int, width: float, random_weights: Floats, stop: Mask
) -> None:
    """Move `coef` to the minimax fit of h rows, starting from those within `width`.

    Each time the strip is as narrow as its rows allow, it takes in the rows that it
    has swept over and, while it has more than h, lets go of the one that holds it most.
    `random_weights` tilt that choice, one for each constraint, so that calls can
    end in different optima.
    """
    n_coefs, n_rows = coef.size, data.shape[1]
    residuals = jittered_residuals(data, coef, width)
    width *= 1 + 1e-9  # room for the jitter
    states, rates, speeds = np.zeros(n_rows), np.empty(n_rows), np.empty(n_rows)
    edges, normal = identity(n_coefs + 1), np.empty(n_coefs + 1)
    rows, sides = np.full(n_coefs + 1, FREE), np.zeros(n_coefs + 1)
    n_held = _take_in(residuals, width, states)

    for _ in range(max_pivots(data)):
        if stop[0]:
            break
        k, slope = _steepest_edge(edges, rows, _INWARD, random_weights)
        if slope < FLAT:
            n_held += _take_in(residuals, width * (1 - 1e-12), states)
            if n_held <= h:
                break
            k, slope = _steepest_edge(edges, rows, _OUTWARD, random_weights)
            n_held -= 1
            states[rows[k]] = _OUTSIDE
        elif rows[k] != FREE:
            states[rows[k]] = _INSIDE
        rows[k] = FREE

        # Follow the edge, scaled so that the half-width falls at unit speed.
        for j in range(n_coefs + 1):
            normal[j] = -edges[k, j] / edges[k, n_coefs]
        np.dot(normal[:n_coefs], data[:-1], speeds)
        row, step = _first_to_leave(residuals, speeds, width, states, rates)
        step = min(step, width)
        for j in range(n_coefs):
            coef[j] += step * normal[j]
        for i in range(n_rows):
            residuals[i] -= step * speeds[i]
        width -= step
        if not width > 0:
            return

        rows[k], sides[k] = row, 1.0 if residuals[row] > 0 else -1.0
        states[row] = _ON_SIDE
        for j in range(n_coefs):
            normal[j] = sides[k] * data[j, row]
        normal[n_coefs] = 1.0
        exchange(edges, k, normal)

    for k in range(n_coefs + 1):
        if rows[k] != FREE:
            sides[k] = sides[k] * residual(data, coef, rows[k]) - width
    for k in range(n_coefs + 1):
        if rows[k] != FREE:
            for j in range(n_coefs):
                coef[j] += sides[k] * edges[k, j]


@inlined
def _take_in(residuals: Floats, width: float, states: Floats) -> int:
    count = 0
    for i in range(residuals.size):
        enters = (states[i] == _OUTSIDE) & (abs(residuals[i]) < width)
        states[i] += enters
        count += enters
    return count


@jit
def _steepest_edge(
    edges: Floats, rows: Indices, way: float, random_weights: Floats
) -> tuple[int, float]:
    """The edge that narrows the strip fastest, as a row moves `way`."""
    best, steepest = 0, -np.inf
    for k in range(rows.size):
        slope = edges[k, -1] / np.sqrt(dot(edges[k], edges[k]))
        slope = abs(slope) if rows[k] == FREE else way * slope
        if way == _OUTWARD:
            slope *= random_weights[k]
        if slope > steepest:
            best, steepest = k, slope
    return best, steepest


@inlined
def _first_to_leave(
    residuals: Floats, speeds: Floats, width: float, states: Floats, rates: Floats
) -> tuple[int, float]:
    """The inside row that a side of the strip meets first, and the step until then."""
    least_gap = 1e-16 * width
    for i in range(residuals.size):
        upper = (1.0 - speeds[i]) / max(width - residuals[i], least_gap)
        lower = (1.0 + speeds[i]) / max(width + residuals[i], least_gap)
        rates[i] = max(upper, lower) if states[i] == _INSIDE else 0.0
    first, fastest = 0, 0.0
    for i in range(rates.size):
        if rates[i] > fastest:
            first, fastest = i, rates[i]
    return first, 1.0 / fastest
