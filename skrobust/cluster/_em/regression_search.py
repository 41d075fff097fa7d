"""The choice among the mixtures of regressions that the starts reach."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Mask
from skrobust._core.parallel.restarts import Restarts
from skrobust._core.stats.mixtures import add_components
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
from skrobust.cluster._em.regression_starts import (
    first_members,
    first_mixture,
    swapped_members,
)
from skrobust.cluster._em.table import Table

_START_TOL, _CHOICE_TOL = 1e-3, 1e-5
_FEWEST_ROWS, _FEWEST_VALUES = 2, 5  # for each parameter of a component


class RegressionSearch(NamedTuple):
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


def find_mixture(search: RegressionSearch, k: int | None) -> tuple[Run[Mixture], bool]:
    """The finished run, and whether it needed a common scale against a collapse."""
    fit = partial(_best_of, search)
    room = int(search.table.total // (_FEWEST_ROWS * len(search.table.data)))
    best = fit(k) if k else add_components(fit, _is_better, room)
    finish = partial(run_em, search.table, best.mixture, search.max_iter, search.tol)
    is_pooled = best.is_pooled
    if not is_pooled:
        run = finish(NO_ROWS)
        is_pooled = bool(_collapsed(search.table, run.mixture).sum() > best.n_dead)
    if is_pooled:
        run = finish(ENDLESS_ROWS)
    return replace(run, mixture=_largest_first(search.table, run.mixture)), is_pooled


def _is_better(larger: Candidate, best: Candidate) -> bool:
    """Whether CAIC improves, and no further component collapses."""
    collapses = larger.is_pooled or larger.n_dead > best.n_dead
    return not collapses and larger.quality > best.quality


def _best_of(search: RegressionSearch, k: int) -> Candidate:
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
            return _swap_components(search, settled)
        starts = [s for s in starts if abs(s.quality - start.quality) > _START_TOL]
    ends = [_settle(search, fallback.mixture, rows) for rows in (ENDLESS_ROWS, NO_ROWS)]
    return min(ends, key=lambda end: end.n_dead)


def _swap_components(search: RegressionSearch, best: Candidate) -> Candidate:
    """Move components into the noise, one at a time, while that fits better."""
    table = search.table
    rng = np.random.default_rng(0)
    tol = max(search.tol, _START_TOL)
    while (members := swapped_members(table, best.mixture, rng)) is not None:
        start = first_mixture(table, members, best.mixture.gates.shape[1], True)
        rough = run_em(table, start, search.max_iter, tol, ONE_ROW).mixture
        if _candidate(table, rough).quality <= best.quality + _START_TOL:
            break
        if not _is_better(swapped := _settle(search, rough, NO_ROWS), best):
            break
        best = swapped
    return best


def _seeded_run(
    search: RegressionSearch, k: int, index: int, rng: np.random.Generator, stop: Mask
) -> list[Candidate]:
    """Run EM from one partition of the sample, with each kind of gate."""
    sample, tol = search.sample, max(search.tol, _START_TOL)
    members, candidates = first_members(sample, k, index, rng), []
    for width in search.gate_widths if k > 1 else [1]:
        start = first_mixture(sample, members, width, search.has_noise)
        run = run_em(sample, start, search.max_iter, tol, ONE_ROW, stop)
        candidates.append(_candidate(sample, run.mixture))
    return candidates


def _settle(search: RegressionSearch, start: Mixture, prior_rows: float) -> Candidate:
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
    fit_weights, width = mixture.posterior.fit_weights, len(table.data)
    sizes = fit_weights.sum(axis=1)
    squares = sizes * mixture.scales**2
    is_collapsed = sizes < _FEWEST_ROWS * width
    is_spike = is_exact(table, mixture) | (squares * sizes.sum() < squares.sum())
    for k in np.flatnonzero(is_spike & ~is_collapsed):
        values = table.data[-1, fit_weights[k] > table.grouping.row_weights / 2]
        is_collapsed[k] = np.unique(values).size < _FEWEST_VALUES * width
    return is_collapsed


def _largest_first(table: Table, mixture: Mixture) -> Mixture:
    order = np.argsort(-mixture.posterior.sizes, kind="stable")
    planes, scales, gates = (part[order] for part in mixture[:3])
    return mixture_of(table, planes, scales, gates, mixture.noise_shares)
