"""One run, which keeps the diagram with the least error of each size."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from skrobust._core.arrays import Indices, Mask
from skrobust._core.numeric.jit import jit
from skrobust.classify._logic.breeding import draw
from skrobust.classify._logic.columns.rows import Weights, weigh_rows
from skrobust.classify._logic.diagrams.graph import (
    WIDTH,
    Graph,
    copy,
    find_order,
    follow_rows,
    reduce,
)
from skrobust.classify._logic.diagrams.moves import (
    CROSS,
    DELETE,
    INSERT,
    REDIRECT,
    REFIT,
    Workspace,
    change,
)
from skrobust.classify._logic.diagrams.splits import Splits
from skrobust.classify._logic.diagrams.truth_table import tabulate

UNSET = 2**62
_FIRST_MOVES = (INSERT, INSERT, INSERT, DELETE, DELETE, REFIT, REFIT, CROSS)
_LATER_MOVES = (INSERT, INSERT, DELETE, REFIT, REFIT, REFIT, REDIRECT, REDIRECT)
_GOING_ON = 0.85


class Settings(NamedTuple):
    """A diagram costs its error plus `price` per inner node, in units of weight."""

    is_ordered: bool
    price: int
    max_nodes: int
    reach: int  # how much larger than the cheapest diagram others may be
    max_iter: int
    n_iter_no_change: int


class Run(NamedTuple):
    """The best diagram of a run for each number of inner nodes."""

    graphs: list[Graph]
    errors: Weights
    n_iter: int
    has_converged: bool


def evolve(
    splits: Splits,
    settings: Settings,
    codes: Indices | None,
    rng: Generator,
    stop: Mask,
) -> Run:
    """Make one run. `codes` are the rows of a truth table, if the data are near one."""
    n_sinks, most = splits.words.size - 1, settings.max_nodes
    champions = np.zeros((most + 1, n_sinks + most, WIDTH), np.int32)
    errors = np.full(most + 1, UNSET)
    starts = [np.zeros((n_sinks, WIDTH), np.int32) for _ in range(n_sinks)]
    for sink, constant in enumerate(starts):
        constant[0, 0] = sink
    if codes is not None:
        starts.append(tabulate(splits, codes, rng, stop))
    work = Workspace.empty(splits, n_sinks + 2 * most + 2)
    for graph in starts:
        if len(graph) - n_sinks <= most:
            _offer(splits, graph, len(graph), champions, errors, work)
    n_iter, n_idle = 0, settings.n_iter_no_change
    if len(splits.literals):
        n_iter, n_idle = _breed(splits, settings, champions, errors, work, rng, stop)
    found = np.flatnonzero(errors < UNSET)
    graphs = [champions[k, : n_sinks + k].copy() for k in found]
    return Run(graphs, errors[found], n_iter, n_idle >= settings.n_iter_no_change)


@jit
def _breed(
    splits: Splits,
    settings: Settings,
    champions: Graph,
    errors: Weights,
    work: Workspace,
    rng: Generator,
    stop: Mask,
) -> tuple[int, int]:
    """A generation is a chain of moves from a champion. Each step may become one."""
    n_sinks, shape = splits.words.size - 1, (len(work.right), WIDTH)
    graph, changed = np.zeros(shape, np.int32), np.zeros(shape, np.int32)
    n_iter, n_idle, least = 0, 0, UNSET
    while True:
        cheapest, cost = 0, UNSET
        for k in range(errors.size):
            if errors[k] < UNSET and errors[k] + settings.price * k < cost:
                cheapest, cost = k, errors[k] + settings.price * k
        n_idle, least = 0 if cost < least else n_idle + 1, cost
        if (
            stop[0]
            or n_iter >= settings.max_iter
            or n_idle >= settings.n_iter_no_change
        ):
            return n_iter, n_idle
        n_iter += 1
        largest = min(cheapest + settings.reach, settings.max_nodes)
        k, other = _draw_size(errors, cheapest, rng), _draw_size(errors, cheapest, rng)
        size = copy(champions[k], n_sinks + k, graph)
        mate = champions[other, : n_sinks + other]
        follow_rows(splits, graph, size, work.reaching, work.right)
        move = _FIRST_MOVES[draw(rng, len(_FIRST_MOVES))]
        while True:
            copy(graph, size, changed)
            size = change(
                move, splits, changed, size, mate, settings.is_ordered, work, rng
            )
            size = reduce(changed, size, n_sinks, graph)
            if size - n_sinks > largest or (
                settings.is_ordered
                and not find_order(
                    splits.columns, graph, size, size, work.labels, work.later
                )
            ):
                break
            _offer(splits, graph, size, champions, errors, work)
            if stop[0] or rng.random() > _GOING_ON:
                break
            move = _LATER_MOVES[draw(rng, len(_LATER_MOVES))]


@jit
def _draw_size(errors: Weights, cheapest: int, rng: Generator) -> int:
    """Draw a size near the cheapest diagram's, or as often any up to a little more."""
    is_near = rng.random() < 0.5
    k = cheapest - 1 + draw(rng, 4) if is_near else draw(rng, cheapest + 4)
    k = max(min(k, errors.size - 1), 0)
    while errors[k] == UNSET:
        k -= 1
    return k


@jit
def _offer(
    splits: Splits,
    graph: Graph,
    size: int,
    champions: Graph,
    errors: Weights,
    work: Workspace,
) -> None:
    """Offer a champion. An equal wins, so that the search drifts over plateaus."""
    follow_rows(splits, graph, size, work.reaching, work.right)
    wrong = work.right[size]
    for w in range(wrong.size):
        wrong[w] = ~work.right[graph[0, 0], w]
    k = size + 1 - splits.words.size
    error = weigh_rows(wrong, splits.everyone, splits.weights)
    if error <= errors[k]:
        errors[k] = error
        copy(graph, size, champions[k])
