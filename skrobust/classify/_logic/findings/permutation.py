"""The whole search again, on shuffled labels."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from sklearn.utils import Bunch

from skrobust._core.arrays import Indices, Mask
from skrobust._core.parallel.restarts import Restarts
from skrobust.classify._logic.rules.evolution import evolve
from skrobust.classify._logic.rules.front import strongest_evidence
from skrobust.classify._logic.rules.search import RuleSearch
from skrobust.classify._logic.training import Training


def compare_with_shuffles(
    search: RuleSearch, data: Training, cases: list[int], strata: Indices, count: int
) -> Bunch:
    """The permutation test. It is exact, as the given labels get the same search."""
    n_mixes = np.unique(strata * data.labels.size + data.layout.classes).size
    if n_mixes == strata.max() + 1:
        raise ValueError(
            "No label of strata has rows of two classes, so nothing can be shuffled."
        )
    restarts = replace(search.restarts, max_time=None)
    given = partial(_statistic, search, data, cases, None)
    shuffled = partial(_statistic, search, data, cases, strata)
    found = restarts.run_each([given] + [shuffled] * count, long_kernels=True)
    statistic, null_distribution = np.array(found)[0].item(), np.array(found[1:])
    n_as_large = np.count_nonzero(null_distribution >= statistic - 1e-9 * data.n_rows)
    return Bunch(
        statistic=statistic,
        pvalue=float((1 + n_as_large) / (1 + count)),
        null_distribution=null_distribution,
    )


def shuffle_within(strata: Indices, rng: Generator) -> Indices:
    """For each row, the row of its stratum whose label it gets."""
    sources = np.empty_like(strata)
    sources[strata.argsort(kind="stable")] = np.lexsort(
        [rng.random(strata.size), strata]
    )
    return sources


def _statistic(
    search: RuleSearch,
    data: Training,
    cases: list[int],
    strata: Indices | None,
    rng: Generator,
    stop: Mask,
) -> float:
    if strata is not None:
        data = data.with_labels_of(shuffle_within(strata, rng))
    n_init, max_time = search.restarts.n_init, search.restarts.max_time
    evidence = []
    for case in cases:
        sample, settings, _ = search.prepare(data, case)
        run, runs = partial(evolve, sample, settings), []
        if len(sample.sets) and max_time:  # the clock needs a flag of its own
            timed = Restarts(n_init, int(rng.integers(2**32)), 1, max_time)
            runs = timed.run(run, long_kernels=True)
        elif len(sample.sets):
            runs = [run(rng, stop) for _ in range(n_init)]
        populations = [run.population for run in runs if run is not None]
        chance = data.beyond_chance(case)
        evidence.append(strongest_evidence(populations, settings, chance))
    return max(evidence)
