import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from skrobust import CellwiseImputer, MMRegressor
from skrobust.impute._peeling import fill_rows, peel
from tests import naive
from tests.discovery import make_data


def chain(p):
    return 0.9 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def normal(n=1000, p=8, seed=0):
    noise = np.random.default_rng(seed).normal(size=(n, p))
    return noise @ np.linalg.cholesky(chain(p)).T


def some_cells(X, share, seed=1):
    return np.random.default_rng(seed).random(X.shape) < share


@pytest.mark.parametrize("p", [1, 2, 5, 23])
def test_peeling_equals_solving_for_each_cell(p):
    Z = normal(60, p)
    Z += some_cells(Z, 0.2) * np.random.default_rng(0).normal(0, 4, Z.shape)
    Z[some_cells(Z, 0.2, seed=2)] = np.nan
    found = peel(Z, np.linalg.inv(chain(p)), np.full(p, 2.5))
    uncertainty = np.zeros((p, p))
    for z, filled, residuals, out in zip(Z, *found, strict=True):
        expected = naive.cell_residuals(z, chain(p), ~out)
        assert_allclose(residuals, expected, atol=1e-9)
        assert (np.abs(residuals[~out]) <= 2.5).all()
        mean, covariance = naive.conditional_normal(z, chain(p), out, ~out)
        assert_allclose(filled[out], mean, atol=1e-9)
        uncertainty[np.ix_(out, out)] += covariance
    sums = fill_rows(Z, np.linalg.inv(chain(p)), found.is_out)
    assert_allclose(sums, uncertainty, atol=1e-9)
    assert_allclose(Z, found.filled, atol=1e-9)


def test_residuals_are_those_of_the_fitted_normal_distribution():
    X = normal() * np.arange(1, 9) + 100
    X[some_cells(X, 0.03)] += 50
    X[some_cells(X, 0.1, seed=2)] = np.nan
    model = CellwiseImputer().fit(X)
    X = X[:50]
    is_good = ~model.outlier_cells(X) & ~np.isnan(X)
    expected = [
        naive.cell_residuals(x - model.location_, model.covariance_, good)
        for x, good in zip(X, is_good, strict=True)
    ]
    assert_allclose(model.cell_residuals(X), expected, atol=1e-8)


def test_gaps_are_filled_about_as_well_as_by_the_true_distribution():
    X = normal(1500)
    gaps = some_cells(X, 0.1)
    filled = CellwiseImputer(replace_outliers=False).fit_transform(
        np.where(gaps, np.nan, X)
    )
    best = [
        naive.conditional_normal(x, chain(8), g, ~g)[0]
        for x, g in zip(X, gaps, strict=True)
    ]
    errors = [
        np.std(values - X[gaps]) for values in (filled[gaps], np.concatenate(best))
    ]
    assert errors[0] < 1.03 * errors[1]
    assert_array_equal(filled[~gaps], X[~gaps])


@pytest.mark.parametrize("quantile", [0.95, 0.99])
def test_clean_cells_are_flagged_at_the_nominal_rate(quantile):
    X = normal(3000)
    flags = CellwiseImputer(quantile=quantile).fit(X).outlier_cells(X)
    assert flags.mean() == pytest.approx(1 - quantile, rel=0.3)


@pytest.mark.parametrize("value", [10, -9999, 1e300, -np.inf])
def test_wrong_cells_are_replaced_and_spoil_nothing(value):
    clean = normal()
    wrong, gaps = some_cells(clean, 0.1), some_cells(clean, 0.1, seed=2)
    X = np.where(gaps, np.nan, np.where(wrong, value, clean))
    given, model = X.copy(), CellwiseImputer().fit(X)
    repaired, flags = model.transform(X), model.outlier_cells(X)
    assert flags[wrong & ~gaps].all()
    assert np.abs(repaired - clean)[wrong].mean() < 0.35
    assert_array_equal(repaired != X, flags | gaps)
    assert_allclose(model.covariance_, chain(8), atol=0.13)
    assert_array_equal(X, given)
    kept = model.set_params(replace_outliers=False).transform(X)
    assert_array_equal(kept != X, ~np.isfinite(X))


def test_cell_that_is_ordinary_for_its_column_is_found_by_its_row():
    model = CellwiseImputer().fit(normal())
    row = np.where(np.arange(8) == 3, -1.2, 1.2)[None]
    assert np.flatnonzero(model.outlier_cells(row)).tolist() == [3]
    assert model.transform(row)[0, 3] == pytest.approx(1.2, abs=0.1)


def test_replacement_grows_without_a_jump():
    rows = np.zeros((400, 8))
    rows[:, 3] = np.linspace(0, 4, 400)
    repaired = CellwiseImputer().fit(normal()).transform(rows)[:, 3]
    assert np.abs(np.diff(repaired)).max() < 0.03
    assert abs(repaired[-1]) < 0.05


def test_each_row_is_treated_alone_on_any_number_of_threads():
    X = normal(140_000)
    X[some_cells(X, 0.05)] = np.nan
    one, two = (CellwiseImputer(n_jobs=n_jobs).fit(X) for n_jobs in (1, 2))
    repaired = two.transform(X)
    assert_array_equal(repaired, one.transform(X))
    assert_allclose(repaired[77:90], one.transform(X[77:90]), rtol=1e-14)


