"""What counts as equal, and the least scale that rounded values can have.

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

from skrobust._core.arrays import Floats
from skrobust._core.numeric.selection import sample_of

_ISOLATION = 1000
_RELATIVE_ERROR, _LAST_BITS = 1e-11, 64 * np.finfo(np.float64).eps
_CANCELLATION = 2.0**-12  # the last bits of 1e3 in float32, or of 1e12 in float64
_SCREENED_ROWS = 512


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


def least_scale(values: Floats) -> float:
    """The standard deviation of the error that rounding added (Sheppard, 1898)."""
    return grid_step(values) / 12**0.5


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
