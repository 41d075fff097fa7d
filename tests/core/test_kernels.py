import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

from skrobust._core.linalg import cholesky, solve_lower, solve_upper
from skrobust._core.selection import order_statistic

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
