"""Windows scored several letters at a time, since that is most of a search's work."""

from typing import NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit
from skrobust.variants._models.counts import Counts
from skrobust.variants._models.motif import Windows

_MOST_WORDS = 512  # so that a motif's tables stay in the fastest cache


class Blocks(NamedTuple):
    """The word of `length` letters that begins at each place of a text."""

    words: np.ndarray
    length: int

    @classmethod
    def of(cls, letters: np.ndarray, n_letters: int) -> Self:
        length = int(np.log(_MOST_WORDS) / np.log(n_letters))
        # An unknown letter can only lie past a window's end, where all score alike.
        codes, words = letters.clip(max=n_letters - 1), np.zeros_like(letters)
        for offset in range(length):
            words = words * n_letters + np.roll(codes, -offset)
        return cls(words, length)


class BlockWindows(Windows):
    """The same model, up to rounding."""

    def __init__(
        self,
        text: np.ndarray,
        blocks: Blocks,
        starts: Indices,
        width: int,
        background: Floats,
        n_objects: int,
    ) -> None:
        super().__init__(text, starts, width, background, n_objects, False)
        self.blocks = blocks

    def log_densities(self, estimate: Counts, rows: Indices) -> Floats:
        words, length = self.blocks
        logs = np.zeros((self.width + -self.width % length, self.background.size))
        logs[: self.width] = self._log_probabilities(estimate)[:, :-1]
        table = logs[::length]
        for offset in range(1, length):
            table = table[:, :, None] + logs[offset::length, None]
            table = table.reshape(len(table), -1)
        return _sum_blocks(table, words, length, self.data, rows)


@jit
def _sum_blocks(
    table: Floats, words: np.ndarray, length: int, starts: Indices, rows: Indices
) -> Floats:
    sums = np.empty(rows.size)
    for i in range(rows.size):
        start, total = np.uint64(starts[np.uint64(rows[i])]), 0.0
        for j in range(len(table)):
            total += table[j, words[start + np.uint64(j * length)]]
        sums[i] = total
    return sums
