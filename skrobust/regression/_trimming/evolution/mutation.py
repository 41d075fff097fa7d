"""The adaptions of Algorithm 6.2: each offspring is the plane through a few rows."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit
from skrobust.regression._trimming.descent.subsets import fit_rows
from skrobust.regression._trimming.evolution.sample import Sample

_N_KINDS = 4
_POINT, _HYPERPLANE, _RESAMPLE_KEPT, _RESAMPLE = range(_N_KINDS)


def mutate(sample: Sample, parent: Floats, ranking: Indices, size: int) -> Floats:
    """`ranking` lists the rows from the nearest to the parent's plane outward.

    The nearest few stand for the parent's genotype.
    """
    ranks = np.empty((size, parent.size), dtype=np.intp)
    uniforms = sample.rng.random((size, parent.size + 2))
    _draw_ranks(uniforms, sample.h, np.empty_like(ranking), ranks)
    brood = parent[None].repeat(size, axis=0)
    fit_rows(sample.data, ranking[ranks], brood, sample.subset)
    return brood


@jit
def _draw_ranks(uniforms: Floats, h: int, deck: Indices, ranks: Indices) -> None:
    n_rows, n_coefs = deck.size, ranks.shape[1]
    for b in range(len(ranks)):
        kind = int(uniforms[b, -1] * _N_KINDS)
        if kind in (_POINT, _HYPERPLANE):
            others = int(uniforms[b, 0] * (n_rows - n_coefs + 1))
            for k in range(n_coefs):
                ranks[b, k] = k + others if kind == _HYPERPLANE else k
            if kind == _POINT:
                ranks[b, int(uniforms[b, 1] * n_coefs)] = n_coefs - 1 + others
        else:
            pool = h if kind == _RESAMPLE_KEPT else n_rows
            for i in range(pool):
                deck[i] = i
            for k in range(n_coefs):
                drawn = k + int(uniforms[b, k] * (pool - k))
                ranks[b, k], deck[drawn] = deck[drawn], deck[k]
