import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

from skrobust._core.numeric.linalg import cholesky, solve_lower, solve_upper
from skrobust._core.numeric.selection import order_statistic
from skrobust._core.numeric.sorting import sort_with_order

values_with_ties = st.lists(st.floats() | st.integers(0, 3), min_size=1, max_size=60)


@given(values_with_ties)
def test_order_statistics_equal_a_sort(values):
    values = np.array(values, dtype=float)
    found = [order_statistic(values, k + 1) for k in range(values.size)]
    assert_equal(np.array(found), np.sort(values))


@given(seed=st.integers(0, 1000), size=st.integers(1, 9), rank=st.integers(1, 9))
def test_cholesky_solves_singular_systems_too(seed, size, rank):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-3, 4, (rank, size)).astype(float)
    gram, factor = rows.T @ rows, np.empty((size, size))
    target = gram @ rng.normal(size=size)
    solution = target.copy()
    cholesky(gram, factor)
    solve_lower(factor, solution)
    solve_upper(factor, solution)
    assert_allclose(gram @ solution, target, atol=1e-8)


@pytest.mark.parametrize(
    "transform",
    [
        lambda x: x,
        lambda x: x.round(1) * np.sign(x[::-1]),  # ties, and zeros of both signs
        lambda x: 1e9 + x,
        lambda x: np.sign(x) + 1e-12 * x,  # too close for the leading bits
        lambda x: np.sign(x) * 10 ** (616 * (x % 1) - 308),
        lambda x: np.where(x > -0.5, np.inf, x),
    ],
)
@pytest.mark.parametrize("n", [5, 2000, 30_000])
def test_sorting_equals_numpy(transform, n):
    values = transform(np.random.default_rng(0).normal(size=n))
    ordered, order = sort_with_order(values)
    assert_equal(ordered + 0.0, np.sort(values) + 0.0)
    assert_equal(values[order], ordered)
    assert_equal(np.sort(order), np.arange(n))
