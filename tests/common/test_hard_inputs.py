"""Inputs that break other libraries, for every estimator that they can reach."""

import multiprocessing
import os
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numba.extending import is_jitted
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier, is_regressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.utils import get_tags
from threadpoolctl import ThreadpoolController

import skrobust
from tests.discovery import (
    ESTIMATORS,
    data_for,
    each,
    is_beta_model_of_rows,
    is_linear_regression,
    is_wrapper,
    make_data,
    output,
    own_arguments,
    quick,
    run_python,
    seeded,
    takes,
    untuned,
)

each_regressor = each(is_linear_regression)
each_high_breakdown = each(lambda m: is_linear_regression(m) and takes("max_time")(m))
each_everyday = each(lambda m: is_linear_regression(m) and not takes("max_time")(m))
each_unpenalised = each(lambda m: is_linear_regression(m) and not takes("alpha")(m))
each_beta_estimator = each(is_beta_model_of_rows)
each_that_rejects_gaps = each(lambda model: not get_tags(model).input_tags.allow_nan)
one_or_more_features = pytest.mark.parametrize("p", [1, 3])
TRUE_COEF = np.array([2.0, 3.0, 4.0])


def fit_predict(Estimator, X, y):
    return output(seeded(Estimator).fit(X, y), X)


def quick_output(Estimator, X, y):
    return output(quick(Estimator).fit(X, y), X)


def untuned_output(Estimator, X, y):
    return output(untuned(Estimator).fit(X, y), X)


def with_own(Estimator, seed=0, **arguments):
    return seeded(Estimator, seed, **own_arguments(Estimator, arguments))


def weights_of(model):
    return getattr(model, "weights_", model.inlier_mask_)


def unit_free_fit(Estimator, X, y):
    """Some outputs are in the units of X by definition."""
    model = quick(Estimator).fit(X, y)
    if isinstance(model, skrobust.CellwiseImputer):
        return model.cell_residuals(X)
    if isinstance(
        model,
        skrobust.BetaPCA
        | skrobust.BetaLocalPCA
        | skrobust.BetaFeatureAgglomeration
        | skrobust.BetaComplementaryClustering,
    ):
        return model.weights_
    if isinstance(model, skrobust.BetaGaussianMixture | skrobust.VariantSelector):
        return np.diff(model.score_samples(X))
    return output(model, X)


# Units and extreme cells


@cache
def in_plain_units(Estimator):
    return unit_free_fit(Estimator, *data_for(Estimator))


@cache
def plain_regression(Estimator, p):
    return quick(Estimator).fit(*make_data(n_features=p))


@cache
def regression_with_cell(Estimator, p, column, value):
    table = np.column_stack(make_data(n_features=p))
    table[7, column] = value
    return quick(Estimator).fit(table[:, :-1], table[:, -1])


@cache
def output_beside_cell(Estimator, value):
    X, y = data_for(Estimator)
    X[7, 0] = value
    return output(quick(Estimator).fit(X, y), np.delete(X, 7, axis=0))


@each()
@pytest.mark.parametrize(
    ("factor", "offset"),
    [(1e-8, 0), (1e8, 0), (1e-150, 0), (1e150, 0), ([1e-8, 1, 1e8], 0), (1, 1e9)],
)
def test_units_of_X_do_not_matter(Estimator, factor, offset):
    X, y = data_for(Estimator)
    found = unit_free_fit(Estimator, X * factor + offset, y)
    assert_allclose(found, in_plain_units(Estimator), atol=1e-5)


