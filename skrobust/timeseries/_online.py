"""The line of a stream's last window. Saved objects refer to this module by name."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrobust._core.inputs.series import Codes, as_value, read_codes
from skrobust._core.inputs.times import (
    SECOND,
    Clock,
    Times,
    is_dated,
    read_times,
    require_span,
    rounded_down,
    tick_of,
)
from skrobust._core.inputs.windows import Steps, WindowLength, read_window
from skrobust.timeseries._lines import Lines, LineWindow, most_rows, require_width

_KINDS = {"": "no time", "M": "a date", "m": "a duration", "f": "a number"}


class OnlineRegression:
    """A robust line through the latest values of a stream.

    After each `update` it equals :func:`rolling_regression` at the series' last row. It
    can be pickled, and must not be shared between threads.

    Parameters
    ----------
    window : int, str or timedelta
        The number of updates in a window, missing values included, or a duration such
        as "10min". A window may hold 5,000 values for the repeated median, and 1,000
        for the other methods.
    method : {"repeated_median", "lqd", "lts", "lms"}, default="repeated_median"
        As in :func:`rolling_regression`.
    min_periods : int or None, default=None
        With fewer values the results are NaN. None requires a full window, or one value
        if `window` is a duration.
    missing_values : float, list of float or None, default=None
        Codes such as -9999, which count as NaN.

    See Also
    --------
    rolling_regression : For a series that is already recorded.
    skrobust.scale.OnlineQn : The spread of a stream.

    Examples
    --------
    >>> from skrobust.timeseries import OnlineRegression
    >>> monitor = OnlineRegression(5)
    >>> for value in [0, 2, 4, 99, 8]:
    ...     monitor.update(value)
    >>> monitor.level, monitor.slope, monitor.scale
    (8.0, 2.0, 0.0)
    """

    _codes: Codes = ()
    _step = 1  # the finest of the times so far
    _has_zone: bool | None = None

    def __init__(
        self,
        window: WindowLength,
        *,
        method: str = "repeated_median",
        min_periods: int | None = None,
        missing_values: ArrayLike | None = None,
    ) -> None:
        self._arguments = window, method, min_periods
        self._codes = read_codes(missing_values)
        self._duration, self._min_count = read_window(window, min_periods)
        self._length = self._duration or int(window)  # type: ignore[arg-type]
        require_width(method, 0 if self._duration else self._length)
        self._kind, self._n_updates, self._origin, self._now = "", 0, 0, 0
        self._expiries: deque[int] = deque()
        self._values, self._times = np.empty(0), np.empty(0, np.int64)
        self._state = LineWindow(method, 0)
        self._lines: Lines | None = None

    def update(self, value: float, time: Any = None) -> None:
        """Move the window on to a new value.

        Parameters
        ----------
        value : float
            A missing one is skipped, but the window still moves.
        time : datetime, timedelta, number or None, default=None
            The time of the value, which is required if `window` is a duration. It must
            be of the same kind as the last one, and not earlier.
        """
        value = as_value(value, "value", self._codes)
        times = None if time is None else read_times([time], "time")
        kind, origin, now = self._locate(time, times)
        position, step, excess = self._n_updates, 1, 0
        if self._duration and times:
            step = min(times.step, self._step) if self._n_updates else times.step
            position, excess = now, self._length - rounded_down(self._length, step)
        expired = (i for i, end in enumerate(self._expiries) if end - excess > position)
        n_leaving, is_seen = next(expired, len(self._expiries)), not math.isnan(value)
        size = len(self._expiries) - n_leaving + is_seen
        require_width(self._state.method, size)

        self._kind, self._origin, self._now = kind, origin, now
        self._step, self._has_zone = step, times.has_zone if times else None
        self._n_updates += 1
        for _ in range(n_leaving):
            self._expiries.popleft()
        n_held = self._values.size
        if is_seen:
            self._expiries.append(position + self._length)
            self._values = np.concatenate([self._values, [value]])
        self._slide(n_held, n_leaving)

    @property
    def level(self) -> float:
        """The line at the time of the last update."""
        return math.nan if self._lines is None else float(self._lines.levels[0])

    @property
    def slope(self) -> float:
        """The line's slope: per second for dates, or else per update or unit."""
        unit = SECOND if self._kind in ("m", "M") else 1
        return math.nan if self._lines is None else float(self._lines.slopes[0]) * unit

    @property
    def scale(self) -> float:
        """Qn of the window's residuals, which is computed when it is read."""
        return math.nan if self._lines is None else float(self._lines.scales("qn")[0])

    def __repr__(self) -> str:
        window, method, _ = self._arguments
        return f"OnlineRegression({window!r}, method={method!r})"

    def __getstate__(self) -> dict[str, Any]:
        derived = {"_state", "_lines"}
        state = {key: vars(self)[key] for key in vars(self).keys() - derived}
        return state | {"_expiries": self._expiries.copy()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._state = LineWindow(self._arguments[1], 0)
        self._slide(0, 0)

    def _locate(self, time: Any, times: Times | None) -> tuple[str, Any, Any]:
        """The kind of `time`, the stream's origin, and the time since that origin."""
        kind, stamp = "", self._n_updates
        if times is not None:
            stamps = times.stamps
            if stamps.shape != (1,) or not np.isfinite(stamps[0]):
                raise ValueError(f"time must be one time, not missing, got {time!r}.")
            kind, stamp = "f", stamps.item()
            if is_dated(stamps):
                kind = stamps.dtype.kind
                stamp = stamps.view(np.int64).item() * tick_of(stamps)
        if self._duration and kind not in ("m", "M"):
            raise ValueError(
                f"window={self._arguments[0]!r} is a duration, so time must be a date "
                f"or a duration, got {time!r}."
            )
        if self._n_updates and kind != self._kind:
            raise ValueError(
                f"time={time!r}, but earlier updates had {_KINDS[self._kind]}."
            )
        if times and self._has_zone not in (None, times.has_zone):
            raise ValueError(
                f"time={time!r}, but earlier updates had "
                f"{'a' if self._has_zone else 'no'} time zone."
            )
        is_whole = isinstance(stamp, int)
        origin = self._origin if self._n_updates or not is_whole else stamp
        if self._n_updates and stamp - origin < self._now:
            raise ValueError(f"Times must be sorted, but {time!r} is before the last.")
        require_span(stamp - origin if is_whole else 0, "time")
        return kind, origin, stamp - origin

    def _slide(self, n_held: int, n_leaving: int) -> None:
        size, method = self._values.size - n_leaving, self._state.method
        times = np.concatenate([self._times, [self._now]])
        # Slopes must be taken out as they were put in, so the times keep their type.
        if size > self._state.capacity or times.dtype != self._times.dtype:
            self._state = LineWindow(method, min(2 * size, most_rows(method)))
            self._values, times = self._values[n_leaving:], times[n_leaving:]
            n_held = n_leaving = 0
        bounds = np.array([0, n_leaving, n_held, self._values.size], dtype=np.intp)
        is_wanted = np.array([size >= self._min_count])
        steps = Steps(self._values, bounds[:2], bounds[2:], is_wanted)
        self._lines = self._state.slide(steps, Clock.of(times), Clock.of(times[-1:]))
        self._times = times[n_leaving : self._values.size]
        self._values = self._values[n_leaving:]
