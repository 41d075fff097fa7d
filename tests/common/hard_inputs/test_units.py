"""Units and extreme cells."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skrobust
from tests.common.hard_inputs.shared import (
    each_beta_estimator,
    each_regressor,
    one_or_more_features,
    with_own,
)
from tests.discovery import (
    data_for,
    each,
    is_linear_regression,
    make_data,
    output,
    quick,
    seeded,
    takes,
)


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