@each_regressor
@one_or_more_features
@pytest.mark.parametrize(("factor", "offset"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_units_of_all_the_data_do_not_matter(Estimator, p, factor, offset):
    X, y = make_data(n_features=p)
    plain = plain_regression(Estimator, p)
    moved = quick(Estimator).fit(X * factor + offset, y * factor + offset)
    assert_allclose(moved.coef_, plain.coef_, rtol=1e-5)
    assert_allclose(moved.scale_, plain.scale_ * factor, rtol=1e-5)
    assert_array_equal(moved.inlier_mask_, plain.inlier_mask_)


@each_regressor
@one_or_more_features
@pytest.mark.parametrize("value", [1e300, -1.7e308, 1e17, -9999])
@pytest.mark.parametrize("column", [0, -1], ids=["X", "y"])
def test_extreme_cell_is_an_ordinary_outlier(Estimator, p, value, column):
    expected = regression_with_cell(Estimator, p, column, 500)
    model = regression_with_cell(Estimator, p, column, value)
    assert not model.inlier_mask_[7]
    assert_array_equal(model.inlier_mask_, expected.inlier_mask_)
    assert_allclose(model.scale_, expected.scale_, rtol=1e-10)
    assert_allclose(model.objective_, expected.objective_, rtol=1e-2)


@pytest.mark.simulation
@each_regressor
@pytest.mark.parametrize("value", [1e300, 1e12, -9999])
def test_sentinel_does_not_erase_a_weak_slope(Estimator, value):
    for seed in range(10):
        X, y = make_data(n_features=1, seed=seed)
        y -= 1.75 * X[:, 0]
        X[np.abs(y - 1).argmin()] = value
        model = with_own(Estimator, reweight=True).fit(X, y)
        assert not model.inlier_mask_[X[:, 0] == value]
        assert model.coef_ == pytest.approx(0.25, abs=0.15)


@each(lambda model: is_linear_regression(model) and takes("h")(model))
def test_remote_row_on_the_plane_is_not_taken_for_a_sentinel(Estimator):
    X, y = make_data(n_features=1)
    X[0], y[0] = 1000, 2001
    assert seeded(Estimator, h=1.0).fit(X, y).inlier_mask_[0]


@each_beta_estimator
@pytest.mark.parametrize("value", [1e300, -1.7e308, 1e17, -9999])
def test_extreme_cell_costs_other_rows_no_precision(Estimator, value):
    expected = output_beside_cell(Estimator, np.sign(value) * 500)
    assert_allclose(output_beside_cell(Estimator, value), expected, atol=1e-3)


# Exact fits and ties


@each_regressor
@one_or_more_features
@pytest.mark.parametrize("n", [50, 5000])
@pytest.mark.parametrize("share", [0, 0.02, 0.4])
def test_noise_free_plane(Estimator, p, n, share):
    X, noise = make_data(n, p)
    off_plane = np.arange(n) < share * n
    y = 0.1 + X @ TRUE_COEF[:p] + off_plane * (100 + noise)
    options = {"h": 0.55} if Estimator is skrobust.SparseLTS and share > 0.25 else {}
    with pytest.warns(UserWarning, match="lie on one hyperplane"):
        model = quick(Estimator, **options).fit(X, y)
    assert_allclose([model.coef_, model.raw_coef_], [TRUE_COEF[:p]] * 2, rtol=1e-13)
    assert_allclose(model.intercept_, 0.1, rtol=1e-12)
    assert model.scale_ == 0
    assert_array_equal(model.inlier_mask_, ~off_plane)


@each_regressor
def test_noise_free_line_over_timestamps(Estimator):
    X = 1.7e9 + 0.1 * np.arange(60.0)[:, None]
    y = 0.3 * np.arange(60.0)
    y[5] += 1
    with pytest.warns(UserWarning, match="59 of 60 rows"):
        model = seeded(Estimator).fit(X, y)
    assert_allclose(model.coef_, 3, rtol=1e-6)


@each_everyday
@one_or_more_features
@pytest.mark.parametrize("n_tied", [120, 110])
@pytest.mark.parametrize("value", [0, 0.1])
def test_constant_y_with_a_few_outliers(Estimator, p, n_tied, value):
    X, y = make_data(n_features=p)[0], 50 + make_data(seed=1)[1]
    y[:n_tied] = value
    with pytest.warns(UserWarning, match="Tied values"):
        model = seeded(Estimator).fit(X, y)
    assert_allclose(model.predict(X), value, atol=1e-14)
    assert_array_equal(model.inlier_mask_, np.arange(120) < n_tied)


@each_everyday
def test_ties_in_the_middle_of_y_are_named(Estimator):
    X, y = make_data(400)
    y[:320] = 0.1
    with pytest.warns(UserWarning, match="Tied values: 320 of 400"):
        assert np.isfinite(fit_predict(Estimator, X, y)).all()


@each_high_breakdown
@one_or_more_features
@pytest.mark.parametrize("n_tied", [120, 70])
@pytest.mark.parametrize("value", [0, 0.1])
def test_constant_or_mostly_tied_y(Estimator, p, n_tied, value):
    X, y = make_data(n_features=p)
    y[:n_tied] = value
    with pytest.warns(UserWarning, match="Tied values"):
        model = quick(Estimator).fit(X, y)
    assert_allclose(model.predict(X), value, atol=1e-14)
    assert model.scale_ == 0
    assert_array_equal(model.inlier_mask_, np.arange(120) < n_tied)


@each_beta_estimator
@pytest.mark.parametrize("n_distinct", [1, 2, 4, 8])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_repeated_rows_give_a_finite_fit(Estimator, n_distinct):
    X, y = data_for(Estimator)
    assert np.isfinite(quick_output(Estimator, X[np.arange(120) % n_distinct], y)).all()


@each(lambda model: is_beta_model_of_rows(model) and takes("tol")(model))
@pytest.mark.parametrize("kind", ["hyperplane", "repeats"])
def test_degenerate_rows_are_named(Estimator, kind):
    X, y = data_for(Estimator, 300)
    if kind == "hyperplane":
        X[30:, 2] = X[30:, 0] - X[30:, 1]
        X[:30, 2] += 20
    else:
        X, y = X[np.arange(300) % 2], np.arange(300) % 2
    with pytest.warns(UserWarning, match="hyperplane|tied"):
        assert np.isfinite(fit_predict(Estimator, X, y)).all()


@each_regressor
@one_or_more_features
@pytest.mark.parametrize("n_distinct", [1, 2, 4, 8])
def test_a_few_rows_repeated(Estimator, p, n_distinct):
    X, y = (np.repeat(part, 30, axis=0) for part in make_data(n_distinct, p))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert np.isfinite(quick_output(Estimator, X, y)).all()
    assert any("repeat" in str(warning.message) for warning in caught)


# Dummies and collinear columns


@pytest.mark.simulation
@each_regressor
@pytest.mark.parametrize("n", [200, 20_000])
def test_rare_dummy_for_every_seed(Estimator, n):
    X, y = make_data(n)
    dummy = np.isin(np.arange(n), [11, 57, 133])
    X, y = np.column_stack([X, dummy]), y + 20 * dummy
    y[150:190] += 30
    for seed in range(10 if n == 200 else 2):
        model = seeded(Estimator, seed).fit(X, y)
        assert_allclose(model.coef_[:3], TRUE_COEF, atol=0.25)
        assert_allclose(model.coef_[3], 20, atol=1.5)


@each_regressor
def test_many_categories_each_with_outliers(Estimator):
    X, y = make_data(400)
    levels = np.arange(400) % 20
    effects = np.random.default_rng(1).normal(0, 10, 20)
    X, clean = np.column_stack([X, np.eye(20)[levels]]), y + effects[levels]
    y = clean + 25 * (np.arange(400) < 60)
    for seed in range(3):
        model = seeded(Estimator, seed).fit(X, y)
        assert np.abs(model.predict(X) - clean).max() < 3


def one_hot(X):
    return np.column_stack([X, np.eye(4)[np.arange(len(X)) % 4]])


def constant(X):
    return np.column_stack([X, np.full(len(X), 0.1), np.zeros(len(X))])


def duplicated(X):
    return np.column_stack([X, X[:, 0]])


def summed(X):
    return np.column_stack([X, X[:, 0] / 3 + X[:, 1] * 1e3])


@each_unpenalised
@pytest.mark.parametrize("extend", [one_hot, constant, duplicated, summed])
def test_collinear_columns_predict_as_linear_regression(Estimator, extend):
    X, y = make_data()
    X, fresh = extend(X), extend(make_data(seed=1)[0])
    options = {"reweight": True, "tol": 1e-10, "n_init": 1, "n_iter_no_change": 16}
    for seed in range(3):
        model = with_own(Estimator, seed, **options).fit(X, y)
        assert model.inlier_mask_.mean() > 0.9
        expected = LinearRegression().fit(X, y, weights_of(model)).predict(fresh)
        assert_allclose(model.predict(fresh), expected, atol=1e-8)
    assert "collinear" in model.summary()


@pytest.mark.parametrize("extend", [one_hot, constant, duplicated, summed])
def test_collinear_columns_leave_the_lasso_near_linear_regression(extend):
    X, y = make_data()
    X, fresh = extend(X), extend(make_data(seed=1)[0])
    model = seeded(skrobust.SparseLTS).fit(X, y)
    expected = LinearRegression().fit(X, y, model.inlier_mask_).predict(fresh)
    assert_allclose(model.predict(fresh), expected, atol=0.2)


@pytest.mark.parametrize("extend", [one_hot, constant, duplicated, summed])
def test_collinear_columns_leave_one_fixed_point_cluster(extend):
    X, y = make_data(400)
    X, fresh = extend(X), extend(make_data(seed=1)[0])
    model = seeded(skrobust.FixedPointClusterRegression).fit(X, y)
    (rows,) = model.memberships_
    expected = LinearRegression().fit(X[rows], y[rows]).predict(fresh)
    assert_allclose(model.predict(fresh), expected, atol=1e-8)


def rare_dummy(X):
    return np.column_stack([X, np.arange(len(X)) % 50 == 3])


@each_beta_estimator
@pytest.mark.parametrize("extend", [one_hot, constant, duplicated, summed, rare_dummy])
@pytest.mark.filterwarnings("ignore:.*(hyperplane|mostly tied)")
def test_degenerate_columns_leave_the_others_well_fitted(Estimator, extend):
    X, y = data_for(Estimator, 200)
    model = quick(Estimator).fit(extend(X), y)
    assert np.isfinite(output(model, extend(X))).all()
    if is_classifier(model):
        assert model.score(extend(X), y) > 0.85
    elif hasattr(model, "inlier_mask_"):
        assert model.inlier_mask_.mean() > 0.9
    else:
        assert model.weights_.sum() ** 2 / np.sum(model.weights_**2) > 150


@each_regressor
@pytest.mark.parametrize("value", [0, 3])
def test_only_constant_columns(Estimator, value):
    _, y = make_data()
    model = with_own(Estimator, reweight=True).fit(np.full((120, 1), value), y)
    assert model.coef_ == 0
    assert_allclose(model.intercept_, np.average(y, weights=weights_of(model)))


@each_regressor
def test_badly_conditioned_polynomial(Estimator):
    t = np.linspace(1950, 2020, 200)
    truth = ((t - 1985) / 10) ** 3
    y = truth + np.random.default_rng(0).normal(0, 0.1, 200) + 50 * (t % 3 < 0.5)
    X = t[:, None] ** [1, 2, 3, 4]
    assert_allclose(fit_predict(Estimator, X, y), truth, atol=0.2)


# Sizes


@each()
def test_no_rows(Estimator):
    with pytest.raises(ValueError, match="0 sample"):
        Estimator().fit(np.empty((0, 3)), np.empty(0))


@each_unpenalised
@pytest.mark.parametrize(("n", "p"), [(1, 3), (2, 3), (3, 3), (60, 300), (8, 25_000)])
def test_fewer_rows_than_coefficients(Estimator, n, p):
    (X, y), fresh = make_data(n, p), make_data(5, p, seed=1)[0]
    with pytest.warns(UserWarning, match=f"n_samples={n} for .*nothing is robust"):
        model = Estimator().fit(X, y)
    assert_allclose(model.predict(fresh), LinearRegression().fit(X, y).predict(fresh))
    assert model.inlier_mask_.all()
    assert np.isinf(model.predict_interval(fresh)).all()
    assert "nan" not in model.summary()


@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.filterwarnings("ignore:Exact fit")
def test_the_lasso_of_very_few_rows(n):
    assert np.isfinite(fit_predict(skrobust.SparseLTS, *make_data(n))).all()


@each_unpenalised
@one_or_more_features
def test_as_many_rows_as_coefficients(Estimator, p):
    X, y = make_data(p + 1, p)
    with pytest.warns(UserWarning, match="too few rows"):
        assert_allclose(fit_predict(Estimator, X, y), y)


@each_regressor
@one_or_more_features
@pytest.mark.parametrize("spare", [1, 2, 3])
def test_hardly_more_rows_than_coefficients(Estimator, p, spare):
    model = quick(Estimator).fit(*make_data(p + 1 + spare, p))
    assert 0 < model.scale_ < np.inf
    assert "nan" not in model.summary()


@each_beta_estimator
@pytest.mark.parametrize("n", [1, 2, 3, 4, 7])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_very_few_rows_give_a_fit_or_a_clear_error(Estimator, n):
    X, y = make_data(n)[0], np.arange(n) % 2
    if n < (4 if Estimator is skrobust.BetaCovarianceCV else 2):
        with pytest.raises(ValueError, match=f"n_samples={n}|one class"):
            Estimator().fit(X, y)
    else:
        assert np.isfinite(fit_predict(Estimator, X, y)).all()


@pytest.mark.simulation
@each_beta_estimator
@pytest.mark.parametrize(("n", "p"), [(400, 150), (60, 600)])
@pytest.mark.filterwarnings("ignore:Components .* hyperplane")
def test_many_columns_do_not_overflow(Estimator, n, p):
    X, y = make_data(n, p)[0] * 1e4, np.arange(n) % 2
    options = {"n_components": 2} if "n_components" in Estimator().get_params() else {}
    if Estimator in (skrobust.BetaLDA, skrobust.BetaCCA, skrobust.BetaGaussianMixture):
        options = {}
    assert np.isfinite(output(seeded(Estimator, **options).fit(X, y), X)).all()


@each_beta_estimator
def test_very_many_columns_fit_or_are_refused(Estimator):
    X, y = make_data(8, 25_000)[0], np.arange(8) % 2
    is_decomposition = Estimator.__module__.startswith("skrobust.decomposition")
    if is_decomposition or Estimator is skrobust.BetaLDA:
        assert np.isfinite(output(Estimator(1).fit(X, y), X)).all()
    elif Estimator is skrobust.BetaComplementaryClustering:
        assert np.isfinite(Estimator().fit_transform(X)).all()
    else:
        with pytest.raises(ValueError, match="n_features=25000"):
            Estimator().fit(X, y)


@each(takes("h"))
@pytest.mark.parametrize("h", [0, -1, 1, 121, 0.0, 1.5, 0.001, 60.0, True, np.inf])
def test_h_out_of_range(Estimator, h):
    with pytest.raises((ValueError, TypeError), match=r"^h[ =]"):
        Estimator(h=h).fit(*data_for(Estimator))


@each_everyday
def test_many_columns_with_outliers(Estimator):
    X, y = make_data(1000, 150)
    y[:100] += 1e4
    model = seeded(Estimator, n_init=1).fit(X, y)
    assert_allclose(model.coef_, np.arange(2, 152), atol=0.3)
    assert not model.inlier_mask_[:100].any()


@pytest.mark.simulation
@each_high_breakdown
def test_many_columns_hit_the_documented_cap(Estimator):
    X, y = make_data(1500, 300)
    y[:100] += 1e4
    with pytest.warns(ConvergenceWarning, match="max_iter='auto'"):
        model = seeded(Estimator, n_init=1, n_iter_no_change=32).fit(X, y)
    assert_allclose(model.coef_, np.arange(2, 302), atol=0.3)
    assert not model.inlier_mask_[:100].any()


@pytest.mark.simulation
@each_regressor
@pytest.mark.parametrize(("n", "p"), [(30, 5), (60, 5), (200, 5), (30, 1)])
@pytest.mark.filterwarnings("ignore:The fit drops")  # by chance, among 30 rows
def test_small_clean_samples_flag_near_the_nominal_share(Estimator, n, p):
    models = [
        with_own(Estimator, n_init=1, n_iter_no_change=16).fit(*make_data(n, p, seed))
        for seed in range((2000 if Estimator is skrobust.SparseLTS else 6000) // n)
    ]
    assert 0.01 < np.mean([~model.inlier_mask_ for model in models]) < 0.05
    assert np.mean([model.scale_ for model in models]) == pytest.approx(0.5, rel=0.05)


# Missing values and things that are not numbers


def frame_with(value, dtype):
    frame = pd.DataFrame(make_data()[0], columns=["a", "dose", "c"])
    frame["dose"] = frame["dose"].astype(dtype)
    frame.loc[5, "dose"] = value
    return frame


@cache
def fitted_on_a_frame(Estimator):
    return untuned(Estimator).fit(frame_with(0.0, float), data_for(Estimator)[1])


def test_error_shows_the_cell_that_made_a_column_text():
    with pytest.raises(ValueError, match="'dose' of X holds text, such as '1,500'"):
        skrobust.BetaCovariance().fit(frame_with("1,500", str))


@each_that_rejects_gaps
@pytest.mark.parametrize(
    ("value", "dtype"),
    [
        (np.nan, float),
        (pd.NA, "Float64"),
        (pd.NA, "float64[pyarrow]"),
        (pd.NA, object),
        (None, object),
    ],
)
def test_missing_values_are_named(Estimator, value, dtype):
    frame, (X, y) = frame_with(value, dtype), data_for(Estimator)
    with pytest.raises(ValueError, match="'dose' of X contains NaN"):
        Estimator().fit(frame, y)
    if get_tags(Estimator()).target_tags.required:
        with pytest.raises(ValueError, match="y contains NaN"):
            Estimator().fit(X, frame["dose"])
    with pytest.raises(ValueError, match="'dose' of X contains NaN"):
        output(fitted_on_a_frame(Estimator), frame)


@each()
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (frame_with(np.inf, float), "'dose' of X contains infinity, first at row 5"),
        (frame_with(-np.inf, float).to_numpy(), "Column 1 of X contains infinity"),
        (frame_with("1,5", object), "'dose' of X holds text, such as '1,5'"),
        (frame_with("1.5", str), "'dose' of X holds text"),
        (frame_with("n/a", object).to_numpy().tolist(), "Column 1 of X holds text"),
        (pl.DataFrame({"dose": ["1.5"] * 120}), "'dose' of X holds text"),
        (pd.DataFrame({"day": pd.date_range("2020", periods=120)}), "'day'.*dates"),
        (
            pd.DataFrame({"day": pd.date_range("2020", periods=120, tz="UTC")}),
            "'day' of X",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_cells_are_named(Estimator, table, message):
    if Estimator is skrobust.CellwiseImputer and "infinity" in message:
        assert np.isfinite(Estimator().fit_transform(table)).all()
        return
    with pytest.raises((ValueError, TypeError), match=message):
        Estimator().fit(table, data_for(Estimator)[1])


@each_that_rejects_gaps
def test_masked_cells_are_refused(Estimator):
    X, y = make_data()
    with pytest.raises(ValueError, match="X has masked values"):
        Estimator().fit(np.ma.masked_greater(X, 2), y)


@each(
    lambda model: (
        is_linear_regression(model) or (is_regressor(model) and is_wrapper(model))
    )
)
def test_unusable_y_is_named(Estimator):
    X, y = make_data()
    for bad in (np.ma.masked_greater(y, 2), y.astype(str), y + np.inf):
        with pytest.raises(ValueError, match=r"^y "):
            Estimator().fit(X, bad)


@each(
    lambda model: is_regressor(model) and not get_tags(model).target_tags.multi_output
)
def test_several_outputs_name_what_takes_them(Estimator):
    X, y = make_data()
    with pytest.raises(ValueError, match=r"^y .*BetaRegressor or MultiOutputRegressor"):
        Estimator().fit(X, np.c_[y, y])


# Containers


def read_only(X, folder):
    X = X.copy()
    X.flags.writeable = False
    return X


def memory_mapped(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


def unaligned(X, folder):
    return np.frombuffer(b"-" + X.tobytes(), offset=1).reshape(X.shape)


def as_pandas(X):
    return pd.DataFrame(X) if X.ndim == 2 else pd.Series(X)


CONTAINERS = {
    "float32": lambda X, _: X.astype(np.float32),
    "int8": lambda X, _: X.astype(np.int8),
    "big-endian": lambda X, _: X.astype(">f8"),
    "object": lambda X, _: X.astype(object),
    "list": lambda X, _: X.tolist(),
    "Fortran": lambda X, _: np.asfortranarray(X),
    "strided": lambda X, _: np.repeat(X, 2, axis=0)[::2],
    "read-only": read_only,
    "memory-mapped": memory_mapped,
    "unaligned": unaligned,
    "nothing masked": lambda X, _: np.ma.masked_invalid(X),
    "nullable": lambda X, _: as_pandas(X).astype("Int64"),
    "Arrow": lambda X, _: as_pandas(X).astype("float64[pyarrow]"),
    "shuffled index": lambda X, _: as_pandas(X).set_axis(np.argsort(X.flat[: len(X)])),
}


@cache
def all_kernels():
    modules = [m for name, m in sys.modules.items() if name.startswith("skrobust.")]
    kernels = {o for module in modules for o in vars(module).values() if is_jitted(o)}
    assert kernels
    return kernels


def count_compilations():
    return sum(len(kernel.signatures) for kernel in all_kernels())


@each()
def test_memory_mapped_model_predicts_without_compiling(Estimator, tmp_path):
    X, y = data_for(Estimator)
    model = quick(Estimator).fit(X, y)
    expected, compiled = output(model, X), count_compilations()
    joblib.dump(model, tmp_path / "model")
    assert_allclose(output(joblib.load(tmp_path / "model", "r"), X), expected)
    assert count_compilations() == compiled


@each()
def test_containers_give_the_same_fit_without_compiling(Estimator, tmp_path):
    X, y = data_for(Estimator)
    X, y = (X * 20).round(), (y * 5).round()
    expected = untuned_output(Estimator, X, y)
    compiled = count_compilations()
    for name, convert in CONTAINERS.items():
        keeps_y = (
            is_classifier(Estimator()) and name == "object"
        )  # not labels to sklearn
        folders = [tmp_path / f"{name} {part}" for part in "Xy"]
        for folder in folders:
            folder.mkdir()
        X_in, y_in = convert(X.copy(), folders[0]), convert(y.copy(), folders[1])
        y_in = y if keeps_y else y_in
        assert_allclose(
            untuned_output(Estimator, X_in, y_in), expected, 1e-12, 0, err_msg=name
        )
        assert_array_equal(np.asarray(X_in, dtype=float), X, name)
        assert_array_equal(np.asarray(y_in, dtype=float), y, name)
    assert count_compilations() == compiled


@each_regressor
def test_boolean_columns(Estimator):
    X, y = make_data()
    assert_array_equal(
        quick_output(Estimator, X > 0, y), quick_output(Estimator, (X > 0) * 1.0, y)
    )


@each(lambda m: hasattr(m, "summary") and not is_wrapper(m))  # it names no columns
def test_odd_column_names_stay_plain_text(Estimator):
    X, y = make_data()
    y = y > np.median(y) if is_classifier(Estimator()) else y
    frame = pd.DataFrame(X, columns=["$a$ <b>", "'c' \"d\" {e}", "f\ng"])
    lines = quick(Estimator).fit(frame, y).summary().splitlines()
    for name in ["$a$ <b>", "'c' \"d\" {e}", "f\\ng"]:
        assert any(line.startswith(name) for line in lines)


# Threads and processes

THREAD_POOLS = ThreadpoolController()


@each(strings_too=True)
@pytest.mark.free_blas
def test_fits_from_several_threads(Estimator):
    problems = [data_for(Estimator, seed=seed) for seed in range(4)]
    expected = [quick_output(Estimator, *problem) for problem in problems]
    before = [pool["num_threads"] for pool in THREAD_POOLS.info()]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda data: quick_output(Estimator, *data), problems))
    assert_array_equal(results, expected)
    assert [pool["num_threads"] for pool in THREAD_POOLS.info()] == before


@each(strings_too=True)
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.free_blas
def test_fit_after_a_fork(Estimator):
    X, y = data_for(Estimator)
    expected = untuned_output(Estimator, X, y)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(untuned_output, (Estimator, X, y)).get(timeout=120)
    assert_array_equal(result, expected)


@each(strings_too=True)
@pytest.mark.xdist_group("backends")
@pytest.mark.free_blas
def test_parallel_grid_search_gives_the_serial_result(Estimator):
    def weighted_output(model, X, y):
        return np.sum(output(model, X).T * np.arange(len(X)))

    model = untuned(Estimator)
    if takes("n_init")(model):
        model.n_init += 1  # so that the inner jobs have runs to share

    def scores(n_jobs):
        inner = {"n_jobs": [n_jobs]} if takes("n_jobs")(Estimator()) else {}
        options = {"scoring": weighted_output, "cv": 2, "refit": False}
        search = GridSearchCV(model, inner, n_jobs=n_jobs, **options)
        return search.fit(*data_for(Estimator)).cv_results_["mean_test_score"]

    assert_array_equal(scores(2), scores(1))


def test_pickles_load_in_a_new_process(tmp_path):
    saved = []
    for Estimator in ESTIMATORS:
        X, y = data_for(Estimator)
        model = quick(Estimator).fit(X, y)
        saved.append((model, X, output(model, X)))
    (tmp_path / "saved").write_bytes(pickle.dumps(saved))
    code = """
        import pickle, sys
        from tests.discovery import output
        for model, X, expected in pickle.load(open(sys.argv[1], "rb")):
            print((output(model, X) == expected).all())
    """
    printed = run_python(code, tmp_path / "saved", cwd=Path(__file__).parents[2])
    assert printed.split() == ["True"] * len(ESTIMATORS)
