"""From the runs' last populations to one short Pareto front and the rule to use."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust.classify._logic.columns.rows import Sample, Weights
from skrobust.classify._logic.rules.evolution import Settings
from skrobust.classify._logic.rules.polynomials import (
    END,
    Polynomial,
    prune,
    to_polynomial,
)
from skrobust.classify._logic.rules.population import (
    Population,
    empty_population,
    join,
    spread,
)
from skrobust.classify._logic.selection import Selection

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
    totals, errors = np.array(sample.totals()), _errors(front, settings)
    _, controls, lengths = front.losses
    selection = Selection(settings.price, len(sample.sets), settings.n_rows)
    near = selection.near_ties(errors, lengths, totals.min())
    covered = np.column_stack([totals[0] - errors + controls, controls])[near]
    # A test for the middle genotype makes two cuts where the others make one.
    members = (front.genes[i, : front.sizes[i]] for i in near)
    n_cuts = lengths[near] + [is_heterozygous[g[g != END]].sum() for g in members]
    tables = np.stack([covered, totals - covered], axis=1)
    return int(near[selection.likeliest(tables, n_cuts)])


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
