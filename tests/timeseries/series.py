"""Series for the tests, and their windows as pandas has them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

METHODS = ["repeated_median", "lqd", "lts", "lms"]
each_method = pytest.mark.parametrize("method", METHODS)

rng = np.random.default_rng(0)
N = 400
NOISE, STEPS = rng.normal(size=N), np.arange(N)
SERIES = {
    "normal": NOISE,
    "ties": NOISE.round(),
    "walk": NOISE.cumsum().round(1),
    "flat stretches": NOISE * (STEPS % 150 < 50),
    "shifts and spikes": NOISE + 20 * (STEPS // 70 % 2) + 50 * (rng.random(N) < 0.1),
    "gaps": np.where((rng.random(N) < 0.2) | (abs(STEPS - 200) < 40), np.nan, NOISE),
    "parabola": (STEPS - 100.0) ** 2,
}
SECONDS = rng.choice([0, 1, 1, 2, 40], N, p=[0.2, 0.4, 0.2, 0.19, 0.01]).cumsum()


def timed(values, seconds, unit="ns"):
    index = pd.Timestamp("2026-03-29", tz="Europe/Berlin") + pd.to_timedelta(
        np.asarray(seconds, dtype=int), "s"
    )
    return pd.Series(values, index=index.as_unit(unit), dtype=float, name="pulse")


@st.composite
def cases(draw, centers=(False, True)):
    """A short series with ties, gaps and repeated times, and arguments of `rolling`."""
    values = st.integers(0, 5) | st.integers(-999, 999).map(lambda v: v / 10)
    rows = st.tuples(values | st.just(np.nan), st.sampled_from([0, 1, 1, 2, 7]))
    y, gaps = np.reshape(draw(st.lists(rows, max_size=14)), (-1, 2)).T
    series = timed(y, gaps.cumsum(), draw(st.sampled_from(["s", "us", "ns"])))
    length = draw(st.integers(1, 12))
    window = draw(st.sampled_from([length, f"{length}s"]))
    if window == length and draw(st.booleans()):
        series = series.reset_index(drop=True)
    return series, {
        "window": window,
        "center": draw(st.sampled_from(centers)),
        "min_periods": draw(st.none() | st.integers(0, length)),
    }


def windows(series, **options):
    """Each row that has a result, its window's times from its own, and the values."""
    numbers = pd.Series(np.arange(len(series)), series.index).where(
        series.notna().array
    )
    rolling, y, times = numbers.rolling(**options), series.to_numpy(), series.index
    times = (times.tz_convert(None) if getattr(times, "tz", None) else times).to_numpy()
    first, last = rolling.min().to_numpy(), rolling.max().to_numpy()
    unit = np.timedelta64(1, "s") if times.dtype.kind == "M" else 1
    for row in np.flatnonzero(~np.isnan(first)):
        rows = np.arange(int(first[row]), int(last[row]) + 1)
        rows = rows[~np.isnan(y[rows])]
        yield row, (times[rows] - times[row]) / unit, y[rows]
