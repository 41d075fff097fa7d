"""The probability of each letter if the sequences hold no motif.

It comes from a Markov chain, tilted towards the composition of the letter's sequence.
"""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import jit
from skrobust.variants._motifs.text import Text

# As in STREME (Bailey, 2021): a longer memory would learn the motifs themselves.
_HIGHEST_ORDER = 2


class Chain(NamedTuple):
    order: int
    is_stranded: bool = False  # whether the reverse complements have their own


def choose_chain(text: Text, n_letters: int, widths: range) -> Chain:
    """The chain of least BIC (Katz, 1981). Both strands count as one."""
    n = np.count_nonzero(text.letters < n_letters) / text.n_strands
    highest, criteria = min(_HIGHEST_ORDER, widths[0]), {}
    for is_stranded in (False, True)[: text.n_strands]:
        chain = Chain(highest, is_stranded)
        logs = log_probabilities(text, text, n_letters, chain, widths[-1])
        for order, likelihood in enumerate(logs.sum(axis=1) / text.n_strands):
            size = (1 + is_stranded) * (n_letters - 1) * n_letters**order
            criteria[Chain(order, is_stranded)] = size * np.log(n + 2) / 2 - likelihood
    return min(criteria, key=criteria.__getitem__)


def log_probabilities(
    text: Text, source: Text, n_letters: int, chain: Chain, width: int
) -> Floats:
    """Each letter's log-probability, in row k given up to k letters before it.

    The chain is fitted to `source`. Unknown letters have 0. No window is wider than
    `width`.
    """
    counts = np.column_stack(
        [np.add.reduceat(text.letters == c, text.bounds[:-1]) for c in range(n_letters)]
    )
    n_tables = text.n_strands if chain.is_stranded else 1

    def table(length: int, weights: Floats) -> Floats:
        words = _count_words(source, n_letters, length, weights)
        return 1.0 + (words if chain.is_stranded else words.sum(axis=0, keepdims=True))

    def tilted(tables: Floats, slopes: Floats, order: int) -> Floats:
        out = np.ones((order + 1, text.letters.size))
        _tilt(out, text.letters, text.bounds, tables, counts.copy(), slopes, width)
        return out

    # Under a Dirichlet prior, a letter's share in a sequence is expected to be its
    # share overall times 1 + slope * count, up to a factor that all letters have.
    single = table(1, weights := np.ones(text.letters.size))
    slopes = _overdispersion(counts[::n_tables]) * single.sum(axis=2) / single[:, 0]
    if chain.order and slopes.any():  # else the chain would learn the tilt as well
        weights = (tilted(single, 0 * slopes, 0) / tilted(single, slopes, 0))[0]
    longer = [table(k + 2, weights) for k in range(chain.order)]
    return np.log(tilted(np.hstack([single, *longer]), slopes, chain.order))


@jit
def _tilt(
    chances: Floats,
    letters: np.ndarray,
    bounds: Indices,
    tables: Floats,
    counts: Indices,
    slopes: Floats,
    width: int,
) -> None:
    """Fill `chances`, with `counts` of each strand as scratch space.

    They leave out the letter at hand and those that may follow it in a window, so that
    the chances of a window's letters multiply to a probability.
    """
    n_letters = slopes.shape[1]
    for strand in range(bounds.size - 1):
        first, end, afar = bounds[strand], bounds[strand + 1], counts[strand]
        chain, slope = tables[strand % len(tables)], slopes[strand % len(tables)]
        for t in range(first + 1 - width, end):
            if t + width <= end and letters[t + width - 1] < n_letters:
                afar[letters[t + width - 1]] -= 1
            if t > first and letters[t - 1] < n_letters:
                afar[letters[t - 1]] += 1
            if t < first or letters[t] >= n_letters:
                continue
            context, step = 0, 1
            for k in range(len(chances)):
                own = total = 0.0
                for code in range(n_letters):
                    weight = chain[context, code] * (1 + slope[code] * afar[code])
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
    if not counts.size:
        return 0.0
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
    pearson = ((counts - expected) ** 2 / expected).sum()
    excess = pearson / max(counts.shape[1] - 1, 1) - (len(counts) - 1)
    return max(excess, 0) / counts.sum()


def _count_words(text: Text, n_letters: int, length: int, weights: Floats) -> Floats:
    """Sum the last letter's weight over words, by strand, context and last letter."""
    base, size = n_letters + 1, max(text.letters.size + 1 - length, 0)
    strands = np.arange(text.bounds.size - 1) % text.n_strands
    codes = text.letters.clip(max=n_letters)
    words = strands.repeat(np.diff(text.bounds))
    for offset in range(length):
        words = words[:size] * base + codes[offset : offset + size]
    counts = np.bincount(words, weights[length - 1 :], text.n_strands * base**length)
    known = counts.reshape(-1, *[base] * length)[:, *[slice(n_letters)] * length]
    return known.reshape(text.n_strands, -1, n_letters).astype(float)
