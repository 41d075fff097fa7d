"""The stream's line equals the function's, at every step."""

import copy
import pickle
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal

from skrobust.timeseries import OnlineRegression, rolling_regression
from tests.timeseries.series import METHODS, SECONDS, SERIES, cases, each_method, timed


def assert_equal_to_function(values, times, method, window, min_periods):
    options = {"method": method, "min_periods": min_periods}
    online, found = OnlineRegression(window, **options), []
    for step, value in enumerate(values):
        online.update(value, None if times is None else times[step])
        if step % 47 == 5:
            online = pickle.loads(pickle.dumps(online))
        found.append((online.level, online.slope, online.scale))
    expected = rolling_regression(values, window, scale="qn", times=times, **options)
    columns = expected.level, expected.slope, expected.scale
    assert_array_equal(np.reshape(found, (-1, 3)), np.column_stack(columns))


@given(case=cases(centers=[False]))
def test_short_streams(case):
    series, options = case
    times = series.index if series.index.dtype.kind == "M" else None
    window, min_periods = options["window"], options["min_periods"]
    for method in METHODS:
        assert_equal_to_function(series.to_numpy(), times, method, window, min_periods)


@each_method
@pytest.mark.parametrize("name", ["ties", "walk", "gaps"])
def test_long_streams(method, name):
    y = SERIES[name]
    assert_equal_to_function(y, timed(y, SECONDS, "ms").index, method, "25s", None)


@pytest.mark.parametrize(
    "times",
    [SECONDS / 7 + 3, SECONDS + 2**60, [*SECONDS[:30] + 3, *SECONDS[30:] + 3.5]],
    ids=["floats", "large integers", "integers, then floats"],
)
def test_numbers_as_times(times):
    assert_equal_to_function(SERIES["gaps"][:80], times[:80], "lms", 20, 2)


def test_pickles_of_each_release_and_copies_carry_on():
    saved = list(
        Path(__file__).parents[1].glob("saved_models/*/OnlineRegression.state")
    )
    assert saved
    for path in saved:
        online = pickle.loads(path.read_bytes())
        copy.copy(online).update(0)
        online.update(100)
        assert online.level == rolling_regression(np.arange(11) ** 2, 7).level[-1]


NOON = datetime(2026, 1, 1, 12)


@pytest.mark.parametrize(
    ("window", "value", "time", "message"),
    [
        (3, np.inf, NOON, "value must be finite"),
        (3, "1", NOON, "value must be one real number"),
        (3, 1, datetime(2026, 1, 1, 11), "must be sorted"),
        (3, 1, pd.NaT, "missing"),
        (3, 1, [NOON, NOON], "one time"),
        (3, 1, "2026-01-02", "Parse text"),
        (3, 1, None, "earlier updates had a date"),
        (3, 1, datetime(2400, 1, 1), "292 years"),
        ("1h", 1, None, "is a duration, so time must be"),
    ],
)
def test_a_refused_update_changes_nothing(window, value, time, message):
    online = OnlineRegression(window, min_periods=1)
    online.update(5, NOON)
    with pytest.raises((TypeError, ValueError), match=message):
        online.update(value, time)
    online.update(7, NOON.replace(second=1))
    assert (online.level, online.slope) == pytest.approx((7, 2))


def test_windows_have_a_limit():
    with pytest.raises(ValueError, match="limit for 'lts' is 1,000"):
        OnlineRegression(1001, method="lts")
    online = OnlineRegression("1h", method="lqd", min_periods=2000)
    for _ in range(1000):
        online.update(1, NOON)
    with pytest.raises(ValueError, match="1,001 rows"):
        online.update(1, NOON)
