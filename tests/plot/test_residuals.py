from inspect import signature

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, rankdata
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from skrobust import BetaRegressor, MMRegressor, QnScaler
from skrobust.plot import ResidualDisplay
from tests.discovery import each, is_linear_regression, make_data, quick


@each(is_linear_regression)
def test_draws_the_flags_of_the_fit_and_labels_the_worst(Estimator):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 2)), [f"r{k}" for k in range(300)])
    y = rng.poisson(np.exp(5 + X[0] / 10)) * 1.0
    y[7] = 1e30
    model = make_pipeline(QnScaler(), quick(Estimator)).fit(X, y)
    display = ResidualDisplay.from_estimator(model, X, y, ax=plt.subplots()[1])
    display.figure_.canvas.draw()
    assert_array_equal(display.flagged, ~model[-1].inlier_mask_)
    assert_allclose(display.y_pred, model.predict(X))
    assert (
        np.corrcoef(np.delete([display.residuals, y - display.y_pred], 7, 1))[0, 1]
        > 0.95
    )
    assert np.delete(display.residuals, 7).std() == pytest.approx(1, abs=0.2)
    assert [ax.texts[0].get_text() for ax in display.axes_] == ["r7", "r7"]
    quantiles = norm.ppf((rankdata(display.residuals, "ordinal") - 0.5) / 300)
    drawn = display.axes_[1].collections[0].get_offsets()
    assert_allclose(np.sort(drawn[:, 0]), np.sort(quantiles[~display.flagged]))


@each(lambda m: {"exposure", "precision_weight"} & set(signature(m.fit).parameters))
def test_arguments_for_each_row_reach_the_estimator(Estimator):
    [name] = {"exposure", "precision_weight"} & set(signature(Estimator.fit).parameters)
    X, y = make_data()
    y, params = np.exp(y / 10), {name: np.arange(120) % 9 + 1.0}
    model = quick(Estimator).fit(X, y, **params)
    display = ResidualDisplay.from_estimator(model, X, y, **params)
    assert_array_equal(display.flagged, model.is_outlier(X, y, **params))
    assert_allclose(display.y_pred, model.predict(X, **params))


def test_what_cannot_be_drawn_is_named():
    X, y = make_data()
    with pytest.raises(TypeError, match="regressor of skrobust, got LinearRegression"):
        ResidualDisplay.from_estimator(LinearRegression().fit(X, y), X, y)
    with pytest.raises(NotFittedError):
        ResidualDisplay.from_estimator(MMRegressor(), X, y)
    Y = np.c_[y, y[::-1]]
    with pytest.raises(ValueError, match="y should be a 1d array"):
        ResidualDisplay.from_estimator(BetaRegressor().fit(X, Y), X, Y)
