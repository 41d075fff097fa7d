"""Least trimmed squares, roughly: all that the start of an efficient fit needs.

Many first guesses take concentration steps (Rousseeuw and Van Driessen 2006), and the
worse half leaves after each. NumPy steps them all at once, so nothing is compiled.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.design import Design
from skrobust.regression._trimming.descent.batches import fit_sets
from skrobust.regression._trimming.evolution.open_directions import (
    move_to_medians,
    open_directions,
)
from skrobust.regression._trimming.evolution.sample import (
    Sample,
    affordable_fits,
    draw_sample,
    search_size,
)
from skrobust.regression._trimming.evolution.starts import central_sets, split_sets

_SPLITS, _PLANES = 2, 8  # the random guesses that each of `n_init` adds
_LEAST_GAIN = 0.01  # the share of its objective that a guess must gain to go on


def rough_trimmed_squares(design: Design, h: int, restarts: Restarts) -> Floats:
    n_coefs, n_samples = len(design.data) - 1, design.data.shape[1]
    size = min(n_samples, search_size(n_coefs))
    run = partial(_run, design, h, size, restarts.n_init)
    is_long = size * n_coefs**2 > 1e8
    (coef,) = replace(restarts, n_init=1).run(run, long_kernels=is_long)
    assert coef is not None
    return coef


def _run(
    design: Design, h: int, size: int, n_init: int, rng: np.random.Generator, stop: Mask
) -> Floats:
    # Planes through gross outliers overflow, and then lose like any bad fit.
    with np.errstate(over="ignore", invalid="ignore"):
        sample = draw_sample(design, h, size, rng, stop)
        coef, kept = _race(sample, _first_guesses(sample, n_init))
        directions = open_directions(sample.rows[kept, :-1].T)
        return move_to_medians(design.data, coef, directions, stop)


def _first_guesses(sample: Sample, n_init: int) -> Floats:
    """The flat fit, least squares, fits to likely halves, and random planes."""
    groups = [np.arange(sample.n_rows)[None], np.array(central_sets(sample))]
    if affordable := affordable_fits(sample.n_rows, sample.n_coefs):
        shape = min(_PLANES, affordable) * n_init, sample.n_coefs
        groups.append(np.array(split_sets(sample, min(_SPLITS, affordable) * n_init)))
        groups.append(sample.rng.integers(sample.n_rows, size=shape))
    flat = np.zeros((1, sample.n_coefs))
    return np.vstack([flat, *(fit_sets(sample.rows, sets, flat) for sets in groups)])


def _race(sample: Sample, coefs: Floats) -> tuple[Floats, Indices]:
    """The best fit, and its h nearest rows."""
    best, previous, n_places = None, np.full(len(coefs), np.inf), len(coefs)
    while True:
        squares = np.fmin(np.square(sample.residuals(coefs)), np.inf)
        sets = squares.argpartition(sample.h - 1)[:, : sample.h]
        objectives = squares[np.arange(len(sets))[:, None], sets].sum(axis=1)
        ahead = objectives.argsort(kind="stable")[:n_places]
        if best is None or objectives[ahead[0]] < best[0]:
            best = objectives[ahead[0]], coefs[ahead[0]], sets[ahead[0]]
        ahead = ahead[objectives[ahead] < previous[ahead] * (1 - _LEAST_GAIN)]
        if ahead.size == 0 or sample.stop[0]:
            return best[1:]
        coefs = fit_sets(sample.rows, sets[ahead], coefs[ahead])
        previous, n_places = objectives[ahead], (n_places + 1) // 2
