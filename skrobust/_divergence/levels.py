"""Dummy and code columns, which have no say in who is an outlier.

A row is judged by its measurements, given its levels. All that is known of the levels
is one array, `ranges`, whose rows are each column's lowest level, its highest, and the
unit of a step beyond them. The range of a measurement has no ends.
"""

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.stats.ties import merge_ties
from skrobust._divergence.gaussian import (
    measure_units,
    run_lengths,
    squared_distances,
    standardize,
)
from skrobust._divergence.search import sample_rows

_MOST_LEVELS = 10
_FARTHEST_LEVEL = 10  # in robust deviations; a value beyond is a sentinel
_STRAY_EXCESS = 11  # more than one step beyond the levels, and less than two
_HANDFUL = 4


def find_levels(X: Floats, *, is_detector: bool = False) -> Floats:
    """The `ranges` of a table.

    A detector needs columns to go by. So for it, codes that outnumber the measurements
    count as measurements, and so do dummies where there is nothing else.
    """
    sample = merge_ties(sample_rows(X))
    ranges, n_levels = _ranges_and_counts(sample)
    if len(sample) < len(X):  # it can miss a rare level
        for j in np.flatnonzero(n_levels):
            ranges[:, [j]], n_levels[[j]] = _ranges_and_counts(merge_ties(X[:, [j]]))
    is_given, n_measured = n_levels >= 2, np.count_nonzero(n_levels == 0)
    if is_detector and np.count_nonzero(n_levels > 2) > n_measured:
        is_given = n_levels == 2
    elif is_detector and n_measured == 0:
        is_given[:] = False
    return np.where(is_given, ranges, no_levels(1))


def no_levels(n_features: int) -> Floats:
    return np.repeat([[-np.inf], [np.inf], [1.0]], n_features, axis=1)


def has_levels(ranges: Floats) -> Mask:
    return np.isfinite(ranges[0])


def excess_over_levels(X: Floats, ranges: Floats) -> Floats:
    """Each row's squared distance from the ranges: 0 unless it holds a stray value."""
    is_given = has_levels(ranges)
    values, (lows, highs, units) = X[:, is_given], ranges[:, is_given]
    excess = standardize(values, values.clip(lows, highs), units)
    return np.einsum("ij,ij->i", excess, excess)


def rows_within_levels(X: Floats, ranges: Floats) -> Mask:
    """The rows that hold no stray value in a column of levels."""
    return excess_over_levels(X, ranges) <= _STRAY_EXCESS


def measurements(X: Floats, ranges: Floats, effects: Floats | None = None) -> Floats:
    """The columns without levels, less the `effects` of the rows' levels on them."""
    is_given = has_levels(ranges)
    if not is_given.any():
        return X
    measured = np.ascontiguousarray(X[:, ~is_given])
    if effects is not None:
        measured -= scaled_levels(X, ranges) @ effects
    return measured


def distances_given_levels(
    X: Floats,
    ranges: Floats,
    effects: Floats | None,
    location: Floats,
    whitener: Floats,
) -> Floats:
    """Squared distances from a fit of the `measurements`, plus any stray values'."""
    distances = squared_distances(measurements(X, ranges, effects), location, whitener)
    return distances + excess_over_levels(X, ranges)


def scant_columns(X: Floats, least: int = 1) -> Mask:
    """The columns that are constant but for a handful of rows, and `least` or more."""
    first = np.sort(X[: 2 * _HANDFUL + 1], axis=0)
    is_scant = np.zeros(X.shape[1], dtype=bool)
    if len(X) > 2 * _HANDFUL:
        common = first[_HANDFUL]
        suspects = np.count_nonzero(first != common, axis=0) <= _HANDFUL
        n_others = np.count_nonzero(X[:, suspects] != common[suspects], axis=0)
        most = min(_HANDFUL, len(X) // 20)
        is_scant[suspects] = (least <= n_others) & (n_others <= most)
    return is_scant


def distances_of_measurements(
    X: Floats, location: Floats, whitener: Floats, ranges: Floats | None
) -> Floats:
    """Squared distances given the levels, from a normal fit of all the columns."""
    if ranges is None or not has_levels(ranges).any():
        return squared_distances(X, location, whitener)
    is_measured = ~has_levels(ranges)
    if whitener.ndim == 1:
        whitener = whitener * is_measured
    else:  # keep the directions in which the measurements move the whitened rows
        whitener = whitener @ np.linalg.qr(whitener[is_measured].T)[0]
    distances = squared_distances(X.clip(*ranges[:2]), location, whitener)
    return distances + excess_over_levels(X, ranges)


def count_measured(n_features: int, ranges: Floats | None) -> int:
    return n_features - (0 if ranges is None else int(has_levels(ranges).sum()))


def scaled_levels(X: Floats, ranges: Floats) -> Floats:
    """The rows' levels, from 0 for a column's lowest to 1 for its highest."""
    is_given = has_levels(ranges)
    lows, highs, _ = ranges[:, is_given]
    return standardize(X[:, is_given], lows, highs - lows).clip(0, 1)


def _ranges_and_counts(X: Floats) -> tuple[Floats, Indices]:
    """The `ranges`, and the counts of levels: 0 if measured, and 1 if constant."""
    n = len(X)
    ordered = np.sort(X, axis=0)
    counts = run_lengths(ordered)
    n_values = np.count_nonzero(counts, axis=0)
    ranges, n_levels = no_levels(X.shape[1]), (n_values == 1).astype(np.intp)
    repeats = (n_values > 1) & (2 * n_values <= n)
    if not repeats.any():
        return ranges, n_levels
    ordered, counts = ordered[:, repeats], counts[:, repeats]

    centers, scales, _ = measure_units(ordered)
    is_level = counts >= np.where(n_values[repeats] == 2, 1, 3)
    is_level &= np.abs(standardize(ordered, centers, scales)) <= _FARTHEST_LEVEL
    found = is_level.sum(axis=0)
    is_coded = (found >= 2) & (found <= min(_MOST_LEVELS, n // 4))
    is_coded &= np.sum(counts, axis=0, where=is_level) > 0.6 * n  # the rest stray
    n_levels[repeats] = found * is_coded
    lows = np.min(ordered, axis=0, where=is_level, initial=np.inf)
    highs = np.max(ordered, axis=0, where=is_level, initial=-np.inf)
    ranges[:, repeats] = lows, highs, scales / 3  # the last is half a dummy's step
    return ranges, n_levels
