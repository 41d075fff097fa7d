"""Changes of a reduced diagram, each guided by the rows that it concerns."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from skrobust._core.arrays import Indices, Mask
from skrobust._core.numeric.bits import Bits, popcount
from skrobust._core.numeric.jit import jit
from skrobust.classify._logic.breeding import draw
from skrobust.classify._logic.columns.rows import weigh_rows
from skrobust.classify._logic.diagrams.graph import (
    MOST_COLUMNS,
    N_EDGES,
    SPLIT,
    WIDTH,
    Graph,
    find_order,
)
from skrobust.classify._logic.diagrams.splits import MOST_EDGES, Splits

INSERT, REFIT, REDIRECT, DELETE, CROSS = range(5)
_TARGETS = 4  # random nodes that a refitted node may lead to, beside its children


class Workspace(NamedTuple):
    reaching: Bits
    right: Bits
    labels: Indices
    later: Indices
    is_above: Mask
    is_target: Mask
    scores: Indices  # for each of a column's splits, with its best children after it

    @classmethod
    def empty(cls, splits: Splits, capacity: int) -> "Workspace":
        reaching, right = np.empty((2, capacity, splits.everyone.size), np.uint64)
        labels, later = (np.zeros(n, np.intp) for n in (capacity, 2 * MOST_COLUMNS + 2))
        scores = np.zeros(
            (np.diff(splits.starts).max(initial=0), 1 + 2 * MOST_EDGES), np.intp
        )
        is_above, is_target = np.zeros((2, capacity), bool)
        return cls(reaching, right, labels, later, is_above, is_target, scores)


@jit
def change(
    move: int,
    splits: Splits,
    graph: Graph,
    size: int,
    mate: Graph,
    is_ordered: bool,
    work: Workspace,
    rng: Generator,
) -> int:
    """Make a random move; return the new size. `work` has followed the rows."""
    n_sinks, reaching = splits.words.size - 1, work.reaching
    node = n_sinks + draw(rng, size - n_sinks)
    if move in (INSERT, CROSS) or size == n_sinks:
        parent = node if draw(rng, size - n_sinks + 2) > 0 and size > n_sinks else 0
        edge = draw(rng, graph[parent, N_EDGES])
        if move == CROSS and len(mate) > n_sinks:
            graph[parent, edge] = size + draw(rng, len(mate) - n_sinks)
            return _append(graph, size, mate, n_sinks)
        node, size = size, size + 1
        literal = splits.literals[graph[parent, SPLIT], edge]
        for w in range(splits.everyone.size):
            on_edge = reaching[parent, w] & splits.sets[literal, w]
            reaching[node, w] = on_edge if parent else splits.everyone[w]
        graph[node, 0], graph[node, N_EDGES] = graph[parent, edge], 1
        graph[parent, edge], move = node, INSERT

    for other in range(size):
        work.is_above[other] = other == node
    for other in range(n_sinks, size):
        for edge in range(graph[other, N_EDGES]):
            work.is_above[other] |= work.is_above[graph[other, edge]]
    if move == DELETE:
        _bypass(splits, graph, size, node, work)
    else:
        _refit(splits, graph, size, node, move, is_ordered, work, rng)
    return size


@jit
def _append(graph: Graph, size: int, mate: Graph, n_sinks: int) -> int:
    """Append the mate's inner nodes, for the path crossover of Droste (1997)."""
    for node in range(n_sinks, len(mate)):
        for field in range(WIDTH):
            is_inner = field < SPLIT and mate[node, field] >= n_sinks
            shift = size - n_sinks
            graph[node + shift, field] = mate[node, field] + shift * is_inner
    return size + len(mate) - n_sinks


@jit
def _bypass(
    splits: Splits, graph: Graph, size: int, node: int, work: Workspace
) -> None:
    """Send a node's rows to the node that gets most of them right."""
    best, most = 0, -1
    for other in range(size):
        if not work.is_above[other]:
            weight = weigh_rows(work.reaching[node], work.right[other], splits.weights)
            if weight > most:
                best, most = other, weight
    for other in range(size):
        for edge in range(graph[other, N_EDGES] if other else 1):  # 0 holds the root
            if graph[other, edge] == node:
                graph[other, edge] = best


