"""Windows scored several letters at a time, since that is most of a search's work."""

from typing import Any, NamedTuple, Self

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust.variants._models.categorical import sum_paths
from skrobust.variants._models.counts import Counts
from skrobust.variants._models.motif import Windows

_MOST_WORDS = 512  # so that a motif's tables stay in the fastest cache


class Blocks(NamedTuple):
    """The words of `length` letters in a text, each beside the one that follows it."""

    words: np.ndarray
    indices: Indices  # of the word that begins at each letter
    length: int

    @classmethod
    def of(cls, letters: np.ndarray, n_letters: int) -> Self:
        length = int(np.log(_MOST_WORDS) / np.log(n_letters))
        # An unknown letter can only lie past a window's end, where all score alike.
        codes, words = letters.clip(max=n_letters - 1), np.zeros_like(letters)
        for offset in range(length):
            words = words * n_letters + np.roll(codes, -offset)
        order = np.argsort(np.arange(letters.size) % length, kind="stable")
        return cls(words[order], order.argsort(kind="stable"), length)


class BlockWindows(Windows):
    """`Windows` that look up whole words, with the same scores up to rounding."""

    def __init__(self, blocks: Blocks, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.blocks, self.first_words = blocks, blocks.indices[self.data]

    def log_densities(self, estimate: Counts, rows: Indices) -> Floats:
        words, _, length = self.blocks
        logs = np.zeros((self.width + -self.width % length, self.background.size))
        logs[: self.width] = self._log_probabilities(estimate)[:, :-1]
        table = logs[::length]
        for offset in range(1, length):
            table = table[:, :, None] + logs[offset::length, None]
            table = table.reshape(len(table), -1)
        return sum_paths(table, words, self.first_words, rows, 0.0)
