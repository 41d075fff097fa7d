from math import comb

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skrobust import datasets
from skrobust.scale import hodges_lehmann, medcouple, qn, sn
from tests import naive

RAW = {"constant": 1, "finite_correction": False}
each_function = pytest.mark.parametrize("function", [qn, sn, hodges_lehmann, medcouple])
values = st.floats(-1e300, 1e300).filter(lambda v: v == 0 or abs(v) > 1e-300)
tied_values = st.integers(-3, 3) | st.integers(-40, 40).map(lambda v: v / 4)


def random_sample(seed, n, decimals):
    return np.random.default_rng(seed).standard_t(2, n).round(decimals)


samples = st.lists(values | tied_values, min_size=1, max_size=40).map(
    lambda x: np.array(x, dtype=float)
) | st.builds(
    random_sample, st.integers(0, 999), st.integers(1, 400), st.integers(-1, 6)
)


@settings(max_examples=400)
@given(samples)
def test_equal_to_brute_force(x):
    assert qn(x, **RAW) == naive.qn(x)
    assert sn(x, **RAW) == naive.sn(x)
    assert hodges_lehmann(x) == naive.hodges_lehmann(x)
    # Its scores are rounded, so two almost equal ones can be in either order.
    assert medcouple(x) == pytest.approx(naive.medcouple(x), abs=4e-16)


@settings(max_examples=300)
@given(st.lists(tied_values, min_size=1, max_size=60))
def test_medcouple_equals_brute_force_exactly_under_ties(x):
    assert medcouple(x) == naive.medcouple(np.array(x, dtype=float))


def check_against_r(x, expected):
    """From robustbase 0.95, which rounds differences to single precision."""
    found = [qn(x), sn(x), qn(x, **RAW), sn(x, **RAW)]
    assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("stars", [0.6014690836981, 0.6079414316703, 0.28, 0.5]),
        ("stackloss", [8.288915471501, 7.476, 4, 6]),
        ("telephone", [1.688090058655, 1.359564, 0.88, 1.14]),
    ],
)
def test_equal_to_r(name, expected):
    check_against_r(getattr(datasets, f"load_{name}")().target, expected)


def test_equal_to_r_on_heartbeats(external_data):
    x = pd.read_csv(external_data / "rr_intervals.csv")["rr_ms"]
    check_against_r(x, [35.502964054703, 42.935826063913, 16, 36])


@pytest.mark.parametrize("function", [qn, sn])
@pytest.mark.parametrize("n", [*range(2, 15), 31, 100])
def test_unbiased_for_normal_data(function, n):
    x = np.random.default_rng(n).normal(0, 3, (n, 4000))
    assert function(x).mean() == pytest.approx(3, rel=0.035)


@pytest.mark.parametrize("n", [46_341, 72_000, 200_001])
def test_pair_counts_beyond_32_bits(n):
    x = np.random.default_rng(0).permutation(n)
    pairs_within = np.cumsum(np.arange(n - 1, 0, -1, dtype=np.int64))
    assert qn(x, **RAW) == 1 + pairs_within.searchsorted(comb(n // 2 + 1, 2))
    assert sn(x, **RAW) == pytest.approx(n / 4, abs=1)
    assert hodges_lehmann(x) == (n - 1) / 2
    assert medcouple(x) == 0


@pytest.mark.parametrize("function", [qn, sn])
def test_zero_when_over_half_are_tied(function):
    assert function([5, 5, 5, 1, 9]) == function([5]) == function(np.ones(100_000)) == 0


@each_function
def test_extreme_cells_are_ordinary_outliers(function):
    x = random_sample(0, 51, 9)
    assert function([*x, 1.7e308, -1.7e308]) == pytest.approx(function([*x, 1e9, -1e9]))


@each_function
def test_axes_and_containers(function):
    x = random_sample(0, 60, 3).reshape(3, 4, 5)
    original = x.copy()
    for axis in (0, 1, -1):
        assert_array_equal(
            function(x, axis=axis), np.apply_along_axis(function, axis, x)
        )
    assert function(x, axis=None) == function(x.ravel())
    assert type(function(x, axis=None)) is float
    for table in (pd.DataFrame(x[0]), pl.DataFrame(x[0]), x[0].tolist()):
        assert_array_equal(function(table), function(x[0]))
    wide = np.array([-128, 127, 0, 100], dtype=np.int8)
    assert function(wide) == function(wide.astype(float))
    assert_array_equal(x, original)


@each_function
@pytest.mark.parametrize(
    "gappy",
    [
        [1, 2, np.nan, 4, 8],
        [1, 2, None, 4, 8],
        pd.Series([1, 2, pd.NA, 4, 8], dtype="Int64"),
        pd.Series([1, 2, pd.NA, 4, 8], dtype=object),
        pl.Series([1, 2, None, 4, 8]),
        np.ma.masked_equal([1, 2, -9999, 4, 8], -9999),
    ],
    ids=lambda x: type(x).__name__,
)
def test_nan_policy(function, gappy):
    assert function(gappy, nan_policy="omit") == function([1, 2, 4, 8])
    assert np.isnan(function(gappy, nan_policy="propagate"))
    with pytest.raises(ValueError, match=r"NaN|masked"):
        function(gappy)


@each_function
def test_nan_policy_is_per_column(function):
    table = pd.DataFrame({"a": [1, 2, 5], "b": pd.array([1, None, 5]), "c": np.nan})
    full, partial = function([1, 2, 5]), function([1, 5])
    assert_array_equal(function(table, nan_policy="omit"), [full, partial, np.nan])
    assert_array_equal(function(table, nan_policy="propagate"), [full, np.nan, np.nan])


@each_function
@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([], {}, "empty"),
        (3.0, {}, "array"),
        ([1, np.inf], {"nan_policy": "omit"}, "infinity"),
        (["1", "2"], {}, "text"),
        ([1j, 2], {}, "complex"),
        (pd.DataFrame({"price": ["1,5", "2"]}), {}, "'price'"),
        ([1, 2], {"axis": 1}, "axis"),
        ([1, 2], {"axis": "rows"}, "axis"),
        ([1, 2], {"nan_policy": "drop"}, "nan_policy"),
    ],
)
def test_bad_input(function, x, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(x, **options)


@pytest.mark.parametrize(
    "bad", [{"constant": 0}, {"finite_correction": "yes"}], ids=str
)
def test_bad_consistency(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        qn([1, 2], **bad)


@pytest.mark.parametrize("decimals", [0, 2, 9])
def test_long_samples_give_a_difference_of_the_right_rank(decimals):
    x = np.sort(random_sample(0, 100_000, decimals) * 10**decimals).round()
    value, places = qn(x, **RAW), np.arange(1, x.size + 1)
    n_below = np.maximum(x.searchsorted(x + value) - places, 0).sum()
    n_at_most = (x.searchsorted(x + value, "right") - places).sum()
    assert n_below < comb(50_001, 2) <= n_at_most
