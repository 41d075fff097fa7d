"""One run of Algorithm 8.1."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from skrobust._core.arrays import Indices, Mask
from skrobust._core.numeric.bits import Bits
from skrobust._core.numeric.jit import jit
from skrobust.classify._logic.breeding import draw, is_matched, undominated
from skrobust.classify._logic.columns.rows import Sample, Weights, weigh
from skrobust.classify._logic.rules.adaptions import (
    N_ADAPTIONS,
    adapt,
    best_literal,
    open_monomial,
)
from skrobust.classify._logic.rules.polynomials import END, Genes, cover
from skrobust.classify._logic.rules.population import (
    Population,
    drop_dominated,
    empty_population,
    join,
    spread,
    store,
)

_CAPACITY = 2048
_FIRST_GUIDED = 2 * N_ADAPTIONS
_MOST_CHILDREN = _FIRST_GUIDED + 12
# What a run counts between calls of its kernel.
_N_MEMBERS, _GENERATION, _LAST_CHANGE, _BEST_COST, _BEST_LENGTH = range(5)


class Settings(NamedTuple):
    """A polynomial costs its error plus `price` per literal, in units of weight."""

    minimises_error: bool  # the fitness f2; f1 has the missed cases in its place
    price: int
    max_monomials: int
    max_literals: int
    reach: int  # how much longer than the cheapest polynomial others may be
    max_iter: int
    n_iter_no_change: int
    hints: Indices  # literals that are worth trying first in a monomial


class Run(NamedTuple):
    population: Population
    n_iter: int
    has_converged: bool


def evolve(sample: Sample, settings: Settings, rng: Generator, stop: Mask) -> Run:
    """Breed until the cheapest polynomial stays the same, in bounded memory."""
    front = empty_population(_CAPACITY, 2 * settings.max_literals)
    # Row k has the least error of length k, and its first loss is that error.
    champions = empty_population(settings.max_literals + 1, front.genes.shape[1])
    counters = np.array([0, 0, 0, min(sample.totals()), 0], np.int64)
    while _breed(sample, settings, front, champions, counters, rng, stop):
        kept = front.take(
            spread(undominated(front.losses[:, : counters[_N_MEMBERS]]), _CAPACITY // 2)
        )
        count, width = kept.genes.shape
        counters[_N_MEMBERS] = count
        front.genes[:count, :width], front.sizes[:count], front.losses[:, :count] = kept
    if not settings.minimises_error:
        champions.losses[0] -= champions.losses[1]
    members = front.take(np.arange(counters[_N_MEMBERS]))
    population = join([champions.take(np.flatnonzero(champions.sizes)), members])
    n_iter, last_change = counters[[_GENERATION, _LAST_CHANGE]].tolist()
    return Run(population, n_iter, n_iter - last_change >= settings.n_iter_no_change)


@jit
def _breed(
    sample: Sample,
    settings: Settings,
    front: Population,
    champions: Population,
    counters: Indices,
    rng: Generator,
    stop: Mask,
) -> bool:
    """Run generations; return True if the front must be thinned to go on.

    A generation applies each adaption to a member of the front, then each to a
    champion, and ends with a chain of guided insertions into a champion.
    """
    sets, everyone, case_weights, control_weights = sample
    child = np.empty(2 * front.genes.shape[1] + 4, np.int32)
    union, product = np.empty_like(everyone), np.empty_like(everyone)
    gains = np.empty_like(case_weights)
    all_cases = weigh(everyone, case_weights, control_weights)[0]
    while counters[_N_MEMBERS] + _MOST_CHILDREN <= front.sizes.size:
        counters[_GENERATION] += 1
        longest = min(counters[_BEST_LENGTH] + settings.reach, settings.max_literals)
        size = 0
        for step in range(_MOST_CHILDREN):
            count = counters[_N_MEMBERS]
            if counters[_GENERATION] == 1 and step < 2:  # the initial population
                child[0], child[1], size = draw(rng, len(sets)), END, 2
            elif step < _FIRST_GUIDED:
                if step < N_ADAPTIONS:
                    size = _copy(front, draw(rng, count), child)
                else:
                    size = _copy_champion(champions, counters[_BEST_LENGTH], child, rng)
                other = draw(rng, count)
                mate = front.genes[other, : front.sizes[other]]
                size = adapt(step % N_ADAPTIONS, child, size, mate, len(sets), rng)
            else:
                if step == _FIRST_GUIDED:
                    size = _copy_champion(champions, counters[_BEST_LENGTH], child, rng)
                    size = open_monomial(child, size, len(sets), settings.hints, rng)
                elif stop[0] or rng.random() < 0.2:
                    break
                else:
                    size -= 1  # reopens the monomial that has just grown
                if not _grow(sample, child, size, union, product, gains, rng):
                    break
                size += 2

            n_monomials = 0
            for locus in range(size):
                n_monomials += child[locus] == END
            length = size - n_monomials
            if length > longest or not 0 < n_monomials <= settings.max_monomials:
                if step >= _FIRST_GUIDED:
                    break
                continue
            cover(sets, everyone, child, size, union, product)
            cases, controls = weigh(union, case_weights, control_weights)
            error = all_cases - cases + controls
            if error <= champions.losses[0, length]:
                store(champions, length, child, size, error, controls, length)
            if error + settings.price * length < counters[_BEST_COST]:
                counters[_BEST_COST] = error + settings.price * length
                counters[_BEST_LENGTH] = length
                counters[_LAST_CHANGE] = counters[_GENERATION]
            loss = error if settings.minimises_error else all_cases - cases
            if not is_matched(front.losses, count, loss, controls, length):
                count = drop_dominated(front, count, loss, controls, length)
                store(front, count, child, size, loss, controls, length)
                counters[_N_MEMBERS] = count + 1
        if (
            stop[0]
            or counters[_GENERATION] >= settings.max_iter
            or counters[_GENERATION] - counters[_LAST_CHANGE]
            >= settings.n_iter_no_change
        ):
            return False
    return True


@jit
def _copy(population: Population, member: int, child: Genes) -> int:
    for locus in range(population.sizes[member]):
        child[locus] = population.genes[member, locus]
    return population.sizes[member]


@jit
def _copy_champion(
    champions: Population, best_length: int, child: Genes, rng: Generator
) -> int:
    """The cheapest polynomial, or as often one of any length up to a little more."""
    length = best_length if rng.random() < 0.5 else draw(rng, best_length + 5)
    length = max(min(length, champions.sizes.size - 1), 1)
    while champions.sizes[length] == 0:
        length -= 1
    return _copy(champions, length, child)


@jit
def _grow(
    sample: Sample,
    genes: Genes,
    size: int,
    union: Bits,
    product: Bits,
    gains: Weights,
    rng: Generator,
) -> bool:
    """Close the open monomial with the literal that best sorts the rows it alone
    covers. Return False if they need no sorting.
    """
    sets, everyone, case_weights, control_weights = sample
    cover(sets, everyone, genes, size, union, product)
    for w in range(product.size):
        product[w] &= ~union[w]
    cases, controls = weigh(product, case_weights, control_weights)
    if cases == 0 or controls == 0:
        return False
    # Either the fewest errors, or the widest gap between the shares of cases and of
    # controls kept, which also sees progress that no single literal turns into fewer.
    share = cases / (cases + controls) if rng.random() < 0.5 else 0.5
    for w in range(gains.size):
        gains[w] = int((1 - share) * case_weights[w] - share * control_weights[w])
    genes[size] = best_literal(sets, product, gains, draw(rng, len(sets)))
    genes[size + 1] = END
    return True
