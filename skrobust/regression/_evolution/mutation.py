"""The adaptions of Algorithm 6.2: each offspring is the plane through a few rows."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.jit import jit
from skrobust.regression._subsets import Subset, fit_rows

_POINT, _HYPERPLANE, _RESAMPLE_KEPT, _RESAMPLE = _KINDS = range(4)
_N_KINDS = len(_KINDS)


@jit
def mutate(
    data: Floats,
    h: int,
    parent: Floats,
    ranking: Indices,
    uniforms: Floats,
    subset: Subset,
) -> Floats:
    """One offspring per row of `uniforms`, which has a column more than `parent`.

    `ranking` lists the rows from the nearest to the parent's plane to the farthest.
    The nearest stand for its genotype.
    """
    n_coefs, n_rows = parent.size, ranking.size
    brood = np.empty((len(uniforms), n_coefs))
    rows = subset.changed
    for b in range(len(brood)):
        kind, draws = int(uniforms[b, -1] * _N_KINDS), uniforms[b]
        for i in range(n_rows):
            rows[i] = ranking[i]
        if kind == _POINT:
            _swap_in(rows, int(draws[-2] * n_coefs), n_coefs - 1, n_rows, draws[0])
        elif kind == _HYPERPLANE:
            first = int(draws[0] * (n_rows - n_coefs + 1))
            for k in range(n_coefs):
                rows[k] = ranking[first + k]
        else:
            pool = h if kind == _RESAMPLE_KEPT else n_rows
            for k in range(n_coefs):
                _swap_in(rows, k, k, pool, draws[k])
        for j in range(n_coefs):
            brood[b, j] = parent[j]
        fit_rows(data, n_coefs, brood[b], subset)
    return brood


@jit
def _swap_in(rows: Indices, place: int, low: int, high: int, uniform: float) -> None:
    """Swap the row at `place` with a random one at a place in [low, high)."""
    other = low + int(uniform * (high - low))
    rows[place], rows[other] = rows[other], rows[place]
