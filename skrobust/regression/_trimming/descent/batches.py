"""Least squares on many sets of rows at once, in NumPy, so that nothing is compiled.

`rows` holds one observation per row: its design values, then its response.
"""

import numpy as np

from skrobust._core.arrays import Floats, Indices

_BATCH_CELLS = 2**16
_RIDGE = 1e-12


def fit_sets(rows: Floats, sets: Indices, start: Floats) -> Floats:
    """A fit to each set. Directions that it leaves open keep their value in `start`."""
    width = rows.shape[1]
    coefs = np.empty((len(sets), width - 1))
    coefs[:] = start
    step = 1 + _BATCH_CELLS // (max(sets.shape[1], width) * width)
    for first in range(0, len(sets), step):
        batch = rows.take(sets[first : first + step], axis=0)
        grams, own = batch.transpose(0, 2, 1) @ batch, coefs[first : first + step]
        gradients = grams[:, :-1, -1:] - grams[:, :-1, :-1] @ own[..., None]
        diagonals = grams.reshape(len(grams), -1)[:, :: width + 1]
        diagonals += _RIDGE * (diagonals + 1)
        own += np.linalg.solve(grams[:, :-1, :-1], gradients)[..., 0]
    return coefs
