"""A robust line in each window of a series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.inputs.arguments import check_choice
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.frames import like
from skrobust._core.inputs.series import as_series
from skrobust._core.inputs.times import SECOND, is_dated
from skrobust._core.inputs.windows import WindowLength, Windows, by_series
from skrobust.timeseries._lines import lines_of, require_width


@dataclass(frozen=True, eq=False)
class RollingLines:
    """What `rolling_regression` returns."""

    level: Any
    slope: Any
    scale: Any


@pairs_rows
def rolling_regression(
    y: ArrayLike,
    window: WindowLength,
    *,
    method: str = "repeated_median",
    scale: str | None = None,
    times: ArrayLike | None = None,
    center: bool = False,
    min_periods: int | None = None,
    missing_values: ArrayLike | None = None,
) -> RollingLines:
    """Fit a robust line to each moving window of a series.

    Almost half of a window's values may be outliers. Unlike a running median, the line
    follows a trend without lag.

    Parameters
    ----------
    y : array-like of shape (n,) or (n, n_series)
        The series. Missing values are skipped; infinity is an error.
    window : int, str or timedelta
        The number of rows in a window, missing values included, or a duration such as
        "10min". A window may hold 5,000 rows for the repeated median, and 1,000 for the
        other methods.
    method : {"repeated_median", "lqd", "lts", "lms"}, default="repeated_median"
        The repeated median is the fastest and smoothest. "lts" and "lms" keep a shift
        of the level sharp. All are exact.
    scale : {"qn", "mad"} or None, default=None
        How to estimate the standard deviation of each window's residuals, if at all.
    times : array-like of shape (n,) or None, default=None
        Dates, durations or numbers that rise or fall. None is a datetime index if there
        is one, and else the rows' numbers.
    center : bool, default=False
        Whether a window is centred on its row, or ends there.
    min_periods : int or None, default=None
        Windows with fewer values give NaN. None requires a full window, or one value if
        `window` is a duration.
    missing_values : float, list of float or None, default=None
        Codes such as -9999, which count as NaN.

    Returns
    -------
    result : object
        Its attributes have the shape and kind of `y`.

        - `level`: the line at the row's own time.
        - `slope`: per second for dates and durations, and else per row or per unit of
          `times`. NaN if the window's values are all of one time.
        - `scale`: of the residuals, or None if it was not asked for.

    See Also
    --------
    scipy.stats.siegelslopes : The repeated median of one sample.
    OnlineRegression : For values that arrive one at a time.
    hampel : Replaces only the spikes.

    References
    ----------
    Siegel (1982), Robust regression using repeated medians, Biometrika 69.

    Examples
    --------
    >>> from skrobust.timeseries import rolling_regression
    >>> result = rolling_regression([0, 2, 4, 99, 8, 10, 12], 5)
    >>> result.level, float(result.slope[-1])
    (array([nan, nan, nan, nan,  8., 10., 12.]), 2.0)
    """
    if scale is not None:
        check_choice("scale", scale, ("qn", "mad"))
    values = as_series(y, "y", missing_values)
    windows = Windows(
        y, len(values), window, times, center, min_periods, needs_times=True
    )
    require_width(method, windows.widest)
    unit = windows.direction * (SECOND if is_dated(windows.times) else 1)
    tables = [np.empty(values.shape) for _ in range(3 if scale else 2)]
    for series, levels, slopes, *scales in by_series(values, *tables):
        for rows, lines in lines_of(series, windows, method):
            levels[rows], slopes[rows] = lines.levels, lines.slopes * unit
            if scale:
                scales[0][rows] = lines.scales(scale)
    level, slope, *spread = (like(y, table) for table in tables)
    return RollingLines(level, slope, spread[0] if scale else None)
