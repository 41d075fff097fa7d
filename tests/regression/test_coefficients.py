"""Standard errors, p-values and intervals of the coefficients."""

import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError

from skrobust import BetaRegressor, EvolutionaryLTS, MMRegressor, SparseLTS
from tests import naive
from tests.discovery import each, make_data, quick, seeded

each_with_a_table = each(
    lambda model: (
        hasattr(model, "predict_interval") and hasattr(model, "coef_covariance")
    )
)
SAVED = Path(__file__).parents[1] / "saved_models"


def dofs_of(table):
    """Those of the t that gave the 95% intervals."""
    factors = (table["upper"] - table["coef"]) / table["std_error"]
    grid = np.geomspace(1, 1e4, 4000)
    return np.interp(-factors, -stats.t.ppf(0.975, grid), grid)


@each_with_a_table
def test_table_describes_the_coefficients_that_predict(Estimator):
    X, y = make_data()
    X = pd.DataFrame(X, columns=["a", "b", "noise"])
    model = quick(Estimator).fit(X, y - 4 * X["noise"])
    table = model.coef_table()
    assert list(table) == ["name", "coef", "std_error", "p_value", "lower", "upper"]
    assert pl.DataFrame(table)["name"].to_list() == ["intercept", "a", "b", "noise"]
    assert_array_equal(table["coef"], [model.intercept_, *model.coef_])
    assert_allclose(np.sqrt(model.coef_covariance().diagonal()), table["std_error"])
    assert table["p_value"][:3].max() < 1e-10 < 0.01 < table["p_value"][3]
    # An interval just reaches zero at the coverage that its p-value leaves.
    widest = model.coef_table(coverage=1 - table["p_value"][3])
    assert widest["lower"][3] * widest["upper"][3] == pytest.approx(0, abs=1e-9)
    assert f"{table['std_error'][1]:.5g}" in model.summary()


@each_with_a_table
def test_covariance_gives_the_error_of_the_line(Estimator):
    X, y = make_data(3000)
    model = quick(Estimator).fit(X + 5, y)
    Z = naive.with_intercept(X[:9])
    errors = np.sqrt(np.sum(Z @ model.coef_covariance() * Z, axis=1))
    widths = np.ptp(model.predict_interval(X[:9], kind="confidence"), axis=1)
    assert_allclose(widths, 2 * 1.965 * errors, rtol=0.005)


@pytest.mark.parametrize("sizes", [(5, 55), (6, 6, 6, 6), (4, 4, 30)], ids=str)
def test_without_outliers_the_errors_are_those_of_bell_and_mccaffrey(sizes):
    rng = np.random.default_rng(0)
    X = np.eye(len(sizes)).repeat(sizes, axis=0)[:, :-1]
    y = rng.uniform(size=len(X))
    model = seeded(MMRegressor, loss="skipped").fit(X, y)
    errors, dofs = naive.bell_mccaffrey(naive.with_intercept(X), y)
    assert_allclose(model.coef_table()["std_error"], errors)
    assert_allclose(dofs_of(model.coef_table()), dofs, rtol=0.01)


def test_degrees_of_freedom_of_measurements_are_near_theirs():
    X, y = make_data(60)
    dofs = naive.bell_mccaffrey(naive.with_intercept(X), y)[1]
    ours = dofs_of(seeded(MMRegressor, loss="skipped").fit(X, y).coef_table())
    assert_allclose(*stats.t.ppf(0.975, [ours, dofs]), rtol=0.02)


@pytest.mark.parametrize(
    "model",
    [MMRegressor(loss="bisquare"), BetaRegressor(beta=0.4), EvolutionaryLTS()],
    ids=str,
)
def test_errors_follow_the_weights_and_the_scale_where_errors_are_skewed(model):
    """The mean of a gamma variable, beside its spread over repeated samples."""
    rng, X = np.random.default_rng(0), np.zeros((1000, 1))
    model.set_params(random_state=0, n_init=1)
    tables = [model.fit(X, rng.gamma(1.5, size=1000)).coef_table() for _ in range(100)]
    heights, errors = ([t[key][0] for t in tables] for key in ("coef", "std_error"))
    assert np.mean(errors) == pytest.approx(np.std(heights), rel=0.15)


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:The fit drops")
@pytest.mark.parametrize("errors", ["normal", "skewed", "unequal", "gross"])
def test_a_true_zero_is_rejected_one_time_in_twenty(errors):
    rng, rejected = np.random.default_rng(0), []
    for _ in range(500):
        X, y = rng.normal(size=(30, 3)), rng.normal(size=30)
        y = {
            "skewed": rng.exponential(size=30),
            "unequal": y * np.exp(X[:, 0] / 2),
            "gross": y + 20 * (np.arange(30) < 3),
        }.get(errors, y)
        table = seeded(MMRegressor, n_init=1).fit(X, y).coef_table()
        rejected.append(table["p_value"][1:] < 0.05)
    assert 0.035 < np.mean(rejected) < 0.065


