"""Dummies of which at most one is 1 in a row, and the likeliest way to fill them."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust.impute._columns import Columns
from skrobust.impute._model import Model
from skrobust.impute._peeling import fill_rows

_MOST_EXCEPTIONS = 0.02  # the share of a block's rows that may break its rule


class Block(NamedTuple):
    """One-hot columns. `options` are the rows they may hold; `normals`, as modelled."""

    indices: Indices
    options: Floats
    normals: Floats
    offsets: Floats

    @classmethod
    def of(cls, indices: Indices, X: Floats, columns: Columns, model: Model) -> Self:
        size = indices.size
        options = np.eye(size if _is_complete(X[:, indices]) else size + 1, size)
        counts = np.array([(X[:, indices] == row).all(axis=1).sum() for row in options])
        rows = np.zeros((len(options), X.shape[1]))
        rows[:, indices] = options
        normals = (columns.to_normal(rows) - model.mean)[:, indices]
        alone = np.linalg.solve(model.covariance[np.ix_(indices, indices)], normals.T)
        offsets = 2 * np.log(counts + 0.5) + (normals * alone.T).sum(axis=1)
        return cls(indices, options, normals, offsets)

    def fill(self, X: Floats, Z: Floats, is_out: Mask, precision: Floats) -> Floats:
        """The block of `X` without gaps. `Z` and `is_out` are of all its columns.

        This is linear discriminant analysis: a level's share, times the normal density
        of the row's good cells given that level.
        """
        cells = X[:, self.indices]
        is_gap = ~np.isfinite(cells)
        rows = np.flatnonzero(is_gap.any(axis=1))
        scores = np.full((rows.size, len(self.options)), -np.inf)
        for k, option in enumerate(self.options):
            fits = (is_gap[rows] | (cells[rows] == option)).all(axis=1)
            z, others = Z[rows[fits]], is_out[rows[fits]]
            z[:, self.indices], others[:, self.indices] = self.normals[k], False
            fill_rows(z, precision, others)
            scores[fits, k] = self.offsets[k] - (z @ precision * z).sum(axis=1)
        best = self.options[scores.argmax(axis=1)]
        best[np.isinf(scores).all(axis=1)] = 0  # the row has two 1s already
        cells[rows] = np.where(is_gap[rows], best, cells[rows])
        return cells


def find_blocks(X: Floats, is_dummy: Mask) -> Iterator[Indices]:
    """Find one-hot blocks: whole ones, then those whose first level has no column."""
    dummies = np.flatnonzero(is_dummy)
    ones = (X[:, dummies] == 1).astype(np.float32)
    both = ones.T @ ones
    are_apart = both <= _MOST_EXCEPTIONS * np.minimum.outer(
        both.diagonal(), both.diagonal()
    )
    np.fill_diagonal(are_apart, False)
    is_free = np.ones(dummies.size, dtype=bool)
    for may_lack_one in (False, True):
        for first in range(dummies.size):
            if not is_free[first]:
                continue
            members = [first]
            can_join = is_free & are_apart[first] & (np.arange(dummies.size) > first)
            while can_join.any():
                members.append(int(can_join.argmax()))
                can_join &= are_apart[members[-1]]
            indices = dummies[members]
            if indices.size > 1 and (may_lack_one or _is_complete(X[:, indices])):
                is_free[members] = False
                yield indices


def _is_complete(cells: Floats) -> bool:
    """Whether the rows without a gap have a 1."""
    sums = cells.sum(axis=1)
    return bool(
        np.count_nonzero(sums == 0) <= _MOST_EXCEPTIONS * np.isfinite(sums).sum()
    )
