"""The adaptions of Algorithm 6.2: each offspring is the plane through a few rows."""

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.linear.least_squares import fit_sets
from skrobust.regression._trimming.evolution.sample import Sample

_N_KINDS = 4
_POINT, _HYPERPLANE, _RESAMPLE_KEPT, _RESAMPLE = range(_N_KINDS)


def mutate(sample: Sample, parent: Floats, ranking: Indices, size: int) -> Floats:
    """`ranking` lists the rows from the nearest to the parent's plane outward.

    The nearest few stand for the parent's genotype.
    """
    ranks = _draw_ranks(sample, size)
    return fit_sets(sample.rows, ranking[ranks], parent)


def _draw_ranks(sample: Sample, size: int) -> Indices:
    """Move one rank outward, move them all, or draw them among the kept or all rows."""
    n_rows, n_coefs = sample.n_rows, sample.n_coefs
    uniforms, own = sample.rng.random((size, n_coefs + 1)), np.arange(n_coefs)
    kinds, shares = (uniforms[:, -1:] * _N_KINDS).astype(np.intp), uniforms[:, :-1]
    pools = np.where(kinds == _RESAMPLE_KEPT, max(sample.h, n_coefs), n_rows)
    moves = (shares * (pools - n_coefs + 1)).astype(np.intp)
    is_moved = own == (shares[:, -1:] * n_coefs).astype(np.intp)
    one_moved = np.where(is_moved, n_coefs - 1 + moves[:, :1], own)
    # Sorted draws, each raised by its place, are distinct.
    moves = np.where(kinds == _HYPERPLANE, moves[:, :1], np.sort(moves))
    return np.where(kinds == _POINT, one_moved, own + moves)
