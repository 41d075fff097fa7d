"""Windows by duration are those of pandas, however the times are given."""

from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal

from skrobust._core.inputs import windows
from skrobust.scale import qn, rolling_qn, rolling_sn, sn
from skrobust.timeseries import hampel, rolling_regression
from tests.timeseries.series import NOISE, SECONDS, SERIES, cases, each_method, timed

PULSE = timed(NOISE, 17 * SECONDS, "us")


@pytest.mark.parametrize(("rolling", "offline"), [(rolling_qn, qn), (rolling_sn, sn)])
@given(case=cases())
def test_scales_have_the_windows_of_pandas(rolling, offline, case):
    series, options = case
    expected = series.rolling(**options).apply(
        lambda y: offline(y, nan_policy="omit"), raw=True
    )
    pd.testing.assert_series_equal(
        rolling(series, **options), expected, check_exact=True
    )


@pytest.mark.parametrize(
    "window",
    [
        *("90min", "1.5h", "1h 30min", "90m", "5400s"),
        timedelta(minutes=90),
        pd.Timedelta("90min"),
        np.timedelta64(90, "m"),
        pd.offsets.Minute(90),
    ],
    ids=repr,
)
def test_spellings_of_a_duration(window):
    assert_array_equal(
        hampel(PULSE, window).level, PULSE.rolling("90min", center=True).median()
    )


INDEX = PULSE.index
TIMES = {
    "index": INDEX,
    "series": INDEX.to_series(),
    "arrow": INDEX.to_series().astype("timestamp[us, tz=UTC][pyarrow]"),
    "polars": pl.from_pandas(INDEX.to_series()),
    "numpy": INDEX.tz_convert(None).to_numpy("M8[s]"),
    "strided": INDEX.tz_convert(None).to_numpy().repeat(2)[::2],
    "objects": list(INDEX.to_pydatetime()),
    "timestamps": list(INDEX),
    "durations": INDEX - INDEX[0],
    "periods": INDEX.tz_convert(None).to_period("s"),
}


@pytest.mark.parametrize("kind", TIMES)
def test_kinds_of_times_across_a_change_of_the_clocks(kind):
    assert INDEX[0].utcoffset() != INDEX[-1].utcoffset()
    result = rolling_regression(NOISE, "10min", times=TIMES[kind])
    assert_array_equal(result.slope, rolling_regression(PULSE, "10min").slope)


def test_days_and_months_before_1677():
    months = np.arange("1500-01", "1503-01", dtype="M8[M]")
    days = (months.astype("M8[D]") - months[0]).astype(float)
    for times in (months, months.tolist(), pl.Series(months.astype("M8[D]"))):
        slopes = rolling_regression(days, "100D", times=times).slope
        assert slopes[1:] == pytest.approx(1 / 86_400)


def test_a_duration_beyond_all_times_holds_them_all():
    for center in (False, True):
        expected = rolling_qn(PULSE, 10**6, center=center, min_periods=1)
        assert_array_equal(rolling_qn(PULSE, f"{10**12}D", center=center), expected)


def test_a_count_needs_no_order_of_the_index():
    assert_array_equal(rolling_qn(PULSE[::-1], 5), rolling_qn(NOISE[::-1], 5))


@each_method
def test_blocks_do_not_show(method, monkeypatch):
    def results():
        series = timed(SERIES["gaps"], SECONDS)
        lines = rolling_regression(series, "30s", method=method, center=True)
        return lines.level, rolling_qn(series, "30s"), hampel(series, 99).scale

    expected = results()
    monkeypatch.setattr(windows, "_MOST_STEPS", 3)
    assert_array_equal(results(), expected)


DAYS = np.arange(3).astype("M8[D]")


@pytest.mark.parametrize("function", [rolling_qn, rolling_regression, hampel])
@pytest.mark.parametrize(
    ("window", "times", "message"),
    [
        ("2D", None, "needs a datetime index, or times="),
        ("2D", [1, 2, 3], "needs a datetime index, or times="),
        ("2D", DAYS[[0, 2, 1]], "goes back at row 2"),
        (2, DAYS[[1, 2, 0]], "goes back at row 1"),
        (
            "2D",
            np.array([0, "NaT", 2], "M8[D]"),
            "missing or infinite time, first at row 1",
        ),
        ("2D", pl.Series(DAYS).shift(), "missing"),
        ("2D", [*DAYS[:2].tolist(), None], "missing"),
        (2, [0, np.nan, 2], "missing"),
        (2, np.ma.masked_equal([0, 1, 2], 1), "missing"),
        (2, [0, 1, DAYS[0].tolist()], "must hold dates, durations or numbers"),
        ("2D", DAYS[:2], "one time for each of 3 rows"),
        ("2D", DAYS.astype(str), "Parse text first"),
        ("2D", np.array([-9e18, 0, 9e18], np.int64).view("M8[ns]"), "292 years"),
        *(
            (w, DAYS, "positive duration of fixed length")
            for w in ("1M", "5", "-2D", "0s", "")
        ),
        *(
            (w, DAYS, "fixed length")
            for w in (timedelta(0), np.timedelta64(1, "M"), pd.offsets.MonthEnd())
        ),
        (2.5, DAYS, "window must be an integer"),
    ],
)
def test_bad_windows_and_times(function, window, times, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function([1, 2, 3], window, times=times)
