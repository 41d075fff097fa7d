"""The six adaptions of Algorithm 8.1, and the guided insertions beside them."""

from numpy.random import Generator

from skrobust._core.arrays import Indices
from skrobust._core.numeric.bits import Bits, popcount
from skrobust._core.numeric.jit import jit
from skrobust.classify._logic.breeding import draw
from skrobust.classify._logic.columns.rows import Weights
from skrobust.classify._logic.rules.polynomials import (
    END,
    Genes,
    end_of,
    remove,
    start_of,
)

N_ADAPTIONS = 6
(
    CROSSOVER,
    INSERT_LITERAL,
    DELETE_LITERAL,
    REPLACE_LITERAL,
    INSERT_MONOMIAL,
    DELETE_MONOMIAL,
) = range(N_ADAPTIONS)
_KEEP_ALL, _KEEP_ALL_BUT_ONE, _KEEP_SOME, _KEEP_NONE = range(4)


@jit
def adapt(
    adaption: int, genes: Genes, size: int, mate: Genes, n_literals: int, rng: Generator
) -> int:
    """Change a polynomial, which must not be empty, at a random locus."""
    literal = draw(rng, n_literals)
    locus = _draw_locus(genes, size, rng)
    first, stop = start_of(genes, locus), end_of(genes, locus)
    if adaption == CROSSOVER:
        locus = _draw_locus(mate, mate.size, rng)
        for gift in range(start_of(mate, locus), end_of(mate, locus)):
            genes[size] = mate[gift]
            size += 1
    elif adaption == INSERT_LITERAL:
        for later in range(size, locus, -1):
            genes[later] = genes[later - 1]
        genes[locus] = literal
        size += 1
    elif adaption == REPLACE_LITERAL:
        genes[locus] = literal
    elif adaption == INSERT_MONOMIAL:
        genes[size], genes[size + 1] = literal, END
        size += 2
    else:
        if adaption == DELETE_LITERAL and stop - first > 2:
            first, stop = locus, locus + 1
        size = remove(genes, size, first, stop)
    return size


@jit
def open_monomial(
    genes: Genes, size: int, n_literals: int, hints: Indices, rng: Generator
) -> int:
    """End the genes with a monomial to grow, which lacks its END.

    It starts from some literals of an old one, which may be dropped. A hinted or a
    uniform literal may join it: in pure epistasis none is any good alone.
    """
    locus = _draw_locus(genes, size, rng)
    first, stop = start_of(genes, locus), end_of(genes, locus)
    kind = int(4 * rng.random())
    for old in range(first, stop - 1):
        is_spared = kind == _KEEP_ALL_BUT_ONE or (
            kind == _KEEP_SOME and rng.random() < 0.5
        )
        if kind == _KEEP_ALL or (is_spared and old != locus):
            genes[size] = genes[old]
            size += 1
    if kind == _KEEP_ALL or rng.random() < 0.5:
        size = remove(genes, size, first, stop)
    if kind != _KEEP_ALL and rng.random() < 0.5:
        is_hinted = hints.size > 0 and rng.random() < 0.5
        genes[size] = (
            hints[draw(rng, hints.size)] if is_hinted else draw(rng, n_literals)
        )
        size += 1
    return size


@jit
def best_literal(sets: Bits, rows: Bits, gains: Weights, first: int) -> int:
    """The literal that keeps the most gain among `rows`; of equals, the next from
    `first` on.
    """
    best, most = first, -(2**62)
    for literal in range(len(sets)):
        gain = 0
        for w in range(rows.size):
            gain += popcount(sets[literal, w] & rows[w]) * gains[w]
        if gain >= most and (gain > most or best < first <= literal):
            best, most = literal, gain
    return best


@jit
def _draw_locus(genes: Genes, size: int, rng: Generator) -> int:
    locus = draw(rng, size)
    while genes[locus] == END:
        locus = draw(rng, size)
    return locus
