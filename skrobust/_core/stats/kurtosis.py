"""Directions in which rows fall into two large groups, which makes kurtosis small."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.numeric.blocks import map_block
from skrobust._core.numeric.jit import jit

_STEPS = 20


def lower_kurtosis(points: Floats, directions: Floats) -> Floats:
    """Descend from each direction; return the cubed projections of whitened columns."""
    scores = np.empty((len(directions), points.shape[1]))
    _descend(points, directions.T.copy(), scores, np.empty(len(points)))
    return scores


@jit
def _descend(
    points: Floats, directions: Floats, scores: Floats, gradient: Floats
) -> None:
    """Gradient descent on the sphere, for each column of `directions`."""
    size, n_rows = points.shape
    for _ in range(_STEPS):
        map_block(directions, points, n_rows, scores)
        for d in range(len(scores)):
            for i in range(n_rows):
                scores[d, i] *= scores[d, i] * scores[d, i]
            squared_length = moment = 0.0
            for j in range(size):
                total = 0.0
                for i in range(n_rows):
                    total += scores[d, i] * points[j, i]
                gradient[j] = total
                squared_length += directions[j, d] * directions[j, d]
                moment += directions[j, d] * total
            rate = 0.5 / (n_rows * squared_length)
            for j in range(size):
                tangent = gradient[j] - moment / squared_length * directions[j, d]
                directions[j, d] -= rate * tangent
                directions[j, d] /= np.sqrt(squared_length)
