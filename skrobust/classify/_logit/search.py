"""Starts, their comparison, and the choice of how many components and rows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.special import chdtri

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.mixtures import (
    add_components,
    sample_groups,
    with_rare_levels,
)
from skrobust.classify._logit.descent import Run, descend
from skrobust.classify._logit.design import Design
from skrobust.classify._logit.objective import Mixture, Objective

_START_ITER, _START_TOL = 100, 1e-4
_START_ROWS, _START_ROWS_PER_COEFFICIENT = 10_000, 20
REMOTE = 3.0  # times the median squared distance from the centre
_MOST_PERTURBED = 30
_TIE = 1e-6
_FOLDS = 4
_LEVEL = 0.05
_TRIMMED_SHARES = np.array([0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3])


@dataclass(frozen=True)
class LogitSearch:
    n_components: int
    is_robust: bool
    restarts: Restarts

    def with_as_many_as(self, run: Run) -> Self:
        return replace(self, n_components=run.mixture.gates.size)

    def best_start(self, objective: Objective) -> Mixture:
        """The best of several rough fits.

        A robust model is started from the flip model on rows that are not remote. On
        all rows, the best objective can belong to a component that models outliers.
        """
        design = objective.design
        sample = design.take(self.typical_rows(design))
        rough = Objective(sample, objective.alpha, objective.l2, flips=self.is_robust)
        single, restarts = self.one_component(rough).mixture, self.restarts
        if self.n_components == 1:
            restarts = replace(restarts, n_init=1)
        task = partial(_fit_split, rough, single, self.n_components)
        runs = restarts.run(task, long_kernels=False)
        return first_best([run for run in runs if run is not None]).mixture

    def one_component(self, objective: Objective) -> Run:
        return descend(objective, _no_slopes(objective), _START_ITER, _START_TOL)

    def refits(
        self, objective: Objective, mixture: Mixture, parts: list[Indices]
    ) -> list[Mixture]:
        """Rough fits to these parts of the rows, from `mixture` on."""
        tasks = [partial(_fit_part, objective, mixture, rows) for rows in parts]
        restarts = replace(self.restarts, random_state=0, verbose=0)
        runs = restarts.run_each(tasks, long_kernels=False)
        return [run.mixture for run in runs if run is not None]

    def best_n_components(self, objective: Objective, max_iter: int, tol: float) -> Run:
        """Add components, up to `n_components`, for as long as the BIC falls."""

        def fit(n_components: int) -> tuple[Run, float]:
            start = replace(self, n_components=n_components).best_start(objective)
            run = descend(objective, start, max_iter, tol)
            return run, _bic(objective, run)

        return add_components(fit, lambda a, b: a[1] < b[1], self.n_components)[0]

    def best_n_trimmed(self, objective: Objective) -> float:
        """How many rows to trim, by the held-out loss of rows that are not remote.

        Those hold wrong labels too, so the loss allows for the start's noise.
        """
        design = objective.design
        folds = np.argsort(design.codes, kind="stable").argsort() % _FOLDS
        judges = self.typical_rows(design)
        losses = np.zeros(_TRIMMED_SHARES.size)
        for fold in np.unique(folds[judges]):
            held_out = design.take(judges[folds[judges] == fold])
            test = Objective(held_out, alpha=0, l2=0, flips=True)
            others = design.take(np.flatnonzero(folds != fold))
            train = replace(objective, design=others, n_trimmed=0)
            start = self.best_start(train)
            for index, share in enumerate(_TRIMMED_SHARES):
                trimmed = replace(train, n_trimmed=int(share * train.n_kept))
                mixture = descend(trimmed, start, _START_ITER, _START_TOL).mixture
                losses[index] += test.n_kept * test.evaluate(mixture).value
        return int(_TRIMMED_SHARES[losses.argmin()] * design.total)

    def typical_rows(self, design: Design) -> Indices:
        """A `sample`; for a robust model, without the outer rows of each class."""
        rows = self.sample(design)
        if not self.is_robust:
            return rows
        distances = design.squared_distances(np.ones(1 + design.n_features))[rows]
        codes, limits = design.codes[rows], np.zeros(design.n_classes)
        for code in np.unique(codes):
            limits[code] = REMOTE * np.median(distances[codes == code])
        return rows[distances <= limits[codes]]

    def sample(self, design: Design) -> Indices:
        """All rows or, of many, some of every class and rare level; by group."""
        codes, n_rows = design.codes, design.codes.size
        n_coefficients = self.n_components * design.n_classes * design.n_features
        size = max(_START_ROWS, _START_ROWS_PER_COEFFICIENT * n_coefficients)
        if n_rows <= size:
            return np.arange(n_rows)
        if design.groups is None:
            rows = codes.argsort(kind="stable")[np.arange(size) * n_rows // size]
        else:
            rows = sample_groups(design.groups, size)
        rows = np.union1d(rows, np.unique(codes, return_index=True)[1])
        return with_rare_levels(design.X, rows)


def first_best(runs: list[Run]) -> Run:
    """The first run that reached the least value, up to rounding."""
    least = min(run.value for run in runs)
    return next(run for run in runs if run.value <= least + _TIE)


def flips_if_needed(
    objective: Objective, run: Run, max_iter: int, tol: float
) -> tuple[Objective, Run]:
    """The fit without flips, unless a likelihood-ratio test rejects it.

    Where the classes overlap, flips can hardly be told from flatter logits.
    """
    plain = replace(objective, flips=False)
    other = descend(plain, run.mixture, max_iter, tol)
    gain = plain.n_kept * (other.value - run.value) + objective.prior_loss(run.mixture)
    # A rate of 0 is on the boundary, which halves the p-value (Self and Liang 1987).
    return (objective, run) if 2 * gain > chdtri(1, 2 * _LEVEL) else (plain, other)


def count_parameters(slopes: Floats) -> int:
    """Weights, intercepts and non-zero slopes, of which one class's are redundant."""
    n_components, n_classes, _ = slopes.shape
    n_slopes = np.count_nonzero(slopes, axis=1).clip(max=n_classes - 1).sum()
    return int(n_slopes) + n_components * n_classes - 1


