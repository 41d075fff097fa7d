"""Falling times, periods, zones and codes, in all that moves a window."""

from datetime import UTC, datetime

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrobust.scale import qn, rolling_qn, rolling_sn
from skrobust.timeseries import OnlineRegression, hampel, rolling_regression

FUNCTIONS = {
    "qn": rolling_qn,
    "sn": rolling_sn,
    "hampel": lambda *a, **k: hampel(*a, **k).filtered,
    "hampel with trend": lambda *a, **k: hampel(*a, trend=True, **k).level,
    "level": lambda *a, **k: rolling_regression(*a, **k).level,
    "slope": lambda *a, **k: rolling_regression(*a, **k).slope,
    "lts slope": lambda *a, **k: rolling_regression(*a, method="lts", **k).slope,
}
each_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)

rng = np.random.default_rng(0)
SECONDS = rng.choice([1, 1, 2, 3], 50).cumsum()
STAMPS = np.datetime64("2025-05-01", "s") + SECONDS
SERIES = pd.Series(0.3 * SECONDS + rng.normal(size=50), STAMPS)


def levels_online(values, times, window, **options):
    monitor = OnlineRegression(window, **options)
    return [
        monitor.update(value, time) or monitor.level
        for value, time in zip(values, times, strict=True)
    ]


@each_function
@pytest.mark.parametrize(
    ("window", "times"),
    [
        ("21s", STAMPS),
        ("21s", STAMPS - STAMPS[9]),
        (7, STAMPS),
        (7, SECONDS / 7),
        (7, SECONDS.astype(np.uint8)),
        (7, (2 * SECONDS - 100).astype(np.int8)),
    ],
)
def test_falling_times_mirror_centred_windows(function, window, times):
    y = SERIES.to_numpy()
    falling = function(y[::-1], window, times=times[::-1], center=True)
    assert_allclose(falling[::-1], function(y, window, times=times, center=True))


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("window", ["6s", "7s", "6500ms"])
def test_falling_times_have_the_windows_of_pandas(window, center):
    falling = SERIES[::-1]
    expected = falling.rolling(window, center=center, min_periods=2).apply(qn, raw=True)
    assert_array_equal(
        rolling_qn(falling, window, center=center, min_periods=2), expected
    )


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(
    ("unit", "window"), [("D", "60h"), ("D", "90h"), ("h", "290min")]
)
def test_a_duration_is_rounded_down_to_whole_periods(unit, window, center):
    periods = pd.period_range("2025-05-01", periods=50, freq=unit)
    series = SERIES.set_axis(periods)
    expected = series.rolling(window, center=center).median()
    for times in (None, periods.to_series(), list(periods)):
        assert_allclose(
            hampel(series, window, times=times, center=center).level, expected
        )


@pytest.mark.parametrize(
    "times",
    [
        STAMPS,
        STAMPS.astype("M8[ms]"),
        STAMPS - STAMPS[0],
        STAMPS.tolist(),
        pd.DatetimeIndex(STAMPS, tz="Asia/Tokyo"),
        pd.period_range("2025-05-01", periods=50, freq="s"),
        pa.array(STAMPS.astype("M8[us]")),
    ],
    ids=lambda times: type(times[0]).__name__,
)
def test_a_stream_rounds_a_duration_as_a_series_does(times):
    expected = rolling_regression(SERIES.to_numpy(), "5500ms", times=times).level
    assert_allclose(levels_online(SERIES, times, "5500ms"), expected)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("naive", [datetime(2025, 1, 2), np.datetime64("2025-01-02")])
def test_times_with_and_without_a_zone_do_not_mix(naive, order):
    times = [datetime(2025, 1, 2, tzinfo=UTC), naive][::order]
    with pytest.raises(ValueError, match="time zone"):
        levels_online([1, 2], times, "1h")
    for function in FUNCTIONS.values():
        with pytest.raises(ValueError, match="time zone"):
            function([1, 2], "1h", times=times)


@each_function
def test_a_null_among_coded_times_is_missing(function):
    times = pa.chunked_array(
        [pa.array([*STAMPS.tolist()[:2], None]).dictionary_encode()]
    )
    with pytest.raises(ValueError, match="missing"):
        function([1, 2, 3], "1h", times=times)


@each_function
def test_a_dask_series_keeps_its_times(function):
    lazy = dd.from_pandas(SERIES, npartitions=3)
    for window in (5, "9s"):
        pd.testing.assert_series_equal(function(lazy, window), function(SERIES, window))


@each_function
@pytest.mark.parametrize(
    "Container",
    [
        np.array,
        lambda y: np.array(y, np.float32),
        lambda y: pd.DataFrame({"single": np.float32(y), "double": y}),
        lambda y: pd.Series(y, dtype="Float32"),
        pl.Series,
    ],
)
def test_codes_count_as_gaps(function, Container):
    y = SERIES.to_numpy().copy()
    y[10:22], y[30], y[31] = -999.9, np.inf, np.nan
    given = Container(y)
    result = function(given, 7, min_periods=3, missing_values=[-999.9, np.inf])
    assert_array_equal(given, Container(y))
    y[10:22] = y[30] = np.nan
    assert_array_equal(result, function(Container(y), 7, min_periods=3))


def test_codes_in_a_stream_and_among_integers():
    y = np.where(np.arange(50) % 4 == 1, -1, SECONDS**2)
    expected = rolling_regression(np.where(y < 0, np.nan, y), "9s", times=STAMPS).level
    assert_allclose(levels_online(y, STAMPS, "9s", missing_values=-1), expected)
    result = rolling_regression(y, "9s", times=STAMPS, missing_values=-1)
    assert_array_equal(result.level, expected)


@each_function
def test_a_code_is_a_number(function):
    with pytest.raises(TypeError, match="missing_values must be a number"):
        function([1, 2, 3], 2, missing_values="n/a")
