"""The whole search: independent runs, each from a sample of rows to all of them."""

from dataclasses import replace
from functools import partial

import numpy as np

from skrobust._core.arrays import Floats, Mask
from skrobust._core.linear.design import Design
from skrobust._core.numeric.selection import lowest
from skrobust._core.parallel.restarts import Restarts
from skrobust.regression._trimming.evolution.engine import (
    Budget,
    Criterion,
    Outcome,
    evolve,
    settle,
)
from skrobust.regression._trimming.evolution.open_directions import (
    move_to_medians,
    open_directions,
)
from skrobust.regression._trimming.evolution.sample import (
    Sample,
    affordable_fits,
    draw_sample,
    sample_sizes,
)

_AGREEMENT = 1e-3  # of the objective


def search(
    design: Design,
    h: int,
    criterion: Criterion,
    max_iter: int | None,
    n_iter_no_change: int | None,
    restarts: Restarts,
) -> Outcome:
    """Minimise `criterion`. A budget of None is chosen from the problem's size."""
    n_coefs, n_samples = len(design.data) - 1, design.data.shape[1]
    sizes = sample_sizes(n_samples, n_coefs)
    patience = n_iter_no_change or criterion.patience(sizes[0], n_coefs)
    affordable = affordable_fits(sizes[0], n_coefs)
    budget = Budget(max_iter or min(affordable, 100 * patience), patience)
    if budget.max_iter == 0 and len(sizes) == 1:  # nothing is left to chance
        restarts = replace(restarts, n_init=1)

    run = partial(_run, design, h, criterion, budget, sizes)
    results = restarts.run_each(
        [partial(run, k > 0 and len(sizes) == 1) for k in range(restarts.n_init)],
        long_kernels=n_samples * n_coefs**2 > 5e6,
        is_enough=None if n_iter_no_change else _agree,
    )
    outcomes = [outcome for outcome in results if outcome is not None]
    best = min(outcomes, key=lambda outcome: outcome.objective)
    limits = {outcome.exhausted if outcome else "max_time" for outcome in results}
    return best._replace(
        n_iter=max(outcome.n_iter for outcome in outcomes),
        exhausted="max_time" if "max_time" in limits else best.exhausted,
    )


def _agree(outcomes: list[Outcome | None]) -> bool:
    """Whether several independent runs have all ended at one optimum, or next to it."""
    objectives = [outcome.objective for outcome in outcomes if outcome]
    return len(objectives) > 1 and max(objectives) <= (1 + _AGREEMENT) * min(objectives)


def _run(
    design: Design,
    h: int,
    criterion: Criterion,
    budget: Budget,
    sizes: list[int],
    is_repeat: bool,
    rng: np.random.Generator,
    stop: Mask,
) -> Outcome:
    # Planes through gross outliers overflow, and then lose like any bad fit.
    with np.errstate(over="ignore", invalid="ignore"):
        sample = draw_sample(design, h, sizes[0], rng, stop)
        coef, _, n_iter, exhausted = evolve(sample, criterion, budget, is_repeat)
        for size in sizes[1:]:
            sample = draw_sample(design, h, size, rng, stop)
            criterion.refine(sample, coef)
        if len(sizes) > 1:
            coef = settle(sample, criterion, coef)
        coef = _fit_open_directions(sample, criterion, coef)
        objective = criterion.objective(sample.residuals(coef), h)
    return Outcome(coef, objective, n_iter, "max_time" if stop[0] else exhausted)


def _fit_open_directions(sample: Sample, criterion: Criterion, coef: Floats) -> Floats:
    """Fit by L1 on all rows the directions that at most one kept row decides."""
    data, h = sample.data, sample.h
    if sample.stop[0]:
        return coef
    kept = lowest(np.abs(sample.residuals(coef)), h)
    directions = open_directions(data[:-1].take(kept, axis=1))
    if (moved := move_to_medians(data, coef, directions, sample.stop)) is coef:
        return coef
    refined = moved.copy()
    criterion.refine(sample, refined)
    before, after, after_refining = (
        criterion.objective(sample.residuals(candidate), h)
        for candidate in (coef, moved, refined)
    )
    if after_refining < after:
        moved, after = refined, after_refining
    rounding = criterion.objective(np.full(h, 1e-12 * (1 + np.abs(coef).max())), h)
    return moved if after <= before * (1 + 1e-9) + rounding else coef
