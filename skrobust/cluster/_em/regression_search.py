"""The choice among the mixtures of regressions that the starts reach."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Mask
from skrobust._core.parallel.restarts import Restarts
from skrobust.cluster._em.loop import Run, best_candidate, caic_price
from skrobust.cluster._em.regression import (
    ENDLESS_ROWS,
    NO_ROWS,
    ONE_ROW,
    Mixture,
    is_exact,
    mixture_of,
    run_em,
)
from skrobust.cluster._em.regression_starts import first_members, first_mixture
from skrobust.cluster._em.table import Table

_MOST_COMPONENTS = 10
_START_TOL, _CHOICE_TOL = 1e-3, 1e-5
_FEWEST_ROWS, _FEWEST_VALUES = 2, 5  # for each parameter of a component


class Search(NamedTuple):
    table: Table
    sample: Table  # for the starts; its rows count once each
    gate_widths: list[int]  # 1 for constant shares
    has_noise: bool
    max_iter: int
    tol: float
    restarts: Restarts


class Candidate(NamedTuple):
    mixture: Mixture
    quality: float  # minus half the CAIC, for each row
    n_dead: int  # the collapsed components
    is_pooled: bool  # whether they have one scale


def find_mixture(search: Search, n_components: int | None) -> tuple[Run[Mixture], bool]:
    """The finished run, and whether it needed a common scale against a collapse."""
    best = _best_of(search, n_components) if n_components else _grow(search)
    finish = partial(run_em, search.table, best.mixture, search.max_iter, search.tol)
    is_pooled = best.is_pooled
    if not is_pooled:
        run = finish(NO_ROWS)
        is_pooled = bool(_collapsed(search.table, run.mixture).sum() > best.n_dead)
    if is_pooled:
        run = finish(ENDLESS_ROWS)
    return replace(run, mixture=_largest_first(search.table, run.mixture)), is_pooled


def _grow(search: Search) -> Candidate:
    """Add components for as long as CAIC improves and no further one collapses."""
    table, best = search.table, _best_of(search, 1)
    room = min(table.total // (_FEWEST_ROWS * len(table.data)), _MOST_COMPONENTS)
    for k in range(2, int(room) + 1):
        larger = _best_of(search, k)
        collapses = larger.is_pooled or larger.n_dead > best.n_dead
        if collapses or larger.quality <= best.quality:
            break
        best = larger
    return best


def _best_of(search: Search, k: int) -> Candidate:
    """The best start that stays whole on all the rows, with no prior on its scales.

    Failing that, the components get one scale, unless more of them collapse with it:
    where about half of y is tied, they all shrink together.
    """
    runs = [partial(_seeded_run, search, k, i) for i in range(search.restarts.n_init)]
    found = search.restarts.run_each(runs, long_kernels=False)
    starts = [start for starts in found for start in starts or ()]
    fallback = best_candidate(starts)
    while starts and not (start := best_candidate(starts)).n_dead:
        if not (settled := _settle(search, start.mixture, NO_ROWS)).n_dead:
            return settled
        starts = [s for s in starts if abs(s.quality - start.quality) > _START_TOL]
    ends = [_settle(search, fallback.mixture, rows) for rows in (ENDLESS_ROWS, NO_ROWS)]
    return min(ends, key=lambda end: end.n_dead)


def _seeded_run(
    search: Search, k: int, index: int, rng: np.random.Generator, stop: Mask
) -> list[Candidate]:
    """From one partition of the sample, with each kind of gate."""
    sample, tol = search.sample, max(search.tol, _START_TOL)
    members, candidates = first_members(sample, k, index, rng), []
    for width in search.gate_widths if k > 1 else [1]:
        start = first_mixture(sample, members, width, search.has_noise)
        run = run_em(sample, start, search.max_iter, tol, ONE_ROW, stop)
        candidates.append(_candidate(sample, run.mixture))
    return candidates


def _settle(search: Search, start: Mixture, prior_rows: float) -> Candidate:
    table, tol = search.table, max(search.tol, _CHOICE_TOL)
    run = run_em(table, mixture_of(table, *start[:4]), search.max_iter, tol, prior_rows)
    return _candidate(table, run.mixture, is_pooled=prior_rows == ENDLESS_ROWS)


def _candidate(table: Table, mixture: Mixture, *, is_pooled: bool = False) -> Candidate:
    price = caic_price(mixture.n_parameters, table.total)
    quality = (mixture.posterior.log_likelihood - price) / table.total
    return Candidate(mixture, quality, int(_collapsed(table, mixture).sum()), is_pooled)


def _collapsed(table: Table, mixture: Mixture) -> Mask:
    """The components with few rows, and the spikes on few distinct values of y.

    A spike is exact, or its sum of squares is below one row's pooled variance.
    """
    pulls, width = mixture.posterior.pulls, len(table.data)
    sizes = pulls.sum(axis=1)
    squares = sizes * mixture.scales**2
    is_collapsed = sizes < _FEWEST_ROWS * width
    is_spike = is_exact(table, mixture) | (squares * sizes.sum() < squares.sum())
    for k in np.flatnonzero(is_spike & ~is_collapsed):
        values = table.data[-1, pulls[k] > table.grouping.row_weights / 2]
        is_collapsed[k] = np.unique(values).size < _FEWEST_VALUES * width
    return is_collapsed


def _largest_first(table: Table, mixture: Mixture) -> Mixture:
    order = np.argsort(-mixture.posterior.sizes, kind="stable")
    planes, scales, gates = (part[order] for part in mixture[:3])
    return mixture_of(table, planes, scales, gates, mixture.noise_shares)
