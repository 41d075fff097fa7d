"""Reading the times of a series, and durations, without losing a nanosecond."""

import re
import sys
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from skrobust._core.arrays import Floats
from skrobust._core.inputs.collecting import in_memory
from skrobust._core.inputs.frames import as_array, as_cell, is_missing, library_of
from skrobust._core.numeric.jit import jit

SECOND = 10**9
_NANOSECONDS = {
    name: size
    for size, names in {
        1: "ns",
        10**3: "us µs",
        10**6: "ms",
        SECOND: "s sec second seconds",
        60 * SECOND: "m min minute minutes",
        3600 * SECOND: "h H hour hours",
        86_400 * SECOND: "d D day days",
        604_800 * SECOND: "w W week weeks",
    }.items()
    for name in names.split()
}
_TERM = r"\s*(\d*\.?\d+)?\s*([a-zA-Zµ]++)\s*"
_CHECKED_AT_ONCE = 2**16


class Clock(NamedTuple):
    """Times for kernels: whole `ticks` of a `unit`, or `reals`. The others are 0."""

    ticks: NDArray[np.int64]
    reals: Floats
    unit: float

    @classmethod
    def of(cls, times: np.ndarray) -> Self:
        """The clock of these times, on which dates and durations are nanoseconds."""
        if times.dtype.kind == "f":
            return cls(np.zeros(times.size, np.int64), times.astype(np.float64), 1.0)
        unit = tick_of(times) if is_dated(times) else 1
        return cls(times.astype(np.int64), np.zeros(times.size), float(unit))


class Times(NamedTuple):
    """Numbers, or dates in UTC or durations in seconds or a finer unit."""

    stamps: np.ndarray
    step: int  # the nanoseconds to which a duration is rounded down, as in pandas
    has_zone: bool
    direction: int = 1  # -1 if the stamps were reflected, to make them rise


@jit
def elapsed(clock: Clock, j: int, origins: Clock, i: int) -> float:
    later, origin = np.uint64(j), np.uint64(i)
    ticks = float(clock.ticks[later] - origins.ticks[origin]) * clock.unit
    return ticks + (clock.reals[later] - origins.reals[origin])


def is_dated(times: Any) -> bool:
    return times is not None and times.dtype.kind in "mM"


def tick_of(times: np.ndarray) -> int:
    return _NANOSECONDS[np.datetime_data(times.dtype)[0]]


def as_duration(window: Any) -> int | None:
    """The window in nanoseconds; None if it is not meant as a duration."""
    if isinstance(window, str):
        nanoseconds = _parse(window)
    elif isinstance(window, timedelta | np.timedelta64):
        nanoseconds = _length(np.asarray(as_moment(window)))
    elif hasattr(type(window), "nanos"):  # an offset of pandas
        nanoseconds = _parse(window.freqstr)
    else:
        return None
    if nanoseconds <= 0:
        raise ValueError(
            "window must be a count, or a positive duration of fixed length such as "
            f"'10min', '1h30min' or timedelta(days=7), got {window!r}."
        )
    return nanoseconds


