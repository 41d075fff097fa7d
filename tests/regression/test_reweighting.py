"""The inliers, the scale and the summary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression

from skrobust import EvolutionaryLTS, datasets
from tests.discovery import make_data


def summary_rows(model):
    """Name → estimate, standard error, lower and upper limit, raw estimate."""
    rows = [line.split() for line in model.summary().splitlines()[2:-3]]
    return {name: np.array(numbers, dtype=float) for name, *numbers in rows}


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("n", [200, 200_000])
def test_coef_is_least_squares_on_the_inliers(n, fit_intercept):
    X, y = datasets.make_leverage_regression(n, 5, random_state=0)
    model = EvolutionaryLTS(fit_intercept=fit_intercept, random_state=0, n_jobs=2)
    inliers = model.fit(X, y).inlier_mask_
    expected = LinearRegression(fit_intercept=fit_intercept).fit(X[inliers], y[inliers])
    assert_allclose(model.predict(X), expected.predict(X), atol=1e-10)
    within = np.abs(y - model.predict(X)) <= 2.2414 * model.scale_
    assert np.mean(within != inliers) <= 1 / 2000


def test_reweight_changes_only_what_predicts():
    X, y = datasets.load_stars(return_X_y=True)
    raw, refined = (
        EvolutionaryLTS(reweight=flag, random_state=0).fit(X, y)
        for flag in (False, True)
    )
    kept = np.abs(y - raw.predict(X)).argsort()[: raw.h_]
    assert_allclose([*raw.coef_, raw.intercept_], np.polyfit(X[kept, 0], y[kept], 1))
    assert_array_equal(refined.raw_coef_, raw.coef_)
    assert_array_equal(refined.inlier_mask_, raw.inlier_mask_)
    assert refined.scale_ == raw.scale_
    assert refined.coef_ != raw.coef_


@pytest.mark.parametrize(
    ("name", "expected"),  # from robustbase 0.95's ltsReg
    [
        ("telephone", [-5.164455445545, 0.1084653465347]),
        (
            "stackloss",
            [-37.652458900768, 0.7976855600659, 0.5773404573933, -0.06706017689835],
        ),
        (
            "hbk",
            [-0.1804616286508, 0.08137871068819, 0.03990181252317, -0.05166557707657],
        ),
    ],
)
def test_reweighted_fit_matches_r(name, expected):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    model = EvolutionaryLTS(random_state=0).fit(X, y)
    assert_allclose([model.intercept_, *model.coef_], expected)


@pytest.mark.parametrize("h", [None, 0.75, 1.0])
def test_scale_is_consistent_whatever_h(h):
    model = EvolutionaryLTS(h=h, random_state=0).fit(*make_data(50_000))
    assert model.scale_ == pytest.approx(0.5, rel=0.02)
    assert np.mean(~model.inlier_mask_) == pytest.approx(0.025, abs=0.003)


def test_scale_ignores_many_near_outliers():
    X, y = make_data(5000)
    y[:2000] += 5.5 * 0.5
    assert EvolutionaryLTS(random_state=0).fit(X, y).scale_ == pytest.approx(
        0.5, rel=0.05
    )


def test_summary():
    X, y = datasets.load_stackloss(return_X_y=True, as_frame=True)
    model = EvolutionaryLTS(random_state=0).fit(X, y)
    rows, inliers = summary_rows(model), model.inlier_mask_
    assert list(rows) == ["intercept", "Air.Flow", "Water.Temp", "Acid.Conc."]
    *shown, p_values, raw = np.transpose(list(rows.values()))
    table = model.coef_table()
    columns = [table[key] for key in ("coef", "std_error", "lower", "upper")]
    assert_allclose(shown, columns, rtol=1e-4)
    assert_allclose(p_values, table["p_value"], rtol=0.05)
    assert_allclose(raw, [model.raw_intercept_, *model.raw_coef_], rtol=1e-4)
    assert "Outliers: 4 of 21 rows" in model.summary()
    assert f"Robust R²: {model.score(X[inliers], y[inliers]):.4f}" in model.summary()
    assert repr(model.summary()) == str(model.summary())


def test_summary_without_names_or_intercept():
    model = EvolutionaryLTS(fit_intercept=False, random_state=0)
    with pytest.raises(NotFittedError):
        model.summary()
    assert list(summary_rows(model.fit(*make_data()))) == ["x0", "x1", "x2"]
    assert model.intercept_ == model.raw_intercept_ == 0


def test_intervals_cover_the_truth():
    covered = []
    for seed in range(200):
        model = EvolutionaryLTS(n_init=1, random_state=0).fit(*make_data(100, 3, seed))
        rows = summary_rows(model).values()
        covered += [row[2] <= true <= row[3] for true, row in enumerate(rows, start=1)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)
