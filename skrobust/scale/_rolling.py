"""Scales of a moving window, with the conventions of pandas' `rolling`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats
from skrobust._core.frames import like
from skrobust._core.parameters import check_count, check_flag
from skrobust.scale._factors import (
    QN_CONSTANT,
    SN_CONSTANT,
    Consistency,
    qn_factor,
    sn_factor,
)
from skrobust.scale._input import as_sample
from skrobust.scale._qn_window import QnWindow
from skrobust.scale._sn_window import SnWindow
from skrobust.scale._window import Window

_CELLS_PER_CALL = 2**23  # steps × window: Ctrl-C is heard between calls


def rolling_qn(
    x: ArrayLike,
    window: int,
    *,
    center: bool = False,
    min_periods: int | None = None,
    constant: float = QN_CONSTANT,
    finite_correction: bool = True,
) -> Any:
    """Qn of a moving window, updated from step to step.

    Parameters
    ----------
    x : array-like of shape (n,) or (n, n_series)
        The series. Missing values are skipped; infinity is an error.
    window : int
        The number of steps in a window, missing values included.
    center : bool, default=False
        Whether a window is centred on its step, or ends there.
    min_periods : int or None, default=None
        Windows with fewer values give NaN. None is `window`.
    constant : float, default=2.21914
        The factor that makes it estimate the standard deviation of normal data.
    finite_correction : bool, default=True
        Whether to remove the bias of small normal samples as well.

    Returns
    -------
    scales : ndarray, Series or DataFrame
        Of the same shape and kind as `x`. Each equals :func:`qn` of its window.

    Examples
    --------
    >>> from skrobust.scale import rolling_qn
    >>> rolling_qn([1, 2, 4, 99, 8], 3, constant=1, finite_correction=False)
    array([nan, nan,  1.,  2.,  4.])
    """
    consistency = Consistency(qn_factor, constant, finite_correction)
    return _roll(QnWindow, consistency, x, window, center, min_periods)


def rolling_sn(
    x: ArrayLike,
    window: int,
    *,
    center: bool = False,
    min_periods: int | None = None,
    constant: float = SN_CONSTANT,
    finite_correction: bool = True,
) -> Any:
    """Sn of a moving window, updated from step to step.

    Parameters
    ----------
    x : array-like of shape (n,) or (n, n_series)
        The series. Missing values are skipped; infinity is an error.
    window : int
        The number of steps in a window, missing values included.
    center : bool, default=False
        Whether a window is centred on its step, or ends there.
    min_periods : int or None, default=None
        Windows with fewer values give NaN. None is `window`.
    constant : float, default=1.1926
        The factor that makes it estimate the standard deviation of normal data.
    finite_correction : bool, default=True
        Whether to remove the bias of small normal samples as well.

    Returns
    -------
    scales : ndarray, Series or DataFrame
        Of the same shape and kind as `x`. Each equals :func:`sn` of its window.

    Examples
    --------
    >>> from skrobust.scale import rolling_sn
    >>> rolling_sn([1, 2, 4, 99, 8], 3, constant=1, finite_correction=False)
    array([nan, nan,  1.,  2.,  4.])
    """
    consistency = Consistency(sn_factor, constant, finite_correction)
    return _roll(SnWindow, consistency, x, window, center, min_periods)


def _roll(
    kind: type[Window],
    consistency: Consistency,
    x: Any,
    window: int,
    center: bool,
    min_periods: int | None,
) -> Any:
    check_count("window", window)
    check_flag("center", center)
    check_count("min_periods", min_periods, minimum=0, also=(None,))
    window = int(window)
    min_count = window if min_periods is None else int(min_periods)
    if min_count > window:
        raise ValueError(f"min_periods={min_periods} must be at most window={window}.")
    values = as_sample(x, allow_nan=True)
    if values.ndim > 2:
        raise ValueError(f"x must have one or two dimensions, got {values.ndim}.")

    # Windows longer than twice the series all see the same values.
    window = min(window, 2 * len(values) + 1)
    min_count = min(max(min_count, 1), len(values) + 1)
    lead = (window - 1) // 2 if center else 0
    scales = np.empty(values.shape)
    for series, out in zip(
        np.atleast_2d(values.T), np.atleast_2d(scales.T), strict=True
    ):
        out[:] = consistency.apply(*_roll_series(kind, series, window, lead, min_count))
    return like(x, scales)


def _roll_series(
    kind: type[Window], series: Floats, window: int, lead: int, min_count: int
) -> tuple[Floats, np.ndarray]:
    """The raw scale and the count of each window, which ends `lead` steps ahead."""
    padded = np.concatenate([np.full(window, np.nan), series, np.full(lead, np.nan)])
    entering, leaving = padded[window:], padded[:-window]
    counts = np.cumsum(np.isnan(leaving).astype(np.intp) - np.isnan(entering))
    is_wanted = counts >= min_count
    is_wanted[:lead] = False

    raw = np.full(entering.size, np.nan)
    state = kind(capacity=min(window, series.size) + 1)
    n_steps = 1 + _CELLS_PER_CALL // window
    for first in range(0, raw.size, n_steps):
        steps = slice(first, first + n_steps)
        state.slide(entering[steps], leaving[steps], is_wanted[steps], raw[steps])
    return raw[lead:], counts[lead:]
