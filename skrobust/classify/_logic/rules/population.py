"""The polynomials that a run keeps: those that no other dominates."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Indices
from skrobust._core.numeric.jit import jit
from skrobust.classify._logic.breeding import undominated
from skrobust.classify._logic.columns.rows import Weights
from skrobust.classify._logic.rules.polynomials import Genes

_UNSET = 2**62


class Population(NamedTuple):
    """Polynomials by rows of `genes`. Each column of `losses` is one's fitness, as
    three numbers to minimise: the weight of the cases missed (f1) or of all errors
    (f2), that of the controls covered, and the length.
    """

    genes: Genes
    sizes: Indices
    losses: Weights

    def take(self, members: Indices) -> "Population":
        """A copy of some members, no wider than they need."""
        sizes = self.sizes[members]
        genes = self.genes[members, : sizes.max(initial=0)]
        return Population(genes, sizes, self.losses.take(members, axis=1))


def empty_population(capacity: int, width: int) -> Population:
    return Population(
        np.zeros((capacity, width), np.int32),
        np.zeros(capacity, np.intp),
        np.full((3, capacity), _UNSET, np.int64),
    )


@jit
def drop_dominated(population: Population, count: int, a: int, b: int, c: int) -> int:
    """Drop the members that are no better in any loss; return how many remain."""
    genes, sizes, losses = population
    for i in range(count - 1, -1, -1):
        if (losses[0, i] >= a) & (losses[1, i] >= b) & (losses[2, i] >= c):
            count -= 1
            sizes[i] = sizes[count]
            for locus in range(sizes[i]):
                genes[i, locus] = genes[count, locus]
            for k in range(3):
                losses[k, i] = losses[k, count]
    return count


@jit
def store(
    population: Population, i: int, genes: Genes, size: int, a: int, b: int, c: int
) -> None:
    population.sizes[i] = size
    population.losses[0, i], population.losses[1, i], population.losses[2, i] = a, b, c
    for locus in range(size):
        population.genes[i, locus] = genes[locus]


def join(populations: list[Population]) -> Population:
    """The members that none dominates."""
    genes, sizes, losses = zip(*populations, strict=True)
    width = max(part.shape[1] for part in genes)
    padded = [np.pad(part, [(0, 0), (0, width - part.shape[1])]) for part in genes]
    whole = Population(np.vstack(padded), np.hstack(sizes), np.hstack(losses))
    return whole.take(undominated(whole.losses))


def spread(order: Indices, count: int) -> Indices:
    """At most `count` of the members, evenly spaced, with the first and the last."""
    indices = np.linspace(0, order.size - 1, min(count, order.size))
    return order[indices.round().astype(np.intp)]
