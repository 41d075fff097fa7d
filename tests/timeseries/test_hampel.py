from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from skrobust.scale import qn
from skrobust.timeseries import hampel
from tests import naive
from tests.timeseries.series import SECONDS, SERIES, STEPS, cases, timed, windows

SCALES = {"qn": qn, "mad": naive.mad}


def assert_naive(series, scale, trend, every=1, **options):
    result = hampel(series, scale=scale, trend=trend, min_scale=0.01, **options)
    expected = list(windows(series, **options))
    assert np.flatnonzero(result.level.notna()).tolist() == [w[0] for w in expected]
    for row, x, y in expected[::every]:
        level, slope = naive.repeated_median(x * trend, y)
        spread = max(SCALES[scale](y - np.nan_to_num(slope) * x), 0.01)
        found = result.level.iloc[row], result.scale.iloc[row]
        assert_allclose(found, (level, spread), atol=1e-9)
    is_far = (series - result.level).abs() > 3 * result.scale
    pd.testing.assert_series_equal(result.outliers, is_far)
    expected = np.where(is_far, result.level, series)
    assert_array_equal(result.filtered, expected)


@given(case=cases())
def test_short_series_equal_the_naive_filter(case):
    for scale, trend in product(SCALES, [False, True]):
        assert_naive(case[0], scale, trend, **case[1])


@pytest.mark.parametrize("name", SERIES)
def test_long_series_equal_the_naive_filter(name):
    series = timed(SERIES[name], SECONDS)
    assert_naive(series, "mad", False, 3, window="41s", center=True, min_periods=1)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("level", [0, 0.1, 1e9 + 0.1, 5e-324])
def test_a_flat_series_loses_its_spike_and_nothing_else(scale, trend, level):
    y = np.full(50, float(level))
    y[20] += 1e-3
    result = hampel(y, 9, scale=scale, trend=trend)
    assert np.flatnonzero(result.outliers).tolist() == [20]
    assert_array_equal(result.filtered, level)
    assert y[20] != level


@pytest.mark.parametrize(
    ("start", "slope"), [(-13.7, 0.1), (1e9, 1 / 3), (-1e5, 777.7)]
)
def test_a_line_with_spikes_is_returned_exactly(start, slope):
    line, is_spike = start + slope * STEPS, STEPS % 9 == 4
    result = hampel(line + is_spike, 15, trend=True)
    assert_array_equal(result.outliers, is_spike)
    assert_allclose(result.filtered, line, rtol=1e-14, atol=1e-10)


def test_min_scale_spares_the_steps_of_a_coarse_sensor():
    y = [20, 20, 21, 20, 20, 35, 20, 20, 19, 20]
    assert np.flatnonzero(hampel(y, 7).outliers).tolist() == [2, 5, 8]
    assert np.flatnonzero(hampel(y, 7, min_scale=1).outliers).tolist() == [5]


def test_polars_gets_its_nulls_and_flags():
    frame = pl.DataFrame({"a": [1, 1, None, 9, 1], "b": [5.0, 5, 5, 5, 5]})
    result = hampel(frame, 5)
    assert result.filtered["a"].to_list() == [1, 1, None, 1, 1]
    assert result.outliers["a"].to_list() == [False, False, False, True, False]
    assert hampel(frame["a"], 5).outliers.equals(result.outliers["a"], check_names=True)


@pytest.mark.parametrize(
    "options",
    [{"threshold": -1}, {"scale": "std"}, {"trend": 1}, {"min_scale": np.nan}],
)
def test_bad_arguments_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        hampel([1, 2, 3], 3, **options)
