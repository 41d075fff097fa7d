"""The search for one class's rule, and what is kept of it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from skrobust._core.parallel.restarts import Restarts
from skrobust.classify._logic.breeding import LONGEST, REACH, exhausted_by
from skrobust.classify._logic.columns.rows import Sample, make_sample
from skrobust.classify._logic.rules.evolution import Settings, evolve
from skrobust.classify._logic.rules.front import Front, gather
from skrobust.classify._logic.rules.pairs import interacting_literals
from skrobust.classify._logic.rules.polynomials import (
    Polynomial,
    to_genes,
    weigh_polynomial,
)
from skrobust.classify._logic.selection import Selection
from skrobust.classify._logic.training import Training

_IDLE_WORK = 5 * 10**7


class Found(NamedTuple):
    front: Front
    case_shares: tuple[float, float]  # where the selected rule is false, and true
    needs: list[tuple[int, float]]  # its literals, and the error that each saves
    n_iter: int
    exhausted: str | None  # the argument that cut the search short


@dataclass(frozen=True)
class RuleSearch:
    minimises_error: bool
    min_gain: float | str
    max_monomials: int | None
    max_literals: int | None
    max_iter: int
    n_iter_no_change: int | None
    restarts: Restarts

    def run(self, data: Training, case: int) -> Found:
        sample, settings, selection = self.prepare(data, case)
        totals = sample.totals()
        total = sum(totals)
        runs = []
        if len(sample.sets):
            search = partial(evolve, sample, settings)
            runs = self.restarts.run(search, long_kernels=True)
        ended = [run for run in runs if run is not None]
        populations = [run.population for run in ended]
        front = gather(populations, sample, settings, selection, data.literals)
        rule = front.selected

        is_full = self.max_literals is None and sum(map(len, rule)) > LONGEST - REACH
        exhausted = exhausted_by(runs, self.max_iter)
        cases, controls = _weigh(sample, rule)
        return Found(
            front,
            (
                _share(totals[0] - cases, totals[1] - controls, sample),
                _share(cases, controls, sample),
            ),
            [(i, loss / total) for i, loss in _losses_without_literals(sample, rule)],
            max((run.n_iter for run in ended), default=0),
            exhausted or ("max_literals" if is_full else None),
        )

    def prepare(self, data: Training, case: int) -> tuple[Sample, Settings, Selection]:
        sample = make_sample(data.literals.sets, data.layout, data.class_weights, case)
        selection = data.selection(self.min_gain, case)
        longest = int(self.max_literals or LONGEST)
        n_literals, n_words = sample.sets.shape
        # A guided insertion reads every literal's rows, so large tables afford fewer
        # idle generations, and a few rows need fewer.
        affordable = _IDLE_WORK // (1 + n_literals * (n_words + 8))
        patience = np.clip(min(affordable, 3 * data.n_rows), 100, 1000)
        settings = Settings(
            self.minimises_error,
            selection.price,
            int(min(self.max_monomials or longest, longest)),
            longest,
            longest if self.max_literals else REACH,
            int(min(self.max_iter, 2**62)),
            int(min(self.n_iter_no_change or patience, 2**62)),
            interacting_literals(sample, data.literals),
        )
        return sample, settings, selection


def _weigh(sample: Sample, polynomial: Polynomial) -> tuple[int, int]:
    return weigh_polynomial(sample, np.array(to_genes(polynomial), np.int32))


def _share(cases: int, controls: int, sample: Sample) -> float:
    """The cases' share, with half a row more on each side to keep it off 0 and 1."""
    weights = sample.case_weights + sample.control_weights
    row = int(weights[weights > 0].min())
    return (cases + row / 2) / (cases + controls + row)


def _losses_without_literals(sample: Sample, rule: Polynomial) -> list[tuple[int, int]]:
    """The error that each literal's deletion adds; a lone one takes its monomial."""
    cases, controls = _weigh(sample, rule)
    losses = []
    for m, monomial in enumerate(rule):
        for literal in monomial:
            rest = tuple(other for other in monomial if other != literal)
            shorter = rule[:m] + rule[m + 1 :] + ((rest,) if rest else ())
            new_cases, new_controls = _weigh(sample, shorter)
            losses.append(
                (literal, max(cases - new_cases + new_controls - controls, 0))
            )
    return losses