@each_with_a_table
@pytest.mark.parametrize(
    ("extra", "undetermined"),
    [
        (lambda X: X[:, 0], ["x0", "x3"]),
        (lambda X: 7 - X[:, 0] - 1e3 * X[:, 2], ["intercept", "x0", "x2", "x3"]),
        (lambda X: 0 * X[:, 0], ["x3"]),
        (lambda X: 0 * X[:, 0] + 3, ["intercept", "x3"]),
        (lambda X: np.eye(2)[np.arange(len(X)) % 2], ["intercept", "x3", "x4"]),
    ],
    ids=["copy", "remainder", "zero", "constant", "one-hot"],
)
def test_collinear_columns_have_no_standard_error(Estimator, extra, undetermined):
    X, y = make_data()
    model = quick(Estimator).fit(np.column_stack([X, extra(X)]), y)
    table = pd.DataFrame(model.coef_table()).set_index("name")
    assert table.index[table["std_error"].isna()].tolist() == undetermined
    assert table.loc[undetermined, ["p_value", "lower", "upper"]].isna().all(axis=None)
    assert_array_equal(np.isnan(model.coef_covariance()[2]), table["lower"].isna())
    assert 0.02 < table.loc["x1", "std_error"] < 0.3
    assert "collinear" in model.summary()


def test_an_exact_fit_has_no_p_value():
    X, _ = make_data()
    with pytest.warns(UserWarning, match="Exact fit"):
        table = seeded(MMRegressor).fit(X, X[:, 0]).coef_table()
    assert not table["std_error"].any()
    assert np.isnan(table["p_value"]).all()


def test_several_outputs_follow_each_other():
    X, y = make_data(2000, 2)
    Y = np.column_stack([y, y + 0.5 * np.random.default_rng(5).normal(size=2000)])
    model = seeded(BetaRegressor, fit_intercept=False).fit(X, Y - 1)
    table, covariance = model.coef_table(), model.coef_covariance()
    assert table["output"].tolist() == [0, 0, 1, 1]
    assert_array_equal(table["coef"], model.coef_.ravel())
    expected = np.kron([[0.25, 0.25], [0.25, 0.5]], np.eye(2) / 2000)
    assert_allclose(covariance, expected, atol=3e-5)


@pytest.mark.parametrize("Estimator", [MMRegressor, BetaRegressor, EvolutionaryLTS])
def test_a_dask_fit_has_the_errors_of_all_rows(Estimator, monkeypatch):
    monkeypatch.setattr("skrobust._core.dask.sample._ROWS", 1)
    X, y = make_data(40_000)
    chunked = da.from_array(X, (20_000, 3)), da.from_array(y, 20_000)
    ours, whole = (quick(Estimator).fit(*d).coef_table() for d in (chunked, (X, y)))
    assert_allclose(ours["std_error"], whole["std_error"], rtol=0.05)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.parametrize(
    "name", ["0.1.0/EvolutionaryLTS", "0.2.0/EvolutionaryLTS", "0.2.0/MMRegressor"]
)
def test_a_saved_model_gives_what_it_stored(name):
    model = pickle.loads((SAVED / f"{name}.pickle").read_bytes())["model"]
    stored = model._lines[0]
    assert_array_equal(model.coef_table()["std_error"], stored["standard_errors"])
    assert_allclose(dofs_of(model.coef_table()), stored["dof"], rtol=1e-3)


def test_misuse_is_named():
    assert not hasattr(SparseLTS(), "coef_table")
    for method in (MMRegressor().coef_table, MMRegressor().coef_covariance):
        with pytest.raises(NotFittedError):
            method()
    with pytest.raises(ValueError, match="coverage"):
        seeded(MMRegressor).fit(*make_data()).coef_table(coverage=95)
