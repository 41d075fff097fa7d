"""Each cell of a row against the others, under a normal distribution.

With precision P, a cell's residual given the rest of its row is (Px)ⱼ / √Pⱼⱼ. Taking a
cell out of the rest is one step of Cholesky's factorisation of P.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.jit import inlined, jit
from skrobust._core.numeric.linalg import dot

FARTHEST = 1e3  # a cell beyond is out at once, and costs the others no precision
_ROUNDS = 3


class Peeled(NamedTuple):
    """What each cell is, given the other good cells of its row."""

    filled: Floats  # the good cells, and the expected values of the others
    residuals: Floats  # in conditional deviations
    is_out: Mask  # missing or wrong


def peel(Z: Floats, precision: Floats, limits: Floats) -> Peeled:
    """Take out of each centred row the worst cell beyond its limit, and repeat."""
    result = Peeled(np.empty(Z.shape), np.empty(Z.shape), ~(np.abs(Z) <= FARTHEST))
    _peel_rows(Z, precision, limits, *result)
    return result


@jit
def fill_rows(Z: Floats, precision: Floats, is_out: Mask) -> Floats:
    """Give the cells that are out their expected values, in place.

    Returns their conditional covariances, summed over the rows.
    """
    p = len(precision)
    uncertainty, room = np.zeros((p, p)), np.empty(p * p)
    order, gradient = np.empty(p, np.intp), np.empty(p)
    for i in range(len(Z)):
        z, count = Z[i], 0
        for j in range(p):
            z[j], order[count] = 0.0 if is_out[i, j] else z[j], j
            count += is_out[i, j]
        block = room[: count * count].reshape(count, count)
        for a in range(count):
            gradient[a] = dot(precision[order[a]], z)
            for b in range(count):
                block[a, b] = precision[order[a], order[b]]
        for a in range(count):  # Gauss and Jordan's inversion
            row, scale = block[a], 1 / block[a, a]
            row[a] = 1.0
            for c in range(count):
                row[c] *= scale
            for b in range(count):
                if b != a:
                    other, share = block[b], block[b, a]
                    other[a] = 0.0
                    for c in range(count):
                        other[c] -= share * row[c]
        for a in range(count):
            z[order[a]] = -dot(block[a], gradient)
            for b in range(count):
                uncertainty[order[a], order[b]] += block[a, b]
    return uncertainty


@jit
def _peel_rows(
    Z: Floats,
    precision: Floats,
    limits: Floats,
    filled: Floats,
    residuals: Floats,
    is_out: Mask,
) -> None:
    n_rows, p = Z.shape
    factor, inverse, order = np.empty((p, p)), np.empty((p, p)), np.empty(p, np.intp)
    gradient, pivots = np.empty(p), np.empty(p)
    steps, excesses = np.empty(p), np.empty(p)
    for i in range(n_rows):
        z, x, out = Z[i], filled[i], is_out[i]
        size = count = 0  # of the cells in `factor`, and of those in `order`
        for j in range(p):
            x[j], order[count] = 0.0 if out[j] else z[j], j
            count += out[j]
        for j in range(p):
            gradient[j], pivots[j] = dot(precision[j], x), precision[j, j]

        for round_ in range(_ROUNDS):
            while size < p:
                if size == count:
                    worst = _worst_cell(x, gradient, pivots, limits, out)
                    if worst < 0:
                        break
                    order[count], out[worst] = worst, True
                    count += 1
                _take_out(precision, order, size, factor, gradient, pivots, steps)
                size += 1
            _invert(factor, order, count, inverse)
            for j in range(p):
                residuals[i, j] = gradient[j] / np.sqrt(pivots[j])
            count, first = 0, size
            for a in range(size):
                j, row = order[a], inverse[a, a:size]
                excesses[j] = dot(row, steps[a:size])
                residuals[i, j] = (z[j] - x[j] + excesses[j]) / np.sqrt(dot(row, row))
                # A cell that was taken for the fault of another may come back.
                is_good = abs(residuals[i, j]) <= limits[j] and x[j] == z[j]
                if is_good and round_ + 1 < _ROUNDS:
                    out[j], first = False, min(first, a)
                else:
                    order[count] = j
                    count += 1
            if count == size:
                break
            for a in range(first, size):
                for j in range(p):
                    gradient[j] += steps[a] * factor[a, j]
                    pivots[j] += factor[a, j] * factor[a, j]
            size = first

        for a in range(count):
            x[order[a]] -= excesses[order[a]]


@inlined
def _worst_cell(
    x: Floats, gradient: Floats, pivots: Floats, limits: Floats, out: Mask
) -> int:
    """The cell most to blame. Its size counts too, since two wrong cells can agree."""
    worst, most = -1, 0.0
    for j in range(gradient.size):
        square, limit = gradient[j] * gradient[j] / pivots[j], limits[j] * limits[j]
        blame = (square + 2 * x[j] * x[j]) / limit
        if blame > most and square > limit and not out[j]:
            worst, most = j, blame
    return worst


@inlined
def _take_out(
    precision: Floats,
    order: Indices,
    size: int,
    factor: Floats,
    gradient: Floats,
    pivots: Floats,
    steps: Floats,
) -> None:
    """Add the row of `factor` for the cell ``order[size]``."""
    k, row = order[size], factor[size]
    for j in range(row.size):
        row[j] = precision[k, j]
    for a in range(0, size - 3, 4):  # four at a time, to store `row` less often
        u, v, w, t = factor[a], factor[a + 1], factor[a + 2], factor[a + 3]
        uk, vk, wk, tk = u[k], v[k], w[k], t[k]
        for j in range(row.size):
            row[j] -= uk * u[j] + vk * v[j] + wk * w[j] + tk * t[j]
    for a in range(size - size % 4, size):
        share, earlier = factor[a, k], factor[a]
        for j in range(row.size):
            row[j] -= share * earlier[j]
    scale = 1 / np.sqrt(row[k])
    step = steps[size] = gradient[k] * scale
    for j in range(row.size):
        row[j] *= scale
        gradient[j] -= step * row[j]
        pivots[j] -= row[j] * row[j]


@inlined
def _invert(factor: Floats, order: Indices, count: int, inverse: Floats) -> None:
    """Invert the upper triangle that `factor` has in the columns taken out."""
    for a in range(count - 1, -1, -1):
        for c in range(count):
            inverse[a, c] = 1.0 * (a == c)
        for b in range(a + 1, count):
            share = factor[a, order[b]]
            for c in range(np.uint64(b), np.uint64(count)):
                inverse[a, c] -= share * inverse[b, c]
        scale = 1 / factor[a, order[a]]
        for c in range(count):
            inverse[a, c] *= scale
