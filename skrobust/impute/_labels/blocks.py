"""A label as the model sees it: a code, a dummy, or dummies of which one is 1."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust.impute._columns import Columns
from skrobust.impute._model import FEWEST_IN_A_LEVEL, Model

_MOST_EXCEPTIONS = 0.02  # the share of a block's rows that may break its rule


class Block(NamedTuple):
    """A label's columns. `options` are the rows they may hold; `normals`, as modelled.

    The columns `stratified` are shifted and scaled for each option, to be like those
    of the commonest.
    """

    indices: Indices
    options: Floats
    normals: Any = None
    offsets: Any = None
    log_shares: Any = None  # None in a model of 0.3.0
    stratified: Indices = np.empty(0, np.intp)
    shifts: Any = None
    scales: Any = None

    def codes(self, X: Floats) -> Indices:
        """Each row's option, or -1 for none."""
        cells, numbers = X[:, self.indices], np.arange(self.indices.size, 0, -1.0)
        order = np.argsort(keys := self.options @ numbers)
        codes = order.take(keys[order].searchsorted(cells @ numbers), mode="clip")
        return np.where((self.options[codes] == cells).all(axis=1), codes, -1)

    def modelled(self, columns: Columns, model: Model) -> Self:
        rows = np.zeros((len(self.options), model.mean.size))
        rows[:, self.indices] = self.options
        normals = (columns.to_normal(rows) - model.mean)[:, self.indices]
        covariance = model.covariance[np.ix_(self.indices, self.indices)]
        alone = (normals * np.linalg.solve(covariance, normals.T).T).sum(axis=1)
        return self._replace(normals=normals, offsets=2 * self.log_shares + alone)

    def allows(self, X: Floats) -> Mask:
        """For each row, the options that agree with the cells that it has."""
        cells = X[:, self.indices]
        is_gap = ~np.isfinite(cells)
        return np.transpose([(is_gap | (cells == o)).all(axis=1) for o in self.options])

    def scores(self, Z: Floats, precision: Floats) -> Floats:
        """Twice the log of each option's share times the density of the other cells.

        That is linear discriminant analysis. The rows of `Z` are centred and complete.
        """
        own = precision[np.ix_(self.indices, self.indices)]
        across = precision[self.indices]
        across[:, self.indices] = 0
        constants = self.offsets - (self.normals @ own * self.normals).sum(axis=1)
        return constants - 2 * (Z @ across.T) @ self.normals.T

    def fill(self, X: Floats, Z: Floats, is_out: Mask, precision: Floats) -> Floats:
        """The block of `X` without gaps: by `scores`, but from the good cells alone."""
        cells = X[:, self.indices]
        is_gap = ~np.isfinite(cells)
        rows = np.flatnonzero(is_gap.any(axis=1))
        z, others = np.where(is_out[rows], 0, Z[rows]), is_out[rows]
        z[:, self.indices], others[:, self.indices] = 0, False
        scores = np.where(self.allows(X[rows]), self.scores(z, precision), -np.inf)
        of_cells = z @ precision
        of_options = precision[:, self.indices] @ self.normals.T
        for count in np.unique(counts := others.sum(axis=1)):  # integrate others out
            own = np.flatnonzero(counts == count)
            out = np.nonzero(others[own])[1].reshape(own.size, count)
            gradients = of_cells[own[:, None], out, None] + of_options[out]
            steps = np.linalg.solve(precision[out[..., None], out[:, None]], gradients)
            scores[own] += (gradients * steps).sum(axis=1)
        best = self.options[scores.argmax(axis=1)]
        best[np.isinf(scores).all(axis=1)] = 0  # the row has two 1s already
        cells[rows] = np.where(is_gap[rows], best, cells[rows])
        return cells


def find_blocks(X: Floats, columns: Columns, known: list[Indices]) -> list[Block]:
    """The `known` one-hot blocks, those found, and each other column with levels."""
    is_alone = ~np.isin(np.arange(X.shape[1]), [j for block in known for j in block])
    blocks = []
    for indices in [*known, *_one_hot_groups(X, columns.is_dummy & is_alone)]:
        n_options = indices.size + (not _is_complete(X[:, indices]))
        blocks.append(Block(indices, np.eye(n_options, indices.size)))
        is_alone[indices] = False
    for j in np.flatnonzero(is_alone & (columns.levels[:, 1] > -np.inf)):
        counts = np.array([np.sum(X[:, j] == level) for level in columns.levels[j]])
        is_common = counts >= min(FEWEST_IN_A_LEVEL, counts.max())
        blocks.append(Block(np.array([j]), columns.levels[j, is_common, None]))
    return blocks


def _one_hot_groups(X: Floats, is_dummy: Mask) -> Iterator[Indices]:
    """Whole ones, and then those whose first level has no column."""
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
