"""Robust scores for regression."""

from collections.abc import Iterator
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtr, chdtrc
from sklearn.utils import check_consistent_length

from skrobust._core.arrays import Floats
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.tables import validate_vector
from skrobust._core.numeric.selection import weighted_median
from skrobust._core.stats.consistency import MAD_CONSTANT
from skrobust.metrics._trimming import DEFAULT_SHARE, smallest, weigh

_ROUNDING = 1e-12  # of a sum of weights
_TAU_CAP = 3.0
_TAU_AT_NORMAL = chdtr(3, _TAU_CAP**2) + _TAU_CAP**2 * chdtrc(1, _TAU_CAP**2)


@pairs_rows
def trimmed_mean_squared_error(
    y_true: ArrayLike,
    y_pred: ArrayLike,
    *,
    h: int | float | None = DEFAULT_SHARE,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Mean of the `h` smallest squared errors.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,)
        The observed and the predicted values.
    h : int or float, default=0.75
        How many errors are kept: a count, or a share in (0, 1], rounded up. Keep
        fewer than there are regular rows.
    sample_weight : array-like of shape (n_samples,), default=None
        How many rows each row counts as, also towards `h`.

    Returns
    -------
    loss : float
        Lower is better.

    See Also
    --------
    sklearn.metrics.mean_squared_error : The same over all rows.
    tau_scale_error : Needs no `h`.
    get_scorer : Gives this score in the form that `scoring` takes.

    Examples
    --------
    >>> from skrobust.metrics import trimmed_mean_squared_error
    >>> trimmed_mean_squared_error([1, 2, 3, 1000], [1, 2, 6, 4])
    3.0
    """
    _, errors = _truth_and_errors(y_true, y_pred)
    kept, weights = smallest(errors, h, sample_weight)
    return float(np.average(kept**2, weights=weights))


@pairs_rows
def trimmed_r2_score(
    y_true: ArrayLike,
    y_pred: ArrayLike,
    *,
    h: int | float | None = DEFAULT_SHARE,
    sample_weight: ArrayLike | None = None,
) -> float:
    """R² on the `h` rows that are predicted best.

    It is 1 − a/b, where a is the trimmed mean squared error of `y_pred`, and b that of
    the best constant prediction. With ``h=1.0`` this is R². If `h` values of `y_true`
    are equal, the best constant has no error, and the score is 1 for as good a
    prediction and otherwise 0.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,)
        The observed and the predicted values.
    h : int or float, default=0.75
        How many errors are kept: a count, or a share in (0, 1], rounded up.
    sample_weight : array-like of shape (n_samples,), default=None
        How many rows each row counts as, also towards `h`.

    Returns
    -------
    score : float
        At most 1; negative if a constant does better.

    See Also
    --------
    sklearn.metrics.r2_score : The same over all rows.
    get_scorer : Gives this score in the form that `scoring` takes.

    Examples
    --------
    >>> from skrobust.metrics import trimmed_r2_score
    >>> trimmed_r2_score([1, 2, 3, 1000], [1, 2, 4, 4])
    0.5
    """
    y_true, errors = _truth_and_errors(y_true, y_pred)
    kept, weights = smallest(errors, h, sample_weight)
    tightest, shares = _tightest(*weigh(y_true, sample_weight)[:2], weights.sum())
    if (unit := np.ptp(tightest)) == 0:
        return float(not kept.any())
    with np.errstate(over="ignore"):
        loss = np.average((kept / unit) ** 2, weights=weights)
        scaled = (tightest - tightest[0]) / unit
        scaled -= np.average(scaled, weights=shares)
        return float(1 - loss / np.average(scaled**2, weights=shares))


@pairs_rows
def tau_scale_error(
    y_true: ArrayLike, y_pred: ArrayLike, *, sample_weight: ArrayLike | None = None
) -> float:
    """Root mean squared error, with each error capped at three robust deviations.

    The deviation is the median absolute error times 1.4826. For normal errors the
    result estimates their standard deviation. It withstands any share of outliers
    under a half, with no `h` to choose.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,)
        The observed and the predicted values.
    sample_weight : array-like of shape (n_samples,), default=None
        Each row counts as that many copies of itself.

    Returns
    -------
    loss : float
        In the units of `y_true`; lower is better.

    See Also
    --------
    sklearn.metrics.root_mean_squared_error : The same without the cap.
    trimmed_mean_squared_error : Drops the largest errors instead.
    get_scorer : Gives this score in the form that `scoring` takes.

    Examples
    --------
    >>> from skrobust.metrics import tau_scale_error
    >>> round(tau_scale_error([1, 2, 3, 1000], [2, 1, 4, 4]), 2)
    2.39
    """
    _, errors = _truth_and_errors(y_true, y_pred)
    errors, weights, _ = weigh(errors, sample_weight)
    deviation = MAD_CONSTANT * weighted_median(errors, weights)
    if deviation == 0:
        return 0.0
    capped = np.minimum(errors, _TAU_CAP * deviation) / deviation
    mean_square = np.average(capped**2, weights=weights)
    return float(deviation * np.sqrt(mean_square / _TAU_AT_NORMAL))


def _truth_and_errors(y_true: ArrayLike, y_pred: ArrayLike) -> tuple[Floats, Floats]:
    y_true = validate_vector(y_true, "y_true")
    y_pred = validate_vector(y_pred, "y_pred")
    check_consistent_length(y_true, y_pred)
    with np.errstate(over="ignore"):
        return y_true, np.abs(y_true - y_pred)


def _tightest(values: Floats, weights: Floats, h: float) -> tuple[Floats, Floats]:
    """The values of weight `h` with the least variance, and their weights.

    They are a run of the sorted values, which holds the whole weight of one end.
    """
    order = values.argsort()
    ways = [order] if (weights == 1).all() else [order, order[::-1]]
    with np.errstate(over="ignore", invalid="ignore"):
        runs = [run for way in ways for run in _best_runs(values[way], weights[way], h)]
    return min(runs, key=itemgetter(0))[1:]


def _best_runs(
    values: Floats, weights: Floats, h: float
) -> Iterator[tuple[float, Floats, Floats]]:
    """The least sum of squares among the runs around each anchor, and that run.

    Sums that go outward from an anchor keep their precision, however large the
    outliers beyond the run are.
    """
    edges = np.append(0, weights.cumsum())
    lasts = edges.searchsorted(edges[:-1] + min(h, edges[-1]) * (1 - _ROUNDING)) - 1
    first, n_runs = 0, np.count_nonzero(lasts < values.size)
    while first < n_runs:
        anchor = lasts[first]
        firsts = np.arange(first, min(anchor + 1, n_runs))
        ends = lasts[firsts]
        parts = h - (edges[ends] - edges[firsts])
        span, middle = slice(first, ends[-1] + 1), anchor - first
        offsets, totals = values[span] - values[anchor], []
        for terms in (offsets, offsets**2):
            weighted = terms * weights[span]
            left = weighted[middle::-1].cumsum()[::-1][: firsts.size]
            right = np.append(0, weighted[middle:].cumsum())[ends - anchor]
            totals.append(left + right + parts * terms[ends - first])
        squares = np.fmin(totals[1] - totals[0] ** 2 / h, np.inf)
        k = squares.argmin()
        shares = np.append(weights[firsts[k] : ends[k]], parts[k])
        yield squares[k], values[firsts[k] : ends[k] + 1], shares
        first = anchor + 1
