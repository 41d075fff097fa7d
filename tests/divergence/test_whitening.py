"""Whitening where the regular rows hardly vary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skrobust import BetaCovariance, BetaCovarianceCV, BetaPCA

pytestmark = pytest.mark.filterwarnings("ignore:.*(tied|hyperplane)")
whiteners = pytest.mark.parametrize(
    "model",
    [
        BetaPCA(whiten=True),
        BetaPCA(whiten=True, beta=0.2),
        BetaCovariance(),
        BetaCovariance(beta=0.2),
        BetaCovariance(covariance_type="diag"),
        BetaCovarianceCV(betas=[0.2], cv=2),
    ],
    ids=str,
)


def table(kind):
    """The even rows are for the fit."""
    X = np.random.default_rng(0).normal(size=(600, 4))
    if kind == "constant in the fit":
        X[:, 3] = 7 + (np.arange(600) % 100 == 1)
    elif kind == "rare in outliers":
        X[:, 3] = np.where(np.arange(600) < 8, np.arange(600) + 1, 0)
        X[:8, 0] += 12
    elif kind == "total in the fit":
        X[::2, 3] = X[::2, :3].sum(axis=1)
    return X


@whiteners
@pytest.mark.parametrize(
    "kind", ["constant in the fit", "rare in outliers", "total in the fit"]
)
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_values_stay_moderate_and_can_be_undone(model, kind, unit):
    X = table(kind) * unit
    model = clone(model).fit(X[::2])
    white = model.transform(X)
    assert np.abs(white).max() < 50
    assert 2.5 < white[8::2].var(axis=0).sum() < 4.5
    assert_allclose(model.inverse_transform(white), X, atol=1e-9 * unit)


@whiteners
def test_a_small_unit_is_no_constant_column(model):
    X = table("plain") * [1, 1, 1, 1e-9]
    X[:30] *= 1e4
    white = clone(model).fit_transform(X)[30:]
    assert_allclose(np.cov(white.T), np.eye(4), atol=0.15)


def test_more_columns_than_rows():
    X = np.random.default_rng(0).normal(size=(60, 50))
    assert np.abs(BetaPCA(whiten=True).fit(X[::2]).transform(X)).max() < 50
