"""The errors of regular rows: how their size varies from row to row, and their shape.

Real errors are skewed and grow with the prediction, so that intervals and flags from
one normal scale are too wide for some rows and too narrow for others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr, stdtrit

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust._core.stats.regular import regular_sizes

_PREDICTION = -1  # as the column that the size depends on
_ROWS_PER_BIN, _MOST_BINS, _SMALLEST_BIN = 30, 10, 10
_SIGNIFICANCE = 0.01
_ORDINARY = 3 * MAD_CONSTANT  # three normal deviations, in median errors
_LEAST_SIZE = 0.02  # of the mean size
_REACH = 4  # how far sizes are extrapolated, in distances from the middle bin
_NORMAL_SCORES = np.linspace(-3.25, 3.25, 27)
_NORMAL_ROWS = 40  # the normal shape counts as much as this many rows


class Noise(NamedTuple):
    """Errors have the deviation `sizes` where `column` has the values `places`.

    Once divided by it, they have the `quantiles` where normal ones have `scores`.
    """

    column: int
    places: Floats
    sizes: Floats
    scores: Floats
    quantiles: Floats

    def deviations(self, X: Floats, predictions: Floats) -> Floats:
        values = predictions if self.column == _PREDICTION else X[:, self.column]
        return np.interp(values, self.places, self.sizes)

    def bounds(self, coverage: float, dof: float) -> Floats:
        """Bounds of the standardised errors, which grow evenly beyond those seen."""
        wanted = stdtrit(dof, (1 - coverage) / 2) * np.array([1, -1])
        known = wanted.clip(self.scores[0], self.scores[-1])
        quantiles = np.interp(known, self.scores, self.quantiles)
        return quantiles + (wanted - known) * np.maximum(np.abs(quantiles / known), 1)


def normal_noise(scale: float) -> Noise:
    ends = np.array([-1.0, 1.0])
    return Noise(_PREDICTION, np.zeros(1), np.array([scale]), ends, ends)


def fit_noise(
    X: Floats,
    predictions: Floats,
    residuals: Floats,
    scale: float,
    n_coefs: float,
    is_known: Mask,
    reach: float,
) -> tuple[Noise, Mask]:
    """The noise, and the rows that are regular by their errors' size or known to be.

    `n_coefs` is the degrees of freedom that these rows lost. Beyond `reach` scales, a
    row is regular only if the errors are wider where it lies.
    """
    distances = np.nan_to_num(np.abs(residuals) / scale, nan=np.inf).clip(1e-100, 1e100)
    regular = regular_sizes(distances).rows & (distances <= reach) | is_known
    values = np.zeros(len(X))
    column = _best_column(X[regular], predictions[regular], distances[regular])
    if column is not None:
        values = predictions if column == _PREDICTION else X[:, column]
        # Where errors are wide, the rows that are ordinary there come back. Only then
        # does their size show, by which the rule can judge.
        for _ in range(2):
            usual = _by_bin(values[regular], distances[regular], np.median)
            relative = distances / np.interp(values, *usual)
            regular |= relative <= _ORDINARY
        regular = regular & regular_sizes(relative).rows | is_known
    n_regular = int(np.count_nonzero(regular))
    if n_regular <= n_coefs + 1:
        return normal_noise(scale), regular

    knots, sizes = _by_bin(values[regular], distances[regular], np.mean)
    errors = residuals[regular] / scale / np.interp(values[regular], knots, sizes)
    deviation = np.sqrt(np.mean(errors**2))
    if deviation == 0:
        return normal_noise(scale), regular
    sizes *= scale * deviation * np.sqrt(n_regular / (n_regular - n_coefs))
    column = _PREDICTION if column is None else column
    return Noise(column, knots, sizes, *_shape(errors / deviation)), regular


def censored_rows(y: Floats, predictions: Floats) -> Mask:
    """The rows at a common floor or ceiling of y, where the line has passed it."""
    is_censored = np.zeros(y.size, dtype=bool)
    for side in (-1, 1):
        is_at_bound = side * y == np.max(side * y, initial=-np.inf)
        if np.count_nonzero(is_at_bound) >= _SMALLEST_BIN:
            is_censored |= is_at_bound & (side * predictions > side * y)
    return is_censored


def _best_column(X: Floats, predictions: Floats, distances: Floats) -> int | None:
    """What the residuals' size depends on most, unless that may be chance."""
    n_rows = distances.size
    if n_rows < 2 * _ROWS_PER_BIN:
        return None
    ranks = np.empty(n_rows)
    ranks[distances.argsort()] = np.linspace(-1, 1, n_rows)
    candidates = np.ascontiguousarray(np.vstack([X.T, predictions]))
    ordered = np.sort(candidates)
    low, middle, high = ordered[:, [n_rows // 20, n_rows // 2, -n_rows // 20]].T
    is_rare = low == high  # as the dummy of a small group is
    low[is_rare], high[is_rare] = ordered[is_rare][:, [_SMALLEST_BIN, -_SMALLEST_BIN]].T
    candidates.clip(low[:, None], high[:, None], out=candidates)
    candidates -= middle[:, None]
    candidates /= np.where(high > low, high - low, 1)[:, None]
    evidence = np.zeros(len(candidates))
    for terms in (candidates, np.abs(candidates)):  # a trend, or a fan at both ends
        squares = np.einsum("ji,ji->j", terms, terms) / n_rows
        variances = np.maximum(squares - terms.mean(axis=1) ** 2, 1e-12)
        evidence = np.fmax(evidence, 3 * (terms @ ranks) ** 2 / variances / n_rows)
    # The prediction sums up all features: one of them must do clearly better.
    best = int(evidence[:-1].argmax()) if X.shape[1] else _PREDICTION
    if evidence[best] > max(1.25 * evidence[-1], chdtri(1, _SIGNIFICANCE / len(low))):
        return best
    return _PREDICTION if evidence[-1] > chdtri(1, _SIGNIFICANCE) else None


def _by_bin(
    values: Floats, distances: Floats, average: Callable
) -> tuple[Floats, Floats]:
    """Knots of the average distance, continued outward where it rises."""
    bins = _bins(values)
    knots = np.array([values[rows[rows.size // 2]] for rows in bins])
    sizes = np.array([average(distances[rows]) for rows in bins])
    sizes = np.maximum(sizes, _LEAST_SIZE * sizes.mean())
    if len(bins) < 3:
        return knots, sizes
    ends, middle = [0, -1], len(bins) // 2
    far = knots[ends] + _REACH * (knots[ends] - knots[middle])
    rises = _REACH * np.maximum(sizes[ends] - sizes[middle], 0)
    before, after = sizes[ends] + rises
    return np.r_[far[0], knots, far[1]], np.r_[before, sizes, after]


def _bins(values: Floats) -> list[Indices]:
    """Rows in order of their values, in about equal parts that split no tie."""
    order = values.argsort()
    ordered, n_rows = values[order], values.size
    n_bins = min(n_rows // _ROWS_PER_BIN, _MOST_BINS)
    marks = ordered[np.arange(1, n_bins) * n_rows // n_bins]
    edges = [0]
    for edge in np.union1d(
        *(ordered.searchsorted(marks, s) for s in ("left", "right"))
    ):
        if edges[-1] + _SMALLEST_BIN <= edge <= n_rows - _SMALLEST_BIN:
            edges.append(edge)
    return np.split(order, edges[1:])


def _shape(errors: Floats) -> tuple[Floats, Floats]:
    """Quantiles as far out as there are rows, drawn towards the normal ones."""
    n_rows = errors.size
    scores = _NORMAL_SCORES[
        ndtr(-np.abs(_NORMAL_SCORES)) * n_rows >= min(2, n_rows / 4)
    ]
    seen = np.interp(ndtr(scores) * n_rows - 0.5, np.arange(n_rows), np.sort(errors))
    return scores, (n_rows * seen + _NORMAL_ROWS * scores) / (n_rows + _NORMAL_ROWS)