def _bic(objective: Objective, run: Run) -> float:
    """The run's BIC, without the penalties and the prior, and up to a constant."""
    plain, n = replace(objective, alpha=0, l2=0), objective.n_kept
    loss = n * plain.evaluate(run.mixture, run.shifts, run.kept).value
    n_parameters = count_parameters(run.mixture.by_class()[..., 1:])
    price = np.log(min(n, objective.design.n_units))
    return float(2 * (loss - plain.prior_loss(run.mixture)) + price * n_parameters)


def _no_slopes(objective: Objective) -> Mixture:
    design = objective.design
    logits = np.log(
        np.bincount(design.codes, design.counts, minlength=design.n_classes) + 0.5
    )
    logits = np.diff(logits) if logits.size == 2 else logits
    coef = np.zeros((1, logits.size, 1 + design.n_features))
    coef[0, :, 0] = logits
    return Mixture(coef, np.zeros(1), objective.likely_noise_logit)


def _fit_part(
    objective: Objective,
    start: Mixture,
    rows: Indices,
    rng: np.random.Generator,
    stop: Mask,
) -> Run:
    part = replace(objective, design=objective.design.take(rows))
    return descend(part, start, _START_ITER, _START_TOL, stop=stop)


def _fit_split(
    objective: Objective,
    single: Mixture,
    n_components: int,
    rng: np.random.Generator,
    stop: Mask,
) -> Run:
    """Split one component at random, in its largest coefficients if there are many."""
    coef = single.coef.repeat(n_components, axis=0)
    sizes = np.abs(single.coef[0]).sum(axis=0)
    sizes[0] = np.inf
    chosen = np.sort(np.lexsort([rng.random(sizes.size), -sizes])[:_MOST_PERTURBED])
    moves = rng.normal(size=(*coef.shape[:2], chosen.size))
    coef[:, :, chosen] += (moves - moves.mean(axis=0)) / np.sqrt(chosen.size)
    noise_logit = min(single.noise_logit, objective.likely_noise_logit)
    start = Mixture(coef, np.zeros(n_components), noise_logit)
    return descend(objective, start, _START_ITER, _START_TOL, stop=stop)
