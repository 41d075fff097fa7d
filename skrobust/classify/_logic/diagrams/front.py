"""From the runs' champions to a front of size against error, and the diagram to use."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats
from skrobust.classify._logic.breeding import undominated
from skrobust.classify._logic.columns.rows import Weights, weigh_rows
from skrobust.classify._logic.diagrams.evolution import Run
from skrobust.classify._logic.diagrams.graph import (
    N_EDGES,
    SPLIT,
    Graph,
    follow_rows,
    reduce,
)
from skrobust.classify._logic.diagrams.splits import Splits
from skrobust.classify._logic.selection import Candidates, Selection


class Member(NamedTuple):
    graph: Graph
    sinks: Weights  # the weight of each class, by column, that reaches each sink
    needs: Floats  # the error that each inner node saves over its best child

    @property
    def n_nodes(self) -> int:
        return self.needs.size

    @property
    def error(self) -> int:
        return int(self.sinks.sum() - self.sinks.trace())


def gather(runs: list[Run], splits: Splits) -> list[Member]:
    """Smallest first, and each with less error than the last."""
    members = [_measure(graph, splits) for run in runs for graph in run.graphs]
    losses = np.array([(0, m.error, m.n_nodes) for m in members], np.int64).T
    return [members[i] for i in undominated(losses)]


def select(front: list[Member], selection: Selection) -> Member:
    errors, sizes = np.array([(m.error, m.n_nodes) for m in front]).T
    sinks = np.array([member.sinks for member in front])
    return front[selection.choose(Candidates(errors, sizes, sizes, sinks))]


def _measure(graph: Graph, splits: Splits) -> Member:
    """A diagram's errors, once each edge into a sink leads to its commonest class."""
    n_sinks, size, weights = splits.words.size - 1, len(graph), splits.weights
    reaching, right = np.empty((2, size, weights.size), np.uint64)
    follow_rows(splits, graph, size, reaching, right)

    def by_class(rows: np.ndarray) -> list[int]:
        return [weigh_rows(rows, own, weights) for own in right[:n_sinks]]

    relabelled = graph.copy()
    for node in range(n_sinks, size):
        for edge in np.flatnonzero(graph[node, : graph[node, N_EDGES]] < n_sinks):
            literal = splits.literals[graph[node, SPLIT], edge]
            totals = by_class(reaching[node] & splits.sets[literal])
            if totals[graph[node, edge]] < max(totals):
                relabelled[node, edge] = np.argmax(totals)
    if (relabelled != graph).any():
        reduced = np.zeros((size + 1, graph.shape[1]), graph.dtype)
        return _measure(reduced[: reduce(relabelled, size, n_sinks, reduced)], splits)

    needs = np.zeros(size - n_sinks)
    for node in range(n_sinks, size):
        own, *children = (
            weigh_rows(reaching[node], right[other], weights)
            for other in (node, *graph[node, : graph[node, N_EDGES]])
        )
        needs[node - n_sinks] = max(own - max(children), 0)
    return Member(graph, np.array([by_class(r) for r in reaching[:n_sinks]]), needs)
