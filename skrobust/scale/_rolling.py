"""Scales of a moving window, with the conventions of pandas' `rolling`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats
from skrobust._core.docstrings import shares_docs
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.frames import like
from skrobust._core.inputs.series import as_series
from skrobust._core.inputs.windows import WindowLength, Windows, by_series
from skrobust._core.moving.ordered import Window
from skrobust._core.moving.qn import QnWindow
from skrobust._core.moving.sn import SnWindow
from skrobust._core.stats.consistency import QN_CONSTANT, SN_CONSTANT, Consistency
from skrobust.scale._offline import qn


@pairs_rows
@shares_docs(qn)
def rolling_qn(
    x: ArrayLike,
    window: WindowLength,
    *,
    times: ArrayLike | None = None,
    center: bool = False,
    min_periods: int | None = None,
    missing_values: ArrayLike | None = None,
    constant: float = QN_CONSTANT,
    finite_correction: bool = True,
) -> Any:
    """Qn of a moving window, updated from step to step.

    Parameters
    ----------
    x : array-like of shape (n,) or (n, n_series)
        The series. Missing values are skipped; infinity is an error.
    window : int, str or timedelta
        The number of rows in a window, missing values included, or a duration such as
        "10min".
    times : array-like of shape (n,) or None, default=None
        The rows' times, rising or falling, if `window` is a duration. None uses the
        datetime index of `x`.
    center : bool, default=False
        Whether a window is centred on its row, or ends there.
    min_periods : int or None, default=None
        Windows with fewer values give NaN. None requires a full window, or one value if
        `window` is a duration.
    missing_values : float, list of float or None, default=None
        Codes such as -9999, which count as NaN.
    {constant, finite_correction}

    Returns
    -------
    scales : ndarray, Series or DataFrame
        Of the same shape and kind as `x`. Each equals :func:`qn` of its window.

    See Also
    --------
    qn : Qn of a whole sample.
    rolling_sn : The same with Sn.
    OnlineQn : For values that arrive one at a time.

    Examples
    --------
    >>> from skrobust.scale import rolling_qn
    >>> rolling_qn([1, 2, 4, 99, 8], 3, constant=1, finite_correction=False)
    array([nan, nan,  1.,  2.,  4.])
    """
    consistency = Consistency("qn", constant, finite_correction)
    values = as_series(x, "x", missing_values)
    windows = Windows(x, len(values), window, times, center, min_periods)
    return like(x, _roll(QnWindow, consistency, values, windows))


@pairs_rows
@shares_docs(rolling_qn)
def rolling_sn(
    x: ArrayLike,
    window: WindowLength,
    *,
    times: ArrayLike | None = None,
    center: bool = False,
    min_periods: int | None = None,
    missing_values: ArrayLike | None = None,
    constant: float = SN_CONSTANT,
    finite_correction: bool = True,
) -> Any:
    """Sn of a moving window, updated from step to step.

    Parameters
    ----------
    {x, window, times, center, min_periods, missing_values}
    constant : float, default=1.1926
        The factor that makes it estimate the standard deviation of normal data.
    {finite_correction}

    Returns
    -------
    scales : ndarray, Series or DataFrame
        Of the same shape and kind as `x`. Each equals :func:`sn` of its window.

    See Also
    --------
    sn : Sn of a whole sample.
    rolling_qn : The same with Qn.
    OnlineSn : For values that arrive one at a time.

    Examples
    --------
    >>> from skrobust.scale import rolling_sn
    >>> rolling_sn([1, 2, 4, 99, 8], 3, constant=1, finite_correction=False)
    array([nan, nan,  1.,  2.,  4.])
    """
    consistency = Consistency("sn", constant, finite_correction)
    values = as_series(x, "x", missing_values)
    windows = Windows(x, len(values), window, times, center, min_periods)
    return like(x, _roll(SnWindow, consistency, values, windows))


def _roll(
    kind: type[Window], consistency: Consistency, values: Floats, windows: Windows
) -> Floats:
    scales = np.empty(values.shape)
    for series, out in by_series(values, scales):
        state = kind(capacity=windows.widest + 1)
        for rows, _, steps in windows.blocks(series, windows.widest):
            state.slide(steps, raw := np.full(steps.is_wanted.size, np.nan))
            out[rows] = consistency.apply(raw, steps.counts)
    return scales
