"""Directions in which rows fall into two large groups, which makes kurtosis small."""

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.jit import jit

_STEPS = 20


def lower_kurtosis(points: Floats, directions: Floats) -> Floats:
    """Descend from each direction; return the cubed projections of whitened columns."""
    scores = np.empty((len(directions), points.shape[1]))
    _descend(points, directions, scores, np.empty_like(directions))
    return scores


@jit
def _descend(
    points: Floats, directions: Floats, scores: Floats, gradients: Floats
) -> None:
    """Gradient descent on the sphere."""
    size, n_rows = points.shape
    for _ in range(_STEPS):
        np.dot(directions, points, scores)
        for d in range(len(scores)):
            for i in range(n_rows):
                scores[d, i] *= scores[d, i] * scores[d, i]
        np.dot(scores, points.T, gradients)
        for d in range(len(scores)):
            squared_length = moment = 0.0
            for j in range(size):
                squared_length += directions[d, j] * directions[d, j]
                moment += directions[d, j] * gradients[d, j]
            rate = 0.5 / (n_rows * squared_length)
            for j in range(size):
                tangent = gradients[d, j] - moment / squared_length * directions[d, j]
                directions[d, j] -= rate * tangent
                directions[d, j] /= np.sqrt(squared_length)