def test_no_complete_row_and_an_empty_one():
    X = normal()
    X[np.arange(1000), np.arange(1000) % 8] = X[some_cells(X, 0.3)] = X[0] = np.nan
    model = CellwiseImputer().fit(X)
    assert_allclose(model.covariance_, chain(8), atol=0.13)
    assert_allclose(model.transform(X)[0], model.location_)
    assert np.isnan(model.cell_residuals(X)[0]).all()


def test_empty_column_keeps_its_place_and_is_named():
    frame = pd.DataFrame(normal(100, 2), columns=["a", "b"]).assign(dose=np.nan)
    with pytest.warns(UserWarning, match=r"\['dose'\] have no observed value"):
        repaired = CellwiseImputer().fit_transform(frame)
    assert_array_equal(repaired[:, 2], 0)


def test_skewed_columns_are_no_wrong_cells_and_stay_positive():
    X = np.exp(normal(2000))
    gaps = some_cells(X, 0.1)
    model = CellwiseImputer().fit(np.where(gaps, np.nan, X))
    assert model.outlier_cells(X).mean() < 0.05
    assert model.transform(np.where(gaps, np.nan, X)).min() > 0
    X[:, 2] *= 100  # another unit
    assert model.outlier_cells(X)[:, 2].mean() > 0.97


def test_dummies_and_codes_predict_and_are_never_replaced():
    rng = np.random.default_rng(0)
    is_rare, code = rng.random(1000) < 0.03, rng.choice([1, 2, 5], 1000)
    effects = np.c_[9 * is_rare, 3 * code] + rng.normal(size=(1000, 2))
    clean = np.c_[is_rare, code, np.full(1000, 7), effects]
    gaps = some_cells(clean, 0.05)
    X = np.where(gaps, np.nan, clean)
    X[0, :3] = 1 - clean[0, 0], -9999, 7
    model = CellwiseImputer().fit(X)
    repaired, is_seen = model.transform(X)[:, :3], ~np.isnan(X[:, :3])
    assert_array_equal(repaired[is_seen], X[:, :3][is_seen])
    assert model.outlier_cells(X)[0, 1]
    assert model.outlier_cells(X)[1:, :3].mean() < 0.002
    assert np.isin(repaired[1:], [0, 1, 2, 5, 7]).all()
    assert np.mean((repaired == clean[:, :3])[~is_seen]) > 0.9
    assert model.outlier_cells(X)[is_rare, 3].mean() < 0.2


def test_column_that_is_mostly_zero_keeps_its_other_values():
    X = normal()
    X[:, 0] = np.exp(normal(seed=1)[:, 0]) * some_cells(X, 0.1)[:, 0]
    X[0, 0] = 1e5
    flags = CellwiseImputer().fit(X).outlier_cells(X)[:, 0]
    assert flags[0]
    assert flags[X[:, 0] > 0].mean() < 0.1


def test_duplicated_column_repairs_its_twin():
    clean = normal()[:, [0, 1, 2, 3, 3]]
    X = clean.copy()
    X[:50, 3], X[50:100, 4] = np.nan, 20
    errors = np.abs(CellwiseImputer().fit_transform(X) - clean)[:100, 3:]
    assert np.quantile(errors, 0.95) < 1e-3


def test_more_columns_than_rows():
    rng = np.random.default_rng(0)
    clean = rng.normal(size=(40, 3)) @ rng.normal(size=(3, 120))
    clean += rng.normal(0, 0.3, clean.shape)
    wrong, gaps = some_cells(clean, 0.05), some_cells(clean, 0.1, seed=2)
    X = np.where(gaps, np.nan, clean + 4 * wrong)
    model = CellwiseImputer().fit(X)
    flags = model.outlier_cells(X)
    assert flags[wrong & ~gaps].mean() > 0.9 > 0.03 > flags[~wrong].mean()
    assert np.abs(model.transform(X) - clean)[gaps].mean() < 0.35
    with pytest.raises(ValueError, match=r"n_features=5000.*ColumnTransformer"):
        model.fit(np.zeros((3, 5000)))


@pytest.mark.parametrize(
    ("Frame", "kind"), [(pd.DataFrame, "pandas"), (pl.DataFrame, "polars")]
)
def test_frames_and_indicators(Frame, kind):
    X = normal(200, 2)
    X[0], X[1, 0] = [0, np.nan], 50
    frame = Frame({"a": X[:, 0], "b": X[:, 1]})
    model = CellwiseImputer(add_indicator=True).set_output(transform=kind)
    repaired = model.fit_transform(frame)
    assert list(repaired.columns) == ["a", "b", "missingindicator_b"]
    assert_array_equal(repaired["missingindicator_b"], np.isnan(X[:, 1]))
    for result in (repaired, model.cell_residuals(frame), model.outlier_cells(frame)):
        assert isinstance(result, Frame)
    assert model.outlier_cells(frame)["a"].to_numpy()[1]
    assert model.cell_residuals(frame)["a"][1] > 50


@pytest.mark.parametrize("Estimator", [LinearRegression, MMRegressor])
def test_in_front_of_an_estimator(Estimator):
    X, y = make_data(1000, 5)
    spoilt = X + 30 * some_cells(X, 0.03)
    spoilt[0, 0] = np.nan
    model = make_pipeline(CellwiseImputer(), Estimator()).fit(spoilt, y)
    assert model.score(X, y) > 0.97


def test_error_about_a_gap_names_the_imputer():
    X, y = make_data()
    X[0, 0] = np.nan
    with pytest.raises(ValueError, match=r"CellwiseImputer.*replace_outliers=False"):
        MMRegressor().fit(X, y)
