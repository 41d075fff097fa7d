"""MMRegressor, BetaRegressor and `reweight="mm"`: the fits themselves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from sklearn.linear_model import LinearRegression

from skrobust import (
    BetaRegressor,
    EvolutionaryLMS,
    EvolutionaryLTA,
    EvolutionaryLTS,
    LQDRegressor,
    MMRegressor,
    SparseLTS,
    datasets,
)
from tests.discovery import make_data, seeded

HIGH_BREAKDOWN = [EvolutionaryLTS, EvolutionaryLTA, EvolutionaryLMS, LQDRegressor]
each_weighted = pytest.mark.parametrize("Estimator", [MMRegressor, BetaRegressor])
each_everyday = pytest.mark.parametrize(
    "Estimator", [MMRegressor, BetaRegressor, SparseLTS]
)

# The intercept, slopes and scale of lmrob(y ~ X), from robustbase 0.95.
LMROB = {
    "hbk": [-0.189616, 0.0852736, 0.0410131, -0.0537134, 0.789173],
    "stackloss": [-41.5246, 0.938845, 0.579553, -0.112922, 1.91235],
    "stars": [-4.96939, 2.25316, 0.471458],
    "telephone": [-5.24235, 0.110096, 0.212895],
    "wood": [0.378389, 0.216512, -0.0807685, -0.563887, -0.398165, 0.604639, 0.013517],
}


def parameters(model):
    return np.append(model.intercept_, model.coef_)


def with_outliers(n=200, p=3, seed=0):
    X, y = make_data(n, p, seed)
    y[: n // 10] += 30
    return X, y


def two_outputs(n=400, seed=0):
    """The errors have the correlation 0.95."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    errors = rng.multivariate_normal([0, 0], [[1, 0.95], [0.95, 1]], n)
    return X, X @ [[1, 3], [2, -1]] + [5, 0] + errors


@pytest.mark.parametrize("name", LMROB)
def test_bisquare_agrees_with_r(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    model = seeded(MMRegressor, loss="bisquare").fit(X, y)
    assert_allclose([*parameters(model), model.scale_], LMROB[name], rtol=1e-3)


@pytest.mark.parametrize("loss", ["auto", "bisquare"])
def test_objective_is_the_m_scale_of_the_raw_fit_and_a_minimum(loss):
    X, y = with_outliers()
    model = seeded(MMRegressor, loss=loss).fit(X, y)

    def m_scale(coef):
        residuals = (y - X @ coef - model.raw_intercept_) / 1.54764
        return brentq(
            lambda s: np.sum(1 - (1 - (residuals / s) ** 2).clip(0) ** 3) - 98, 0.1, 9
        )

    assert model.objective_ == pytest.approx(m_scale(model.raw_coef_))
    for step in 0.003 * np.vstack([np.eye(3), -np.eye(3)]):
        assert m_scale(model.raw_coef_ + step) > model.objective_


@each_weighted
def test_fit_is_least_squares_with_its_weights(Estimator):
    X, y = with_outliers()
    model = seeded(Estimator).fit(X, y)
    weighted = LinearRegression().fit(X, y, sample_weight=model.weights_)
    assert_allclose(parameters(model), parameters(weighted), rtol=1e-6)
    assert model.weights_[:20].max() < 1e-6 < model.weights_[20:].min()


@pytest.mark.parametrize("efficiency", [0.8, 0.95])
def test_efficiency_is_as_asked_of_the_bisquare_and_the_least_of_the_skipped_fit(
    efficiency,
):
    """A weighted mean's is E[w r²]² / E[(w r)²] at the normal."""
    X, y = make_data(40_000, 1)
    found = []
    for loss in ("bisquare", "skipped"):
        model = seeded(MMRegressor, loss=loss, efficiency=efficiency).fit(X, y)
        residuals = y - model.predict(X)
        found.append(np.corrcoef(model.weights_ * residuals, residuals)[0, 1] ** 2)
    assert found[0] == pytest.approx(efficiency, abs=0.01)
    assert found[1] > efficiency


@pytest.mark.parametrize("Estimator", HIGH_BREAKDOWN)
def test_efficient_step_keeps_the_raw_fit_and_ends_where_mm_does(Estimator):
    X, y = with_outliers()
    plain, model = (seeded(Estimator, reweight=r).fit(X, y) for r in (True, "mm"))
    assert_array_equal(model.raw_coef_, plain.raw_coef_)
    assert_allclose(model.coef_, seeded(MMRegressor).fit(X, y).coef_, rtol=1e-3)


# Responses that mostly tie


def censored():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 2))
    return X, np.maximum(0, X.sum(axis=1) - 0.5 + 0.5 * rng.normal(size=500))


def rating():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 2))
    liking = X.sum(axis=1) + rng.normal(size=500)
    return X, 1.0 + np.digitize(liking, np.quantile(liking, [0.05, 0.12, 0.22, 0.4]))


@each_everyday
@pytest.mark.parametrize("make", [censored, rating])
def test_slopes_are_found_where_most_responses_tie(Estimator, make):
    X, y = make()
    model = seeded(Estimator).fit(X, y)
    assert (model.coef_ > 0.2).all()
    assert model.score(X, y) > 0.9 * LinearRegression().fit(X, y).score(X, y)


