"""Polynomials as genes: the numbers of the literals, with END after each monomial.

``genes[:size]`` is in use. Kernels that edit genes return the new size.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from skrobust._core.numeric.bits import Bits
from skrobust._core.numeric.jit import jit
from skrobust.classify._logic.columns.rows import Sample, weigh

END = -1
Genes: TypeAlias = NDArray[np.int32]
Polynomial: TypeAlias = tuple[tuple[int, ...], ...]


def to_polynomial(genes: list[int]) -> Polynomial:
    """The monomials, in a standard order."""
    monomials, start = [], 0
    while start < len(genes):
        end = genes.index(END, start)
        monomials.append(tuple(sorted(genes[start:end])))
        start = end + 1
    return tuple(sorted(monomials))


def to_genes(polynomial: Polynomial) -> list[int]:
    return [gene for monomial in polynomial for gene in (*monomial, END)]


@jit
def cover(
    sets: Bits, everyone: Bits, genes: Genes, size: int, union: Bits, product: Bits
) -> None:
    """Set `union` to the rows where the polynomial is true.

    `product` is left with those of the literals after the last END.
    """
    for w in range(union.size):
        union[w] = 0
        product[w] = everyone[w]
    for locus in range(size):
        if genes[locus] == END:
            for w in range(union.size):
                union[w] |= product[w]
                product[w] = everyone[w]
        else:
            literal = np.uint64(genes[locus])
            for w in range(union.size):
                product[w] &= sets[literal, w]


@jit
def weigh_polynomial(sample: Sample, genes: Genes) -> tuple[int, int]:
    """The weight of the cases for which it is true, and that of the controls."""
    union, product = np.empty_like(sample.everyone), np.empty_like(sample.everyone)
    cover(sample.sets, sample.everyone, genes, genes.size, union, product)
    return weigh(union, sample.case_weights, sample.control_weights)


@jit
def prune(sample: Sample, genes: Genes) -> tuple[int, int, int]:
    """Drop literals and monomials whose loss costs no case and adds no control.

    Returns the size, and the weights of the cases and controls that are covered.
    """
    size, trial = genes.size, np.empty_like(genes)
    cases, controls = weigh_polynomial(sample, genes)
    locus = 0
    while locus < size:
        for i in range(size):
            trial[i] = genes[i]
        first = start_of(genes, locus) if genes[locus] == END else locus
        smaller = remove(trial, size, first, locus + 1)
        new_cases, new_controls = weigh_polynomial(sample, trial[:smaller])
        locus += 1
        if new_cases >= cases and new_controls <= controls:
            size = remove(genes, size, first, locus)
            cases, controls, locus = new_cases, new_controls, 0
    return size, cases, controls


@jit
def start_of(genes: Genes, locus: int) -> int:
    """Where the monomial around `locus` begins."""
    while locus > 0 and genes[locus - 1] != END:
        locus -= 1
    return locus


@jit
def end_of(genes: Genes, locus: int) -> int:
    """Where the monomial after the one around `locus` begins."""
    while genes[locus] != END:
        locus += 1
    return locus + 1


@jit
def remove(genes: Genes, size: int, first: int, stop: int) -> int:
    for locus in range(stop, size):
        genes[locus - stop + first] = genes[locus]
    return size - stop + first
