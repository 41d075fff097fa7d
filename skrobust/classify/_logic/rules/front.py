"""From the runs' last populations to one short Pareto front and the rule to use."""

from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust.classify._logic.columns.literals import Literals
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
from skrobust.classify._logic.selection import BeyondChance, Candidates, Selection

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
    selection: Selection,
    literals: Literals,
) -> Front:
    """Merge the populations and the two constant rules, and select a member."""
    all_cases, all_controls = sample.totals()
    constants = empty_population(2, 1)
    constants.genes[1, 0], constants.sizes[1] = END, 1
    constants.losses[:, 0] = all_cases, 0, 0
    constants.losses[:, 1] = all_controls * settings.minimises_error, all_controls, 0
    front = join([constants, *populations])
    selected = _select(front, settings, selection, literals)
    front = front.take(_thin(_errors(front, settings), front.losses[2], selected))
    for i, genes in enumerate(front.genes):
        size, cases, controls = prune(sample, genes[: front.sizes[i]])
        loss = all_cases - cases + controls * settings.minimises_error
        front.sizes[i] = size
        front.losses[:, i] = loss, controls, np.count_nonzero(genes[:size] != END)
    front = join([front])
    members = zip(front.genes, front.sizes, strict=True)
    polynomials = [to_polynomial(genes[:size].tolist()) for genes, size in members]
    errors = _errors(front, settings) / (all_cases + all_controls)
    best = polynomials[_select(front, settings, selection, literals)]
    return Front(polynomials, errors, best)


def strongest_evidence(
    populations: list[Population], settings: Settings, chance: BeyondChance
) -> float:
    """The largest evidence of any member, and at least that of a useless literal."""
    evidence = [
        chance.evidence(_tables(members, settings, chance.totals), members.losses[2])
        for members in populations
    ]
    return float(np.hstack([-chance.naming, *evidence]).max())


def _select(
    front: Population, settings: Settings, selection: Selection, literals: Literals
) -> int:
    errors, lengths, genes = _errors(front, settings), front.losses[2], front.genes
    is_literal = (np.arange(genes.shape[1]) < front.sizes[:, None]) & (genes != END)
    owners, used = is_literal.nonzero()[0], genes[is_literal]
    middles = np.stack([owners, literals.columns[used]])
    middles = middles[:, literals.is_heterozygous[used]]
    if isinstance(selection, BeyondChance):  # a second cut is paid once for its column
        middles = np.unique(middles, axis=1)
    n_cuts = lengths + np.bincount(middles[0], minlength=lengths.size)
    tables = _tables(front, settings, selection.totals)
    return selection.choose(Candidates(errors, lengths, n_cuts, tables))


def _tables(population: Population, settings: Settings, totals: Weights) -> Weights:
    """The weights of the cases and controls that meet each member, and of the rest."""
    controls = population.losses[1]
    cases = totals[0] - _errors(population, settings) + controls
    covered = np.column_stack([cases, controls])
    return np.stack([covered, totals - covered], axis=1)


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
