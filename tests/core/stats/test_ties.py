import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrobust._core.stats.ties import grid_step, merge_ties
from skrobust._core.stats.units import centers_and_scales
from skrobust.scale import QnScaler
from skrobust.timeseries import hampel


def levels(values=(0.1, 0.3, 0.6), n=400):
    return np.random.default_rng(0).choice(values, n, p=[0.7, 0.2, 0.1])


def blurred(exact, latest=1000, dtype=float):
    """As durations are, when they are computed from a start and an end."""
    start = np.random.default_rng(1).uniform(latest / 100, latest, exact.size).round(1)
    return ((start + exact).astype(dtype) - start.astype(dtype)).astype(float)


@pytest.mark.parametrize("values", [(0.1, 0.3, 0.6), (-2.7, 19.99, 1234.56), [0.1] * 3])
@pytest.mark.parametrize(
    ("latest", "dtype"), [(1, float), (1e3, float), (1.7e9, float), (100, np.float32)]
)
@pytest.mark.parametrize("n", [40, 5000])
def test_differences_of_larger_numbers_are_tied_again(values, latest, dtype, n):
    exact = levels(values, n)
    merged = merge_ties(blurred(exact, latest, dtype))
    assert np.unique(merged).size == np.unique(exact).size
    assert_allclose(merged, exact, rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-150, 1 / 60, 1e8])
def test_blur_is_found_in_any_unit(unit):
    assert np.unique(merge_ties(blurred(levels()) * unit)).size == 3


def test_blurred_zeros_among_other_values():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(0, 100, (2, 400)).round(2)
    balance = (a + b).round(2) - a - b
    balance[:100] = rng.lognormal(size=100)
    balance[:3] = np.nan, np.inf, -1.7e308
    given = balance.copy()
    merged = merge_ties(np.c_[balance, a])
    assert_array_equal(merged, np.c_[np.append(balance[:100], np.zeros(300)), a])
    assert_array_equal(balance, given)


@pytest.mark.parametrize("code", [None, 0, -9999, 1e17, 1e300])
@pytest.mark.parametrize(
    ("unit", "offset"),
    [(1, 0), (0.5, 0), (1e-9, 0), (1e-150, 0), (0.01, 1e9), (1, 1.7e15)],
)
def test_real_differences_stay_whatever_lies_far_from_them(unit, offset, code):
    normal = np.random.default_rng(0).normal(size=1000)
    columns = [normal, normal.round(), normal > 0, normal.astype(np.float32)]
    X = np.column_stack(columns) * unit + offset
    X[:, 2] = X[:, 2] if offset < 1e9 else X[:, 1]
    if code is not None:
        X[:400] = code
    assert_array_equal(merge_ties(X), X)


def test_step_of_rounded_values():
    values = np.random.default_rng(0).normal(size=400)
    assert grid_step(values) == grid_step(np.maximum(values, 5)) == 0
    rounded = blurred(values.round(1))
    rounded[:20], rounded[20:40], rounded[40] = 0.0123, -9999, np.nan
    assert grid_step(rounded) == pytest.approx(0.1)


@pytest.mark.parametrize("n_columns", [1, 5])
def test_units_of_blurred_ties_are_those_of_exact_ones(n_columns):
    exact, computed = (
        np.tile(x, (n_columns, 1)) for x in (levels(), blurred(levels()))
    )
    assert_allclose(centers_and_scales(computed), centers_and_scales(exact))


@pytest.mark.parametrize("method", ["qn", "sn"])
def test_scaler_takes_blurred_ties_for_ties(method):
    with pytest.warns(UserWarning, match="too many tied"):
        scaled = QnScaler(method=method).fit_transform(blurred(levels())[:, None])
    assert_allclose(scaled[:, 0], levels() - 0.1, atol=1e-12)


def test_hampel_flags_no_blur_in_a_flat_series():
    series = blurred(np.full(200, 0.1))
    series[50] = 3
    result = hampel(series, 11)
    assert np.flatnonzero(result.outliers).tolist() == [50]
    assert_array_equal(np.delete(result.filtered, 50), np.delete(series, 50))
