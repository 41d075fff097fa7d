"""Robust scores for regression."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import chdtr, chdtrc, ndtri
from sklearn.utils import check_consistent_length

from skrobust._core.arrays import Floats
from skrobust._core.inputs.tables import validate_vector
from skrobust.metrics._trimming import DEFAULT_SHARE, smallest

_TAU_CAP = 3.0
_TAU_AT_NORMAL = chdtr(3, _TAU_CAP**2) + _TAU_CAP**2 * chdtrc(1, _TAU_CAP**2)


def trimmed_mean_squared_error(
    y_true: ArrayLike, y_pred: ArrayLike, *, h: int | float | None = DEFAULT_SHARE
) -> float:
    """Mean of the `h` smallest squared errors.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,)
        The observed and the predicted values.
    h : int or float, default=0.75
        How many errors are kept: a count, or a share in (0, 1], rounded up. Keep
        fewer than there are regular rows.

    Returns
    -------
    loss : float
        Lower is better.

    Examples
    --------
    >>> from skrobust.metrics import trimmed_mean_squared_error
    >>> trimmed_mean_squared_error([1, 2, 3, 1000], [1, 2, 6, 4])
    3.0
    """
    _, errors = _truth_and_errors(y_true, y_pred)
    return float(np.mean(smallest(errors, h) ** 2))


def trimmed_r2_score(
    y_true: ArrayLike, y_pred: ArrayLike, *, h: int | float | None = DEFAULT_SHARE
) -> float:
    """One minus the trimmed squared error, over that of the best constant.

    With ``h=1.0`` this is R². If `h` values of `y_true` are equal, the best constant
    has no error, and the score is 1 for as good a prediction and otherwise 0.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,)
        The observed and the predicted values.
    h : int or float, default=0.75
        How many errors are kept: a count, or a share in (0, 1], rounded up.

    Returns
    -------
    score : float
        At most 1; negative if a constant does better.

    Examples
    --------
    >>> from skrobust.metrics import trimmed_r2_score
    >>> trimmed_r2_score([1, 2, 3, 1000], [1, 2, 4, 4])
    0.5
    """
    y_true, errors = _truth_and_errors(y_true, y_pred)
    kept = smallest(errors, h)
    tightest = _tightest_values(y_true, kept.size)
    if tightest[0] == tightest[-1]:
        return float(not kept.any())
    unit = tightest[-1] - tightest[0]
    with np.errstate(over="ignore"):
        loss = np.mean((kept / unit) ** 2)
        return float(1 - loss / np.var((tightest - tightest[0]) / unit))


def tau_scale_error(y_true: ArrayLike, y_pred: ArrayLike) -> float:
    """Root mean squared error, with each error capped at three robust deviations.

    The deviation is the median absolute error over 0.6745. For normal errors the
    result estimates their standard deviation. It withstands any share of outliers
    under a half, with no `h` to choose.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,)
        The observed and the predicted values.

    Returns
    -------
    loss : float
        In the units of `y_true`; lower is better.

    Examples
    --------
    >>> from skrobust.metrics import tau_scale_error
    >>> round(tau_scale_error([1, 2, 3, 1000], [2, 1, 4, 4]), 2)
    2.39
    """
    _, errors = _truth_and_errors(y_true, y_pred)
    deviation = np.median(errors) / ndtri(0.75)
    if deviation == 0:
        return 0.0
    capped = np.minimum(errors, _TAU_CAP * deviation) / deviation
    return float(deviation * np.sqrt(np.mean(capped**2) / _TAU_AT_NORMAL))


def _truth_and_errors(y_true: ArrayLike, y_pred: ArrayLike) -> tuple[Floats, Floats]:
    y_true, y_pred = (
        validate_vector(y_true, "y_true"),
        validate_vector(y_pred, "y_pred"),
    )
    check_consistent_length(y_true, y_pred)
    with np.errstate(over="ignore"):
        return y_true, np.abs(y_true - y_pred)


def _tightest_values(values: Floats, h: int) -> Floats:
    """The h values with the least variance, sorted."""
    values = np.sort(values)
    # Every window of h holds one anchor. Sums that run outward from it keep their
    # precision however large the outliers beyond the window are.
    padded = np.append(values, np.full(h - 1, np.inf))
    around = sliding_window_view(padded, 2 * h - 1)[::h]
    with np.errstate(over="ignore", invalid="ignore"):
        offsets = around - around[:, h - 1, None]
        sums, squares = (
            terms[:, h - 1 :: -1].cumsum(axis=1)[:, ::-1]
            + terms[:, h - 1 :].cumsum(axis=1)
            for terms in (offsets, offsets**2)
        )
        start = np.fmin(squares - sums**2 / h, np.inf).argmin()
    return values[start : start + h]
