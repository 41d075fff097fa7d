"""Each window's line equals a naive fit of that window."""

from math import comb

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import median_abs_deviation, siegelslopes

from skrobust import LQDRegressor
from skrobust.scale import qn
from skrobust.timeseries import rolling_regression
from tests import naive
from tests.timeseries.series import (
    METHODS,
    NOISE,
    SECONDS,
    SERIES,
    STEPS,
    cases,
    each_method,
    timed,
    windows,
)


def least_quartile_difference(x, y, h):
    i, j = np.triu_indices(len(x), 1)
    return naive.bisected_least_quantile(x[j] - x[i], y[j] - y[i], comb(h, 2))


OPTIMA = {
    "lts": (naive.lts_objective, naive.least_trimmed_in_the_plane),
    "lms": (naive.lms_objective, naive.least_median_in_the_plane),
    "lqd": (naive.lqd_objective, least_quartile_difference),
}


def assert_naive(series, method, every=1, **options):
    result = rolling_regression(series, method=method, **options)
    expected = list(windows(series, **options))
    assert np.flatnonzero(result.level.notna()).tolist() == [w[0] for w in expected]
    for row, x, y in expected[::every]:
        level, slope = result.level.iloc[row], result.slope.iloc[row]
        if method == "repeated_median" or np.ptp(x) == 0:
            assert_allclose([level, slope], naive.repeated_median(x, y), atol=1e-9)
        else:
            (objective, optimum), h = OPTIMA[method], min((x.size + 3) // 2, x.size)
            found = objective(y - level - slope * x, h)
            assert_allclose(found, optimum(x, y, h), rtol=1e-8, atol=1e-9)


@given(case=cases())
def test_short_series_equal_the_naive_fit(case):
    for method in METHODS:
        assert_naive(case[0], method, **case[1])


@pytest.mark.simulation
@each_method
@pytest.mark.parametrize("name", SERIES)
def test_long_series_equal_the_naive_fit(method, name):
    every, width = (3, 60) if method == "repeated_median" else (29, 30)
    assert_naive(pd.Series(SERIES[name]), method, every, window=width, min_periods=1)
    series = timed(SERIES[name], SECONDS)
    assert_naive(series, method, every, window=f"{width}s", center=True)


@each_method
def test_many_values_at_each_time(method):
    rng = np.random.default_rng(0)
    for y in (rng.integers(0, 3, 200) / 10, rng.standard_cauchy(200).round(1)):
        series = timed(y, np.cumsum(rng.random(200) < 0.25))
        assert_naive(series, method, 2, window=12, min_periods=1)


def test_lines_are_those_of_scipy_and_of_the_regressor():
    x, y = STEPS[:101] - 100, SERIES["shifts and spikes"][:101]
    result = rolling_regression(y, 101)
    assert_allclose((result.slope[-1], result.level[-1]), siegelslopes(y, x))
    expected = LQDRegressor(solver="exact").fit(x[:, None], y).coef_[0]
    assert_allclose(rolling_regression(y, 101, method="lqd").slope[-1], expected)


@each_method
def test_scales_are_those_of_the_residuals(method):
    series, options = timed(SERIES["gaps"], SECONDS)[:60], {"window": "12s"}
    by_qn, by_mad, plain = (
        rolling_regression(series, method=method, scale=scale, **options)
        for scale in ("qn", "mad", None)
    )
    assert plain.scale is None
    for row, x, y in windows(series, **options):
        residuals = y - np.nan_to_num(plain.slope.iloc[row]) * x
        expected = qn(residuals), median_abs_deviation(residuals, scale="normal")
        found = by_qn.scale.iloc[row], by_mad.scale.iloc[row]
        assert_allclose(found, expected, atol=1e-12)


@each_method
@pytest.mark.parametrize("spike", [7, -9999, 1e300, -1.7e308])
def test_a_line_with_spikes_is_returned_exactly(method, spike):
    line = 0.1 * STEPS - 13.7
    y = np.where(STEPS % 11 < 3, spike, line)
    result = rolling_regression(y, 21, method=method, scale="qn")
    assert_allclose(result.level[20:], line[20:], atol=1e-12)
    assert_allclose(result.slope[20:], 0.1, rtol=1e-12)
    assert_allclose(result.scale[20:], 0, atol=1e-12)


@each_method
def test_units_offsets_trends_and_the_size_of_spikes_do_not_matter(method):
    def levels(y):
        return rolling_regression(y, 31, method=method).level

    y = np.where(STEPS % 13 == 0, 1e4, NOISE)[:150]
    for factor in (1e-8, 1e8):
        assert_allclose(levels(factor * y) / factor, levels(y), atol=1e-9)
    for shift in (1e9, 1e6 * STEPS[:150]):
        assert_allclose(levels(y + shift) - shift, levels(y), atol=1e-4)
    if method != "repeated_median":
        assert_allclose(levels(np.where(y == 1e4, 1e300, y)), levels(y), atol=1e-9)


@each_method
def test_nanoseconds_since_1970_cost_no_precision(method):
    y, ticks = NOISE[:100], SECONDS[:100]
    expected = rolling_regression(y, 15, method=method, times=ticks / 1)
    stamps = 1_790_000_000_000_000_001 + ticks
    stamps[0] = 0
    for times, unit in [(stamps, 1), (stamps.astype("M8[ns]"), 1e9)]:
        result = rolling_regression(y, 15, method=method, times=times)
        assert_array_equal(result.level[15:], expected.level[15:])
        assert_array_equal(result.slope[15:], expected.slope[15:] * unit)


def test_tables_come_back_as_they_came():
    table = NOISE[:40].reshape(20, 2).astype(np.float32)
    table.flags.writeable = False
    expected = np.column_stack([rolling_regression(y, 5).slope for y in table.T])
    assert_array_equal(rolling_regression(table, 5).slope, expected)
    frame = pd.DataFrame(table, columns=["a", "b"], index=np.arange(20)[::-1])
    pd.testing.assert_frame_equal(
        rolling_regression(frame, 5).slope, frame * 0 + expected
    )
    polars = pl.DataFrame(table, schema=["a", "b"])
    with_nulls = pl.DataFrame(expected, schema=["a", "b"]).fill_nan(None)
    assert rolling_regression(polars, 5).slope.equals(with_nulls)
    assert rolling_regression(polars["b"], 5).slope.equals(with_nulls["b"])
    assert rolling_regression([], 5).level.shape == (0,)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([1, np.inf], {}, "y contains infinity"),
        (["1", "2"], {}, "y holds text"),
        ([1, 2], {"method": "ols"}, "method must be one of"),
        ([1, 2], {"scale": True}, "scale must be one of"),
        (np.ones(6000), {"window": 5001}, "5,001 rows, and the limit"),
        (np.ones(2000), {"window": 1001, "method": "lqd"}, "limit for 'lqd' is 1,000"),
        (timed(np.ones(6000), np.arange(6000)), {"window": "2h"}, "6,000 rows"),
        (timed([1, 2, 3], [1, 0, 2]), {}, "The index must be sorted"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rolling_regression(y, **{"window": 2} | options)
