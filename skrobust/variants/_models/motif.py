"""The categorical model of a text's windows, with starts and jumps that suit them."""

from collections.abc import Iterator

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit
from skrobust._core.numeric.selection import lowest
from skrobust.variants._models.categorical import Categorical

_MOST_SEEDS = 1024
_WORDS = 4
_SHIFTS, _LONGEST_SHIFT = 2, 16


class Windows(Categorical):
    enough_rows = 100

    def __init__(
        self,
        text: np.ndarray,
        starts: Indices,
        width: int,
        background: Floats,
        n_objects: int,
        is_integrated: bool = False,
    ) -> None:
        n_levels = np.full(width, background.size)
        super().__init__(text, starts, n_levels, n_objects, is_integrated)
        self.width, self.background = width, background

    def guesses(self, h: int) -> list[Indices]:
        """The windows around each word that most exceeds its expected count."""
        n_letters = self.background.size
        length = int(np.clip(np.log(self.data.size) / np.log(n_letters), 1, self.width))
        words, chances = np.zeros(self.data.size, np.intp), np.ones(1)
        for offset in (self.width - length) // 2 + np.arange(length):
            words = words * n_letters + self.cells[self.data + offset]
            chances = np.outer(chances, self.background).ravel()
        counts = np.bincount(words, minlength=chances.size)
        excess = np.sqrt(counts) - np.sqrt(chances * words.size)
        best = lowest(-excess, _WORDS)
        return [np.flatnonzero(words == word)[:h] for word in best if counts[word]]

    def draw(self, h: int, rng: np.random.Generator) -> Indices:
        """A window of a random stretch that has close matches in most others."""
        bounds = np.flatnonzero(np.diff(self.data, prepend=-2, append=-1) != 1)
        stretch = rng.integers(bounds.size - 1)
        first, end = bounds[stretch : stretch + 2]
        first = rng.integers(first, max(end - _MOST_SEEDS, first) + 1)
        end = min(end, first + _MOST_SEEDS)
        letters = self.cells[self.data[first] : self.data[end - 1] + self.width]
        # A match of a rare letter counts for more.
        rewards = np.log1p(1 / self.background)
        rewards *= (2**15 - 1) / (self.width * rewards.max())
        profile = np.diag(rewards.astype(np.int16)).take(letters, axis=1)
        totals = _best_matches(profile, self.cells, self.data, bounds, self.width)
        rank = (rng.geometric(0.5) - 1) % totals.size
        return first + np.argsort(-totals, kind="stable")[[rank]]

    def jumps(self, rows: Indices, rng: np.random.Generator) -> Iterator[Indices]:
        """Starts for a new descent; first the best shifts of all windows together."""
        shifted, reach = [], min(self.width // 2, _LONGEST_SHIFT)
        for shift in range(-reach, reach + 1):
            moved = (rows + shift).clip(0, self.data.size - 1)
            is_inside = self.data[moved] == self.data[rows] + shift
            if shift and is_inside.any():
                shifted.append(np.where(is_inside, moved, rows))
        shifted.sort(key=lambda rows: -self.fit(rows).objective)
        yield from shifted[:_SHIFTS]
        yield from super().jumps(rows, rng)


@jit
def _best_matches(
    profile: np.ndarray, text: np.ndarray, starts: Indices, bounds: Indices, width: int
) -> Floats:
    """For each window of `profile`, the sum over stretches of its best match in each.

    A match follows from that of the two windows one letter before, in constant time.
    """
    n_seeds = profile.shape[1] - width + 1
    totals = np.zeros(n_seeds)
    best, matches = np.empty(n_seeds, np.int16), np.empty((2, n_seeds), np.int16)
    for stretch in range(bounds.size - 1):
        first = starts[bounds[stretch]]
        for j in range(n_seeds):
            matches[first & 1, j] = 0
        for k in range(width):
            letter = text[first + k]
            for j in range(n_seeds):
                matches[first & 1, j] += profile[letter, np.uint64(j + k)]
        for j in range(n_seeds):
            best[j] = matches[first & 1, j]
        for t in range(first + 1, first + bounds[stretch + 1] - bounds[stretch]):
            new, old = matches[t & 1], matches[~t & 1]
            gained, lost = profile[text[t + width - 1], width:], profile[text[t - 1]]
            new[0] = 0
            for k in range(width):
                new[0] += profile[text[t + k], k]
            best[0] = max(best[0], new[0])
            for j in range(n_seeds - 1):
                new[j + 1] = match = np.int16(old[j] + gained[j] - lost[j])
                best[j + 1] = max(best[j + 1], match)
        for j in range(n_seeds):
            totals[j] += best[j]
    return totals
