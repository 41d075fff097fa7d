import numpy as np
import pytest

from skrobust.impute._tails import end_of_tail, has_normal_core


def test_outliers_leave_the_core_normal_and_a_long_tail_does_not():
    rng = np.random.default_rng(0)
    assert has_normal_core(rng.normal(size=1000) ** 2)
    assert has_normal_core(rng.normal(10 * (np.arange(1000) < 400)) ** 2)
    assert not has_normal_core(rng.standard_t(4, 1000) ** 2)


@pytest.mark.parametrize("n_far", [0, 1, 100, 600])
def test_a_tail_ends_before_a_group_apart(n_far):
    rng = np.random.default_rng(0)
    tail = rng.standard_t(5, 1000) ** 2
    far = 20 * tail.max() + 100 * rng.chisquare(5, n_far)
    assert tail.max() <= end_of_tail(np.append(tail, far)) < 20 * tail.max()