@jit
def _refit(
    splits: Splits,
    graph: Graph,
    size: int,
    node: int,
    move: int,
    is_ordered: bool,
    work: Workspace,
    rng: Generator,
) -> None:
    """Give a node the best split of a few columns, and the best child on each edge."""
    _, _, labels, later, is_above, is_target, scores = work
    columns, starts, n_sinks = splits.columns, splits.starts, splits.words.size - 1
    n_columns, own, old = starts.size - 1, graph[node, SPLIT], graph[node].copy()
    find_order(columns, graph, size, node, labels, later)
    parents, most = 0, -1
    for other in range(n_sinks, size):
        for edge in range(graph[other, N_EDGES] * is_ordered):
            parents |= (graph[other, edge] == node) << labels[other]
    for _ in range(1 if move == REDIRECT else 1 + draw(rng, 1 + n_columns // 4)):
        is_same = move == REDIRECT or (move == REFIT and rng.random() < 0.2)
        column, label = columns[own] if is_same else draw(rng, n_columns), MOST_COLUMNS
        for other in range(n_sinks, size):
            if other != node and columns[graph[other, SPLIT]] == column:
                label = labels[other]
        if later[label] & parents:
            continue
        first, end = starts[column], starts[column + 1]
        first, end = (own, own + 1) if move == REDIRECT else (first, end)

        for other in range(size):
            is_target[other] = other < n_sinks or end - first == 1
        for _ in range(_TARGETS):
            is_target[draw(rng, size)] = True
        for edge in range(old[N_EDGES]):
            is_target[old[edge]] = True
        earlier = parents | (label != MOST_COLUMNS) << label
        for other in range(n_sinks, size):
            following = later[labels[other]] | 1 << labels[other]
            is_free = (
                not is_ordered or labels[other] == label or not following & earlier
            )
            is_target[other] &= is_free and not is_above[other]
        best = _best_split(splits, first, end, size, node, work)
        if scores[best, 0] > most:
            most, graph[node, SPLIT], n_edges = scores[best, 0], first + best, 0
            for edge in range(MOST_EDGES):
                graph[node, edge] = scores[best, 1 + edge]
                n_edges += splits.literals[first + best, edge] >= 0
            graph[node, N_EDGES] = n_edges


@jit
def _best_split(
    splits: Splits, first: int, end: int, size: int, node: int, work: Workspace
) -> int:
    """The split of least error; of equal thresholds, the middle one."""
    sets, literals, _, _, _, _, weights, words = splits
    reaching, right, scores = work.reaching, work.right, work.scores
    for k in range(end - first):
        for edge in range(MOST_EDGES):
            scores[k, 1 + MOST_EDGES + edge] = -1
    for target in range(size):
        if not work.is_target[target]:
            continue
        is_sink = target + 1 < words.size
        low = np.uint64(words[target] if is_sink else 0)
        high = np.uint64(words[target + 1] if is_sink else weights.size)
        total = 0
        for w in range(low, high):
            total += popcount(reaching[node, w] & right[target, w]) * weights[w]
        for k in range(end - first):
            left = total
            for edge in range(MOST_EDGES):
                literal = literals[first + k, edge]
                is_last = edge + 1 == MOST_EDGES or literals[first + k, edge + 1] < 0
                weight = left if is_last else 0
                for w in range(low, low if is_last or left == 0 else high):
                    rows = reaching[node, w] & right[target, w] & sets[literal, w]
                    weight += popcount(rows) * weights[w]
                left -= weight
                if weight > scores[k, 1 + MOST_EDGES + edge]:
                    scores[k, 1 + MOST_EDGES + edge], scores[k, 1 + edge] = (
                        weight,
                        target,
                    )
                if is_last:
                    break
    most, n_best = -1, 0
    for k in range(end - first):
        scores[k, 0] = 0
        for edge in range(MOST_EDGES):
            scores[k, 0] += max(scores[k, 1 + MOST_EDGES + edge], 0)
        n_best = 1 if scores[k, 0] > most else n_best + (scores[k, 0] == most)
        most = max(most, scores[k, 0])
    best = -1
    for _ in range((n_best + 1) // 2):
        best += 1
        while scores[best, 0] < most:
            best += 1
    return best
