"""Sets of training rows as bits, and their weights."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.bits import Bits, popcount
from skrobust._core.numeric.jit import jit

Weights: TypeAlias = NDArray[np.int64]

_MOST_WEIGHTS = 32  # per class


class Layout:
    """Which bit stands for which row. Each class fills words of its own, and so does
    each sample weight within it, so that one weight per word weighs every row.
    """

    def __init__(self, classes: Indices, counts: Floats | None = None) -> None:
        groups = classes if counts is None else _group_by_weight(classes, counts)
        sizes = np.bincount(groups)
        n_words = -(-sizes // 64)
        padding = 64 * n_words - sizes
        order = np.argsort(groups, kind="stable")
        self.classes = classes
        self.class_of_word = classes[order[sizes.cumsum() - 1]].repeat(n_words)
        self.count_of_word = (np.bincount(groups, counts) / sizes).repeat(n_words)
        self.positions = np.empty_like(order)
        self.positions[order] = np.arange(order.size)
        self.positions += (padding.cumsum() - padding)[groups]
        self.everyone = self.pack(np.zeros((classes.size, 1)), 1)[0, 0]

    def pack(self, codes: np.ndarray, n_levels: int) -> Bits:
        """The rows of each column and level. The code `n_levels` is in no set."""
        shape = (self.class_of_word.size, codes.shape[1], n_levels + 1)
        sets = np.zeros(shape, np.uint64)
        _set_bits(np.require(codes, np.uint8, ["C", "W", "E"]), self.positions, sets)
        return np.ascontiguousarray(sets.transpose(1, 2, 0)[:, :n_levels])


def _group_by_weight(classes: Indices, counts: Floats) -> Indices:
    """Where a class has too many different weights, those that are close share one."""
    levels = np.empty_like(classes)
    for k in range(classes.max() + 1):
        own = counts[classes == k]
        values, which = np.unique(own, return_inverse=True)
        if values.size > _MOST_WEIGHTS:
            # Steps in the root spend fewest levels on rows that count for little.
            which = (np.sqrt(own / values[-1]) * (_MOST_WEIGHTS - 0.5)).astype(np.intp)
        levels[classes == k] = which
    return np.unique(classes * _MOST_WEIGHTS + levels, return_inverse=True)[1]


@jit
def _set_bits(codes: np.ndarray, positions: Indices, sets: Bits) -> None:
    for i in range(len(codes)):
        word = np.uint64(positions[i] >> 6)
        bit = np.uint64(1) << np.uint64(positions[i] & 63)
        for j in range(codes.shape[1]):
            sets[word, j, codes[i, j]] |= bit


class Sample(NamedTuple):
    """One class, the cases, against the others. Weights are integers, one per word,
    so that sums are exact and ties are ties.
    """

    sets: Bits  # where each literal is true
    everyone: Bits
    case_weights: Weights
    control_weights: Weights

    def totals(self) -> tuple[int, int]:
        """The weight of all cases, and that of all controls."""
        return weigh(self.everyone, self.case_weights, self.control_weights)


def word_weights(layout: Layout, class_weights: Floats) -> Weights:
    # A power of two keeps ratios exact. All rows together weigh less than 2⁵⁰.
    weights = class_weights[layout.class_of_word] * layout.count_of_word
    power = 50 - layout.classes.size.bit_length() - np.frexp(weights.max())[1]
    return np.ceil(np.ldexp(weights, power)).astype(np.int64)


def make_sample(sets: Bits, layout: Layout, weights: Floats, case: int) -> Sample:
    by_word = word_weights(layout, weights)
    is_case = layout.class_of_word == case
    return Sample(sets, layout.everyone, by_word * is_case, by_word * ~is_case)


@jit
def weigh(
    rows: Bits, case_weights: Weights, control_weights: Weights
) -> tuple[int, int]:
    """The weight of the cases among `rows`, and that of the controls."""
    cases = controls = 0
    for w in range(rows.size):
        count = popcount(rows[w])
        cases += count * case_weights[w]
        controls += count * control_weights[w]
    return cases, controls


@jit
def weigh_rows(some: Bits, others: Bits, weights: Weights) -> int:
    """The weight of the rows that are in both sets."""
    total = 0
    for w in range(weights.size):
        total += popcount(some[w] & others[w]) * weights[w]
    return total
