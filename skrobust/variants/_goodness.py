"""The number of regular objects, by goodness of fit (Gallegos and Ritter, 2.6c)."""

import math
from functools import partial

import numpy as np
from scipy.special import betainc

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.sorting import sort
from skrobust._core.warn import warn
from skrobust._selection.multistart import SelectionSearch, descend, stoppable
from skrobust._selection.problem import Problem, Selection
from skrobust._selection.steps import Step

_FIRST_SHARES = (0.5, 0.6, 0.75, 0.9, 1.0)
_STRIDE = 0.02
_TAIL_SHARE, _TAIL_LEVEL = 0.05, 1e-3
# No data follow a model exactly, and with enough of them any test would tell.
_TAIL_SLACK, _BULK_SLACK = 2, 0.05


def solve_with_best_h(search: SelectionSearch, problem: Problem) -> Selection:
    """Grow a selection of half the objects for as long as the model explains it.

    That half may be a pattern among irregular variants, so larger first selections are
    tried too. One that merely extends a fitting selection is no better: it has taken in
    outliers that mask each other.
    """
    n, grown, best = len(problem.objects), [], None
    sizes = {max(math.ceil(s * n), problem.model.min_rows) for s in _FIRST_SHARES}
    for h in sorted(sizes):
        if best and h <= best.rows.size:
            continue
        first = search.solve(problem.keeping(h))
        if best and np.isin(best.rows, first.rows).mean() > 0.5:
            break
        grown.append(stoppable(partial(_grow, problem, first, search.steps), problem))
        tails = _tails(problem, grown[-1])
        if _tail_fits(tails) and (problem.model.is_discrete or _bulk_fits(tails)):
            best = grown[-1]
    if best is None:
        warn(
            "With h='auto', the model fitted no selection of half the objects or more. "
            f"h={grown[0].rows.size} was used; set h, or try another model."
        )
    return best or grown[0]


def _grow(
    problem: Problem, selection: Selection, steps: tuple[Step, ...], stop: Mask
) -> Selection:
    """The largest selection that fits: by strides to a failure, then by bisection."""
    n = len(problem.objects)
    too_many = n + 1
    while (gap := too_many - selection.rows.size) > 1 and not stop[0]:
        h = selection.rows.size + min(math.ceil(_STRIDE * n), gap // 2)
        larger = problem.keeping(h).select(selection.estimate)
        if _tail_fits(_tails(problem, larger)):
            selection = larger
        else:
            too_many = h
    return descend(problem.keeping(selection.rows.size), selection, steps, stop)


def _tails(problem: Problem, selection: Selection) -> Floats:
    return sort(problem.model.tail_probabilities(selection.estimate, selection.rows))


def _tail_fits(tails: Floats) -> bool:
    """Whether none of the lowest is too low for its rank among uniform draws."""
    ranks = np.arange(1, math.ceil(_TAIL_SHARE * tails.size) + 1)
    lowest = np.minimum(_TAIL_SLACK * tails[: ranks.size], 1)
    return bool(betainc(ranks, tails.size + 1 - ranks, lowest).min() > _TAIL_LEVEL)


def _bulk_fits(tails: Floats) -> bool:
    """Kolmogorov's test at 1%."""
    gap = np.abs(tails - (np.arange(tails.size) + 0.5) / tails.size).max()
    return bool(gap < _BULK_SLACK + 1.63 / math.sqrt(tails.size))
