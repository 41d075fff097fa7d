"""Directions in which rows fall into two large groups, which makes kurtosis small."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.jit import jit

_STEPS = 20


def lower_kurtosis(points: Floats, directions: Floats) -> Floats:
    """Descend from each direction; return the projections of whitened columns."""
    scores = np.empty((len(directions), points.shape[1]))
    cubes, gradient = np.empty(points.shape[1]), np.empty(len(points))
    _descend(points, directions.copy(), scores, cubes, gradient)
    return scores


@jit
def _descend(
    points: Floats, directions: Floats, scores: Floats, cubes: Floats, gradient: Floats
) -> None:
    """Gradient descent on the sphere, for each row of `directions`."""
    size, n_rows = points.shape
    for d in range(len(scores)):
        for _ in range(_STEPS):
            for i in range(n_rows):
                scores[d, i] = 0.0
            for j in range(size):
                share = directions[d, j]
                for i in range(n_rows):
                    scores[d, i] += share * points[j, i]
            for i in range(n_rows):
                cubes[i] = scores[d, i] * scores[d, i] * scores[d, i]
            squared_length = moment = 0.0
            for j in range(size):
                total = 0.0
                for i in range(n_rows):
                    total += cubes[i] * points[j, i]
                gradient[j] = total
                squared_length += directions[d, j] * directions[d, j]
                moment += directions[d, j] * total
            rate = 0.5 / (n_rows * squared_length)
            for j in range(size):
                tangent = gradient[j] - moment / squared_length * directions[d, j]
                directions[d, j] -= rate * tangent
                directions[d, j] /= np.sqrt(squared_length)
