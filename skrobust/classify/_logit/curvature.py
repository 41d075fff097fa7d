"""The objective's Hessian in a chosen set of parameters.

It is the curvature of EM's M-step less the information that the unknown components
withhold, without which EM crawls. Terms that vanish at a solution are left out.

Each parameter acts on one *output* (a logit, a gate or the noise logit) through one
column. A row's Hessian in the outputs is a matrix of rank one, which couples the
components, plus one block for each component. With groups, `Coupling` takes the place
of the first.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dposv

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.weights import part_of
from skrobust._core.numeric.jit import jit
from skrobust.classify._logit.coupling import Coupling
from skrobust.classify._logit.design import Table
from skrobust.classify._logit.objective import (
    NOISY_ROWS,
    Objective,
    Point,
    RowGradients,
)

_MOST_STORED = 160  # parameters, for which the Hessian is formed and factored
_TILE = 512
_CG_STEPS = 200


class _Rows(NamedTuple):
    """With u = by_margin × slopes and a the partners, a row's Hessian is
    coupling × gg' plus the blocks ua' + au' − diag u."""

    gradients: Floats
    coupling: Floats
    by_margin: Floats
    slopes: Floats
    partners: Floats  # without shifts, the classes' probabilities


class _Block(NamedTuple):
    columns: Table
    rows: _Rows
    groups: Coupling | None


class Terms(NamedTuple):
    """What the Hessian is made of."""

    blocks: list[_Block]
    outputs: Indices  # the one that each parameter acts on
    inputs: Indices  # the column through which it does
    extra: Floats  # on the diagonal
    n_rows: float


def hessian(terms: Terms) -> "Stored | Implicit":
    is_sparse = sparse.issparse(terms.blocks[0].columns)
    return (Implicit if is_sparse or terms.extra.size > _MOST_STORED else Stored)(terms)


def hessian_terms(
    objective: Objective,
    point: Point,
    gradient: Floats,
    parts: list[RowGradients],
    free: Indices,
) -> Terms:
    """The Hessian's terms in the flat parameters whose ascending indices are `free`."""
    mixture = point.mixture
    extra = np.zeros(gradient.size)
    coef, gates, _ = mixture.from_flat(extra)
    coef[:, :, 1:] = objective.ridge * mixture.weights[:, None, None]
    gates += np.abs(mixture.from_flat(gradient).gates)
    prior = NOISY_ROWS - objective.n_counted * mixture.noise**2
    extra[-1] = gradient[-1] + prior / objective.n_kept

    blocks = []
    for index, block in enumerate(objective.design.blocks):
        rows, groups = _row_terms(point, index, block.rows, parts[index]), None
        if block.panel is not None:
            rows.coupling[:] = 0
            groups = Coupling.of(point, index, block)
        blocks.append(_Block(block.columns, rows, groups))
    n_components, n_logits, width = mixture.coef.shape
    outputs, inputs = np.divmod(free, width)
    is_coef = free < mixture.coef.size
    outputs[~is_coef] = free[~is_coef] - n_components * n_logits * (width - 1)
    inputs[~is_coef] = 0
    return Terms(blocks, outputs, inputs, extra[free], objective.n_kept)


