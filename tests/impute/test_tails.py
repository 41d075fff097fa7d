import numpy as np
import pytest
from scipy.stats import chi2

from skrobust.impute._tails import end_of_tail, has_normal_core
from tests.covariance.test_beta import clustered, normal

NORMAL = chi2(5).isf


def squares(X):
    return np.square(X).sum(axis=1)


def test_outliers_leave_the_core_normal_and_a_long_tail_does_not():
    rng = np.random.default_rng(0)
    assert has_normal_core(squares(normal(1000, 5)), NORMAL)
    assert has_normal_core(squares(clustered(1000, 5, 0.4)), NORMAL)
    assert not has_normal_core(squares(rng.standard_t(4, (1000, 5))), NORMAL)


@pytest.mark.parametrize("n_far", [0, 1, 100, 600])
def test_a_tail_ends_before_a_group_apart(n_far):
    tail = squares(np.random.default_rng(0).standard_t(5, (1000, 5)))
    far = 20 * tail.max() + 100 * squares(normal(n_far, 5))
    end = end_of_tail(np.append(tail, far), NORMAL)
    assert tail.max() <= end < 20 * tail.max()
