"""A diagram as an array, with a row for each class's sink and then for each inner node.

A node's row holds its children, its split and its number of edges. The root stands
where the first sink's first child would. Once reduced, children precede their parents.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from skrobust._core.arrays import Indices
from skrobust._core.numeric.bits import Bits
from skrobust._core.numeric.jit import jit
from skrobust.classify._logic.diagrams.splits import MOST_EDGES, Splits

Graph: TypeAlias = NDArray[np.int32]

SPLIT, N_EDGES, WIDTH = MOST_EDGES, MOST_EDGES + 1, MOST_EDGES + 2
MOST_COLUMNS = 62  # in an ordered diagram, so that a set of them is one integer


@jit
def copy(source: Graph, size: int, target: Graph) -> int:
    for node in range(size):
        for field in range(WIDTH):
            target[node, field] = source[node, field]
    return size


@jit
def reduce(graph: Graph, size: int, n_sinks: int, reduced: Graph) -> int:
    """Remove nodes that are unreachable, repeat another or have only one child."""
    numbers, path = np.empty(size, np.intp), np.empty(size + 1, np.intp)
    for node in range(size):
        numbers[node] = node if node < n_sinks else -1
    count, depth, path[0] = n_sinks, 0, graph[0, 0]
    while numbers[graph[0, 0]] < 0:
        node, waiting, is_needed = path[depth], -1, False
        for field in range(WIDTH):
            is_edge = field < graph[node, N_EDGES]
            value = numbers[graph[node, field]] if is_edge else graph[node, field]
            reduced[count, field] = value if is_edge or field >= SPLIT else 0
            waiting = graph[node, field] if is_edge and value < 0 else waiting
            is_needed |= is_edge and value != reduced[count, 0]
        if waiting >= 0:
            depth += 1
            path[depth] = waiting
            continue
        twin = n_sinks
        while is_needed and not _are_alike(reduced, twin, count):
            twin += 1
        numbers[node] = twin if is_needed else reduced[count, 0]
        count += is_needed and twin == count
        depth -= 1
    reduced[0, 0] = numbers[graph[0, 0]]
    return count


@jit
def _are_alike(graph: Graph, a: int, b: int) -> bool:
    field = SPLIT
    while field >= 0 and graph[a, field] == graph[b, field]:
        field -= 1
    return field < 0


@jit
def follow_rows(
    splits: Splits, graph: Graph, size: int, reaching: Bits, right: Bits
) -> None:
    """For each node, the rows that reach it, and those that it would get right."""
    sets, literals, _, _, _, everyone, _, words = splits
    n_sinks = words.size - 1
    for node in range(size):
        is_root, is_sink = node == graph[0, 0], node < n_sinks
        for w in range(everyone.size):
            reaching[node, w] = everyone[w] * np.uint64(is_root)
            right[node, w] = 0
        if is_sink:
            for w in range(words[node], words[node + 1]):
                right[node, np.uint64(w)] = everyone[np.uint64(w)]
        for edge in range(graph[node, N_EDGES]):
            child, literal = graph[node, edge], literals[graph[node, SPLIT], edge]
            for w in range(everyone.size):
                right[node, w] |= right[child, w] & sets[literal, w]
    for node in range(size - 1, n_sinks - 1, -1):
        for edge in range(graph[node, N_EDGES]):
            child, literal = graph[node, edge], literals[graph[node, SPLIT], edge]
            for w in range(everyone.size):
                reaching[child, w] |= reaching[node, w] & sets[literal, w]


@jit
def find_order(
    columns: Indices,
    graph: Graph,
    size: int,
    skipped: int,
    labels: Indices,
    later: Indices,
) -> bool:
    """Whether some order of the columns is that of all paths, but for one node's edges.

    Each node's column gets a label, and each label the set of those that must be later.
    Sinks get the last label.
    """
    n_labels = 0
    for node in range(size):
        labels[node] = MOST_COLUMNS
        if graph[node, N_EDGES] and node != skipped:
            column, label = columns[graph[node, SPLIT]], 0
            while label < n_labels and later[MOST_COLUMNS + 1 + label] != column:
                label += 1
            if label == MOST_COLUMNS:
                return False
            later[MOST_COLUMNS + 1 + label], labels[node] = column, label
            n_labels = max(n_labels, label + 1)
    for label in range(MOST_COLUMNS + 1):
        later[label] = 0
    for node in range(size):
        for edge in range(graph[node, N_EDGES] * (node != skipped)):
            label = labels[graph[node, edge]]
            if label != labels[node] and label != MOST_COLUMNS:
                later[labels[node]] |= 1 << label
    for middle in range(n_labels):
        for label in range(n_labels):
            later[label] |= later[middle] * (later[label] >> middle & 1)
    is_ordered = True
    for label in range(n_labels):
        is_ordered &= later[label] >> label & 1 == 0
    return is_ordered