def _row_terms(point: Point, index: int, rows: slice, part: RowGradients) -> _Rows:
    slopes, steepness = point.slopes[index], 1 - 2 * point.posteriors[index].fits
    gradients, coupling = part.by_output, np.ones(slopes.shape[2])
    bends = steepness
    # The gradients carry the weight of their row, which its Hessian needs only once.
    kept = part_of(point.kept, rows)
    each = 1.0 if kept is None else 1 / np.where(kept > 0, kept, 1)
    # A shift follows its margin, which makes the loss linear in that.
    if point.shifts is not None and point.posteriors[index].memberships.size:
        bends = bends + point.posteriors[index].fits * (point.shifts[:, rows] > 0)
    elif point.shifts is not None:
        is_plain = point.shifts[:, rows] == 0
        bends = steepness * is_plain
        gradients = gradients.copy()
        gradients[: slopes[:, :, 0].size] *= is_plain.repeat(slopes.shape[1], axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            slack = np.where(is_plain, 0, part.by_margin / steepness).sum(axis=0) * each
            coupling = np.fmin(1 / (1 - slack), 1).clip(min=-10)
    if (partners := point.probas[index]) is None:
        partners = (np.abs(slopes) - bends[:, None] * slopes) / 2
    return _Rows(gradients, coupling * each, part.by_margin, slopes, partners)


class Stored:
    def __init__(self, terms: Terms) -> None:
        blocks, outputs, inputs, extra, n_rows = terms
        lower = np.zeros((outputs.size, outputs.size))
        ends = outputs.searchsorted(np.arange(outputs[-1] + 2))
        for table, rows, groups in blocks:
            columns = table.toarray(order="C") if sparse.issparse(table) else table
            _add_hessians(columns, *rows, ends, inputs, lower, *np.empty((2, _TILE)))
            if groups is not None:
                lower += np.tril(groups.matrix(columns, outputs, inputs))
        lower /= n_rows
        self.diagonal = lower.diagonal() + extra
        self.matrix = lower + lower.T
        np.fill_diagonal(self.matrix, self.diagonal)

    def times(self, vector: Floats) -> Floats:
        return self.matrix @ vector

    def solve(
        self, damping: Floats, target: Floats, moving: Mask, gradient: Floats
    ) -> Floats | None:
        """Solve the damped system in `moving`. None if it is not positive definite."""
        system = self.matrix.compress(moving, axis=0).compress(moving, axis=1)
        system.flat[:: len(system) + 1] += damping[moving]
        _, solution, failure = dposv(system.T, target[moving], overwrite_a=True)
        return None if failure else solution


class Implicit:
    """A Hessian that is known through its products alone."""

    def __init__(self, terms: Terms) -> None:
        blocks, outputs, inputs, extra, n_rows = terms
        used = np.unique(inputs)
        if 2 * used.size < blocks[0].columns.shape[0]:
            blocks = [b._replace(columns=b.columns[used]) for b in blocks]
            inputs = used.searchsorted(inputs)
        self.blocks = [(block.columns.T, *block) for block in blocks]
        self.cells, self.extra, self.n_rows = (inputs, outputs), extra, n_rows
        sums: Any = sum(block.columns**2 @ _diagonals(block).T for block in blocks)
        self.shape, self.n_logits = sums.shape, blocks[0].rows.slopes[:, :, 0].size
        self.diagonal = sums[self.cells] / n_rows + extra

    def times(self, vector: Floats) -> Floats:
        direction, sums = np.zeros((2, *self.shape))
        direction[self.cells] = vector
        logits, others = slice(self.n_logits), slice(self.n_logits, None)
        for table, columns, rows, groups in self.blocks:
            moves = np.empty(rows.gradients.shape)
            moves[logits] = (table @ direction[:, logits]).T
            moves[others] = direction[0, others, None]
            coupled = None if groups is None else groups.times(moves)
            _apply(*rows, moves, *np.empty((3, rows.coupling.size)))
            if coupled is not None:
                moves += coupled
            sums[:, logits] += columns @ moves[logits].T
            sums[0, others] += moves[others].sum(axis=1)
        return sums[self.cells] / self.n_rows + self.extra * vector

    def solve(
        self, damping: Floats, target: Floats, moving: Mask, gradient: Floats
    ) -> Floats | None:
        """As `Stored.solve`, but by conjugate gradients, to a share of `gradient`."""
        diagonal = self.diagonal + damping
        if (diagonal[moving] <= 0).any():
            return None
        inverse = moving / np.where(moving, diagonal, 1)
        solution, residual = np.zeros(target.size), target.copy()
        direction = inverse * residual
        size = float(residual @ direction)
        whole = float(gradient @ (inverse * gradient))
        enough = whole * min(1e-2, whole**0.5)
        for _ in range(_CG_STEPS):
            if size <= enough:
                break
            image = self.times(direction) + damping * direction
            curvature = direction @ image
            if not curvature > 0:
                return None
            solution += size / curvature * direction
            residual -= size / curvature * image
            size, before = float(residual @ (inverse * residual)), size
            direction = inverse * residual + size / before * direction
        return solution[moving]


def _diagonals(block: _Block) -> Floats:
    rows = block.rows
    own = rows.by_margin[:, None] * rows.slopes * (2 * rows.partners - 1)
    if block.groups is None:
        diagonals = rows.coupling * rows.gradients**2
    else:
        diagonals = block.groups.diagonals()
    diagonals[: own[:, :, 0].size] += own.reshape(-1, own.shape[2])
    return diagonals


@jit
def _add_hessians(
    columns: Floats,
    gradients: Floats,
    coupling: Floats,
    by_margin: Floats,
    slopes: Floats,
    partners: Floats,
    ends: Indices,
    inputs: Indices,
    lower: Floats,
    entries: Floats,
    weighted: Floats,
) -> None:
    """Add the rows' Hessians to a lower triangle, a pair of outputs at a time."""
    n_components, n_logits, n_rows = slopes.shape
    for first in range(0, n_rows, _TILE):
        start, size = np.uint64(first), np.uint64(min(_TILE, n_rows - first))
        for a in range(ends.size - 1):
            k = a // n_logits
            for b in range(a + 1):
                if ends[a] == ends[a + 1] or ends[b] == ends[b + 1]:
                    continue
                for i in range(size):
                    pair = gradients[a, start + i] * gradients[b, start + i]
                    entries[i] = coupling[start + i] * pair
                if k < n_components and k == b // n_logits:
                    c, d, is_same = a - k * n_logits, b - k * n_logits, 1.0 * (a == b)
                    for i in range(size):
                        v, w = slopes[k, c, start + i], slopes[k, d, start + i]
                        own = v * (partners[k, d, start + i] - is_same)
                        own += w * partners[k, c, start + i]
                        entries[i] += by_margin[k, start + i] * own
                for j in range(ends[a], ends[a + 1]):
                    column = inputs[j]
                    for i in range(size):
                        weighted[i] = entries[i] * columns[column, start + i]
                    for m in range(ends[b], min(ends[b + 1], j + 1)):
                        total, column = 0.0, inputs[m]
                        for i in range(size):
                            total += weighted[i] * columns[column, start + i]
                        lower[j, m] += total


@jit
def _apply(
    gradients: Floats,
    coupling: Floats,
    by_margin: Floats,
    slopes: Floats,
    partners: Floats,
    moves: Floats,
    along_gradient: Floats,
    along_slopes: Floats,
    along_partners: Floats,
) -> None:
    """Multiply each row's moves of the outputs by its Hessian, in place."""
    n_components, n_logits, n_rows = slopes.shape
    along_gradient[:] = 0.0
    for a in range(len(moves)):
        for i in range(n_rows):
            along_gradient[i] += coupling[i] * gradients[a, i] * moves[a, i]
    for k in range(n_components):
        along_slopes[:] = 0.0
        along_partners[:] = 0.0
        for c in range(n_logits):
            for i in range(n_rows):
                move = moves[k * n_logits + c, i]
                along_slopes[i] += slopes[k, c, i] * move
                along_partners[i] += partners[k, c, i] * move
        for c in range(n_logits):
            a = k * n_logits + c
            for i in range(n_rows):
                own = slopes[k, c, i] * (along_partners[i] - moves[a, i])
                own += partners[k, c, i] * along_slopes[i]
                moves[a, i] = (
                    gradients[a, i] * along_gradient[i] + by_margin[k, i] * own
                )
    for a in range(n_components * n_logits, len(moves)):
        for i in range(n_rows):
            moves[a, i] = gradients[a, i] * along_gradient[i]
