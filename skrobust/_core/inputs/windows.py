"""The moving windows of pandas' `rolling`, by count or duration, in blocks."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from skrobust._core.arrays import Floats, Indices, Mask
from skrobust._core.inputs.arguments import check_count, check_flag
from skrobust._core.inputs.times import (
    Clock,
    as_duration,
    as_times,
    dated_index,
    is_dated,
    rounded_down,
    tick_of,
)

WindowLength: TypeAlias = int | str | timedelta | np.timedelta64

_MOST_STEPS = 2**14
_WORK_PER_BLOCK = 2**24  # Ctrl-C is heard between blocks


class Steps(NamedTuple):
    """Step t moves a window of `values` from bounds t to bounds t + 1."""

    values: Floats
    starts: Indices
    ends: Indices
    is_wanted: Mask

    @property
    def counts(self) -> Indices:
        return (self.ends - self.starts)[1:]


class Block(NamedTuple):
    """The steps of these `rows`, over the `indices` of a series that are observed."""

    rows: slice
    indices: Indices
    steps: Steps


def read_window(window: Any, min_periods: Any) -> tuple[int | None, int]:
    """A window's nanoseconds, if it is a duration, and the fewest values it needs."""
    check_count("min_periods", min_periods, minimum=0, also=(None,))
    if (duration := as_duration(window)) is not None:
        return duration, max(int(min_periods or 1), 1)
    check_count("window", window)
    if min_periods is not None and min_periods > window:
        raise ValueError(f"min_periods={min_periods} must be at most window={window}.")
    return None, max(int(window if min_periods is None else min_periods), 1)


class Windows:
    """Which rows each row's window holds. `widest` is the most that one does.

    Falling times are reflected, and `direction` is then -1.
    """

    def __init__(
        self,
        series: Any,
        n_rows: int,
        window: Any,
        times: Any,
        center: bool,
        min_periods: int | None,
        *,
        needs_times: bool = False,
    ) -> None:
        self.duration, self.min_count = read_window(window, min_periods)
        check_flag("center", center)
        self.n_rows, self.center = n_rows, bool(center)
        name = "times"
        if times is None and (needs_times or self.duration):
            times, name = dated_index(series), "The index"
        self.times, self.direction = None, 1
        if times is not None:
            self.times, step, _, self.direction = as_times(times, self.n_rows, name)

        if self.duration is None:
            # Windows longer than twice the series all see the same values.
            self.length = min(int(window), 2 * self.n_rows + 1)
            self.widest = min(self.length, self.n_rows)
        elif self.times is not None and is_dated(self.times):
            self.length = rounded_down(self.duration, step) // tick_of(self.times)
            bounds = (
                self._bounds(first, _MOST_STEPS)
                for first in range(0, self.n_rows, _MOST_STEPS)
            )
            self.widest = max((int((b - a).max()) for a, b in bounds), default=0)
        else:
            raise ValueError(
                f"window={window!r} is a duration, so it needs a datetime index, or "
                "times= with dates or durations. Else give a count of rows."
            )

    def blocks(self, series: Floats, work_per_step: int) -> Iterator[Block]:
        """The steps, in blocks of bounded work. A long one is cut into parts."""
        size = min(1 + _WORK_PER_BLOCK // max(work_per_step, 1), _MOST_STEPS)
        row = start = end = 0
        while row < self.n_rows:
            starts, ends = self._bounds(row, size)
            count = np.count_nonzero((starts <= start + size) & (ends <= end + size))
            starts = np.append(start, starts[: count or 1].clip(max=start + size))
            ends = np.append(end, ends[: count or 1].clip(max=end + size))
            indices = start + np.flatnonzero(~np.isnan(series[start : ends[-1]]))
            bounds = np.stack([starts, ends]) - start
            if indices.size < ends[-1] - start:
                bounds = (indices - start).searchsorted(bounds)
            fewest = min(self.min_count, self.n_rows + 1)
            is_wanted = (bounds[1, 1:] - bounds[0, 1:] >= fewest) & (count > 0)
            steps = Steps(series[indices], bounds[0], bounds[1], is_wanted)
            yield Block(slice(row, row + count), indices, steps)
            row, start, end = row + int(count), starts[-1], ends[-1]

    def clock(self, indices: Indices) -> Clock:
        return Clock.of(indices if self.times is None else self.times[indices])

    def _bounds(self, first: int, count: int) -> tuple[Indices, Indices]:
        rows = np.arange(first, min(first + count, self.n_rows))
        if self.times is None or self.duration is None:
            ends = rows + 1 + (self.length - 1) // 2 * self.center
            return (ends - self.length).clip(0), ends.clip(max=self.n_rows)
        ticks, limits = self.times.view(np.int64), np.iinfo(np.int64)
        ahead = self.length // 2 * self.center
        back, ahead = (min(reach, limits.max) for reach in (self.length - ahead, ahead))
        own = ticks[rows]
        starts = ticks.searchsorted(own.clip(limits.min + back) - back, "right")
        if not self.center:
            return starts, rows + 1
        latest = own.clip(max=limits.max - ahead) + ahead
        return starts, ticks.searchsorted(latest, "right")


def by_series(*tables: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """The first column of every table, then the second, and so on."""
    return zip(*(np.atleast_2d(table.T) for table in tables), strict=True)
