"""The probability of each letter if the sequences hold no motif.

It comes from a Markov chain, tilted towards the composition of the letter's sequence.
"""

import numpy as np
from scipy.special import xlogy

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit
from skrobust.variants._motifs.text import Text

# As in STREME (Bailey, 2021): a longer memory would learn the motifs themselves.
_HIGHEST_ORDER = 2


def choose_order(text: Text, n_letters: int) -> int:
    """The chain's order, by the BIC (Katz, 1981). Both strands count as one."""
    counts = _count_words(text.letters, n_letters, _HIGHEST_ORDER + 1) / text.n_strands
    penalty = (n_letters - 1) * np.log(max(counts.sum(), 2)) / 2
    criteria = []
    for order in range(_HIGHEST_ORDER + 1):
        table = counts.reshape(-1, n_letters**order, n_letters).sum(axis=0)
        totals = table.sum(axis=1)
        likelihood = xlogy(table, table).sum() - xlogy(totals, totals).sum()
        criteria.append(likelihood - penalty * len(table))
    return int(np.argmax(criteria))


def log_probabilities(
    text: Text, source: Text, n_letters: int, order: int, width: int
) -> Floats:
    """Each letter's log-probability, in row k given up to k letters before it.

    The chain is fitted to `source`. Unknown letters have 0. No window is wider than
    `width`.
    """
    tables = [
        _count_words(source.letters, n_letters, k + 1) + 1.0  # Laplace's rule
        for k in range(order + 1)
    ]
    counts = np.column_stack(
        [np.add.reduceat(text.letters == c, text.bounds[:-1]) for c in range(n_letters)]
    )
    # Under a Dirichlet prior, a letter's share in a sequence is expected to be its
    # share overall times 1 + slope * count, up to a factor that all letters have.
    slopes = _overdispersion(counts) * tables[0].sum() / tables[0][0]
    chances = np.ones((order + 1, text.letters.size))
    chain = np.vstack(tables)
    _tilt(chances, text.letters, text.bounds, chain, counts, slopes, width)
    return np.log(chances, out=chances)


@jit
def _tilt(
    chances: Floats,
    letters: np.ndarray,
    bounds: Indices,
    chain: Floats,
    counts: Indices,
    slopes: Floats,
    width: int,
) -> None:
    """Fill `chances`, with `counts` of each strand as scratch space.

    They leave out the letters that may share a window with the one at hand, so that a
    site does not explain itself.
    """
    n_letters = slopes.size
    for strand in range(bounds.size - 1):
        first, end, afar = bounds[strand], bounds[strand + 1], counts[strand]
        for t in range(first + 1 - width, end):
            if t + width <= end and letters[t + width - 1] < n_letters:
                afar[letters[t + width - 1]] -= 1
            if t - width >= first and letters[t - width] < n_letters:
                afar[letters[t - width]] += 1
            if t < first or letters[t] >= n_letters:
                continue
            context, step = 0, 1
            for k in range(len(chances)):
                own = total = 0.0
                for code in range(n_letters):
                    weight = chain[context, code] * (1 + slopes[code] * afar[code])
                    own, total = weight if code == letters[t] else own, total + weight
                chances[k, t] = own / total
                before = letters[t - k - 1] if t - k > first else n_letters
                step = step if before < n_letters else 0
                context, step = context + step * (before + 1), step * n_letters


def _overdispersion(counts: Indices) -> float:
    """One over the weight of the Dirichlet prior, by moments (Brier, 1980).

    It is 0 if Pearson's statistic for the rows is no larger than chance would give.
    """
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
    pearson = ((counts - expected) ** 2 / expected).sum()
    excess = pearson / max(counts.shape[1] - 1, 1) - (len(counts) - 1)
    return max(excess, 0) / counts.sum()


def _count_words(letters: np.ndarray, n_letters: int, length: int) -> Indices:
    """The counts of words of known letters, in a column for each last letter."""
    base, size = n_letters + 1, max(letters.size + 1 - length, 0)
    codes, words = letters.clip(max=n_letters), np.zeros(size, np.intp)
    for offset in range(length):
        words = words * base + codes[offset : offset + size]
    counts = np.bincount(words, minlength=base**length).reshape([base] * length)
    return counts[(slice(n_letters),) * length].reshape(-1, n_letters)
