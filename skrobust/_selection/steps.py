"""The reduction steps and their randomisation (Gallegos and Ritter, 2.3 to 2.6)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.numeric.jit import jit
from skrobust._selection.problem import Problem, Selection

Step = Callable[[Problem, Selection], Selection]
# From the scores of some variants and the position of the selected one, a new position.
Choice = Callable[[Floats, int], int]

_BATCH = 64  # objects visited between two recomputations of the estimate
# So many of the outliers' variants may take their positions.
_POOL, _POOL_WITHOUT_UPDATES = 64, 6
_RANDOM_SWEEPS = 20


def multi_point_step(problem: Problem, selection: Selection) -> Selection:
    rows = problem.objects.best_rows(problem.scores(selection.estimate), problem.h)
    return selection if (rows == selection.rows).all() else problem.evaluate(rows)


def single_point_step(problem: Problem, selection: Selection) -> Selection:
    return _improve_by_neighbors(problem, selection, "density")


def local_step(problem: Problem, selection: Selection) -> Selection:
    return _improve_by_neighbors(problem, selection, "objective")


def short_local_step(problem: Problem, selection: Selection) -> Selection:
    """A local step that visits the most doubtful objects for as long as that pays."""
    positions, pool = _positions_and_pool(problem, selection, _BATCH)
    patience = problem.model.patience
    rows = _sweep(problem, selection, positions, pool, "objective", _greedy, patience)
    return selection if rows is None else problem.evaluate(rows)


def random_sweeps(
    problem: Problem,
    selection: Selection,
    temperature: float,
    leave_one_out: bool,
    rng: np.random.Generator,
    stop: Mask,
) -> Selection:
    """Sweep over the objects with moves that may lose; return the best one met."""
    rule = "left out" if leave_one_out else "objective"
    choose = partial(_metropolis, temperature, rng) if temperature else _greedy
    best = selection
    for _ in range(_RANDOM_SWEEPS):
        pool = _positions_and_pool(problem, selection, 1)[1]
        positions = rng.permutation(problem.h)
        rows = _sweep(problem, selection, positions, pool, rule, choose)
        if stop[0] or (rows is None and not temperature):
            break
        selection = selection if rows is None else problem.evaluate(rows)
        best = selection if selection.beats(best) else best
    return best


def _improve_by_neighbors(
    problem: Problem, selection: Selection, rule: str
) -> Selection:
    """Visit the objects in batches, the most doubtful first, until one batch gains."""
    positions, pool = _positions_and_pool(problem, selection, problem.h)
    for first in range(0, positions.size, _BATCH):
        batch = positions[first : first + _BATCH]
        rows = _sweep(problem, selection, batch, pool, rule, _greedy)
        # Recomputing clears the drift of the updates, and checks what they promised.
        if rows is not None and (moved := problem.evaluate(rows)).beats(selection):
            return moved
    return selection


def _positions_and_pool(
    problem: Problem, selection: Selection, n_positions: int
) -> tuple[Indices, Indices]:
    pool_size = _POOL if problem.model.has_updates else _POOL_WITHOUT_UPDATES
    return problem.borderline(selection, n_positions, pool_size)


def _sweep(
    problem: Problem,
    selection: Selection,
    positions: Indices,
    pool: Indices,
    rule: str,
    choose: Choice,
    patience: float = np.inf,
) -> Indices | None:
    """Let each variant in turn yield to a sibling or to the pool; None if none did.

    They compete by their "density", by that with the current one "left out" of the
    estimate, or by the "objective" that each would give. The sweep ends early after
    `patience` visits in a row without a move.
    """
    model, objects = problem.model, problem.objects
    score = model.objectives_with if rule == "objective" else model.log_densities
    rows, estimate = selection.rows.copy(), selection.estimate
    has_moved, n_idle = False, 0
    owners = objects.owners(rows[positions])
    firsts, ends = objects.bounds[owners].tolist(), objects.bounds[owners + 1].tolist()
    for position, first, end in zip(positions.tolist(), firsts, ends, strict=True):
        if (n_idle := n_idle + 1) > patience:
            break
        row = int(rows[position])
        rivals = np.concatenate((objects.rows[first:end], pool))
        if rivals.size == 1:
            continue
        judge = estimate if rule == "density" else model.update(estimate, row, -1)
        scores = objects.weigh(score(judge, rivals), rivals)
        winner = int(rivals[choose(scores, row - first)])
        if winner == row:
            continue
        rest = model.update(estimate, row, -1) if rule == "density" else judge
        estimate = model.update(rest, winner, 1)
        rows[position], has_moved, n_idle = winner, True, 0
        if not first <= winner < end:
            owner = objects.bounds.searchsorted(winner, side="right")
            low, high = objects.bounds[owner - 1 : owner + 1]
            pool = np.append(pool[(pool < low) | (pool >= high)], row)
    return np.sort(rows) if has_moved else None


def _greedy(scores: Floats, current: int) -> int:
    best = int(scores.argmax())
    return best if scores[best] > scores[current] else current


def _metropolis(
    temperature: float, rng: np.random.Generator, scores: Floats, current: int
) -> int:
    """Make as many random proposals as there are rivals."""
    proposals = rng.integers(scores.size, size=scores.size)
    allowances = rng.exponential(temperature, scores.size)
    return _accept_in_turn(scores, proposals, allowances, current)


@jit
def _accept_in_turn(
    scores: Floats, proposals: Indices, allowances: Floats, current: int
) -> int:
    for k in range(proposals.size):
        if scores[proposals[k]] + allowances[k] > scores[current]:
            current = proposals[k]
    return current
