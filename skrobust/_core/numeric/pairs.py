"""Selection in X + Y: an order statistic of n² pairs, in linear memory.

The pairs form a table that is never stored. Entry (i, j) is ``a[i] + b[j]``, or
``a[i] / b[j]``, and the arrays are sorted so that it grows with both i and j. Rounding
keeps that order, so the result is exactly that of sorting the table.
"""

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats, Indices
from skrobust._core.numeric.jit import inlined, jit
from skrobust._core.numeric.selection import kth_smallest

_LANES = 8
_THINNING = 32
NO_GUESSES = (np.nan, np.nan)


def kth_difference(ordered: Floats, k: int) -> float:
    """The k-th smallest difference between two of the sorted values."""
    guesses = NO_GUESSES
    if ordered.size > 1000 * _THINNING:
        # A thinned sample brackets the answer as closely as two rounds would.
        thinned = ordered[_THINNING // 2 :: _THINNING].copy()
        rank, m = k // _THINNING**2 - thinned.size // 2, thinned.size
        ranks = np.clip([rank - m // 2, rank + m // 2], 1, m * (m - 1) // 2)
        guesses = (kth_difference(thinned, ranks[0]), kth_difference(thinned, ranks[1]))
    negated = np.empty(ordered.size)
    return select_difference(ordered, k, guesses, negated, _ranges(ordered))


def kth_entry(a: Floats, b: Floats, first: ArrayLike, k: int, is_ratio: bool) -> float:
    """The k-th smallest entry among columns ``first[i]`` and later of each row i."""
    ranges = _ranges(a)
    ranges[0, :-1] = first
    return _select(a, b, ranges, k, is_ratio, NO_GUESSES)


def _ranges(a: Floats) -> Indices:
    # Large arrays from NumPy are cheaper to touch than those that kernels allocate.
    return np.empty((3, a.size + 1), dtype=np.intp)


@jit
def select_difference(
    ordered: Floats,
    k: int,
    guesses: tuple[float, float],
    negated: Floats,
    ranges: Indices,
) -> float:
    """`kth_difference` for kernels, given its working memory."""
    n = ordered.size
    for i in range(n):
        negated[i], ranges[0, i] = -ordered[n - 1 - i], n - i
    # A literal False would make numba compile the selection once more.
    return abs(_select(ordered, negated, ranges, k, bool(np.bool_(False)), guesses))


@inlined
def _select(
    a: Floats,
    b: Floats,
    ranges: Indices,
    k: int,
    is_ratio: bool,
    guesses: tuple[float, float],
) -> float:
    """The k-th smallest entry, by Johnson and Mizoguchi's ranges of candidates.

    Two pivots from a sample bracket the answer, so a few rounds leave few enough
    to list. `guesses`, if not NaN, are the first round's pivots.
    """
    n_rows, n_candidates = a.size, a.size * b.size
    left, right, ends = ranges[0], ranges[1], ranges[2]
    for i in range(n_rows):
        right[i] = b.size
        n_candidates -= left[i]
    # Enough for three rounds.
    sample_size = 64 + int(2.5 * (n_rows + b.size) ** (2 / 3))
    sample = np.empty(n_rows + b.size + 2 * sample_size)

    while True:
        is_last = n_candidates <= sample.size
        size = n_candidates if is_last else sample_size
        _fill_sample(a, b, left, right, is_ratio, n_candidates, sample[:size])
        scratch = sample if is_last else sample[size:]
        share = k / n_candidates
        margin = 2.5 * np.sqrt(size * share * (1 - share)) + 1
        for side in (-1, 1):
            rank = (
                k if is_last else min(max(int(size * share + side * margin), 1), size)
            )
            pivot = kth_smallest(sample[:size], rank, scratch)
            if is_last:
                return pivot
            if not np.isnan(guesses[0]):
                pivot = guesses[0] if side < 0 else guesses[1]
            # Try the comparison that cuts on this side; the other tells a tie.
            inclusive = side < 0
            for _ in range(2):
                limit = pivot if inclusive else np.nextafter(pivot, -np.inf)
                count_beyond(a, b, is_ratio, limit, ends)
                count = 0
                for i in range(n_rows):
                    ends[i] = max(min(b.size - ends[i], right[i]), left[i])
                    count += ends[i] - left[i]
                if inclusive and count < k:
                    left, ends = ends, left
                    k, n_candidates = k - count, n_candidates - count
                    break
                if not inclusive and count >= k:
                    right, ends, n_candidates = ends, right, count
                    break
                inclusive = not inclusive
            else:
                return pivot
        guesses = NO_GUESSES


@inlined
def _entry(a: float, b: float, is_ratio: bool) -> float:
    return a / b if is_ratio else a + b


@inlined
def _fill_sample(
    a: Floats,
    b: Floats,
    left: Indices,
    right: Indices,
    is_ratio: bool,
    n_candidates: int,
    sample: Floats,
) -> None:
    """One candidate from each of equal stretches: all, if `sample` has room."""
    stride = n_candidates / sample.size
    row = skipped = 0
    for s in range(sample.size):
        scatter = (s * 40503 & 65535) / 65536  # the golden ratio's multiples
        index = min(int((s + scatter) * stride), n_candidates - 1)
        while index - skipped >= right[row] - left[row]:
            skipped += right[row] - left[row]
            row += 1
        sample[s] = _entry(a[row], b[left[row] + index - skipped], is_ratio)


@jit
def count_beyond(
    a: Floats, b: Floats, is_ratio: bool, limit: float, counts: Indices
) -> None:
    """Count each row's entries above `limit`. `counts` has one place to spare.

    The border runs through the table like a staircase. Each step along it waits for
    the last one's comparison, so several stretches are walked side by side.
    """
    n_rows, n_columns = a.size, b.size
    n_steps = (n_rows + n_columns) // _LANES + 1
    rows = np.empty(_LANES, np.intp)
    for lane in range(_LANES):
        done = min(lane * n_steps, n_rows + n_columns)
        low, high = max(0, done - n_columns), min(done, n_rows)
        while low < high:
            row = (low + high) // 2
            if _entry(a[row], b[n_columns - done + row], is_ratio) > limit:
                high = row
            else:
                low = row + 1
        rows[lane] = low
    last_row, last_column = np.uint64(n_rows - 1), np.uint64(n_columns - 1)
    for step in range(n_steps):
        for lane in range(_LANES):
            i = np.uint64(rows[lane])
            count = np.uint64(lane * n_steps + step) - i
            j = last_column - np.minimum(count, last_column)
            entry = _entry(float(a[np.minimum(i, last_row)]), b[j], is_ratio)
            is_done = ((count > last_column) | (entry <= limit)) & (i <= last_row)
            counts[i if is_done else np.uint64(n_rows)] = count
            rows[lane] = i + np.uint64(is_done)
