"""First guesses, for when random subsets of rows are hardly ever clean.

The evolution begins with them. An efficient fit needs only a rough start, and has them
race: all take concentration steps (Rousseeuw and Van Driessen 2006), and the worse half
leaves after each. NumPy steps them all at once, so nothing is compiled.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg.lapack import dtrtri

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.linear.design import Design
from skrobust._core.linear.least_squares import fit_sets
from skrobust._core.numeric.selection import lowest
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.kurtosis import lower_kurtosis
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

N_FIXED = 4  # the guesses that owe nothing to chance
_SPLITS, _PLANES = 2, 8  # the random guesses that each of `n_init` adds to the race
_LEAST_GAIN = 0.01  # the share of its objective that a guess must gain to go on


def first_guesses(
    sample: Sample, n_splits: int, n_planes: int = 0, has_fixed: bool = True
) -> Floats:
    """The flat fit, least squares, fits to likely halves, and random planes."""
    flat, groups = np.zeros((1, sample.n_coefs)), []
    if has_fixed:  # all rows; those near the medians, with and without the response
        distances = np.hypot(sample.remoteness, sample.data[-1]), sample.remoteness
        groups.append(np.arange(sample.n_rows)[None])
        groups.append(np.array([lowest(each, sample.h) for each in distances]))
    if n_splits:
        groups.append(_split_sets(sample, n_splits))
    if n_planes:
        groups.append(sample.rng.integers(sample.n_rows, size=(n_planes, flat.size)))
    fits = [fit_sets(sample.rows, sets, flat) for sets in groups]
    return np.vstack([flat] * has_fixed + fits)


def _split_sets(sample: Sample, n_directions: int) -> Indices:
    """The h rows at either end of directions in which the rows fall into two groups.

    Two large groups make the kurtosis small. If they follow different regressions, the
    least-squares residuals already lean that way, so the descent starts near them. No
    affine map of the data changes these directions.
    """
    points = sample.data[int(sample.has_intercept) :]
    lengths = np.sqrt(np.einsum("ji,ji->i", points, points))
    radius = 2 * np.sort(lengths)[lengths.size // 2] + 1
    points = points * (radius / np.maximum(lengths, radius))
    points -= points.mean(axis=1, keepdims=True)
    gram = points @ points.T
    gram.flat[:: len(gram) + 1] += 1e-12 * gram.trace() + 1e-12
    # Triangular whitening: the last coordinate is the least-squares residual.
    points = dtrtri(np.linalg.cholesky(gram / sample.n_rows), lower=True)[0] @ points

    shape = n_directions, len(points)
    directions = sample.rng.normal(0, 0.5 / np.sqrt(len(points)), shape)
    directions[:, -1] += 1
    orders = np.argsort(lower_kurtosis(points, directions))
    return np.vstack([orders[:, : sample.h], orders[:, -sample.h :]])


def rough_trimmed_squares(design: Design, h: int, restarts: Restarts) -> Floats:
    """The winner of the race, on a sample of the rows."""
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
        affordable = affordable_fits(sample.n_rows, sample.n_coefs)
        n_splits, n_planes = (min(n, affordable) * n_init for n in (_SPLITS, _PLANES))
        coef, kept = _race(sample, first_guesses(sample, n_splits, n_planes))
        directions = open_directions(sample.rows[kept, :-1].T)
        return move_to_medians(design.data, coef, directions, stop)


def _race(sample: Sample, coefs: Floats) -> tuple[Floats, Indices]:
    """The best fit, and its h nearest rows."""
    best, previous, n_kept = None, np.full(len(coefs), np.inf), len(coefs)
    while True:
        squares = np.fmin(np.square(sample.residuals(coefs)), np.inf)
        sets = squares.argpartition(sample.h - 1)[:, : sample.h]
        objectives = squares[np.arange(len(sets))[:, None], sets].sum(axis=1)
        ahead = objectives.argsort(kind="stable")[:n_kept]
        if best is None or objectives[ahead[0]] < best[0]:
            best = objectives[ahead[0]], coefs[ahead[0]], sets[ahead[0]]
        ahead = ahead[objectives[ahead] < previous[ahead] * (1 - _LEAST_GAIN)]
        if ahead.size == 0 or sample.stop[0]:
            return best[1:]
        coefs = fit_sets(sample.rows, sets[ahead], coefs[ahead])
        previous, n_kept = objectives[ahead], (n_kept + 1) // 2
