"""What a node may ask: a split by one column, with a literal on each edge."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Indices
from skrobust._core.numeric.bits import Bits
from skrobust._core.numeric.jit import jit
from skrobust.classify._logic.columns.literals import EQUAL, UNEQUAL, Literals
from skrobust.classify._logic.columns.rows import Layout, Weights, weigh_rows

MOST_EDGES = 8


class Splits(NamedTuple):
    """All splits, by column. Columns without a split get no number."""

    sets: Bits  # the rows of each literal
    literals: Indices  # of each split's edges, and then −1
    defaults: Indices  # the edge with the most rows, which unknown values take
    columns: Indices
    starts: Indices  # each column's first split
    everyone: Bits
    weights: Weights  # of a row in each word
    words: Indices  # each class's first


def make_splits(literals: Literals, layout: Layout, weights: Weights) -> Splits:
    """The splits of the literals. Rows with missing values take the default edges."""
    edges, columns = [np.empty((0, MOST_EDGES), np.intp)], [np.empty(0, np.intp)]
    firsts = np.flatnonzero(np.diff(literals.columns, prepend=-1, append=-2))
    for column, (first, end) in enumerate(pairwise(firsts)):
        own = _edges(literals.operators[first:end])
        edges.append(np.full((len(own), MOST_EDGES), -1))
        edges[-1][:, : own.shape[1]] = first + own
        columns.append(np.full(len(own), column))
    table, numbers = np.concatenate(edges), np.concatenate(columns)
    defaults = np.zeros(len(table), np.intp)
    _choose_defaults(literals.sets, table, layout.everyone, weights, defaults)
    starts = numbers.searchsorted(np.arange(numbers.max(initial=-1) + 2))
    words = layout.class_of_word.searchsorted(np.arange(layout.classes.max() + 2))
    return Splits(
        literals.sets, table, defaults, numbers, starts, layout.everyone, weights, words
    )


def _edges(operators: Indices) -> Indices:
    """One split into all levels if they are few, or one for each pair of literals."""
    levels = np.flatnonzero(operators == EQUAL)
    if operators.max() <= UNEQUAL and 2 <= levels.size <= MOST_EDGES:
        return levels[None]
    return np.column_stack([np.flatnonzero(operators % 2 == side) for side in (0, 1)])


@jit
def _choose_defaults(
    sets: Bits, literals: Indices, everyone: Bits, weights: Weights, defaults: Indices
) -> None:
    unknown = np.empty_like(everyone)
    for split in range(len(literals)):
        most = -1
        for w in range(everyone.size):
            unknown[w] = everyone[w]
        for edge in range(MOST_EDGES):
            literal = literals[split, edge]
            if literal >= 0:
                weight = weigh_rows(sets[literal], everyone, weights)
                if weight > most:
                    most, defaults[split] = weight, edge
                for w in range(everyone.size):
                    unknown[w] &= ~sets[literal, w]
        for w in range(everyone.size):
            sets[literals[split, defaults[split]], w] |= unknown[w]
