"""A start for data that fill much of a truth table, where no single node need help.

An order of the columns then fixes the reduced diagram. The order is improved by moving
one column at a time to its best place (Rudell, 1993).
"""

import numpy as np
from numpy.random import Generator

from skrobust._core.arrays import Indices, Mask
from skrobust.classify._logic.columns.rows import Layout
from skrobust.classify._logic.diagrams.graph import N_EDGES, SPLIT, WIDTH, Graph
from skrobust.classify._logic.diagrams.splits import Splits

_MOST_CELLS = 2**16
_LEAST_FILLED = 0.25
_ANY = -1


def as_truth_table(splits: Splits, layout: Layout) -> Indices | None:
    """The commonest class of each combination of edges, with an axis per column."""
    shape = np.count_nonzero(splits.literals >= 0, axis=1)
    if (
        not 1 < shape.size == splits.starts.size - 1
        or np.log(shape).sum() > np.log(_MOST_CELLS) + 1e-9
    ):
        return None
    words, bits = layout.positions >> 6, (layout.positions & 63).astype(np.uint64)
    cells = np.zeros(words.size, np.intp)
    for literals, n_edges in zip(splits.literals, shape, strict=True):
        is_taken = splits.sets[literals[:n_edges]][:, words] >> bits & np.uint64(1)
        cells = cells * n_edges + is_taken.argmax(axis=0)
    seen, which = np.unique(cells, return_inverse=True)
    if seen.size < _LEAST_FILLED * shape.prod():
        return None
    weights = np.zeros((seen.size, splits.words.size - 1), np.int64)
    np.add.at(weights, (which, layout.classes), splits.weights[words])
    table = np.full(shape, _ANY)
    table.flat[seen] = weights.argmax(axis=1)
    return table


def tabulate(splits: Splits, table: Indices, rng: Generator, stop: Mask) -> Graph:
    n_sinks, order = splits.words.size - 1, rng.permutation(table.ndim).tolist()
    best, is_improving = _diagram_of(table, order, n_sinks), True
    while is_improving:
        is_improving = False
        for column in rng.permutation(table.ndim).tolist():
            others = [other for other in order if other != column]
            for place in range(0 if stop[0] else table.ndim):
                moved = [*others[:place], column, *others[place:]]
                graph = _diagram_of(table, moved, n_sinks)
                # A table of noise stays too large whatever the order is.
                is_improving |= (
                    len(graph) < 0.95 * len(best) or len(graph) < len(best) < 100
                )
                if len(graph) <= len(best):
                    best, order = graph, moved
    return best


def _diagram_of(table: Indices, order: list[int], n_sinks: int) -> Graph:
    """The diagram of a truth table, in which equal subtables become one node."""
    nodes = table.transpose(order).ravel()
    levels, size = [np.zeros((n_sinks, WIDTH), np.int32)], n_sinks
    for column in order[::-1]:
        children = nodes.reshape(-1, table.shape[column])
        nodes = children.max(axis=1)
        children = np.where(children == _ANY, nodes[:, None], children)
        is_needed = children.min(axis=1) < nodes
        children = children[is_needed]
        keys = children[:, 0]
        for edge in children.T[1:]:
            _, firsts, keys = np.unique(keys * size + edge, True, True)
        nodes[is_needed] = size + keys
        level = np.zeros((firsts.size, WIDTH), np.int32)
        level[:, : children.shape[1]] = children[firsts]
        level[:, SPLIT], level[:, N_EDGES] = column, children.shape[1]
        levels.append(level)
        size += firsts.size
    graph = np.concatenate(levels)
    graph[0, 0] = nodes[0]
    return graph
