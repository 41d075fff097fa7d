"""What the L1 and minimax descents share: walking from vertex to vertex.

A vertex is held by one constraint per unknown. Row k of `edges` is the direction
that changes constraint k by one unit and no other. A walk starts anywhere, on
placeholder constraints that may be left in either direction at no cost.
"""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.jit import inlined
from skrobust._core.numeric.linalg import dot

FREE = -1  # the row number of a placeholder constraint
FLAT = 1e-9  # slopes below this are rounding error


@inlined
def max_pivots(data: Floats) -> int:
    """A guard against cycling, and on large tables a cap of a second or so."""
    return min(200 * len(data), 100 + 2**31 // data.size)


@inlined
def identity(size: int) -> Floats:
    edges = np.zeros((size, size))
    for k in range(size):
        edges[k, k] = 1.0
    return edges


@inlined
def exchange(edges: Floats, k: int, normal: Floats) -> None:
    """Replace constraint `k` by the one with this normal vector."""
    size = normal.size
    scale = 1.0 / dot(edges[k], normal)
    for j in range(size):
        edges[k, j] *= scale
    for other in range(size):
        if other != k:
            overlap = 0.0
            for j in range(size):
                overlap += edges[other, j] * normal[j]
            for j in range(size):
                edges[other, j] -= overlap * edges[k, j]


@inlined
def jittered_residuals(data: Floats, coef: Floats, scale: float) -> Floats:
    """Residuals with their ties broken, since a walk can stall on ties.

    The jitter only decides which vertex is reached: callers solve for that vertex
    on the true residuals.
    """
    residuals = np.empty(data.shape[1])
    np.dot(coef, data[:-1], residuals)
    for i in range(residuals.size):
        noise = ((i + 1) * (i + 1) * 2654435761 % 2**32) * 2.0**-32
        residuals[i] = data[-1, i] - residuals[i] + 1e-10 * scale * noise
    return residuals