@pytest.mark.parametrize("Estimator", HIGH_BREAKDOWN)
@pytest.mark.parametrize("make", [censored, rating])
def test_flat_fit_of_ties_names_the_estimators_that_find_slopes(Estimator, make):
    with pytest.warns(UserWarning, match="MMRegressor, BetaRegressor and SparseLTS"):
        model = seeded(Estimator).fit(*make())
    assert_allclose(model.coef_, 0, atol=1e-12)


@pytest.mark.parametrize("Estimator", [*HIGH_BREAKDOWN, MMRegressor, BetaRegressor])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_wide_table_is_fitted_as_by_least_squares(Estimator, fit_intercept):
    X, y = make_data(60, 300)
    model = seeded(Estimator)
    if "fit_intercept" in model.get_params():
        model.set_params(fit_intercept=fit_intercept)
    with pytest.warns(UserWarning, match="nothing is robust.*SparseLTS"):
        model.fit(X, y)
    peer = LinearRegression(fit_intercept=getattr(model, "fit_intercept", True))
    assert_allclose(parameters(model), parameters(peer.fit(X, y)), atol=1e-8)
    assert model.inlier_mask_.all()
    assert np.isinf(model.predict_interval(X + 1)).all()


# The β-divergence, and several outputs


@pytest.mark.parametrize("beta", [0.1, 0.5])
def test_beta_fit_solves_the_estimating_equations(beta):
    X, Y = two_outputs()
    Y[:40, 0] += 6
    model = seeded(BetaRegressor, beta=beta, tol=1e-10).fit(X, Y)
    residuals = Y - model.predict(X)
    distances = np.sum(residuals @ np.linalg.inv(model.covariance_) * residuals, axis=1)
    weights = np.exp(-beta * distances / 2)
    assert model.beta_ == beta
    assert_allclose(model.weights_, weights, atol=1e-8)
    assert_allclose((residuals.T * weights) @ np.c_[X, np.ones(400)], 0, atol=1e-6)
    covariance = (1 + beta) * (residuals.T * weights) @ residuals / weights.sum()
    assert_allclose(model.covariance_, covariance, rtol=1e-7)


@pytest.mark.parametrize("n_outputs", [1, 2])
def test_beta_zero_is_least_squares(n_outputs):
    X, Y = two_outputs()
    Y = Y[:, :n_outputs] + 50 * (np.arange(400) < 40)[:, None]
    model, peer = seeded(BetaRegressor, beta=0).fit(X, Y), LinearRegression().fit(X, Y)
    assert_allclose(model.coef_, peer.coef_)
    assert_allclose(model.predict(X), peer.predict(X))


def test_row_that_breaks_the_outputs_correlation_is_flagged():
    X, Y = two_outputs()
    Y[:40] = X[:40] @ [[1, 3], [2, -1]] + [5 + 1.2, -1.2]
    model = seeded(BetaRegressor).fit(X, Y)
    assert not model.inlier_mask_[:40].any()
    assert model.inlier_mask_[40:].mean() > 0.94
    assert_allclose(model.covariance_, [[1, 0.95], [0.95, 1]], atol=0.15)
    assert seeded(MMRegressor).fit(X, Y[:, 0]).inlier_mask_[:40].all()


@pytest.mark.parametrize(
    "third",
    [
        lambda X, Y: Y[:, 0],
        lambda X, Y: 100 - Y.sum(axis=1),
        lambda X, Y: 1e200 * Y[:, 0] ** 0 * (Y[:, 0] + X[:, 0]) / 1e50,
        lambda X, Y: X[:, 0],
        lambda X, Y: np.full(len(X), 7.0),
    ],
    ids=["copy", "remainder", "huge", "exact", "constant"],
)
@pytest.mark.filterwarnings("ignore:Exact fit")
def test_output_that_adds_nothing_changes_little(third):
    X, Y = two_outputs()
    Y[:40] += 30
    both = seeded(BetaRegressor).fit(X, Y)
    model = seeded(BetaRegressor).fit(X, np.c_[Y, third(X, Y)])
    assert_allclose(model.coef_[:2], both.coef_, atol=0.02)
    assert not model.inlier_mask_[:40].any()
    assert model.inlier_mask_[40:].mean() > 0.94


def test_several_outputs_keep_their_axis():
    X, Y = two_outputs()
    model = seeded(BetaRegressor).fit(X, Y)
    assert model.predict_interval(X).shape == (400, 2, 2)
    assert np.shape(model.predict(X, return_std=True)) == (2, 400, 2)
    assert "Output 1" in model.summary()
    with pytest.raises(ValueError, match="y has 1 outputs, but the model has 2"):
        model.is_outlier(X, Y[:, 0])


@pytest.mark.parametrize("Estimator", [*HIGH_BREAKDOWN, MMRegressor, SparseLTS])
def test_one_output_regressor_names_those_for_several(Estimator):
    with pytest.raises(ValueError, match=r"BetaRegressor.*MultiOutputRegressor"):
        Estimator().fit(*two_outputs())
