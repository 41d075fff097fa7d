"""One run of Algorithm 6.2, for any criterion."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from skrobust._core.arrays import Floats, Indices
from skrobust.regression._trimming.descent.subsets import measure
from skrobust.regression._trimming.evolution.mutation import mutate
from skrobust.regression._trimming.evolution.sample import Sample
from skrobust.regression._trimming.starts import N_FIXED, first_guesses

_MIN_GAIN = 1e-10  # smaller relative gains are rounding error
_N_OFFSPRING = 16
_N_SPLITS = 4
_SETTLING_CELLS = 1.5e6


class Criterion(Protocol):
    """An objective, and the local searches that suit it."""

    @property
    def n_neighbors(self) -> int:
        """How many optima next to a run's last one are worth a try."""

    def objective(self, residuals: Floats, h: float, counts: Any = None) -> float:
        """The value to minimise. A search has no `counts`, but copies of rows."""

    def patience(self, n_rows: int, n_coefs: int) -> int:
        """How many fruitless mutations end a run, by default."""

    def improve(self, sample: Sample, offspring: Floats, best: float) -> Floats:
        """Improve in place the fits that may beat `best`; return all objectives.

        `best` is infinite for the starts.
        """

    def refine(self, sample: Sample, coef: Floats) -> None:
        """Carry a fit from a smaller sample to a local optimum of a large one."""


class Budget(NamedTuple):
    max_iter: int
    n_iter_no_change: int


class Outcome(NamedTuple):
    coef: Floats
    objective: float
    n_iter: int
    exhausted: str | None  # the argument whose limit ended the search, if any


def evolve(
    sample: Sample, criterion: Criterion, budget: Budget, is_repeat: bool
) -> Outcome:
    """Mutate the best fit so far, a generation at a time, until it stops improving.

    `is_repeat` says that another run has the same rows.
    """
    n_splits = _N_SPLITS if budget.max_iter > N_FIXED else 0
    offspring = first_guesses(sample, n_splits, has_fixed=not (is_repeat and n_splits))
    offspring = offspring[: max(3, budget.max_iter)]
    parent, best = offspring[0], np.inf
    n_iter = last_gain = 0
    while True:
        coef, objective = _fittest(sample, criterion, offspring, best)
        if objective < best * (1 - _MIN_GAIN) or n_iter == 0:
            parent, best, last_gain = coef, objective, n_iter
            ranking = _rank_rows(sample, parent)
        if n_iter - last_gain >= budget.n_iter_no_change or sample.stop[0]:
            return Outcome(parent, best, n_iter, None)
        if n_iter >= budget.max_iter:
            return Outcome(parent, best, n_iter, "max_iter")

        size = min(
            _N_OFFSPRING,
            budget.max_iter - n_iter,
            last_gain + budget.n_iter_no_change - n_iter,
        )
        offspring = mutate(sample, parent, ranking, size)
        n_iter += size


def settle(sample: Sample, criterion: Criterion, coef: Floats) -> Floats:
    """Try the local optima next to `coef`, as many as the sample's size allows.

    On many rows they lie close together, where no plane through a few rows lands.
    """
    remaining = min(criterion.n_neighbors, int(_SETTLING_CELLS / sample.data.size))
    if remaining < 4:
        return coef
    best = criterion.objective(sample.residuals(coef), sample.h)
    error = measure(sample.data, coef, sample.h, sample.subset) / sample.n_rows**0.5
    while remaining > 0 and not sample.stop[0]:
        size = min(_N_OFFSPRING, remaining)
        spreads = error * 10 ** sample.rng.random((size, 1))
        offspring = coef + spreads * sample.rng.normal(size=(size, coef.size))
        candidate, objective = _fittest(sample, criterion, offspring, best)
        if objective < best:
            coef, best = candidate, objective
        remaining -= size
    return coef


def _fittest(
    sample: Sample, criterion: Criterion, offspring: Floats, best: float
) -> tuple[Floats, float]:
    objectives = np.fmin(
        criterion.improve(sample, offspring, best), np.inf
    )  # NaN loses
    index = objectives.argmin()
    return offspring[index], objectives[index]


def _rank_rows(sample: Sample, coef: Floats) -> Indices:
    """Nearest first. Optima have ties, which rounding error must not get to break."""
    cutoff = measure(sample.data, coef, sample.h, sample.subset)
    steps = np.rint(sample.subset.distances / (cutoff or 1) * 4096)
    return np.argsort(np.fmin(steps, 2**32) * steps.size + np.arange(steps.size))
