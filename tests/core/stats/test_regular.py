"""The rule for regular rows, on distances alone."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skrobust._core.stats.regular import (
    WIDE,
    cutoff_of,
    regular_rows,
    regular_sizes,
    tally,
)


def sizes_of(law, n):
    return np.abs(law.ppf((np.arange(n) + 0.5) / n))


@pytest.mark.parametrize(
    "law", [stats.norm, stats.uniform(-1, 2), stats.laplace, stats.t(3), stats.expon]
)
def test_a_law_with_one_peak_is_cut_at_six_deviations(law):
    regular = regular_sizes(sizes_of(law, 5000))
    assert regular.cutoff == WIDE
    assert regular.rows.mean() > 1 - 4 / (9 * WIDE**2)


@pytest.mark.parametrize("share", [0.05, 0.2, 0.4])
@pytest.mark.parametrize("n", [100, 5000])
def test_a_group_behind_a_gap_stays_out(share, n):
    n_out = round(share * n)
    sizes = np.r_[sizes_of(stats.norm, n - n_out), sizes_of(stats.norm(8.5), n_out)]
    regular = regular_sizes(sizes)
    assert_array_equal(regular.rows, np.arange(n) < n - n_out)
    assert regular.fit == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("efficiency", [0.7, 0.95, 0.99])
def test_no_gap_costs_more_than_the_efficiency_allows(efficiency):
    """Least squares within c has the efficiency P(χ²₃ ≤ c²) at the normal."""
    distances = np.r_[np.zeros(900), np.linspace(3.8, 12, 800)]
    cutoff = cutoff_of(tally(distances), efficiency)
    assert efficiency <= stats.chi2(3).cdf(cutoff**2)
    assert cutoff < 4


def test_weights_count_as_copies():
    rng = np.random.default_rng(0)
    sizes, counts = np.abs(rng.standard_t(2, 200)), rng.integers(1, 5, 200)
    weighted = regular_sizes(sizes, 1.0 * counts)
    copied = regular_sizes(sizes.repeat(counts))
    assert_array_equal(weighted.rows.repeat(counts), copied.rows)
    assert weighted.fit == pytest.approx(copied.fit)


def test_zeros_and_huge_sizes():
    sizes = np.r_[np.zeros(90), np.ones(8), 1e308, np.inf]
    assert_array_equal(regular_sizes(sizes).rows, sizes <= 1)
    assert regular_sizes(np.zeros(5)).rows.all()


def test_a_cycle_ends_with_the_fit_of_the_rows_returned():
    def fit_rows(rows):
        return rows.sum(), np.array([0, 100.0 * rows[1]])

    regular = regular_rows(fit_rows, np.array([True, True]))
    assert regular.converged
    assert regular.fit == regular.rows.sum()
    assert not regular_rows(fit_rows, np.array([True, True]), max_iter=1).converged
