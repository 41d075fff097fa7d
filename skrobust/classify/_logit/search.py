"""Starts, their comparison, and the choice of how many components and rows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.mixtures import add_components
from skrobust.classify._logit.descent import Run, descend
from skrobust.classify._logit.design import Design
from skrobust.classify._logit.objective import Mixture, Objective

_START_ITER, _START_TOL = 100, 1e-4
_START_ROWS, _START_ROWS_PER_COEFFICIENT = 10_000, 20
_REMOTE = 3.0  # times the median squared distance from the centre
_MOST_PERTURBED = 30
_TIE = 1e-6
_FOLDS = 4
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
        single = descend(rough, _no_slopes(rough), _START_ITER, _START_TOL).mixture
        restarts = self.restarts
        if self.n_components == 1:
            restarts = replace(restarts, n_init=1)
        task = partial(_fit_split, rough, single, self.n_components)
        runs = restarts.run(task, long_kernels=False)
        return first_best([run for run in runs if run is not None]).mixture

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
        """Rows of every class, evenly thinned if there are many; by group, if any."""
        n_rows, n_features = design.codes.size, design.n_features
        n_coefficients = self.n_components * design.n_classes * n_features
        share = max(_START_ROWS, _START_ROWS_PER_COEFFICIENT * n_coefficients) / n_rows
        distances = design.squared_distances(np.ones(1 + n_features))
        chosen = []
        for code in np.flatnonzero(np.bincount(design.codes)):
            rows = np.flatnonzero(design.codes == code)
            if self.is_robust:
                rows = rows[distances[rows] <= _REMOTE * np.median(distances[rows])]
            if share < 1 and design.groups is None:
                rows = rows[np.arange(0, rows.size - 0.5, 1 / share).astype(np.intp)]
            elif share < 1 and design.groups is not None:
                is_chosen = design.groups[rows] * share % 1 < share
                rows = rows[is_chosen] if is_chosen.any() else rows
            chosen.append(rows)
        return np.sort(np.concatenate(chosen))


def first_best(runs: list[Run]) -> Run:
    """The first run that reached the least value, up to rounding."""
    least = min(run.value for run in runs)
    return next(run for run in runs if run.value <= least + _TIE)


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
