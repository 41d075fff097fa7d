"""Sizes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression

import skrobust
from tests.common.hard_inputs.shared import (
    each_beta_estimator,
    each_everyday,
    each_high_breakdown,
    each_regressor,
    each_unpenalised,
    fit_predict,
    one_or_more_features,
    with_own,
)
from tests.discovery import (
    data_for,
    each,
    make_data,
    output,
    quick,
    seeded,
    takes,
)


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
