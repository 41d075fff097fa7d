"""The one rule for which rows are regular.

Fit some rows classically, take every row within a cutoff of that fit, and repeat
(Hennig 2000). The cutoff is six deviations, so that skew and long tails stay in. It is
drawn back only to a gap with a group of rows behind it.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.special import chdtri

from skrobust._core.arrays import Floats, Mask
from skrobust._core.inputs.weights import part_of, total_of
from skrobust._core.linear.refit import refit
from skrobust._core.numeric.selection import weighted_order_statistic
from skrobust._core.warn import warn

CORE = 2.5  # deviations, as in the reweighting of Rousseeuw and Leroy (1987)
CLOSE = 3.5  # deviations, for errors that are normal (Iglewicz and Hoaglin 1993)
WIDE = 6.0
# The most of a law with one peak that lies farther (Vysochanskij and Petunin 1980).
TAIL = 4 / (9 * WIDE**2)
FAR = 100.0  # deviations, which no tail explains
STRETCH = 2.0  # the length of a gap, in deviations
_CONTRAST = 2
SIGNIFICANT = 3.0  # standard errors
EFFICIENCY = 0.95
MAX_ITER = 200
_MANY_DROPPED = 0.25
_BIN = 0.25  # of the tally, in deviations
_N_BINS = round((2 * WIDE + STRETCH / 2) / _BIN)

Fit = TypeVar("Fit")


class Regular(NamedTuple, Generic[Fit]):
    """The regular `rows`, their `fit`, and the `cutoff` of the distances from it."""

    rows: Mask
    fit: Fit
    cutoff: float
    n_iter: int
    converged: bool


def regular_rows(
    fit_rows: Callable[[Mask], tuple[Fit, Floats]],
    start: Mask,
    counts: Floats | None = None,
    efficiency: float = EFFICIENCY,
    max_iter: int = MAX_ITER,
) -> Regular[Fit]:
    """Iterate from the rows of a high-breakdown `start` until a set of rows recurs.

    `fit_rows` gives the classical fit of some rows, and every row's distance from it in
    deviations: infinite for a row that must stay out.
    """

    def fit_and_cut(rows: Mask) -> tuple[Fit, float, Mask]:
        fit, distances = fit_rows(rows)
        cutoff = cutoff_of(tally(distances, counts), efficiency)
        return fit, cutoff, distances <= cutoff

    last = refit(fit_and_cut, lambda cut: cut[2], start, max_iter, is_strict=True)
    return Regular(last.rows, *last.fit[:2], last.n_iter, last.converged)


def regular_sizes(sizes: Floats, counts: Floats | None = None) -> Regular[float]:
    """The rule for distances from a fixed fit, of which only the deviation is unknown.

    Zeros are regular, and say nothing of the deviation: they may be ties.
    """
    is_informative = sizes > 0
    if not is_informative.any():
        return Regular(~is_informative, 0.0, WIDE, 1, True)
    informative, masses = sizes[is_informative], part_of(counts, is_informative)
    half = (total_of(informative.size, masses) + 1) // 2
    median = weighted_order_statistic(informative, half, masses)
    with np.errstate(over="ignore", invalid="ignore"):
        relative = np.fmin(sizes / median, 1e100)

    def fit_rows(rows: Mask) -> tuple[float, Floats]:
        rows = rows & is_informative
        squares = np.square(relative[rows])
        deviation = np.sqrt(np.average(squares, weights=part_of(counts, rows)))
        return float(deviation * median), relative / deviation

    return regular_rows(fit_rows, sizes <= median, counts)


def tally(distances: Floats, counts: Floats | None = None) -> Floats:
    """All that the cutoff depends on. The tallies of a table's parts add up."""
    bins = (np.fmin(distances, _N_BINS * _BIN) / _BIN).astype(np.intp)
    return np.bincount(bins, counts, _N_BINS + 1)[:-1].astype(np.float64)


def cutoff_of(tallied: Floats, efficiency: float = EFFICIENCY) -> float:
    """The middle of the emptiest stretch, if a later one is much fuller; else `WIDE`.

    Much fuller is twice as full, with more to spare than a lone row or any tail. The
    cutoff is never so near that normal data would lose more than `efficiency` allows.
    """
    width = round(STRETCH / _BIN)
    n_rows = np.convolve(tallied, np.ones(width), "valid")
    middles = (np.arange(n_rows.size) + width / 2) * _BIN
    nearest = min(np.sqrt(chdtri(3, 1 - efficiency)), WIDE)
    farthest_first = np.flatnonzero((nearest <= middles) & (middles <= WIDE))[::-1]
    gap = farthest_first[n_rows[farthest_first].argmin()]
    spare = n_rows[gap:].max() - _CONTRAST * n_rows[gap]
    return float(middles[gap]) if spare > max(1, TAIL * tallied.sum()) else WIDE


def warn_of_many_dropped(share: float, advice: str) -> None:
    if share > _MANY_DROPPED:
        warn(
            f"The fit drops {share:.0%} of the rows as outliers. So many may be a real "
            f"group: {advice}"
        )
