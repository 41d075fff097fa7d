"""Hampel's filter: spikes are replaced, and all other values stay."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.arrays import Floats
from skrobust._core.inputs.arguments import (
    check_choice,
    check_flag,
    check_non_negative,
)
from skrobust._core.inputs.collecting import pairs_rows
from skrobust._core.inputs.frames import like
from skrobust._core.inputs.series import as_series
from skrobust._core.inputs.windows import Steps, WindowLength, Windows, by_series
from skrobust._core.moving.ordered import move
from skrobust._core.moving.qn import QnWindow
from skrobust._core.numeric.jit import inlined, jit
from skrobust._core.stats.ties import merge_ties
from skrobust.timeseries._lines import consistent, lines_of

# Rows, and their levels, scales and rounding errors.
Estimates = tuple[slice, Floats, Floats, Floats | float]


@dataclass(frozen=True, eq=False)
class Filtered:
    """What `hampel` returns."""

    filtered: Any
    outliers: Any
    level: Any
    scale: Any


@pairs_rows
def hampel(
    y: ArrayLike,
    window: WindowLength,
    *,
    threshold: float = 3.0,
    scale: str = "mad",
    trend: bool = False,
    min_scale: float = 0.0,
    times: ArrayLike | None = None,
    center: bool = True,
    min_periods: int | None = 1,
    missing_values: ArrayLike | None = None,
) -> Filtered:
    """Replace each value that is far from its window's median by that median.

    Parameters
    ----------
    y : array-like of shape (n,) or (n, n_series)
        The series. Missing values are skipped and stay missing; infinity is an error.
    window : int, str or timedelta
        The number of rows in a whole window, missing values included, or a duration
        such as "10min".
    threshold : float, default=3.0
        A value is an outlier if it is more than this many scales from the level.
    scale : {"mad", "qn"}, default="mad"
        How to estimate the window's standard deviation. Qn is steadier, and slower.
    trend : bool, default=False
        Whether the level is the window's repeated-median line, and the scale that of
        its residuals. A window may then hold 5,000 rows.
    min_scale : float, default=0.0
        A lower bound for the scale. Where most values of a window are equal, the scale
        is 0 and every other value is an outlier. To prevent that, set this to at least
        the step in which `y` is recorded.
    times : array-like of shape (n,) or None, default=None
        The rows' times, rising or falling, for a duration or a trend. None uses the
        datetime index of `y`, if it has one.
    center : bool, default=True
        Whether a window is centred on its row, or ends there.
    min_periods : int or None, default=1
        Windows with fewer values flag nothing. None requires a full window, or one
        value if `window` is a duration.
    missing_values : float, list of float or None, default=None
        Codes such as -9999, which count as NaN.

    Returns
    -------
    result : object
        Its attributes have the shape and kind of `y`.

        - `filtered`: `y`, with the level in place of each outlier.
        - `outliers`: True for those.
        - `level`, `scale`: what each value was judged by.

    See Also
    --------
    scipy.signal.medfilt : Replaces every value by its window's median.
    rolling_regression : The level and slope in each window.

    References
    ----------
    Pearson, Neuvo, Astola and Gabbouj (2016), Generalized Hampel filters, EURASIP
    Journal on Advances in Signal Processing 87.

    Examples
    --------
    >>> from skrobust.timeseries import hampel
    >>> hampel([61, 63, 62, 250, 64, 62, 65], 5).filtered
    array([61., 63., 62., 63., 64., 62., 65.])
    """
    check_non_negative("threshold", threshold)
    check_choice("scale", scale, ("mad", "qn"))
    check_flag("trend", trend)
    check_non_negative("min_scale", min_scale)
    values = as_series(y, "y", missing_values)
    windows = Windows(
        y, len(values), window, times, center, min_periods, needs_times=trend
    )
    estimate = _by_lines if trend else _by_medians
    tables = [np.empty(values.shape, kind) for kind in (float, bool, float, float)]
    for series, filtered, outliers, levels, scales in by_series(values, *tables):
        merged = merge_ties(series)
        for rows, level, spread, rounding in estimate(merged, windows, scale):
            levels[rows], scales[rows] = level, np.maximum(spread, float(min_scale))
            with np.errstate(over="ignore", invalid="ignore"):
                limits = np.maximum(float(threshold) * scales[rows], rounding)
                outliers[rows] = np.abs(merged[rows] - level) > limits
            filtered[rows] = np.where(outliers[rows], level, series[rows])
    return Filtered(*(like(y, table) for table in tables))


def _by_lines(series: Floats, windows: Windows, scale: str) -> Iterator[Estimates]:
    for rows, lines in lines_of(series, windows, "repeated_median"):
        yield rows, lines.levels, lines.scales(scale), lines.rounding_errors()


def _by_medians(series: Floats, windows: Windows, scale: str) -> Iterator[Estimates]:
    ordered, size = np.empty(windows.widest + 1), 0
    qn = QnWindow(windows.widest + 1) if scale == "qn" else None
    for rows, _, steps in windows.blocks(series, windows.widest):
        levels, raw = np.full((2, steps.is_wanted.size), np.nan)
        size = _slide_median(ordered, size, steps, levels, raw)
        if qn is not None:
            qn.slide(steps, raw)
        yield rows, levels, consistent(raw, scale, steps), 0.0


@jit
def _slide_median(
    ordered: Floats, size: int, steps: Steps, medians: Floats, deviations: Floats
) -> int:
    start = 0
    for t in range(medians.size):
        size = move(ordered, size, steps, t)
        if steps.is_wanted[t]:
            medians[t] = ordered[(size - 1) // 2] / 2 + ordered[size // 2] / 2
            deviations[t], start = _median_deviation(ordered, size, medians[t], start)
    return size


@inlined
def _median_deviation(
    ordered: Floats, size: int, center: float, start: int
) -> tuple[float, int]:
    """The MAD, and where the nearest half of the values start: near `start`."""
    count = (size + 1) // 2
    start = min(start, size - count)
    while (
        start > 0 and center - ordered[start - 1] < ordered[start + count - 1] - center
    ):
        start -= 1
    while (
        start + count < size
        and center - ordered[start] > ordered[start + count] - center
    ):
        start += 1
    low = high = max(center - ordered[start], ordered[start + count - 1] - center)
    if size % 2 == 0:
        left = center - ordered[start - 1] if start > 0 else np.inf
        right = ordered[start + count] - center if start + count < size else np.inf
        high = min(left, right)
    return low / 2 + high / 2, start
