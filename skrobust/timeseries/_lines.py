"""The line of a moving window, by any of the methods."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skrobust._core.arrays import Floats
from skrobust._core.inputs.arguments import check_choice
from skrobust._core.inputs.times import Clock
from skrobust._core.inputs.windows import Steps, Windows
from skrobust._core.stats.consistency import MAD_CONSTANT, QN_CONSTANT, qn_factor
from skrobust.timeseries._lqd import improve_to_lqd
from skrobust.timeseries._repeated_median import Slopes, slide_repeated_median
from skrobust.timeseries._residuals import (
    median_deviations,
    median_levels,
    quartile_differences,
    rounding_errors,
)
from skrobust.timeseries._sweep import Swaps, slide_sweep

_MOST_ROWS = {"repeated_median": 5000, "lqd": 1000, "lts": 1000, "lms": 1000}


class Lines(NamedTuple):
    """Each step's line, at the time that `own` has for it. `clock` times the values."""

    steps: Steps
    clock: Clock
    own: Clock
    levels: Floats
    slopes: Floats

    def scales(self, kind: str) -> Floats:
        """The standard deviation of each window's residuals, by Qn or the MAD."""
        raw = np.full(self.levels.size, np.nan)
        (quartile_differences if kind == "qn" else median_deviations)(*self, raw)
        return consistent(raw, kind, self.steps)

    def rounding_errors(self) -> Floats:
        """How far rounding alone may put a value off its line."""
        errors = np.zeros(self.levels.size)
        rounding_errors(*self, errors)
        return errors


class LineWindow:
    """The line through up to `capacity` points, starting from the repeated median."""

    def __init__(self, method: str, capacity: int) -> None:
        require_width(method, capacity)
        self.method, self.capacity = method, capacity
        self.slopes = Slopes.empty(capacity)
        self.swaps = Swaps.empty(capacity if method in ("lts", "lms") else 0)

    def slide(self, steps: Steps, clock: Clock, own: Clock) -> Lines:
        levels, slopes = np.full((2, steps.is_wanted.size), np.nan)
        lines = Lines(steps, clock, own, levels, slopes)
        slide_repeated_median(*self.slopes, steps, clock, slopes)
        median_levels(*lines)
        if self.method == "lqd":
            improve_to_lqd(*lines)
            median_levels(*lines)
        elif self.method != "repeated_median":
            slide_sweep(self.swaps, *lines, self.method == "lts")
        return lines


def consistent(raw: Floats, kind: str, steps: Steps) -> Floats:
    """Each window's raw Qn or MAD as the standard deviation of normal values."""
    factor = QN_CONSTANT * qn_factor(steps.counts) if kind == "qn" else MAD_CONSTANT
    with np.errstate(over="ignore"):
        return raw * factor


def lines_of(
    series: Floats, windows: Windows, method: str
) -> Iterator[tuple[slice, Lines]]:
    state = LineWindow(method, windows.widest)
    work = 16 * windows.widest * (1 if method == "repeated_median" else windows.widest)
    for rows, indices, steps in windows.blocks(series, work):
        own = windows.clock(rows.start + np.arange(steps.is_wanted.size))
        yield rows, state.slide(steps, windows.clock(indices), own)


def most_rows(method: str) -> int:
    check_choice("method", method, tuple(_MOST_ROWS))
    return _MOST_ROWS[method]


def require_width(method: str, n_rows: int) -> None:
    if n_rows > most_rows(method):
        raise ValueError(
            f"A window holds {n_rows:,} rows, and the limit for {method!r} is "
            f"{most_rows(method):,}. Shorten the window, or resample the series."
        )
