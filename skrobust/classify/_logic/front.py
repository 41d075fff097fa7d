"""From the runs' last populations to one short Pareto front and the rule to use."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust.classify._logic.evolution import Settings
from skrobust.classify._logic.polynomials import END, Polynomial, prune, to_polynomial
from skrobust.classify._logic.population import (
    Population,
    empty_population,
    join,
    spread,
)
from skrobust.classify._logic.rows import Sample, Weights

_MOST_REPORTED = 256


class Front(NamedTuple):
    """Polynomials by length, then by controls covered; `errors` are weighted shares."""

    polynomials: list[Polynomial]
    errors: Floats
    selected: Polynomial


def gather(
    populations: list[Population],
    sample: Sample,
    settings: Settings,
    is_heterozygous: Mask,
) -> Front:
    """Merge the populations and the two constant rules, and select a member."""
    all_cases, all_controls = sample.totals()
    constants = empty_population(2, 1)
    constants.genes[1, 0], constants.sizes[1] = END, 1
    constants.losses[:, 0] = all_cases, 0, 0
    constants.losses[:, 1] = all_controls * settings.minimises_error, all_controls, 0
    front = join([constants, *populations])
    selected = _select(front, sample, settings, is_heterozygous)
    front = front.take(_thin(_errors(front, settings), front.losses[2], selected))
    for i, genes in enumerate(front.genes):
        size, cases, controls = prune(sample, genes[: front.sizes[i]])
        loss = all_cases - cases + controls * settings.minimises_error
        front.sizes[i] = size
        front.losses[:, i] = loss, controls, np.count_nonzero(genes[:size] != END)
    front = join([front])
    members = zip(front.genes, front.sizes, strict=True)
    polynomials = [to_polynomial(genes[:size].tolist()) for genes, size in members]
    return Front(
        polynomials,
        _errors(front, settings) / (all_cases + all_controls),
        polynomials[_select(front, sample, settings, is_heterozygous)],
    )


def _select(
    front: Population, sample: Sample, settings: Settings, is_heterozygous: Mask
) -> int:
    """The convex-hull rule of section 8.3, with near ties settled by likelihood.

    Walking the hull of (length, error) for as long as a literal gains more than its
    price ends at the least error + price × length. Rules that cost less than one
    more price are near ties. Among them the same sum is taken of the log-loss, which
    is less noisy than the error.
    """
    all_cases, all_controls = sample.totals()
    total = all_cases + all_controls
    errors, (_, controls, lengths) = _errors(front, settings), front.losses
    costs = errors + settings.price * lengths
    is_near = (costs < costs.min() + settings.price) & (errors < min(sample.totals()))
    near = np.union1d(np.flatnonzero(is_near), costs.argmin())

    cases, controls = (all_cases - errors + controls)[near], controls[near]
    log_loss = _entropy(cases / total, controls / total) + _entropy(
        (all_cases - cases) / total, (all_controls - controls) / total
    )
    # A test for the middle genotype makes two cuts where the others make one.
    members = (front.genes[i, : front.sizes[i]] for i in near)
    n_cuts = lengths[near] + [is_heterozygous[g[g != END]].sum() for g in members]
    # A literal must also pay for the bits that it takes to name it.
    naming = math.log2(max(len(sample.sets), 1)) / settings.n_rows
    return int(near[np.argmin(log_loss + max(settings.price / total, naming) * n_cuts)])


def _entropy(cases: Floats, controls: Floats) -> Floats:
    """The bits per training row that the labels of these shares of the rows take."""
    return (entr(cases) + entr(controls) - entr(cases + controls)) / math.log(2)


def _errors(population: Population, settings: Settings) -> Weights:
    loss, controls, _ = population.losses
    return loss if settings.minimises_error else loss + controls


def _thin(errors: Weights, lengths: Weights, selected: int) -> Indices:
    """The selected member, the least error of each length, and an even choice."""
    order = np.lexsort([errors, lengths])
    best = order[np.unique(lengths[order], return_index=True)[1]]
    kept = np.union1d(best, selected)
    others = spread(np.setdiff1d(order, kept), max(_MOST_REPORTED - kept.size, 0))
    return np.union1d(kept, others)
