"""What counts as equal, and what ties do to a scale and to a fit.

Values that should be tied are often blurred by floating-point error, as 0.1 + 0.2 is
beside 0.3. No tolerance alone can tell that from data in a small unit or far from 0.
So values count as equal only if all of these hold:

- they are a thousand times closer together than any other two values of the column;
- many of them are exactly equal, since such errors take few values;
- they agree to 11 digits, or differ by what a subtraction of larger numbers leaves:
  a small multiple of a power of two;
- they are within `largest_blur`, so that whole numbers always differ.
"""

import numpy as np
from scipy.special import chdtrc, chdtri
from scipy.stats import rankdata

from skrobust._core.arrays import Floats, Mask
from skrobust._core.numeric.selection import order_statistic, sample_of
from skrobust._core.stats.regular import SIGNIFICANT

_ISOLATION = 1000
_RELATIVE_ERROR, _LAST_BITS = 1e-11, 64 * np.finfo(np.float64).eps
_CANCELLATION = 2.0**-12  # the last bits of 1e3 in float32, or of 1e12 in float64
_SCREENED_ROWS, _ROWS_JUDGED = 512, 50_000


def merge_ties(X: Floats) -> Floats:
    """A vector or a table, with each column's blurred ties made exact.

    It is `X` itself if none is blurred, and else a copy. NaN and infinity stay.
    """
    table = X if X.ndim == 2 else X[:, None]
    sample = np.sort(table[sample_of(len(X), _SCREENED_ROWS)], axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(sample, axis=0)
    is_near = (gaps > 0) & (gaps <= largest_blur(sample[1:]))
    merged = table
    for j in np.flatnonzero(is_near.any(axis=0) & (gaps == 0).any(axis=0)):
        rows = np.flatnonzero(np.isfinite(table[:, j]))
        rows = rows[table[rows, j].argsort()]
        if ((values := _merge_sorted(table[rows, j])) != table[rows, j]).any():
            merged = table.copy() if merged is table else merged
            merged[rows, j] = values
    return X if merged is table else merged.reshape(X.shape)


def largest_blur(values: Floats) -> Floats:
    """A bound on what `merge_ties` may take for an error of these values."""
    return np.clip(_LAST_BITS * np.abs(values), _CANCELLATION, 0.5)


def grid_step(values: Floats) -> float:
    """The step to which the values were rounded; 0 if they show none.

    Rounded values repeat, and the step is the least gap between neighbours that occurs
    twice. So an outlier or a filled-in mean does not change it.
    """
    values = values[np.isfinite(values)]
    levels = np.unique(merge_ties(values))
    if levels.size == values.size:
        return 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.sort(np.diff(levels))
        recurring = gaps[1:][np.diff(gaps) < 1e-6 * gaps[:-1]]
    return float(recurring[0]) if recurring.size else 0.0


def least_scale(step: float) -> float:
    """The deviation of the error that rounding to `step` adds (Sheppard 1898)."""
    return step / 12**0.5


def captured_by_ties(X: Floats, y: Floats, half: Mask) -> Mask | None:
    """The rows of one value of y, if they are most of `half` and y depends on X.

    A flat line through them is the optimum of every high-breakdown objective. But the
    other rows are then no outliers: they hold all that there is to learn.
    """
    values = y[half]
    is_tied = y == order_statistic(values, (values.size + 1) // 2)
    if 2 * np.count_nonzero(is_tied[half]) <= values.size or is_tied.all():
        return None
    return is_tied if _depends_on_features(X, y) else None


def _depends_on_features(X: Floats, y: Floats) -> bool:
    """Whether any column's rank correlation with y is beyond chance."""
    rows = sample_of(y.size, _ROWS_JUDGED)
    ranks = rankdata(np.vstack([X[rows].T, y[rows]]), axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    chance = ranks[:-1].var(axis=1) * (ranks[-1] @ ranks[-1])
    limit = chdtri(1, chdtrc(1, SIGNIFICANT**2) / X.shape[1])  # Bonferroni's
    return bool(np.any(np.square(ranks[:-1] @ ranks[-1]) > limit * chance))


def _merge_sorted(ordered: Floats) -> Floats:
    """Each run of values that count as equal becomes its median."""
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(ordered)
        sizes, merged = np.sort(gaps[gaps > 0]), ordered
        for limit in sizes[np.append(sizes[1:], np.inf) > _ISOLATION * sizes]:
            if 4 * np.count_nonzero(gaps == 0) < np.count_nonzero(gaps <= limit):
                break
            ends = np.append(np.flatnonzero(gaps > limit), gaps.size)
            lengths = np.diff(ends, prepend=-1)
            medians = ordered[ends - lengths // 2]
            widths = ordered[ends] - ordered[ends + 1 - lengths]
            is_blur = (widths <= largest_blur(medians)) & (
                (widths <= _RELATIVE_ERROR * np.abs(medians))
                | (np.frexp(widths)[0] * 2**10 % 1 == 0)  # ten bits at most
            )
            merged = np.where(is_blur.repeat(lengths), medians.repeat(lengths), merged)
    return merged