def rounded_down(duration: int, step: int) -> int:
    return max(duration // step, 1) * step


def as_moment(time: Any) -> Any:
    """A date or a duration as NumPy's, in UTC. Anything else stays as it is."""
    if is_missing(time):
        return np.datetime64("NaT", "s")
    if isinstance(time, date | timedelta) and hasattr(time, "to_numpy"):
        return time.to_numpy()  # pandas' own, which hold nanoseconds
    if hasattr(time, "start_time"):  # a period
        return time.start_time.to_numpy()
    if isinstance(time, datetime) and time.tzinfo is not None:
        time = time.astimezone(UTC).replace(tzinfo=None)
    if isinstance(time, date):
        return np.datetime64(time)
    return np.timedelta64(time) if isinstance(time, timedelta) else time


def dated_index(series: Any) -> Any:
    """The index of a pandas series or frame, if it holds dates or durations."""
    if not hasattr(series, "iloc"):
        return None
    index = series.index
    return index if is_dated(index) or hasattr(index, "start_time") else None


def as_times(given: Any, n_rows: int, name: str) -> Times:
    """One time for each row, sorted either way."""
    times = read_times(given, name)
    stamps = np.asarray(times.stamps, order="C")
    if stamps.shape != (n_rows,):
        raise ValueError(
            f"{name} must hold one time for each of {n_rows} rows, "
            f"got shape {stamps.shape}."
        )
    falls = n_rows > 0 and stamps[-1] < stamps[0]
    for first in range(0, n_rows, _CHECKED_AT_ONCE):
        part = stamps[first : first + _CHECKED_AT_ONCE + 1]
        if not (is_known := np.isfinite(part)).all():
            raise ValueError(
                f"{name} has a missing or infinite time, first at row "
                f"{first + is_known.argmin()} (counted from 0). Drop such rows."
            )
        if (turns := part[1:] > part[:-1] if falls else part[1:] < part[:-1]).any():
            raise ValueError(
                f"{name} must be sorted, earliest or latest first, but goes back at "
                f"row {first + turns.argmax() + 1} (counted from 0). Sort the rows."
            )
    if n_rows and stamps.dtype.kind != "f":
        ends = stamps[[0, -1]]
        start, end = (ends.view(np.int64) if is_dated(ends) else ends).tolist()
        require_span(abs(end - start), name)
    if not falls:
        return times._replace(stamps=stamps)
    stamps = stamps.astype(np.int64) if stamps.dtype.kind in "iu" else stamps
    reflected = -stamps if stamps.dtype.kind == "f" else stamps[0] - stamps
    return times._replace(stamps=reflected, direction=-1)


def require_span(n_ticks: int, name: str) -> None:
    if n_ticks >= 2**63 - 1:
        raise ValueError(f"{name} spans over 2**63 ticks: 292 years in nanoseconds.")


def read_times(given: Any, name: str) -> Times:
    """Read a column of times, or a list that holds a single one."""
    if np.ma.is_masked(given := in_memory(given, name)):
        raise ValueError(f"{name} has a missing time, which is masked. Drop such rows.")
    dtype = getattr(given, "dtype", getattr(given, "type", None))
    has_zone = bool(getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None))
    stamps, period = as_array(_without_objects(given)), _period_of(dtype)
    if stamps.dtype == object:
        cells = [as_cell(time) for time in stamps.ravel()]
        moments = [as_moment(time) for time in cells]
        if any(time != time for time in moments):
            raise ValueError(f"{name} has a missing time. Drop such rows.")
        has_zone = _have_zones(cells, moments, name)
        period = min(map(_period_of, cells), default=0)
        stamps = np.reshape(moments, stamps.shape)
    if stamps.dtype.kind not in "iufmM":
        raise TypeError(
            f"{name} must hold dates, durations or numbers, got {stamps.ravel()[:1]}. "
            "Parse text first, for instance with pandas.to_datetime."
        )
    if not is_dated(stamps):
        return Times(stamps, 1, False)
    unit, step = np.datetime_data(stamps.dtype)
    unit = unit if unit in ("ms", "us", "ns") else "ns" if unit[1:] == "s" else "s"
    stamps = stamps.astype(f"{stamps.dtype.kind}8[{unit}]", copy=step != 1)
    return Times(stamps, max(period, tick_of(stamps)), has_zone)


def _without_objects(times: Any) -> Any:
    """pandas' times in a form that NumPy reads without making an object of each."""
    if library_of(times) != "pandas" or times.ndim != 1:
        return times
    pandas = sys.modules["pandas"]
    if isinstance(times.dtype, pandas.PeriodDtype):
        return pandas.PeriodIndex(times).start_time
    if times.dtype.kind != "M":
        return times
    index = pandas.DatetimeIndex(times, copy=False)
    return index if index.tz is None else index.tz_convert(None)


def _period_of(kind: Any) -> int:
    """The nanoseconds in the unit of a period or its dtype; 0 for weeks and longer."""
    frequency = getattr(kind, "freq", None)
    return 0 if frequency is None else _NANOSECONDS.get(frequency.rule_code, 0)


def _have_zones(cells: list, moments: list, name: str) -> bool:
    """Whether the times have zones. A mix that cannot be subtracted is an error."""
    zones = {getattr(time, "tzinfo", None) is not None for time in cells}
    if len(zones) > 1:
        raise ValueError(f"{name} mixes times with and without a time zone.")
    kinds = set(map(type, moments))
    if len(kinds) > 1 and kinds & {np.datetime64, np.timedelta64}:
        raise TypeError(f"{name} must hold dates, durations or numbers, not a mix.")
    return any(zones)


def _parse(text: str) -> int:
    terms = re.findall(_TERM, text) if re.fullmatch(f"(?:{_TERM})+", text) else []
    if any(unit not in _NANOSECONDS for _, unit in terms):
        return 0
    return int(sum(Fraction(count or 1) * _NANOSECONDS[unit] for count, unit in terms))


def _length(duration: np.ndarray) -> int:
    unit, step = np.datetime_data(duration.dtype)
    return int(duration.view(np.int64)) * step * _NANOSECONDS.get(unit, 0)
