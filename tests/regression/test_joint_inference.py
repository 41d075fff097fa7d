"""Standard errors for groups of rows, and tests of several coefficients."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skrobust import BetaRegressor, MMRegressor
from tests import naive
from tests.discovery import each, make_data, quick, seeded


def panel(rng, n_groups):
    """Column 0 belongs to the group, and so does half the noise. Only it matters."""
    groups = np.arange(n_groups).repeat(rng.integers(5, 25, n_groups))
    X = rng.normal(size=(groups.size, 4))
    X[:, 0] = rng.normal(size=n_groups)[groups]
    X[:, 1] += rng.normal(size=n_groups)[groups]
    noise = rng.normal(size=n_groups)[groups] + rng.normal(size=groups.size)
    return X, X[:, 0] + noise, groups


def test_without_outliers_the_errors_are_those_of_bell_and_mccaffrey():
    X, y, groups = panel(np.random.default_rng(0), 30)
    model = seeded(MMRegressor, loss="skipped").fit(X, y, groups=groups)
    errors = naive.clustered_errors(naive.with_intercept(X), y, groups)
    assert_allclose(model.coef_table()["std_error"], errors, rtol=2e-3)


@pytest.mark.parametrize("Estimator", [MMRegressor, BetaRegressor])
def test_groups_change_the_errors_and_no_coefficient(Estimator):
    X, y, groups = panel(np.random.default_rng(0), 30)
    plain = seeded(Estimator).fit(X, y).coef_table()
    names = pd.Series(groups).map("shop {}".format)
    grouped = seeded(Estimator).fit(X, y, groups=names).coef_table()
    assert_array_equal(grouped["coef"], plain["coef"])
    assert grouped["std_error"][1] > 1.8 * plain["std_error"][1]


def test_copies_of_a_row_in_its_group_add_no_certainty():
    X, y = make_data(100)
    once = seeded(MMRegressor, loss="skipped").fit(X, y).coef_table()
    model = seeded(MMRegressor, loss="skipped").fit(
        X, y, np.full(100, 3), groups=range(100)
    )
    assert_allclose(model.coef_table()["std_error"], once["std_error"], rtol=1e-3)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([0] * 60, "two groups"),
        ([0, 1], "one label"),
        ([None, "a", "b"] * 20, "missing"),
    ],
)
def test_bad_groups_are_refused(groups, message):
    with pytest.raises(ValueError, match=message):
        MMRegressor().fit(*make_data(60), groups=groups)


def test_a_dask_table_takes_no_groups():
    with pytest.raises(ValueError, match="takes no groups"):
        MMRegressor().fit(*map(da.from_array, make_data(60)), groups=np.arange(60))


@pytest.mark.simulation
@pytest.mark.parametrize("n_groups", [20, 50])
def test_intervals_and_tests_hold_their_level_with_few_groups(n_groups):
    rng, covered, rejected = np.random.default_rng(0), [], []
    for _ in range(500):
        X, y, groups = panel(rng, n_groups)
        model = seeded(MMRegressor).fit(X, y, groups=groups)
        table, truth = model.coef_table(), np.eye(5)[1]
        covered.append((table["lower"] < truth) & (truth < table["upper"]))
        rejected.append(model.wald_test([1, 2, 3]).pvalue < 0.05)
    assert 0.93 < np.mean(covered) < 0.97
    assert 0.03 <= np.mean(rejected) <= 0.07


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:The fit drops")
def test_intervals_hold_where_errors_grow_with_a_skewed_column():
    rng, covered = np.random.default_rng(0), []
    for _ in range(100):
        x = rng.lognormal(3, 2, 300)
        y = x * rng.normal(2, 0.2, 300) + rng.normal(size=300)
        table = seeded(MMRegressor).fit(x[:, None], y).coef_table()
        covered.append(table["lower"][1] < 2 < table["upper"][1])
    assert np.mean(covered) >= 0.85


@each(lambda model: hasattr(model, "predict_interval") and hasattr(model, "wald_test"))
def test_wald_test_is_the_quadratic_form_of_the_named_coefficients(Estimator):
    X, y = make_data()
    X = pd.DataFrame(X, columns=["a", "b", "noise"])
    model = quick(Estimator).fit(X, y - 4 * X["noise"])
    result, slopes = model.wald_test(["noise", 0]), model.coef_[[0, 2]]
    covariance = model.coef_covariance()[1::2, 1::2]
    assert result.statistic == pytest.approx(
        slopes @ np.linalg.solve(covariance, slopes)
    )
    assert (result.df, result.pvalue < 1e-6) == (2, True)
    assert model.wald_test("noise").pvalue == pytest.approx(
        model.coef_table()["p_value"][3]
    )


def test_wald_test_covers_all_outputs():
    X, y = make_data()
    Y = np.column_stack([y, np.random.default_rng(5).normal(size=len(y))])
    assert seeded(BetaRegressor).fit(X, Y).wald_test([0, 1]).df == 4


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["z"], "neither"),
        ([9], "neither"),
        ([True], "neither"),
        ([], "empty"),
        ([0, 3], "collinear"),
    ],
)
def test_wald_test_refuses_what_it_cannot_test(columns, message):
    X, y = make_data()
    model = seeded(MMRegressor).fit(np.column_stack([X, X[:, 0]]), y)
    with pytest.raises(ValueError, match=message):
        model.wald_test(columns)
